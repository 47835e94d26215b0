"""Text that can be read in two ways: a refusal where both are likely, and else a warning."""

import re
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.cells import (
    are_values,
    has_fraction,
    is_label_title,
    is_word,
    may_be_prose,
    may_be_values,
)
from sahn_ooc._sources.text.fit import Fit
from sahn_ooc._sources.text.forms import Naming, PairForm, Shape, TableForm
from sahn_ooc._sources.text.patterns import is_symmetric, share_of_broken_triangles, stands_apart
from sahn_ooc._sources.text.sample import GROUPED, Line, Sample, is_number
from sahn_ooc._sources.text.scanner import shown
from sahn_ooc._sources.text.table_forms import names_and_values

_REWRITE = (
    "Write the table with a header of names, a label on every row and zeros on the diagonal, or "
    "as PHYLIP"
)
_VERSIONED_PROGRAM = re.compile(rb"\S+ v?\d+(\.\d+)+")
_LARGE_SHARE = 0.25
_NOISE_FACTOR = 100
# With fewer cells than these, distances show the same signs too often by chance.
_CELLS_TO_REFUSE, _CELLS_THAT_COUNT_UP, _CELLS_FOR_A_WEAK_SIGN = 6, 4, 7
# Where distances would have this many ties, they have none in under one case in a hundred.
_TIES = 5


class Signs(IntEnum):
    NONE = 0
    WEAK = 1
    STRONG = 2


class Doubt(NamedTuple):
    text: str
    is_grave: bool


def doubted(best: Fit, rivals: list[Fit], sample: Sample, start: int, options: ReadOptions) -> Fit:
    """The best fit, with an objection or a warning if the text may mean something else."""
    form, lines = best.form, sample.lines[start:]
    if not isinstance(form, TableForm) or form.name_styles or not (best.support and best.is_intact):
        return best
    doubt = _equal_rival(best, rivals) or _title_as_point(form, lines)
    # Labels from the user replace the table's own, and their number checks the reading.
    if doubt is None and options.labels is None:
        doubt = (
            _distances_as_labels(form, lines, sample.lines[:start])
            or _fractions_as_labels(form, lines)
            or _diagonal_as_distances(form, lines, options)
            or _labels_as_distances(form, lines)
            or _title_as_header(form, lines)
        )
        if doubt is not None and options.format is not None:
            doubt = doubt._replace(is_grave=False)
    if doubt is None:
        return best
    place = f"{sample.text.name}, line {lines[0].number}"
    if doubt.is_grave:
        return best._replace(objection=InputError(f"{place}: {doubt.text}. {_REWRITE}"))
    return best._replace(warning=f"{place}: {doubt.text}, and is read as {_meaning(form)}")


def doubt_of_thousands(sample: Sample, form: TableForm | PairForm) -> str | None:
    """A warning if numbers such as 3.149 stand beside whole ones such as 727, and no others."""
    if isinstance(form, PairForm):
        fields = slice(form.value_field, form.value_field + 1)
    else:
        fields = slice(form.labelled, None)
    lines = (line for line in sample.lines if line.number > form.preamble)
    cells = [cell for line in lines for cell in line.fields[fields]]
    if not any(len(cell) == 3 and cell.isdigit() and cell != b"100" for cell in cells):
        return None
    marked = [cell for cell in cells if b"." in cell]
    if not (marked and all(map(GROUPED.fullmatch, marked))):
        return None
    return (
        f"{sample.text.name} has numbers such as {shown(marked[0])} beside whole ones, and the '.' "
        "is read as a decimal mark. If it separates thousands, save the file without it"
    )


def _meaning(form: TableForm) -> str:
    if form.header is None and form.names is None and not form.labelled:
        return "distances. If that is wrong, start each row with a word as its label"
    return "labels. If that is wrong, correct the line or remove it"


def _equal_rival(best: Fit, rivals: list[Fit]) -> Doubt | None:
    kinds = {
        (fit.form.header is None, fit.form.labelled)
        for fit in rivals
        if isinstance(fit.form, TableForm)
        and not fit.form.name_styles
        and fit.rank[:3] == best.rank[:3]
    }
    if len(kinds) < 2:
        return None
    row, column = (len(set(each)) > 1 for each in zip(*kinds, strict=True))
    part = "row and column" if row and column else "row" if row else "column"
    return Doubt(f"the first {part} could be labels or distances", True)


def _title_as_point(form: TableForm, lines: list[Line]) -> Doubt | None:
    is_open = form.header is None and form.n is None and form.shape == Shape.LOWER
    if (
        is_open
        and form.labelled
        and len(lines) > 2
        and all(line.values[line.filled - 1] == 0 for line in lines[1:])
    ):
        text = "this could be the first point, or a title above a triangle with its diagonal"
        return Doubt(text, True)
    return None


def _title_as_header(form: TableForm, lines: list[Line]) -> Doubt | None:
    """Rows that repeat a header's names prove it. Otherwise its words may just number the same."""
    is_proved = form.labelled and form.naming != Naming.NUMBERED_ROWS
    if is_proved or not may_be_prose(form.header or form.names or (), form.dialect.delimiter):
        return None
    line = "the line" if form.names is None else "the comment above it"
    return Doubt(f"{line} could be a title or labels", False)


def _distances_as_labels(form: TableForm, lines: list[Line], above: list[Line]) -> Doubt | None:
    """A square with no labels looks as if it had them, if its first cell is lost or spoiled."""
    first, *body = lines
    if form.header is None or not form.labelled or form.shape != Shape.SQUARE:
        return None
    if form.naming != Naming.SAME or form.is_counted or form.gaps:
        return None
    if first.filled == form.n:
        first = replace(first, fields=[b"", *first.fields], filled=first.filled + 1)
    (corner, *cells), titles = first.fields[: first.filled], first.values[1 : first.filled]
    if not cells or not all(map(is_number, titles)):
        return None
    numbers, mark = [title for title in titles if title is not None], form.dialect.mark
    rows = {row: line.values[1:] for row, line in enumerate(body)}
    largest = max((it for row in rows.values() for it in row if it and it == it), default=0)
    if max(numbers) > 10 * largest:
        return None
    text = "the first row and column could be labels or distances"
    if first.values[0] is not None and not any(is_number(rows[row][row]) for row in rows):
        return Doubt(text, True) if is_symmetric(rows) and lines[0].filled != form.n else None
    if (corner and is_label_title(corner)) or _VERSIONED_PROGRAM.fullmatch(corner):
        return None
    if any(has_fraction(cell, mark) for cell in cells):
        values = [cell for line in body[:8] for cell in line.fields[1:]]
        if not may_be_values(cells, values, mark):
            return None
        return Doubt(text, bool(corner) or are_values(cells, values, mark))
    has_header_above = any(line.filled == first.filled and not line.is_comment for line in above)
    if not (corner or has_header_above) and numbers == sorted(numbers):
        return None
    square = _distances(Shape.SQUARE, [first, *body])
    is_distinct = len(set(numbers)) == len(numbers)
    if (is_distinct and max(numbers) - min(numbers) == len(numbers) - 1) or _signs_of_labels(
        square, _cells_of_first_point(len(square))
    ):
        return None
    # NA or a formula's error stands for a value, and is nobody's name for a column of labels.
    is_no_name = bool(corner) and not is_word(corner, mark)
    return Doubt(text, is_no_name or has_header_above or not is_distinct)


def _fractions_as_labels(form: TableForm, lines: list[Line]) -> Doubt | None:
    names, values = names_and_values(form, lines)
    if (form.labelled and form.header is not None) or not may_be_values(
        names, values, form.dialect.mark
    ):
        return None
    part = "row" if form.header is not None else "column"
    return Doubt(f"the first {part} could be labels or distances", False)


def _diagonal_as_distances(
    form: TableForm, lines: list[Line], options: ReadOptions
) -> Doubt | None:
    """With no labels, a triangle whose diagonal is not zero is also one of another point."""
    if form.header is not None or form.labelled or form.shape.has_diagonal:
        return None
    rows, is_lower = [line.values[: line.filled] for line in lines], form.shape == Shape.LOWER
    ends = [it for row in rows if (it := row[-is_lower]) is not None]
    if not (options.ignore_diagonal or stands_apart(ends, rows, _NOISE_FACTOR)):
        return None
    text = f"the {'last' if is_lower else 'first'} value of each row could be a diagonal or not"
    return Doubt(text, options.ignore_diagonal)


def _labels_as_distances(form: TableForm, lines: list[Line]) -> Doubt | None:
    """A triangle with no diagonal and whole numbers as labels is also one of another point."""
    if form.header is not None or form.labelled or form.shape.has_diagonal or len(lines) < 2:
        return None
    n, firsts = len(lines) + 1, [line.fields[0] for line in lines]
    if form.shape == Shape.LOWER:
        margins = [("column", firsts, _cells_of_first_point(n))]
    else:
        margins = [
            ("column", firsts, np.eye(n, k=1, dtype=bool)),
            ("row", lines[0].fields[: lines[0].filled], _cells_of_first_point(n)),
        ]
    signs = {
        part: _signs_of_labels(_distances(form.shape, lines), places)
        for part, cells, places in margins
        if len(set(cells)) == len(cells) and all(map(bytes.isdigit, cells))
    }
    if not any(signs.values()):
        return None
    part = max(signs, key=signs.__getitem__)
    return Doubt(f"the first {part} could be labels or distances", signs[part] == Signs.STRONG)


@np.errstate(all="ignore")
def _signs_of_labels(square: NDArray[np.float64], places: NDArray[np.bool_]) -> Signs:
    """How unlike the other distances are the whole numbers at `places`, above the diagonal."""
    numbers = square[places]
    others = square[np.triu(~places & np.isfinite(square), 1)]
    if not len(others):
        return Signs.NONE
    share = share_of_broken_triangles(square, places | places.T)
    is_far = numbers.min() > 10 * others.max()
    if (share and is_far) or (share >= _LARGE_SHARE and len(numbers) >= _CELLS_TO_REFUSE):
        return Signs.STRONG
    steps = np.diff(numbers)
    counts_up = numbers[0] <= 1 and (steps == 1).all()
    is_metric = others.max() <= np.sort(numbers)[-2:].sum()
    has_sign = (
        (share >= _LARGE_SHARE and len(numbers) > 2)
        or (share and len(numbers) >= _CELLS_FOR_A_WEAK_SIGN)
        or is_far
        or 2 * np.count_nonzero(others % 1) > len(others)
        or (counts_up and (len(numbers) >= _CELLS_THAT_COUNT_UP or not is_metric))
        or (len(numbers) >= _CELLS_FOR_A_WEAK_SIGN and (steps > 0).all())
        or (not _ties(numbers) and _ties(others) * len(numbers) ** 2 > _TIES * len(others) ** 2)
    )
    return Signs.WEAK if has_sign else Signs.NONE


def _ties(values: NDArray[np.float64]) -> int:
    """The number of pairs of equal values."""
    counts = np.unique(values, return_counts=True)[1]
    return int(counts @ (counts - 1)) // 2


def _distances(shape: Shape, lines: list[Line]) -> NDArray[np.float64]:
    """Those among the first points, if every cell is one. NaN stands for text and for gaps."""
    n = len(lines) + (shape != Shape.SQUARE)
    square = np.full((n, n), np.nan)
    for row, line in enumerate(lines, shape == Shape.LOWER):
        for column, value in zip(shape.columns(row, n), line.values, strict=False):
            square[row, column] = square[column, row] = np.nan if value is None else value
    return square


def _cells_of_first_point(n: int) -> NDArray[np.bool_]:
    places = np.zeros((n, n), bool)
    places[0, 1:] = True
    return places
