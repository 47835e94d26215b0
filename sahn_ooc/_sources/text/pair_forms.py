"""Recognition of pair lists, and of the field that holds the distance."""

import re

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.forms import PairForm
from sahn_ooc._sources.text.sample import Line, Sample, is_number
from sahn_ooc._sources.text.scanner import shown

_SHARED_HASHES = re.compile(rb"\d+/\d+")
_DISTANCE_TITLE = re.compile(rb"(?i)\W*(dist|distance|ani)\W*")


def pair_form(sample: Sample, start: int, column: int | None, *, insist: bool) -> PairForm | None:
    """With `insist`, the names need not look like names."""
    lines = sample.lines[start:]
    header = None
    if _is_header(lines):
        header, *lines = lines
    if not lines:
        return None
    first = lines[0]
    names = int(header is not None and _has_index(header, lines))
    pairs = [line for line in lines if line.cells >= names + 3]
    value = names + 2 + (column or 0)
    numeric = [
        field
        for field in range(names + 2, len(first.fields))
        if (first.fields[field] or (field == value and _names_recur(lines, names)))
        and first.values[field] is not None
        and 2 * sum(line.values[field : field + 1] != [None] for line in pairs) > len(lines)
    ]
    if not numeric or (column is None and value not in numeric):
        return None
    if not (insist or _are_names(pairs, names)):
        return None
    place = f"{sample.text.name}, line {first.number}"
    if value not in numeric:
        raise InputError(
            f"{place}: there is no number in column {column}. Columns count from 0, after the "
            "two names"
        )
    title = b""
    if header is not None:
        title = b"".join(header.fields[value - (header.filled < first.filled) * names :][:1])
    others = [field for field in numeric[1:] if any(is_number(_at(line, field)) for line in pairs)]
    if column is None and others and not _DISTANCE_TITLE.fullmatch(title) and not _is_known(first):
        values = ", ".join(shown(field) for field in first.fields[names + 2 :][:5])
        raise InputError(
            f"{place}: the pair has several values ({values}). Choose with column= (--column), "
            "where 0 is the first after the names. If a comma is both the separator and the "
            "decimal mark, or if this is a table that is not square, correct the file"
        )
    widest = max(first.filled, value + 1, 0 if header is None else header.filled)
    return PairForm(
        sample.dialect,
        first.number - 1,
        names,
        value,
        max(first.filled, value + 1),
        widest,
        _first_names([tuple(line.fields[names : names + 2]) for line in pairs[:3]]),
        title,
        tuple(
            (line.number, line.fields[0], line.fields[1])
            for line in sample.lines
            if line.number < first.number and line.filled >= 2 and not names
            if not (line is header and line.fields[:3] == [b"0", b"1", b"2"])
        ),
    )


def _at(line: Line, field: int) -> float | None:
    return line.values[field] if field < len(line.values) else None


def _names_recur(lines: list[Line], field: int) -> bool:
    """Whether the first line is a pair that lacks its value, and not a title."""
    later = {name for line in lines[1:] for name in line.fields[field : field + 2]}
    return all(name and name in later for name in lines[0].fields[field : field + 2])


def _is_header(lines: list[Line]) -> bool:
    first = lines[0]
    if first.filled < 3 or first.fields[0] == b"#":
        return False
    if first.fields[:3] == [b"0", b"1", b"2"]:
        return all(line.values[0] is None for line in lines[1:]) and len(lines) > 1
    return not first.fields[0] or all(value is None for value in first.values[2 : first.filled])


def _has_index(header: Line, lines: list[Line]) -> bool:
    """Whether rows are numbered, as pandas and R write them unless told not to."""
    return (not header.fields[0] or header.filled == lines[0].filled - 1) and all(
        line.fields[0].isdigit() for line in lines
    )


def _are_names(lines: list[Line], field: int) -> bool:
    """Numbers are names too, but not those of a damaged table or of observations."""
    if lines[0].fields[0] == b"#":
        return False
    if 2 * sum(line.values[field + 1] is None for line in lines) >= len(lines):
        return True
    firsts, seconds = ({line.fields[k] for line in lines} for k in (field, field + 1))
    if firsts & seconds or len(lines) > 2 * min(len(firsts), len(seconds)):
        return True
    return lines[0].filled == field + 3 and (
        all(name.isdigit() for name in seconds) or len(lines) == 1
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


def _first_names(pairs: list[tuple[bytes, ...]]) -> tuple[bytes, ...]:
    """A list in the order of a lower triangle starts "b a", but its first point is a."""
    if len(pairs) == 3:
        (second, first), (third, _), _ = pairs
        if pairs[1:] == [(third, first), (third, second)] and len({first, second, third}) == 3:
            return first, second
    return ()
