"""Resumable, threaded passes over the blocks of a matrix."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Box, Contiguous, shape_of
from sahn_ooc._runtime.heap import release_freed_memory
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._runtime.workers import ordered_map

Result = TypeVar("Result")

# More threads than this only queue for the disk or the memory bus.
_MOST_READERS = 8
BLOCKS_AHEAD = 4


def thread_count(matrix: Matrix, job: Job, bytes_each: int) -> int:
    """As many threads as the job allows, the budget holds and the matrix is worth."""
    store = matrix.store
    most = len(store.boxes()) // 2
    if most < 2 or not store.threaded:
        return 1
    if isinstance(store, Contiguous):
        most = min(most, _MOST_READERS)
    return max(1, min(most, job.threads, job.memory // bytes_each))


def scattered(count: int) -> Callable[[int], int]:
    """A permutation of range(count) whose every prefix is spread evenly."""
    stride = round(count * (math.sqrt(5) - 1) / 2)
    while math.gcd(stride, count) != 1:
        stride += 1
    return lambda index: index * stride % count


class Pass:
    """Visits each block once. Its progress and results are saved as `stage.saved[key + ...]`."""

    def __init__(self, matrix: Matrix, stage: Stage, key: str) -> None:
        self._matrix = matrix
        self._stage = stage
        self._key = key
        self.boxes: Sequence[Box] = matrix.store.boxes()
        self._grid = list(matrix.store.block_shape())
        # A count of blocks means nothing on another grid, so the pass then starts again.
        grid, self.done = stage.saved.get(key, (None, 0))
        if grid != self._grid:
            self.done = 0

    def run(
        self,
        work: Callable[[Box], Result],
        job: Job,
        name: str,
        *,
        threads: int,
        state: Callable[[], Record],
        order: Callable[[int], int] = lambda index: index,
        collect: Callable[[Result], None] = lambda result: None,
    ) -> None:
        """`work` runs in threads, and `collect` gets its results in order, in the calling thread.

        `state` is called while no work runs. What it returns is saved with the pass's position.
        """
        matrix, boxes, count = self._matrix, self.boxes, len(self.boxes)
        total = matrix.store.nbytes
        ahead = threads + BLOCKS_AHEAD

        def visit(index: int) -> tuple[Box, list[Result]]:
            if index + ahead < count and matrix.has_values(box := boxes[order(index + ahead)]):
                matrix.store.prefetch(box)
            box = boxes[order(index)]
            return box, [work(box)] if matrix.has_values(box) else []

        def until_due(start: int) -> Iterator[int]:
            for index in range(start, count):
                yield index
                if self._stage.is_due():
                    return

        with job.phase(name, total, done=total * self.done // count) as phase:
            while self.done < count:
                with closing(ordered_map(visit, until_due(self.done), threads)) as visits:
                    for box, results in visits:
                        while results:
                            collect(results.pop())
                        self.done += 1
                        phase.advance(math.prod(shape_of(box)) * matrix.store.dtype.itemsize)
                self.record(state)
        release_freed_memory()

    def record(self, state: Callable[[], Record]) -> None:
        """Note that `state` covers the first `done` blocks, and save if that is due."""
        if self._stage.durable:
            self._stage.saved.update(state())
            self._stage.saved[self._key] = [self._grid, self.done]
            if self._stage.is_due():
                self._stage.save(self._stage.saved)
