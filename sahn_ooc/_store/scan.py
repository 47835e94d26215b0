"""Every pair of a matrix, for code outside the engine."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.findings import NotFinite
from sahn_ooc._blocks.inspector import Inspector
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._runtime.workers import ordered_map
from sahn_ooc._store.passes import BLOCKS_AHEAD, thread_count
from sahn_ooc._store.symmetry import conclude
from sahn_ooc._store.verdict import not_finite


def scan_runs(
    matrix: Matrix, job: Job, name: str
) -> Iterator[tuple[int, int, NDArray[np.float64]]]:
    """Yield (row, first column, distances) in storage order, so that each pair occurs once.

    An array is valid until the next is asked for. Some faults are raised only at the end.
    """
    store, boxes = matrix.store, matrix.store.boxes()
    each = store.block_memory() + 16 * matrix.n
    job.require(each, f"read {store.name}")
    # Beside the threads' blocks, one waits its turn and one is in use.
    threads = thread_count(matrix, job.holding(2 * each), each)

    def read(index: int) -> Block | None:
        if index + BLOCKS_AHEAD < len(boxes):
            store.prefetch(boxes[index + BLOCKS_AHEAD])
        return matrix.read(boxes[index]) if matrix.has_values(boxes[index]) else None

    inspector = Inspector(matrix)
    with (
        job.phase(name, store.nbytes) as phase,
        closing(ordered_map(read, range(len(boxes)), threads)) as blocks,
    ):
        for block in blocks:
            try:
                yield from () if block is None else inspector.runs(block)
            except NotFinite as fault:
                raise not_finite(matrix, *fault.args) from None
            phase.advance(store.nbytes // len(boxes))
            del block
    with Stage(job.scratch) as stage:
        conclude(matrix, inspector.findings, job, stage)
