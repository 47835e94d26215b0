"""Whether cells look like names or like values, where their place does not say."""

import re
import unicodedata
from collections.abc import Sequence

from sahn_ooc._sources.text.scanner import number_of

_NUMBERED = re.compile(rb"[A-Za-z]?([01])")
_SUMMARY = re.compile(r"(?i)(grand |row |column )?(totals?|sum|mean|average):?")
_FORMULA_ERROR = re.compile(rb"#[A-Z/0]+[!?]|#{3,}|Err:\d+")
_LABEL_TITLE = re.compile(rb"(?i)#?\s*(|name|label|sample|index|sampleid|(.*[\s_.-])?id)")
_TITLE_WORD = re.compile(rb"(?i)\W*(distances?|matrix|pairwise|(dis)?similarit(y|ies))\W*")
_COMMON_WORD = re.compile(
    rb"(?i)\W*(of|the|for|from|by|and|with|between|among|using|made|created|generated|exported"
    rb"|data|table|results?|samples|note)\W*"
)
_SENTENCE = re.compile(rb"[A-Z][a-z]+( \S+)* ([a-z]{2,}|\d+)( \S+)*|.*\w[:,.]( .*)?")
_MAX_TITLE_WORDS = 24


def is_word(cell: bytes, mark: bytes) -> bool:
    """What a spreadsheet leaves in place of a value that it cannot compute is no word."""
    return number_of(cell, mark) is None and not is_formula_error(cell)


def is_formula_error(cell: bytes) -> bool:
    return _FORMULA_ERROR.fullmatch(cell) is not None


def has_fraction(cell: bytes, mark: bytes) -> bool:
    return mark in cell and number_of(cell, mark) is not None


def are_numbered(labels: Sequence[bytes]) -> bool:
    """Whether they run 0, 1, 2 or V1, V2, V3, as the default names of pandas and R do."""
    match = _NUMBERED.fullmatch(labels[0]) if labels else None
    return match is not None and all(
        label == b"%s%d" % (labels[0][:-1], count)
        for count, label in enumerate(labels, int(match[1]))
    )


def are_consecutive(cells: Sequence[bytes]) -> bool:
    """Whether they are whole numbers that go up by one, for longer than values do by chance."""
    return (
        len(cells) >= 5
        and all(cell.isdigit() and len(cell) < 19 for cell in cells)
        and all(int(cell) == count for count, cell in enumerate(cells, int(cells[0])))
    )


def are_words(cells: Sequence[bytes], mark: bytes) -> bool:
    """Whether they are names. A few words among numbers are rather values that were spoiled."""
    words = sum(is_word(cell, mark) or _is_padded(cell) for cell in cells)
    fractions = sum(has_fraction(cell, mark) for cell in cells)
    return words > fractions and words >= fractions + sum(map(_is_plain_whole, cells))


def are_serial_numbers(cells: Sequence[bytes], values: Sequence[bytes], mark: bytes) -> bool:
    """Whether they are distinct and whole, unlike the `values` beside them, or consecutive."""
    if len(cells) < 3 or len(set(cells)) < len(cells):
        return False
    is_unlike = 2 * sum(has_fraction(value, mark) for value in values) > len(values)
    is_whole = all(cell.isdigit() or is_word(cell, mark) for cell in cells)
    return (is_whole and is_unlike) or are_consecutive(cells)


def may_be_values(cells: Sequence[bytes], values: Sequence[bytes], mark: bytes) -> bool:
    """Whether they are fractions like the `values` beside them, and no series such as of doses."""
    known = [number for cell in cells if (number := number_of(cell, mark)) is not None]
    fractions = [cell for cell in values if has_fraction(cell, mark)]
    if 2 * sum(has_fraction(cell, mark) for cell in cells) <= len(cells) or not fractions:
        return False
    is_sorted = known in (sorted(known), sorted(known, reverse=True))
    is_series = is_sorted and (len(cells) > 5 or not _are_precise(cells, mark))
    return not is_series and max(known) <= 10 * max(number_of(it, mark) or 0 for it in fractions)


def are_values(cells: Sequence[bytes], values: Sequence[bytes], mark: bytes) -> bool:
    """Whether they may be, and have more decimals than labels do."""
    return may_be_values(cells, values, mark) and _are_precise(cells, mark)


def _are_precise(cells: Sequence[bytes], mark: bytes) -> bool:
    return 2 * sum(len(cell.partition(mark)[2]) > 2 for cell in cells) > len(cells)


def is_summary(label: str) -> bool:
    """Whether it is what a spreadsheet's last row is called."""
    return _SUMMARY.fullmatch(label) is not None


def is_label_title(cell: bytes) -> bool:
    """Whether it is empty, or a usual name for a column of labels."""
    return _LABEL_TITLE.fullmatch(cell) is not None


def is_prose(cells: Sequence[bytes], delimiter: bytes) -> bool:
    """Whether a line that was split at blanks is a title, with a word that names no point."""
    is_short = len(cells) <= _MAX_TITLE_WORDS
    return delimiter == b" " and is_short and any(map(_TITLE_WORD.fullmatch, cells))


def has_words_of_prose(cells: Sequence[bytes], delimiter: bytes) -> bool:
    """Whether a short line has a word that is far likelier in a title than as a name."""
    words = b" ".join(cells[: _MAX_TITLE_WORDS + 1]).split()
    if len(words) > _MAX_TITLE_WORDS or delimiter == b"\t":
        return False
    is_split_at_blanks = delimiter == b" " and len(words) == len(cells)
    return any(map(_TITLE_WORD.fullmatch, words)) or (
        is_split_at_blanks and any(map(_COMMON_WORD.fullmatch, words))
    )


def may_be_prose(cells: Sequence[bytes], delimiter: bytes) -> bool:
    """Whether the cells of a line read more like a title than like a list of names."""
    is_short = len(cells) <= _MAX_TITLE_WORDS and not any(b" " in cell for cell in cells)
    is_sentence = delimiter == b" " and is_short and _SENTENCE.fullmatch(b" ".join(cells))
    return bool(is_sentence) or has_words_of_prose(cells, delimiter)


def are_respelled(label: bytes, title: bytes) -> bool:
    """Whether they are one name, as R or a spreadsheet rewrites names and numbers."""
    if label[:1].isdigit() and title[:1].isdigit():
        numbers = number_of(label), number_of(title)
        if None not in numbers:
            return numbers[0] == numbers[1]
    return _plain_name(label) == _plain_name(title)


def _plain_name(label: bytes) -> bytes:
    """What is left of a label when R's make.names or a change of case has been at it."""
    return re.sub(rb"[^a-z0-9\x80-\xff]", b"", composed(label).lower()).lstrip(b"x")


def composed(label: bytes) -> bytes:
    """One spelling for accents, which macOS's file names keep apart from their letters."""
    if label.isascii():
        return label
    text = unicodedata.normalize("NFKC", label.decode(errors="surrogateescape"))
    return text.encode(errors="surrogateescape")


def _is_plain_whole(cell: bytes) -> bool:
    return cell.lstrip(b"-").isdigit() and not _is_padded(cell)


def _is_padded(cell: bytes) -> bool:
    return len(cell) > 1 and cell.startswith(b"0") and cell.isdigit()
