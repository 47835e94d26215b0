"""Single linkage in one pass over the input, with no working copy."""

from functools import partial

import numpy as np

from sahn_ooc._algorithms.forest import Forest
from sahn_ooc._algorithms.slink import Pointers
from sahn_ooc._algorithms.spanning import Edges
from sahn_ooc._blocks.block import Block, Layout
from sahn_ooc._blocks.inspector import Inspector
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.passes import scattered, thread_count
from sahn_ooc._store.plan import FORESTER_BYTES, stream_rows
from sahn_ooc._store.survey import survey_blocks

# Up to here, SLINK finds the same tree before a forest has paid for its index.
_FEW_POINTS = 300


def spanning_tree(matrix: Matrix, job: Job, stage: Stage) -> Edges:
    """The `mst` algorithm.

    In storage order, sorted data makes every edge an improvement on those before it. Blocks are
    megabytes long, so taking them in a scattered order costs the disk nothing and prevents that.
    """
    if matrix.n <= _FEW_POINTS and len(matrix.store.boxes()) == 1 and not stage.durable:
        return slink_tree(matrix, job, stage)
    threads = thread_count(matrix, job, FORESTER_BYTES * matrix.n + matrix.store.block_memory())
    order = scattered(len(matrix.store.boxes()))
    state = survey_blocks(matrix, partial(Forest, matrix.n), job, stage, "spanning", threads, order)
    edges: Edges = state["edges"]
    return edges


class _RowStream:
    """Collects runs into whole rows for SLINK."""

    def __init__(self, matrix: Matrix) -> None:
        self._n = matrix.n
        self._descending = matrix.layout != Layout.LOWER
        self._pointers = Pointers(self._n, self._descending, 0, np.empty((0, 2), np.uint64))
        self._rows = np.zeros((stream_rows(matrix), self._n))
        self._filled = np.zeros(len(self._rows), np.int64)

    def offer(self, block: Block, inspector: Inspector) -> None:
        self._pointers.offer(block, inspector, self._rows, self._filled)

    def state(self) -> Record:
        return {
            "edges": self._pointers.edges(),
            "count": self._pointers.count,
            "rows": self._rows,
            "filled": self._filled,
        }

    def absorb(self, state: Record) -> None:
        self._pointers = Pointers(self._n, self._descending, state["count"], state["edges"])
        self._rows, self._filled = state["rows"], state["filled"]


def slink_tree(matrix: Matrix, job: Job, stage: Stage) -> Edges:
    """The `slink` algorithm. An upper triangle is read from its end, so that each row is a new
    point's distances to those seen before."""
    last = len(matrix.store.boxes()) - 1

    def order(index: int) -> int:
        return index if matrix.layout == Layout.LOWER else last - index

    state = survey_blocks(matrix, lambda: _RowStream(matrix), job, stage, "streaming", 1, order)
    edges: Edges = state["edges"]
    return edges
