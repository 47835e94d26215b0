"""Recognition of pair lists, and of the fields that hold the names and the value."""

import re
from collections import Counter
from collections.abc import Sequence

from sahn_ooc._errors import InputError
from sahn_ooc._sources.columns import (
    field_of,
    fields_titled,
    is_title,
    parse_columns,
    parse_conditions,
)
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.cells import are_words, has_fraction, is_formula_error, is_word
from sahn_ooc._sources.text.fit import Fit, Support
from sahn_ooc._sources.text.forms import PairForm
from sahn_ooc._sources.text.pair_headers import (
    doubt_of_header,
    has_pandas_levels,
    is_header,
    names_a_pair,
    was_untitled_in_release_1,
)
from sahn_ooc._sources.text.patterns import is_diagonal
from sahn_ooc._sources.text.sample import Line, Sample, is_number
from sahn_ooc._sources.text.scanner import shown

_SHARED_HASHES = re.compile(rb"\d+/\d+")
_DISTANCE_TITLE = re.compile(rb"(?i)\W*(dist|distance|ani)\W*")
# The second field of sourmash's and PLINK's lists belongs to the first point.
_NO_SECOND_NAME = re.compile(rb"(?i).*md5|IID1")
_BLAST_FIELDS = 12


def fits(sample: Sample, start: int, options: ReadOptions, *, insist: bool) -> list[Fit]:
    """That of a list that begins at a line, with its names first, if one can.

    With `insist`, any fields are names.
    """
    lines, header, column = _without_comments(sample.lines[start:]), None, options.column
    if is_header(lines):
        header, *lines = lines
    if not lines:
        return []
    first = lines[0]
    names = int(header is not None and _has_index(header, lines))
    pairs = [line for line in lines if line.cells >= names + 3]
    usual = names + 2 + (0 if isinstance(column, str) else column or 0)
    numeric = [
        field
        for field in range(names + 2, len(first.fields))
        if (first.fields[field] or (field == usual and _names_recur(lines, names)))
        and (first.values[field] is not None or is_formula_error(first.fields[field]))
        and 2 * sum(line.values[field : field + 1] != [None] for line in pairs) > len(lines)
    ]
    if not numeric:
        return []
    # One line of whole numbers may as well be the first row of a triangle that was cut short.
    is_lone = header is None and len(lines) == 1 and b"".join(first.fields).isdigit()
    if is_lone and not insist and options.missing is None:
        return []
    support = max(_support(pairs, names), Support(insist))
    if (header is not None and names_a_pair(header)) or (sample.is_whole and _is_complete(lines)):
        support = Support.NAMES
    # With numbers for names, only its even width tells a list from a triangle.
    widths = Counter(line.filled for line in pairs)
    fitting = max(widths.values()) if support == Support.SHAPE else len(pairs)
    fit = Fit(None, support, fitting + (header is not None), True)
    try:
        value = _value_field(sample, header, pairs, names, numeric, options, insist)
        if value is None or not support:
            return []
        form = _form(sample, header, pairs, first, (names, names + 1, value), options)
    except InputError as objection:
        return [fit._replace(objection=objection)] if support else []
    place = f"{sample.text.name}, line {first.number}"
    if column is not None and _has_text_after_names(pairs, names):
        doubt = (
            f"{place}: {shown(first.fields[names])} and {shown(first.fields[names + 1])} may not "
            "name the two points of a pair, since more text follows them. Give the columns of the "
            "two names and the value as columns= (--columns A,B,VALUE)"
        )
        if isinstance(column, str):
            return [fit._replace(objection=InputError(doubt))]
        return [fit._replace(form=form, warning=doubt)]
    return [fit._replace(form=form, warning=doubt_of_header(sample, form))]


def _without_comments(lines: list[Line]) -> list[Line]:
    """A header may start like a comment, and so may a pair."""
    return lines[:1] + [line for line in lines[1:] if not line.is_comment or _is_pair(line)]


def _is_pair(line: Line) -> bool:
    return line.fields[0] != b"#" and is_number(_at(line, 2))


def _has_text_after_names(pairs: list[Line], names: int) -> bool:
    """Whether a third column of words follows two that have no name in common."""
    ones, others = ({line.fields[field] for line in pairs} for field in (names, names + 1))
    return ones.isdisjoint(others) and all(line.values[names + 2] is None for line in pairs)


def _value_field(
    sample: Sample,
    header: Line | None,
    pairs: list[Line],
    names: int,
    numeric: list[int],
    options: ReadOptions,
    insist: bool,
) -> int | None:
    """`names` is the field of the first name, and `numeric` are the fields that hold numbers."""
    first, column = pairs[0], options.column
    place = f"{sample.text.name}, line {first.number}"
    titles = _titles(sample, header, first)
    if not first.fields[names]:
        raise InputError(f"{place}: a label is empty. Give every point a name")
    if not insist and _holds_square(pairs, numeric, options.similarity):
        raise InputError(
            f"{place}: the row has {numeric[0]} columns before its distances. A table has one "
            "column of labels at most: remove the others"
        )
    if _has_names_elsewhere(titles, pairs, names, numeric[0]) or (
        column is None and names + 2 not in numeric and numeric[0] < len(titles)
    ):
        listed = ", ".join(shown(title) for title in titles[:_BLAST_FIELDS])
        raise InputError(
            f"{place}: {shown(titles[names])} and {shown(titles[names + 1])} do not seem to name "
            "the two points of a pair, with its value next. Give the columns of the two names and "
            f"the value as columns= (--columns A,B,VALUE). The header begins {listed}"
        )
    if column is None and names + 2 not in numeric:
        return None
    if isinstance(column, str):
        value, hint = _titled_value(column, titles, place), ""
    else:
        value, hint = names + 2 + (column or 0), ". Columns count from 0, after the two names"
    if value not in numeric:
        raise InputError(f"{place}: there is no number in column {column!r}{hint}")
    if is_formula_error(first.fields[value]):
        one, other, error = (shown(first.fields[field]) for field in (names, names + 1, value))
        raise InputError(
            f"{place}: {one} and {other} have no number, but {error}. Correct it, or write NA if "
            "the value is unknown"
        )
    others = [field for field in numeric[1:] if any(is_number(_at(line, field)) for line in pairs)]
    is_plain = _DISTANCE_TITLE.fullmatch(_title(titles, value)) or _is_known(first)
    if column is None and others and not is_plain:
        values = ", ".join(shown(field) for field in (titles or first.fields)[names + 2 :][:5])
        raise InputError(
            f"{place}: the pair has several values ({values}). If the line is a pair, choose with "
            "column= (--column), where 0 is the first after the names. If a comma is both the "
            "separator and the decimal mark, correct the file"
        )
    return value


def _holds_square(lines: list[Line], numeric: list[int], similarity: float | None) -> bool:
    """Whether the numbers are a square's, whose rows have a number or a group beside their name."""
    rows = {row: line.values[numeric[0] :] for row, line in enumerate(lines)}
    diagonal = [
        it for row, values in rows.items() for it in values[row : row + 1] if it is not None
    ]
    return (
        len(diagonal) > max(2, len(lines) - 2)
        and is_diagonal(diagonal, list(rows.values()), similarity)
        and any(map(is_number, diagonal))
    )


def _titled_value(column: str, titles: Sequence[bytes], place: str) -> int:
    found = fields_titled(column, titles)
    if not found and not is_title(column):
        raise InputError(f"{place}: no column is called {column!r}. Give a number without quotes")
    return found[0] if len(found) == 1 else field_of(column, titles, place)


def chosen_form(samples: Sequence[Sample], options: ReadOptions) -> PairForm:
    """The list whose columns the user has named."""
    columns = parse_columns(options.columns)
    if len(columns) != 3:
        raise InputError(
            f"columns= (--columns) gives {len(columns)} columns, but a pair list needs three: "
            "the two names and the value"
        )
    faults = []
    for sample in samples:
        try:
            return _chosen_form(sample, columns, options)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _chosen_form(sample: Sample, columns: list[int | str], options: ReadOptions) -> PairForm:
    name, lines = sample.text.name, sample.lines
    if not lines:
        raise sample.fault or InputError(f"{name} has no lines")
    titled = [str(column) for column in columns if is_title(column)]
    if titled:
        # Titles and comments above the header have fewer fields, or fewer of these names.
        header = max(
            lines,
            key=lambda line: (
                sum(bool(fields_titled(title, line.fields)) for title in titled),
                line.filled >= 3 and not line.has_values,
            ),
        )
        start = lines.index(header)
    else:
        width = max(map(int, columns)) + 1
        wide = (k for k, line in enumerate(lines) if line.cells >= width and not line.is_comment)
        start = next(wide, 0)
    if titled and any(fields_titled(title, lines[start].fields) for title in titled):
        has_header = True
    else:
        has_number = not is_title(columns[2]) and is_number(_at(lines[start], int(columns[2])))
        has_header = is_header(lines[start:]) and (not has_number or columns[2] in (2, "2"))
    header_line, below = (
        lines[start] if has_header else None,
        _without_comments(lines[start:])[has_header:],
    )
    if not below:
        raise _no_pairs(name)
    first, place = below[0], f"{name}, line {lines[start].number}"
    titles = _titles(sample, header_line, first)
    # Beside other titles, digits are a title too if the header has them, as pandas' "0" is.
    one, other, value = (
        found[0]
        if titled and isinstance(column, str) and len(found := fields_titled(column, titles)) == 1
        else field_of(column, titles, place)
        for column in columns
    )
    if len({one, other, value}) < 3:
        raise InputError("columns= (--columns) names a column twice. Give three different ones")
    if first.cells <= max(one, other, value):
        raise InputError(
            f"{name}, line {first.number} has {first.cells} fields, but columns= (--columns) needs "
            f"{max(one, other, value) + 1}. Fields count from 0"
        )
    form = _form(sample, header_line, below, first, (one, other, value), options)
    sample.check_mark(form.preamble)
    return form


def empty_list(samples: Sequence[Sample], options: ReadOptions) -> PairForm | None:
    """A list with a header at most, as a producer leaves it when no pair passes its cutoff."""
    is_expected = options.labels is not None and options.missing is not None
    if options.format not in (None, "text", "pairs") or not samples[0].is_whole:
        return None
    for sample in samples:
        lines = [line for line in sample.lines if not line.is_comment or _is_pair(line)]
        if len(lines) > 1 or (not lines and not is_expected):
            return None
        if lines and not _is_lone_header(lines[0], options):
            continue
        if is_expected:
            preamble = sample.lines[-1].number if sample.lines else 0
            return PairForm(sample.dialect, preamble, 0, 1, 2, 0, 0, (), b"", ())
        if sample.dialect.delimiter != b" " or options.columns is not None:
            raise _no_pairs(sample.text.name)
    return None


def _is_lone_header(line: Line, options: ReadOptions) -> bool:
    """A line that names the user's points is a table's header, or a pair with a damaged value."""
    labels = options.given_labels or ()
    titles = {field.decode(errors="replace") for field in line.fields}
    is_pandas = has_pandas_levels(line)
    return line.filled >= 3 and (is_pandas or not line.has_values) and titles.isdisjoint(labels)


def _no_pairs(name: str) -> InputError:
    return InputError(
        f"{name} has one line and no distances. Check whether it is truncated. If it is a pair "
        "list in which no pair passed a cutoff, give labels= (--labels) and missing= (--missing)"
    )


def _form(
    sample: Sample,
    header: Line | None,
    pairs: list[Line],
    first: Line,
    fields: tuple[int, int, int],
    options: ReadOptions,
) -> PairForm:
    one, other, value = fields
    titles = _titles(sample, header, first)
    place = f"{sample.text.name}, line {(header or first).number}"
    conditions = tuple(
        condition._replace(column=field_of(condition.column, titles, place))
        for condition in parse_conditions(options.where)
    )
    tested = max((int(condition.column) for condition in conditions), default=0)
    if tested >= first.cells:
        raise InputError(
            f"{sample.text.name}, line {first.number} has {first.cells} fields, but where= "
            f"(--where) needs {tested + 1}. Fields count from 0"
        )
    least = max(first.filled, tested + 1, *(field + 1 for field in fields))
    width = max(one, other) + 1
    has_index = (one, other) == (1, 2) and options.columns is None
    named = [line for line in pairs[:3] if len(line.fields) >= width]
    is_blast = header is None and first.filled == _BLAST_FIELDS and value == 2
    return PairForm(
        sample.dialect,
        first.number - 1,
        one,
        other,
        value,
        least,
        max(least, 0 if header is None else header.filled),
        _first_names([(line.fields[one], line.fields[other]) for line in named]),
        _title(titles, value),
        tuple(
            (line.number, line.fields[one], line.fields[other])
            for line in sample.lines
            if line.number < first.number and min(line.filled, len(line.fields)) >= width
            if not has_index and not (line is header and line.fields[:3] == [b"0", b"1", b"2"])
        ),
        conditions,
        "BLAST, DIAMOND, MMseqs2 or Foldseek" if is_blast else "",
        was_untitled_in_release_1(header, pairs),
    )


def _titles(sample: Sample, header: Line | None, first: Line) -> list[bytes]:
    """A title for each field. R gives its column of row numbers none."""
    if header is None:
        return []
    titles = sample.all_fields(header)
    lacks_one = header.filled == first.filled - 1 and first.fields[0].isdigit()
    return [b"", *titles] if lacks_one else titles


def _title(titles: Sequence[bytes], field: int) -> bytes:
    return b"".join(titles[field : field + 1])


def _at(line: Line, field: int) -> float | None:
    return line.values[field] if field < len(line.values) else None


def _names_recur(lines: list[Line], field: int) -> bool:
    """Whether the first line is a pair that lacks its value, and not a title."""
    later = {name for line in lines[1:] for name in line.fields[field : field + 2]}
    return all(name and name in later for name in lines[0].fields[field : field + 2])


def _has_index(header: Line, lines: list[Line]) -> bool:
    """Whether rows are numbered, as pandas and R write them unless told not to."""
    return (
        (not header.fields[0] or header.filled == lines[0].filled - 1)
        and lines[0].cells > 3
        and all(line.fields[0].isdigit() for line in lines)
    )


def _has_names_elsewhere(
    titles: Sequence[bytes], pairs: list[Line], names: int, value: int
) -> bool:
    """Whether the header shows that the first two fields do not name the two points."""
    if len(titles) <= names + 3:
        return False
    if _NO_SECOND_NAME.fullmatch(titles[names + 1]):
        return True
    # skani's contig mode has one file in the first two fields, and the contigs' names last.
    return (
        len(pairs) > 1
        and len({tuple(line.fields[names : names + 2]) for line in pairs}) == 1
        and sum(title.lower().endswith(b"name") for title in titles[value:]) == 2
    )


def _support(lines: list[Line], field: int) -> Support:
    """Numbers are names too, but not those of a damaged table or of observations."""
    if lines[0].fields[0] == b"#":
        return Support.NONE
    mark = lines[0].mark
    firsts, seconds = ([line.fields[k] for line in lines] for k in (field, field + 1))
    if 2 * sum(is_word(name, mark) for name in seconds) >= len(lines):
        return Support.VALUES
    ones, others = set(firsts), set(seconds)
    if all(not has_fraction(name, mark) for name in ones | others):
        is_plain = lines[0].filled == field + 3 and not (
            len(lines) == 1 and are_words(firsts, mark)
        )
        return Support(is_plain or bool(ones & others) or len(lines) > 2 * len(ones))
    # Names with fractions, such as 4441679.3, must recur as they do in a list and not by chance.
    is_distinct = len(set(zip(firsts, seconds, strict=True))) == len(lines) > 2
    shared = len(ones & others)
    is_dense = len(ones) < len(lines) and 2 * shared >= min(len(ones), len(others))
    is_plain = shared > 0 and lines[0].filled == field + 3
    return Support(is_distinct and (is_plain or is_dense or len(lines) > 4 * len(ones)))


def _is_complete(lines: list[Line]) -> bool:
    """Whether the lines pair two points with each other, and each with itself at 0.

    Numbered 0 and 1, they are as wide as they are long, and start as a square does.
    """
    pairs = {tuple(line.fields[:2]): line.values[2] for line in lines if line.filled == 3}
    names = {name for pair in pairs for name in pair}
    return (
        len(names) == 2
        and len(pairs) == len(lines) > 2
        and {pair for pair, value in pairs.items() if value == 0} == {(it, it) for it in names}
    )


def _is_known(line: Line) -> bool:
    """mash and fastANI write five fields, of which the third is the one wanted."""
    return line.filled == 5 and (
        _SHARED_HASHES.fullmatch(line.fields[4]) is not None
        or (
            line.fields[3].isdigit()
            and line.fields[4].isdigit()
            and 70 <= (line.values[2] or 0) <= 100
        )
    )


def _first_names(pairs: list[tuple[bytes, bytes]]) -> tuple[bytes, ...]:
    """A list in the order of a lower triangle starts "b a", but its first point is a."""
    if len(pairs) == 3:
        (second, first), (third, _), _ = pairs
        if pairs[1:] == [(third, first), (third, second)] and len({first, second, third}) == 3:
            return first, second
    return ()
