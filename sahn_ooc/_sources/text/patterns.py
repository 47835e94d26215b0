"""What distances show in their first rows, and other numbers do not."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Row: TypeAlias = Sequence[float | None]

# By the triangle inequality, the steps between the points of a sample cannot all be this small
# a share of a typical distance, so the cells beside a missing diagonal do not pass for one.
_SHARE_OF_SPREAD = 1e-3
_SHARE_OF_SCALE = 1e-4
_ENOUGH_TO_SPARE_ONE = 5


def is_constant(diagonal: Sequence[float]) -> bool:
    """Loosely so: whether a deviation is rounding noise is judged when the scale is known."""
    known = [value for value in diagonal if math.isfinite(value)]
    return not known or max(known) - min(known) <= _SHARE_OF_SCALE * max(1, abs(known[0]))


def is_diagonal(diagonal: Sequence[float], rows: Sequence[Row], similarity: float | None) -> bool:
    """Whether the values are blank, or one that identical points could have. One may be spoiled."""
    known = [value for value in diagonal if math.isfinite(value)]
    if not known:
        return bool(diagonal)
    values = sorted(it for row in rows for it in row if it is not None and math.isfinite(it))
    typical, highest = values[len(values) // 2], values[-1]
    for own in (0, similarity or 0, 1, 100) if len(known) > 1 else (0, similarity or 0):
        noise = max(_SHARE_OF_SCALE * own, _SHARE_OF_SPREAD * abs(typical - own))
        if own and highest > own * (1 + 10 * _SHARE_OF_SPREAD):
            noise = 0
        strays = sum(abs(value - own) > noise for value in known)
        if not strays:
            return True
        is_long = len(known) >= _ENOUGH_TO_SPARE_ONE
        if strays == 1 and is_long and sum(abs(it - own) <= noise for it in values) < len(known):
            return True
    return False


def stands_apart(diagonal: Sequence[float], rows: Sequence[Row], factor: float = 1) -> bool:
    """Whether several values are all the same, or `factor` times below all others in the rows."""
    known = sorted(value for value in diagonal if math.isfinite(value))
    values = sorted(it for row in rows for it in row if it is not None and math.isfinite(it))
    if not 2 < len(known) < len(values):
        return False
    is_least = known == values[: len(known)] and factor * known[-1] < values[len(known)]
    return is_least or (factor == 1 and known[0] == known[-1])


def is_symmetric(rows: Mapping[int, Row]) -> bool:
    """`rows` are the beginnings of some rows of a square, by their numbers."""
    agreed = False
    for row, values in rows.items():
        for column in range(min(row, len(values))):
            if row < len(rows.get(column, ())):
                below, above = values[column], rows[column][row]
                if below != above and (below == below or above == above):
                    return False
                agreed |= below == above
    return agreed


@np.errstate(all="ignore")
def share_of_broken_triangles(square: NDArray[np.float64], suspect: NDArray[np.bool_]) -> float:
    """Of the triangles with a `suspect` side, those that break the triangle inequality.

    Not all distances are a metric, so a triangle counts only if it is far worse than any other.
    The fewer the points, the less the others show, and the wider the margin.
    """
    n = len(square)
    corners = np.arange(n)
    i, j, k = np.nonzero((corners[:, None, None] < corners[:, None]) & (corners[:, None] < corners))
    known = np.where(np.isfinite(square), square, np.nan)
    sides = np.array([known[i, j], known[i, k], known[j, k]])
    is_suspect = suspect[i, j] | suspect[i, k] | suspect[j, k]
    excess = 2 * sides.max(axis=0) - sides.sum(axis=0)
    worst = np.nanmax(excess[~is_suspect], initial=0)
    largest = np.nanmax(known[~suspect], initial=0)
    # Whole numbers may have been rounded, which accounts for an excess of 1.
    is_broken = excess[is_suspect] > 2 * worst + largest * (4 / n) ** 2 + 1
    return float(is_broken.mean()) if len(is_broken) else 0.0
