"""The rows of the upper triangle in order, whatever the layout."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._algorithms.methods import resolve
from sahn_ooc._algorithms.points import Points
from sahn_ooc._blocks.block import Layout
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.plan import STATE_BYTES, make_plan, stream_rows
from sahn_ooc._store.scan import scan_runs
from sahn_ooc._store.survey import NoSummary, findings_in
from sahn_ooc._store.working_copy import prepare

Rows = Iterator[tuple[int, NDArray[np.float64]]]


def condensed_rows(matrix: Matrix, job: Job) -> Rows:
    """Yield (row, distances to row + 1, ..., n - 1) for each row but the last.

    An array is valid until the next is asked for. Some faults are raised only at the end.
    """
    if matrix.n == 1:
        return iter(())
    strip = 8 * matrix.n * stream_rows(matrix)
    streams = stream_rows(matrix) == 1 or job.fits(2 * strip + matrix.store.block_memory())
    if matrix.layout != Layout.LOWER and streams:
        return _streamed(matrix, job.holding(strip))
    return _from_working_copy(matrix, job)


def _streamed(matrix: Matrix, job: Job) -> Rows:
    strip = np.empty((stream_rows(matrix), matrix.n))
    for row, start, distances in scan_runs(matrix, job, "reading"):
        line = strip[row % len(strip)]
        line[start : start + len(distances)] = distances
        if start + len(distances) == matrix.n:
            yield row, line[row + 1 :]


def _from_working_copy(matrix: Matrix, job: Job) -> Rows:
    n = matrix.n
    plan = make_plan(matrix, resolve("single", "prim"), job)
    job = job.holding(STATE_BYTES * n)
    with Stage(job.scratch) as stage:
        copy = prepare(matrix, plan, stage.files(**plan.files), NoSummary, job, stage)
        mended = findings_in(copy.survey).mended
        points = Points(copy.matrix, mended, copy.mirror, None, stage.damaged)
        distances = np.empty(n)
        with job.phase("reading", n - 1, "row") as phase:
            for row in range(n - 1):
                points.read_above(row, distances)
                yield row, distances[row + 1 :]
                phase.advance(1)
