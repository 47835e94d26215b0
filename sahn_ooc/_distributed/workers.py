"""The passes of a job, cut into tasks. The engine calls these in place of its own loops.

Each keeps in `stage.saved` what the local pass does, so either can continue the other's checkpoint.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.findings import Findings
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._distributed import tasks
from sahn_ooc._distributed.dispatch import Dispatch, Piece, shares, task_count, worker_facts
from sahn_ooc._distributed.sharing import lent
from sahn_ooc._distributed.writing import write_zarr
from sahn_ooc._errors import InputError
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.sizes import GIB, MIB, format_size
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store import verdict
from sahn_ooc._store.passes import Pass
from sahn_ooc._store.plan import FORESTER_BYTES
from sahn_ooc._store.survey import Survey
from sahn_ooc._store.transposition import Region, Transposer, pairs_in, take_tile
from sahn_ooc._store.verdict import Asymmetry
from sahn_ooc._writers.target import Target

_MOST_TASK_MEMORY = 512 * MIB
# Dask starts to spill at 60% of a worker's limit, and the results need room too.
_SHARES_OF_A_THREAD = 3
# A task pays once for a summary of all points, which this much reading repays.
_BLOCKS_PER_TASK = 512
_BYTES_PER_TASK = 4 * GIB


class Workers:
    def __init__(self, client: Any, job: Job) -> None:
        self._client = client
        self._job = job

    def task_memory(self) -> int:
        """Bytes for the tile or the values that one task holds."""
        limits = [limit // _SHARES_OF_A_THREAD for limit in self._limits_per_thread()]
        return max(MIB, min(_MOST_TASK_MEMORY, self._job.memory, *limits))

    def require_room(self, matrix: Matrix) -> None:
        """Refuse workers that Dask would kill for the least that a task needs."""
        need = FORESTER_BYTES * matrix.n + matrix.store.block_memory()
        if need > (least := min(self._limits_per_thread(), default=need)):
            raise InputError(
                f"a task on {matrix.store.name} needs {format_size(need)}, but a Dask worker has "
                f"{format_size(least)} per thread. Give the workers more memory or fewer threads"
            )

    def survey(
        self,
        matrix: Matrix,
        reading: Pass,
        order: Callable[[int], int],
        survey: Survey,
        stage: Stage,
        name: str,
    ) -> None:
        work = partial(tasks.survey, matrix, reading.boxes, order, survey.new_summary)
        join = partial(tasks.join_surveys, survey.new_summary)
        dispatch = Dispatch(self._client, name, work, join, stage.folder)
        self._over_blocks(matrix, reading, dispatch, survey.absorb, survey.state, stage)

    def copy(
        self,
        matrix: Matrix,
        copying: Pass,
        target: Medium,
        collect: Callable[[int], None],
        state: Callable[[], Record],
        stage: Stage,
    ) -> None:
        with lent(target, stage) as file:
            work = partial(tasks.copy, matrix, copying.boxes, file, stage.durable)
            dispatch = Dispatch(self._client, "copying", work, sum, stage.folder)
            self._over_blocks(matrix, copying, dispatch, collect, state, stage)

    def transpose(
        self,
        matrix: Matrix,
        regions: list[Region],
        mirror: Medium,
        survey: Survey | None,
        checksums: NDArray[np.uint64] | None,
        stage: Stage,
    ) -> None:
        item = matrix.store.dtype.itemsize
        left = item * sum(pairs_in(matrix, region) for region in regions)
        count = task_count(self._client, left // _BYTES_PER_TASK)
        memory = min(self.task_memory(), max(4096, left // count))
        capacity = Transposer(matrix, mirror, memory, 1).capacity
        tiles: list[Region] = []
        remaining: dict[Region, list[Region]] = {}
        while tile := take_tile(matrix, regions, capacity):
            tiles.append(tile)
            remaining[tile] = regions.copy()
        remaining.update(dict.fromkeys(tiles[-1:], regions))
        pieces = [
            Piece(group, item * sum(pairs_in(matrix, tile) for tile in group))
            for share in shares(0, len(tiles), count)
            for group in [tiles[share.start : share.stop]]
        ]
        new_summary = None if survey is None else survey.new_summary
        with lent(mirror, stage) as file:
            work = partial(tasks.transpose, matrix, file, memory, new_summary, stage.durable)
            join = partial(tasks.join_transposed, new_summary)
            dispatch = Dispatch(self._client, "transposing", work, join, stage.folder)
            total = item * pair_count(matrix.n)
            with closing(self._results(dispatch, pieces, total, "B", stage)) as results:
                for group, (state, sums) in results:
                    if survey is not None:
                        survey.absorb(state)
                    if checksums is not None:
                        checksums += sums
                        stage.saved.update(survey.state() if survey else {})
                        stage.saved.update(regions=remaining[group[-1]], mirror_checksums=checksums)

    def compare(
        self,
        matrix: Matrix,
        findings: Findings,
        side: int,
        done: int,
        worst: Asymmetry,
        stage: Stage,
    ) -> Asymmetry:
        n = matrix.n
        tops = range(done, n, side)
        pieces = [
            Piece(rows, pair_count(n - rows.start) - pair_count(max(0, n - rows[-1] - side)))
            for share in shares(0, len(tops), task_count(self._client, len(tops)))
            for rows in [tops[share.start : share.stop]]
        ]
        work = partial(tasks.compare, matrix, side)
        dispatch = Dispatch(self._client, "checking symmetry", work, tasks.worst, stage.folder)
        with closing(self._results(dispatch, pieces, pair_count(n), "pair", stage)) as results:
            for rows, found in results:
                worst = tasks.worst([worst, found])
                verdict.refuse_asymmetry(matrix, findings, worst)
                stage.saved["compared"] = [min(n, rows[-1] + side), *worst]
        return worst

    def write(self, matrix: Matrix, target: Target, identity: dict[str, Any]) -> None:
        write_zarr(matrix, target, identity, self._client, self.task_memory(), self._job)

    def _limits_per_thread(self) -> list[int]:
        return [
            worker["memory_limit"] // worker["nthreads"]
            for worker in worker_facts(self._client)
            if worker["memory_limit"]
        ]

    def _over_blocks(
        self,
        matrix: Matrix,
        visit: Pass,
        dispatch: Dispatch,
        collect: Callable[[Any], None],
        state: Callable[[], Record],
        stage: Stage,
    ) -> None:
        count, total = len(visit.boxes), matrix.store.nbytes
        wanted = task_count(self._client, (count - visit.done) // _BLOCKS_PER_TASK)
        pieces = [
            Piece(turns, total * turns.stop // count - total * turns.start // count)
            for turns in shares(visit.done, count, wanted)
        ]
        with closing(self._results(dispatch, pieces, total, "B", stage)) as results:
            for turns, result in results:
                collect(result)
                visit.done = turns.stop
                visit.record(state)

    def _results(
        self, dispatch: Dispatch, pieces: list[Piece], total: int, unit: str, stage: Stage
    ) -> Generator[tuple[Any, Any], None, None]:
        """Before asking for the next result, bring `stage.saved` up to date with the last."""

        def tick() -> None:
            if stage.is_due():
                stage.save(stage.saved)

        if not pieces:
            return
        done = total - sum(piece.amount for piece in pieces)
        with (
            self._job.phase(dispatch.name, total, unit, done) as phase,
            closing(dispatch.results(pieces, phase, tick)) as results,
        ):
            for result in results:
                yield result
                tick()
