"""Warnings about a table of observations whose first lines may mean something else."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputWarning
from sahn_ooc._sources.text.cells import are_values, has_fraction, is_label_title, may_be_values
from sahn_ooc._sources.text.sample import Line, Sample
from sahn_ooc._sources.text.scanner import shown

_INDEX_OF_PANDAS = re.compile(rb"Unnamed: \d+(\.\d+)?")
_NUMBER = re.compile(rb"\d+")


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def lost_a_coordinate(sample: Sample, line: Line) -> bool:
    """Whether a line with an empty first cell is a damaged point and no header. Doubt warns."""
    below = sample.lines[sample.lines.index(line) + 1 :]
    values = [cell for row in below[:8] for cell in row.fields[1:]]
    margins = line.fields[1 : line.filled], [row.fields[0] for row in below]
    if line.fields[0] or not (
        has_fraction(b"".join(margins[0][:1]), line.mark)
        and may_be_values(margins[1], values, line.mark)
        and may_be_values(margins[0] + margins[1], values, line.mark)
    ):
        return False
    if are_values(margins[1], values, line.mark) and are_values(margins[0], values, line.mark):
        return True
    warn(
        f"{sample.text.name}, line {line.number} is read as a header, and the first column as "
        "labels. If they are coordinates, fill in the line's first cell"
    )
    return False


@np.errstate(all="ignore")
def of_first_point(sample: Sample, points: list[Line], labelled: bool) -> None:
    """With no header above it, the first point may be a header of years, doses or wavelengths."""
    first, *below = points
    rows = [line.values[labelled : first.filled] for line in below if line.filled == first.filled]
    if len(rows) < 2 or (labelled and _is_named_alike(first, below)):
        return
    numbers, others = np.array(first.values[labelled : first.filled], float), np.array(rows, float)
    steps = np.diff(numbers)
    if not (
        np.isfinite(others).all() and len(numbers) and ((steps > 0).all() or (steps < 0).all())
    ):
        return
    low, high = others.min(), others.max()
    is_far = (abs(numbers - (low + high) / 2) > 5 * (high - low)).all()
    is_only_series = len(rows) > 5 and _is_series(numbers) and not any(map(_is_series, others))
    is_only_whole = not any(has_fraction(cell, first.mark) for cell in first.fields) and all(
        has_fraction(cell, first.mark) for line in below for cell in line.fields[labelled:] if cell
    )
    if (labelled or len(numbers) > 2) and (
        is_far or is_only_series or (labelled and is_only_whole and len(rows) > 3)
    ):
        warn(
            f"{sample.text.name}, line {first.number} is read as a point, but its numbers are "
            "unlike those below. If it is a header, name the columns with words, or start it with "
            "an empty cell above a column of labels"
        )


def _is_named_alike(first: Line, below: list[Line]) -> bool:
    """Whether the first label differs from another only in its numbers, or both are a letter."""
    name, *others = (_NUMBER.sub(b"0", line.fields[0]) for line in (first, *below))
    return name in others or len(name) == len(others[0]) == 1


def _is_series(numbers: NDArray[np.float64]) -> bool:
    """Whether three or more have equal steps or equal ratios."""
    changes = np.diff(numbers), numbers[1:] / numbers[:-1]
    return len(numbers) > 2 and any(np.allclose(it, it[0], atol=0) for it in changes)


def of_decimal_commas(sample: Sample, points: list[Line], width: int) -> None:
    """Unquoted between commas, each number with a decimal comma is split in two."""
    above = [it for it in sample.lines if it.number < points[0].number and not it.is_comment]
    if sample.dialect.delimiter != b"," or not above or 2 * above[-1].cells != width:
        return
    cells = (cell for line in points for cell in line.fields)
    if len(above[-1].fields[0].split()) == 1 and all(cell.lstrip(b"-").isdigit() for cell in cells):
        warn(
            f"{sample.text.name}, line {above[-1].number} has half as many cells as the points "
            "below it. If their commas are decimal marks, write those as points"
        )


def of_titles(
    place: str, titles: list[bytes], coordinates: Sequence[int], points: list[Line]
) -> None:
    """A column of numbers is a coordinate, even under a title such as "id".

    Whole numbers in the first column are judged once they are all read.
    """
    first = points[0]
    for field in coordinates[:2]:
        title = b"".join(titles[field : field + 1])
        is_id = title and (is_label_title(title) or _INDEX_OF_PANDAS.fullmatch(title))
        if is_id and (field or has_fraction(first.fields[0], first.mark)):
            warn(
                f"{place}: the column {shown(title)} is read as a coordinate. If it names the "
                "points, choose the labels' column and the coordinates with columns= (--columns "
                "LABEL,X,Y,...)"
            )
