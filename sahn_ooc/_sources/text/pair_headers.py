"""Whether the first line of a pair list is a header. Those of pandas look like pairs."""

import re

from sahn_ooc._sources.text.cells import has_fraction, is_formula_error
from sahn_ooc._sources.text.forms import PairForm
from sahn_ooc._sources.text.sample import Line, Sample

_PANDAS_LEVEL = re.compile(rb"level_[01]")
_NAME_TITLES = re.compile(
    rb"(?i)from to|source target|query (ref|reference|subject|target)|(ref|reference) query"
    rb"|row col(umn)?|(?P<stem>\w*)1 (?P=stem)2"
)
_USUAL_STEM = re.compile(
    rb"(?i)(id|name|label|sample|genome|seq|sequence|strain|isolate|taxon|node|item|var)[_ ]?"
)
_VALUE_TITLE = re.compile(rb"(?i)d|dist|distance|value|weight")
_NUMBERED_COLUMNS = [b"0", b"1", b"2"]


def is_header(lines: list[Line]) -> bool:
    first, *below = lines
    if first.filled < 3 or first.fields[0] == b"#" or any(map(is_formula_error, first.fields[2:])):
        return False
    if first.fields[:3] == _NUMBERED_COLUMNS:
        return _is_numbered_header(below)
    if first.fields[2 : first.filled] == [b"0"] and _is_stacked_header(first, below):
        return True
    return not first.fields[0] or all(value is None for value in first.values[2 : first.filled])


def has_pandas_levels(line: Line) -> bool:
    return any(map(_PANDAS_LEVEL.fullmatch, line.fields))


def names_a_pair(header: Line) -> bool:
    """A short list of numbered points is also the start of a square, but for such a header."""
    return (
        header.filled == 3
        and _NAME_TITLES.fullmatch(b" ".join(header.fields[:2])) is not None
        and _VALUE_TITLE.fullmatch(header.fields[2]) is not None
    )


def _is_numbered_header(below: list[Line]) -> bool:
    """Whether "0,1,2" is no pair: the names are words, or its value is the only whole number while
    that pair is listed again or its points are in no other line."""
    if below and all(line.values[0] is None for line in below):
        return True
    return _have_fractions(below) and (_lists_0_1(below) or not _recur([b"0", b"1"], below))


def _lists_0_1(lines: list[Line]) -> bool:
    return any(line.fields[:2] == [b"0", b"1"] for line in lines)


def _is_stacked_header(first: Line, below: list[Line]) -> bool:
    """pandas calls a stacked matrix's values "0", so its header looks like a pair at distance 0.

    It is told by pandas' names for the levels, or by names that occur in no other line and are
    usual titles, or are above names that are all numbers or that pair a point with itself.
    """
    titles = first.fields[:2]
    if has_pandas_levels(first):
        return True
    if not below or _recur(titles, below):
        return False
    if first.values[:2] == [None, None] and all(None not in line.values[:2] for line in below):
        return True
    if (usual := _NAME_TITLES.fullmatch(b" ".join(titles))) and _are_titles(usual["stem"], below):
        return True
    return titles[0] != titles[1] and len(set(below[0].fields[:2])) == 1


def _are_titles(stem: bytes | None, below: list[Line]) -> bool:
    """Whether a stem with 1 and 2 after it names columns. ERR1 and ERR2 are rather points."""
    if stem is None:
        return True
    if any(name.rstrip(b"0123456789") == stem for name in _names(below)):
        return False
    is_short = len(stem) < 3 and stem.isalpha() and stem.islower()
    return _USUAL_STEM.fullmatch(stem) is not None or (is_short and _have_fractions(below))


def doubt_of_header(sample: Sample, form: PairForm) -> str | None:
    """A warning if the first line may be either a pair or a header of pandas."""
    lines = [line for line in sample.lines if line.number > form.preamble]
    if form.value_field != 2 or len(lines) < 3 or lines[0].filled != 3:
        return None
    if form.value_title == b"2" and lines[0].values[0] is not None and not _lists_0_1(lines):
        return (
            f"{sample.text.name}, line {form.preamble} is read as the header that pandas writes. "
            "If it is a pair, put a header of words above it"
        )
    first, *below = lines
    is_alone = not _recur(first.fields[:2], below)
    if first.fields[:3] == _NUMBERED_COLUMNS:
        is_doubtful = is_alone or _have_fractions(below) or _lists_0_1(below)
    else:
        is_only_zero = first.fields[2] == b"0" and all(line.fields[2:3] != [b"0"] for line in below)
        are_words = first.values[:2] == [None, None] and first.fields[0] != first.fields[1]
        is_doubtful = is_alone and is_only_zero and are_words
    if form.value_title or not is_doubtful:
        return None
    return (
        f"{sample.text.name}, line {first.number} is read as a pair, but looks like a header that "
        "pandas writes. If it is one, remove it. If not, put a header of words above it"
    )


def _names(lines: list[Line]) -> set[bytes]:
    return {name for line in lines for name in line.fields[:2]}


def _recur(names: list[bytes], lines: list[Line]) -> bool:
    return not _names(lines).isdisjoint(names)


def _have_fractions(lines: list[Line]) -> bool:
    """Whether the values all do, in more lines than chance explains."""
    return len(lines) > 2 and all(
        has_fraction(b"".join(line.fields[2:3]), line.mark) for line in lines
    )


def was_untitled_in_release_1(header: Line | None, pairs: list[Line]) -> bool:
    """That release took such a header for a title, since a square of two points starts alike."""
    if header is None or header.filled != 3 or [line.filled for line in pairs[:2]] != [3, 3]:
        return False
    (_, top_left, top_right), (_, low_left, low_right) = (line.values[:3] for line in pairs[:2])
    return [line.fields[0] for line in pairs[:2]] in ([b"0", b"1"], [b"1", b"2"]) and (
        top_right == low_left or (top_left == low_right and top_left in (0, 1, 100))
    )
