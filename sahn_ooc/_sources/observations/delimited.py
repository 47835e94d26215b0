"""Observations in delimited text, with or without a header and a column of labels."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.observations.doubts import warn
from sahn_ooc._sources.observations.layout import Layout, find_layout
from sahn_ooc._sources.observations.rows import Rows
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text import foreign
from sahn_ooc._sources.text.cells import is_summary
from sahn_ooc._sources.text.scanner import BLANK, LABEL, UNUSED, Scanner, shown
from sahn_ooc._sources.text.stream import Text

_VALUES_PER_WRITE = 1 << 15
_ROWS_TO_JUDGE = 1 << 16
_ROUNDING_OF_TOTALS = 1e-3


def read(text: Text, options: ReadOptions, rows: Rows, job: Job) -> None:
    foreign.refuse_text(text.name, text.head())
    layout = find_layout(text, options, job)
    scanner = Scanner(text.chunks(), text.name, *layout.dialect)
    scanner.skip_through(layout.preamble)
    roles, width = _roles(layout, keep_labels=options.labels is None), len(layout.coordinates)
    # The scanner gives the coordinates in the order of the file.
    ranks = np.argsort(np.argsort(layout.coordinates))
    is_reordered = (np.diff(ranks) < 0).any()
    table = np.empty((1 + _VALUES_PER_WRITE // width, width))
    total, last, leading = np.zeros(width), np.zeros(width), []
    labels: list[tuple[bytes, int]] = []
    # Where points are dropped, only those that are left need be finite.
    while count := scanner.observations(table, roles, labels, options.drops_points):
        values = table[:count]
        if rows.n < _ROWS_TO_JUDGE:
            leading.append(values[:, 0].copy())
        with np.errstate(all="ignore"):
            total += values.sum(axis=0)
        last[:] = values[-1]
        rows.add(values.take(ranks, axis=1) if is_reordered else values, labels)
        labels.clear()
    if layout.label is None and options.columns is None:
        _warn_if_numbering(text.name, layout, np.concatenate(leading))
    _warn_if_total(text.name, rows, total, last)


def _roles(layout: Layout, *, keep_labels: bool) -> NDArray[np.int64]:
    """What the scanner is to do with the fields of a line."""
    kinds = np.full(layout.width, UNUSED)
    kinds[list(layout.blank)] = BLANK
    kinds[layout.coordinates] = 1
    if layout.label is not None and keep_labels:
        kinds[layout.label] = LABEL
    runs = ((kind, sum(1 for _ in run)) for kind, run in groupby(kinds.tolist()))
    roles = [role for kind, size in runs for role in ([size] if kind == 1 else [kind] * size)]
    return np.array(roles, np.int64)


def _warn_if_numbering(name: str, layout: Layout, column: NDArray[np.float64]) -> None:
    if len(layout.coordinates) < 2 or not (np.isfinite(column) & (column == column.round())).all():
        return
    if layout.first_title is None:
        is_numbering = len(column) >= 5 and bool((np.diff(column) == 1).all())
    else:
        is_numbering = len(np.unique(column)) == len(column)
    if is_numbering:
        title = "" if layout.first_title is None else f", {shown(layout.first_title)},"
        warn(
            f"the first column of {name}{title} is read as a coordinate, though it holds distinct "
            "whole numbers. If they name the points, give columns=[0] (--columns 0)"
        )


def _warn_if_total(
    name: str, rows: Rows, total: NDArray[np.float64], last: NDArray[np.float64]
) -> None:
    """`total` includes the last row."""
    with np.errstate(all="ignore"):
        is_sum = (abs(total - 2 * last) <= _ROUNDING_OF_TOTALS * abs(last)).all() and last.any()
    # Among a few numbers, one is easily the sum of the others by chance.
    if is_sum and rows.n > 2 and rows.n * len(last) > 5:
        sign = "is the sum of the others"
    elif rows.labels and is_summary(rows.labels[-1]):
        sign = f"is called {rows.labels[-1]!r}"
    else:
        return
    warn(f"the last row of {name} {sign}, and is read as a point. If it is a total, remove it")
