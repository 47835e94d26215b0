"""Making every point's row cheap to read, and checking the input on the way."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block, Layout
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._blocks.store import Contiguous
from sahn_ooc._blocks.tiles import mirror_in_memory, mirror_padded, padded_values
from sahn_ooc._runtime.heap import aligned_values
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.sizes import MIB
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._runtime.workers import ordered_map
from sahn_ooc._store.copying import copy_matrix
from sahn_ooc._store.passes import thread_count
from sahn_ooc._store.plan import SURVEYOR_BYTES, Plan, head_start, lingering_bytes
from sahn_ooc._store.survey import Summary, Survey, findings_in, survey_blocks
from sahn_ooc._store.symmetry import conclude
from sahn_ooc._store.transposition import make_mirror, mirror_bytes

_FAULT_BATCH = 32 * MIB


class WorkingCopy(NamedTuple):
    matrix: Matrix
    """Contiguous, and exactly symmetric if its layout is SQUARE."""
    survey: Record
    mirror: Medium | None = None
    mirror_checksums: NDArray[np.uint64] | None = None
    pool: NDArray[np.float64] | None = None
    """The memory of the row cache, if the mirror lies in it."""


def prepare(
    matrix: Matrix,
    plan: Plan,
    files: dict[str, Medium],
    new_summary: Callable[[], Summary],
    job: Job,
    stage: Stage,
) -> WorkingCopy:
    job = job.holding(sum(plan.arrays.values()))
    arrays = {
        part: _in_memory(_touched(np.empty(size, np.uint8), job))
        for part, size in plan.arrays.items()
    }
    if target := arrays.get("copy") or files.get("copy"):
        source, matrix = matrix, copy_matrix(matrix, job, stage, target)
        if "mirror" in files:
            job = job.holding(lingering_bytes(source, job.holding(2 * SURVEYOR_BYTES * matrix.n)))
    assert isinstance(matrix.store, Contiguous)
    surveyor = SURVEYOR_BYTES * matrix.n

    if "mirror" in files:
        # The threads' state may take half of the memory; the rest is for the tile.
        threads = thread_count(matrix, job, 2 * surveyor)
        survey = Survey(matrix, new_summary)
        if "regions" in stage.saved:
            survey.absorb(stage.saved)
        stage.saved.pop("surveyed", None)
        tile_job = job.holding(threads * surveyor)
        checksums = make_mirror(matrix, files["mirror"], survey, tile_job, stage, threads)
        state = survey.state()
        conclude(matrix, findings_in(state), job, stage)
        return WorkingCopy(matrix, state, files["mirror"], checksums)

    pool = None
    fill: Callable[[Medium, Block], None] = mirror_in_memory
    if plan.mirror_in_pool:
        pool = aligned_values(plan.pool // 8)
        start = head_start(matrix.n)
        stop = start + padded_values(matrix.n) * matrix.store.dtype.itemsize
        arrays["mirror"] = _in_memory(_touched(pool.view(np.uint8)[:stop], job)[start:])
        fill = partial(mirror_padded, matrix.read(((0, pair_count(matrix.n)),)))
        job = job.holding(stop)
    threads = thread_count(matrix, job, surveyor + matrix.store.block_memory())
    if "mirror" in arrays:
        # A mirror in memory is lost with the process, so a resumed job reads everything again.
        stage.saved.pop("surveyed", None)
        order, also = _block_order(matrix, stage), partial(fill, arrays["mirror"])
        state = survey_blocks(matrix, new_summary, job, stage, "transposing", threads, order, also)
        return WorkingCopy(matrix, state, arrays["mirror"], pool=pool)

    state = survey_blocks(matrix, new_summary, job, stage, "checking", threads)
    if not findings_in(state).balance:
        return WorkingCopy(matrix, state)
    # A chain can cycle on rows that differ from their columns, so only the upper half is used.
    upper = replace(matrix, layout=Layout.UPPER)
    if matrix.store.in_memory:
        return WorkingCopy(upper, state)
    mirror = stage.files(mirror=mirror_bytes(upper))["mirror"]
    return WorkingCopy(upper, state, mirror, make_mirror(upper, mirror, None, job, stage, threads))


def _block_order(matrix: Matrix, stage: Stage) -> Callable[[int], int]:
    """Short rows first: a point's own run then keeps most of its column out of its neighbour list.

    A pass that is saved keeps the stored order, in which a job without a mirror would resume it.
    """
    if stage.durable or matrix.layout == Layout.LOWER:
        return lambda index: index
    last = len(matrix.store.boxes()) - 1
    return lambda index: last - index


def _touched(array: NDArray[np.uint8], job: Job) -> NDArray[np.uint8]:
    """Threads share the page faults here. Left to scattered writes, they would race for each."""
    size = len(array)

    def touch(start: int) -> None:
        array[start : start + _FAULT_BATCH : 4096] = 0

    if size > 2 * _FAULT_BATCH:
        with closing(ordered_map(touch, range(0, size, _FAULT_BATCH), job.threads)) as batches:
            for _ in batches:
                job.heed_stop()
    return array


def _in_memory(array: NDArray[np.uint8]) -> Medium:
    return Medium(array, "the working copy")
