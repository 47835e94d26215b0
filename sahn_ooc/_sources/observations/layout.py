"""Where a table of observations has its header, its labels and its coordinates."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile, pairwise

from sahn_ooc._errors import InputError, InputWarning, no_points
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.columns import field_of, fields_titled, is_title, parse_columns
from sahn_ooc._sources.observations import doubts
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.budget import require
from sahn_ooc._sources.text.cells import (
    are_consecutive,
    are_numbered,
    are_words,
    has_fraction,
    is_label_title,
    is_word,
)
from sahn_ooc._sources.text.forms import Dialect
from sahn_ooc._sources.text.sample import Line, Sample, is_number, samples
from sahn_ooc._sources.text.scanner import shown
from sahn_ooc._sources.text.stream import Text

_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{0,9})")
_YEAR = re.compile(rb"(19|20)\d\d")
_BYTES_PER_COLUMN = 160


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    preamble: int
    """The number of the last line before the points."""
    width: int
    label: int | None
    coordinates: Sequence[int]
    """Their fields, in the order wanted."""
    blank: frozenset[int]
    """Columns with neither a title nor a value."""
    first_title: bytes | None
    """That of the first column, if there is a header."""


def find_layout(text: Text, options: ReadOptions, job: Job) -> Layout:
    columns = parse_columns(options.columns)
    found = samples(text, values_from=0, keep_margin=not all(map(is_title, columns)))
    sample = max(found, key=lambda each: (each.count_numbers(), -_count_words(each)))
    lines = sample.lines
    if not lines:
        raise sample.fault or no_points(text.name)
    width = _usual_width(lines)
    require(job, width * _BYTES_PER_COLUMN, f"read rows of {width} fields", 0)
    header, points = _header_and_points(sample, width, columns)
    sample.check_mark(points[0].number - 1)
    titles = _titles(sample, header, points, width)
    width = max(width, min(len(titles), points[0].cells))
    blank = _blank_columns(sample, titles, points, width)
    place = f"{text.name}, line {(header or points[0]).number}"
    if any(map(is_title, columns)):
        columns = [_titled_field(column, titles) for column in columns]
    if chosen := [field for each in columns for field in chosen_fields(each, titles, width, place)]:
        label = _chosen_label(sample, chosen, titles, points, place)
    else:
        label = 0 if _has_labels(sample, titles, points) else None
    coordinates = [field for field in chosen if field != label] or [
        field for field in range(width) if field != label and field not in blank
    ]
    _refuse_text(sample, coordinates, titles, points)
    if header is None:
        doubts.of_first_point(sample, points, label is not None)
    doubts.of_decimal_commas(sample, points, width)
    if len(chosen) < 2:
        doubts.of_titles(place, titles, coordinates, points)
    first_title = titles[0] if titles else None
    return Layout(
        sample.dialect, points[0].number - 1, width, label, coordinates, blank, first_title
    )


def _count_words(sample: Sample) -> int:
    return sum(line.values.count(None) for line in sample.lines)


def _usual_width(lines: list[Line]) -> int:
    """Titles and damaged lines are few. Of equally common widths, the last line's counts."""
    rows = [line for line in lines if not line.is_comment and any(map(is_number, line.values))]
    return Counter(line.filled for line in reversed(rows or lines)).most_common(1)[0][0]


def _header_and_points(
    sample: Sample, width: int, columns: list[int | str]
) -> tuple[Line | None, list[Line]]:
    """Titles and comments may precede both."""
    lines = sample.lines
    usual = _numeric_fields([line for line in lines[len(lines) // 2 :] if _has_value(line)])
    start = next((k for k, line in enumerate(lines) if _is_row(line, width, usual)), None)
    if start is None:
        text = shown(sample.dialect.delimiter.join(lines[-1].fields))
        raise sample.fault or InputError(
            f"{sample.text.name}, line {lines[-1].number}: {text} is not a number or a row of "
            "numbers, nor is any line above it. Give each point a line of coordinates"
        )
    header = _header_above(sample, start, width)
    named = [str(column) for column in columns if is_title(column)]
    is_settled = header is not None and header.filled >= width and not header.is_comment
    if any(fields_titled(title, lines[start].fields) for title in named) or (
        not is_settled and _is_numeric_header(sample, start, width)
    ):
        header = lines[start]
    if header is not None and not doubts.lost_a_coordinate(sample, header):
        points = list(dropwhile(lambda line: line.is_comment, lines[lines.index(header) + 1 :]))
    else:
        header = None
        # With no header to end the titles, any line that has a value may be a damaged point.
        points = lines[next(k for k, line in enumerate(lines) if _has_value(line) or k == start) :]
    if not points:
        raise sample.fault or no_points(sample.text.name)
    return header, points


def _header_above(sample: Sample, start: int, width: int) -> Line | None:
    above, mark = sample.lines[:start], sample.dialect.mark
    headers = [line for line in above if _is_header(line, width, sample.lines[start], mark)]
    full = [line for line in headers if line.filled >= width and not line.is_comment]
    rivals = [line for line in full if is_label_title(line.fields[0])] or full
    if len(rivals) > 1:
        raise InputError(
            f"{sample.text.name}, line {rivals[-1].number} has no numbers where the points have "
            f"them, and neither has line {rivals[-2].number}. Keep one header, and correct the "
            "other line or make it a comment with '# '"
        )
    if rivals:
        return rivals[0]
    return headers[-1] if headers and headers[-1] is above[-1] else None


def _has_value(line: Line) -> bool:
    return not line.is_comment and (line.has_values or is_number(line.values[0]))


def _numeric_fields(lines: list[Line]) -> list[int]:
    counts = Counter(k for line in lines for k, value in enumerate(line.values) if is_number(value))
    return [field for field, count in counts.items() if 2 * count >= len(lines)]


def _is_row(line: Line, width: int, usual: list[int]) -> bool:
    """Whether it has the width of the points, and mostly numbers where they have them."""
    numbers = sum(is_number(line.values[field]) for field in usual if field < len(line.values))
    return line.filled >= width and not line.is_comment and 2 * numbers > len(usual)


def _is_header(line: Line, width: int, below: Line, mark: bytes) -> bool:
    """Whether the line above the first point names the columns, and is no damaged point."""
    corner, *cells = line.fields
    if line.is_comment:
        # This is how NumPy writes a header.
        return line.filled - (corner == b"#") == width and not corner.startswith(b"sep=")
    # A title can be cut into more words than there are columns.
    if line.filled < width - 1 or (line.filled > max(width, below.cells)):
        return False
    # R gives the column of labels no title, also where the others are years.
    lacks_corner = line.filled == width - 1 > 1 and is_word(below.fields[0], mark)
    numbers = line.fields[: width - 1]
    are_unlike = all(map(_YEAR.fullmatch, numbers)) or any(
        has_fraction(it, mark) for it in below.fields
    )
    if is_label_title(corner) or (lacks_corner and are_unlike and _rise(numbers)):
        return True
    cells = [cell for cell in cells if cell]
    words = sum(is_word(cell, mark) for cell in cells)
    return is_word(corner, mark) and (not cells or 2 * words > len(cells))


def _is_numeric_header(sample: Sample, start: int, width: int) -> bool:
    """Whether a line that could be the first point names the columns. Doubt is refused."""
    (first, *below), mark = sample.lines[start:], sample.dialect.mark
    corner, *cells = first.fields[:width]
    if not corner:
        return True
    if not below:
        return False
    is_named = is_word(corner, mark)
    numbers = cells if is_named else [corner, *cells]
    if is_named and is_label_title(corner) and any(is_word(it, mark) for it in cells):
        return True
    if is_named and (is_label_title(corner) or _are_column_numbers(cells, below, mark)):
        problem = f"may be a header, or a point named {shown(corner)}"
    elif len(numbers) > 1 and numbers[0] == b"0" and are_numbered(numbers):
        problem = "counts 0, 1, ..., so it may be a header or a point"
    elif _are_column_numbers(numbers, below, mark):
        problem = "has years or rising whole numbers, so it may be a header or a point"
    else:
        return False
    raise InputError(
        f"{sample.text.name}, line {first.number} {problem}. Name the columns with words, or "
        "start a header of numbers with an empty cell above a column of labels"
    )


def _are_column_numbers(cells: list[bytes], below: list[Line], mark: bytes) -> bool:
    """Whether they are years above other values, or rise like wavelengths above fractions."""
    values = [field for line in below for field in line.fields[1:]]
    if len(set(cells)) == len(cells) > 1 and all(map(_YEAR.fullmatch, cells)):
        return 2 * sum(len(value) != 4 or not value.isdigit() for value in values) > len(values) > 2
    fractions = sum(has_fraction(value, mark) for value in values)
    return len(cells) > 2 and _rise(cells) and 2 * fractions > len(values)


def _rise(cells: list[bytes]) -> bool:
    return all(cell.isdigit() and len(cell) < 19 for cell in cells) and all(
        int(left) < int(right) for left, right in pairwise(cells)
    )


def _titles(sample: Sample, header: Line | None, points: list[Line], width: int) -> list[bytes]:
    if header is None:
        return []
    titles = sample.all_fields(header)[header.fields[0] == b"#" :]
    if len(titles) >= width:
        return titles
    mark, firsts = sample.dialect.mark, [line.fields[0] for line in points]
    if are_words(firsts, mark) or (
        len(set(firsts)) == len(firsts) and all(cell.isdigit() for cell in firsts)
    ):
        return [b"", *titles]
    # The first column holds no labels, so this is a title, or a header that lacks its last cell.
    return [*titles, b""]


def _blank_columns(
    sample: Sample, titles: list[bytes], points: list[Line], width: int
) -> frozenset[int]:
    first = sample.all_fields(points[0])
    return frozenset(
        field
        for field in range(min(width, len(first)))
        if not first[field]
        and not any(titles[field : field + 1])
        and not any(any(line.fields[field : field + 1]) for line in points)
    )


def _has_labels(sample: Sample, titles: list[bytes], points: list[Line]) -> bool:
    firsts, mark = [line.fields[0] for line in points], sample.dialect.mark
    if titles and not titles[0]:
        return True
    is_titled = bool(titles) and is_label_title(titles[0])
    return are_words(firsts, mark) or (is_titled and any(is_word(cell, mark) for cell in firsts))


def _titled_field(column: int | str, titles: list[bytes]) -> int | str:
    """Beside other titles, digits are a title too if the header has them, as it has years."""
    found = fields_titled(column, titles) if isinstance(column, str) else []
    return found[0] if len(found) == 1 else column


def chosen_fields(column: int | str, titles: list[bytes], width: int, place: str) -> range:
    """What one item of columns= stands for."""
    match = _RANGE.fullmatch(str(column))
    if match and not fields_titled(str(column), titles):
        fields = range(int(match[1]), int(match[2] or width - 1) + 1)
    else:
        field = field_of(column, titles, place)
        fields = range(field, field + 1)
    if not fields or fields[-1] >= width:
        raise InputError(
            f"{place} has {width} fields, so columns= (--columns) cannot have {column!r}. Fields "
            "count from 0"
        )
    return fields


def _column(sample: Sample, points: list[Line], field: int) -> list[bytes]:
    rows = (line.fields if field < len(line.fields) else sample.all_fields(line) for line in points)
    return [b"".join(row[field : field + 1]) for row in rows]


def _chosen_label(
    sample: Sample, chosen: list[int], titles: list[bytes], points: list[Line], place: str
) -> int | None:
    """The first column chosen, unless it has numbers that cannot name points."""
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{place}: columns= (--columns) has a column twice. Give each once")
    field, mark = chosen[0], sample.dialect.mark
    cells, title = _column(sample, points, field), b"".join(titles[field : field + 1])
    if are_words(cells, mark) or (titles and is_label_title(title)):
        return field
    if len(set(cells)) < len(cells) or any(has_fraction(cell, mark) for cell in cells):
        return None
    if len(chosen) > 1 and (title or not are_consecutive(cells)):
        warnings.warn(
            f"{place}: the column {_called(field, titles)} is read as the labels, since it is the "
            "first of columns= (--columns) and holds distinct whole numbers. If it is a "
            "coordinate, put a column of labels before it",
            InputWarning,
            stacklevel=2,
        )
    return field


def _refuse_text(
    sample: Sample, coordinates: list[int], titles: list[bytes], points: list[Line]
) -> None:
    """A whole column of text calls for other advice than one bad cell does."""
    name, mark = sample.text.name, sample.dialect.mark
    if not coordinates:
        raise InputError(f"{name} has labels and no coordinates. Give each point some numbers")
    for field in coordinates[: len(points[0].fields)]:
        if field >= len(points[0].fields) or len(points) < 2:
            continue
        cells = _column(sample, points, field)
        are_text = [is_word(cell, mark) and not cell[:1].isdigit() for cell in cells]
        if are_text[0] and 3 * sum(are_text) > 2 * len(cells):
            raise InputError(
                f"{name}, line {points[0].number}: {shown(cells[0])} is not a number, nor is "
                f"most of the column {_called(field, titles)}. Choose the labels' column and the "
                "coordinates with columns= (--columns LABEL,X,Y,...)"
            )


def _called(field: int, titles: list[bytes]) -> str:
    return shown(titles[field]) if any(titles[field : field + 1]) else str(field)
