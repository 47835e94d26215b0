"""The last step of validation, which reads a square again only if its two halves differ."""

import math

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.findings import Findings
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._blocks.store import Box, shape_of
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.sizes import MIB
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store import verdict
from sahn_ooc._store.copying import copy_bytes, copy_matrix
from sahn_ooc._store.verdict import Asymmetry

# Small enough to answer a signal in time.
_MOST_TILE_MEMORY = 256 * MIB


def conclude(matrix: Matrix, findings: Findings, job: Job, stage: Stage) -> None:
    """Raise for a fault that the findings show, or warn once about rounding noise."""
    verdict.refuse_faults(matrix, findings)
    worst = _compare_halves(matrix, findings, job, stage) if findings.balance else Asymmetry()
    verdict.warn_of_noise(matrix, findings, worst)


def needs_copy_to_compare(matrix: Matrix, job: Job) -> bool:
    return not _tile_side(matrix, job)


def comparison_memory(matrix: Matrix) -> int:
    return min(_MOST_TILE_MEMORY, _bytes_per_value(matrix) * matrix.n**2)


def _bytes_per_value(matrix: Matrix) -> int:
    return 32 + matrix.store.read_cost * matrix.store.dtype.itemsize


def _tile_side(matrix: Matrix, job: Job) -> int:
    """0 if no square of whole chunks fits the budget."""
    store = matrix.store
    if len(store.shape) == 1:
        return 0
    memory = job.memory if job.workers is None else job.workers.task_memory()
    side = math.isqrt(min(memory, _MOST_TILE_MEMORY) // _bytes_per_value(matrix))
    return matrix.n if side >= matrix.n else side - side % math.lcm(*store.chunks or ())


def _distances(matrix: Matrix, box: Box) -> NDArray[np.float64]:
    values = matrix.store.read(box).astype(np.float64)
    if matrix.similarity is not None:
        values /= matrix.similarity
        np.subtract(1, values, out=values)
    if matrix.missing is not None:
        values[~np.isfinite(values)] = matrix.missing
    return np.maximum(values, 0, out=values)


def compare_tile(matrix: Matrix, rows: tuple[int, int], columns: tuple[int, int]) -> Asymmetry:
    matrix.store.prefetch((rows, columns))
    matrix.store.prefetch((columns, rows))
    above = _distances(matrix, (rows, columns))
    below = (above if rows == columns else _distances(matrix, (columns, rows))).T
    gaps = above - below
    i, j = divmod(int(np.abs(gaps, out=gaps).argmax()), above.shape[1])
    return Asymmetry(float(above[i, j]), float(below[i, j]), rows[0] + i, columns[0] + j)


def _compare_halves(matrix: Matrix, findings: Findings, job: Job, stage: Stage) -> Asymmetry:
    n = matrix.n
    done, *saved = stage.saved.get("compared", [0])
    worst = Asymmetry(*saved)
    if done == n:
        return worst
    if needs_copy_to_compare(matrix, job):
        matrix = copy_matrix(matrix, job, stage, stage.files(copy=copy_bytes(matrix))["copy"])
    side = _tile_side(matrix, job)
    if job.workers is not None:
        return Asymmetry(*job.workers.compare(matrix, findings, side, done, worst, stage))
    finished = pair_count(n) - pair_count(n - done)
    # The columns compared in an unfinished band of rows, which count only for the same band.
    band, reached = stage.saved.get("compared_band", (None, done))
    if band != [done, side]:
        reached = done
    else:
        finished += pair_count(side) + side * (reached - done - side)
    with job.phase("checking symmetry", pair_count(n), "pair", finished) as phase:
        for top in range(done, n, side):
            rows = (top, min(n, top + side))
            for left in range(reached if top == done else top, n, side):
                columns = (left, min(n, left + side))
                if (found := compare_tile(matrix, rows, columns)).size > worst.size:
                    worst = found
                    verdict.refuse_asymmetry(matrix, findings, worst)
                height, width = shape_of((rows, columns))
                phase.advance(pair_count(height) if left == top else height * width)
                stage.saved["compared"] = [rows[1] if columns[1] == n else top, *worst]
                stage.saved["compared_band"] = [[top, side], columns[1]]
                if stage.is_due():
                    stage.save(stage.saved)
    return worst
