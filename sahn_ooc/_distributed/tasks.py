"""What workers do for `linkage`, and how their results combine.

Each task runs in one thread. What it writes and returns depends on the input and its argument
alone, so repeating it, even beside its own earlier attempt, changes nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.findings import Findings
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Box
from sahn_ooc._distributed.sharing import Writable
from sahn_ooc._runtime.record import Record
from sahn_ooc._store.copying import copy_block
from sahn_ooc._store.passes import BLOCKS_AHEAD
from sahn_ooc._store.survey import Summary, Survey, findings_in
from sahn_ooc._store.symmetry import compare_tile
from sahn_ooc._store.transposition import Region, Transposer
from sahn_ooc._store.verdict import Asymmetry

NewSummary: TypeAlias = Callable[[], Summary]
Transposed: TypeAlias = tuple[Record | None, NDArray[np.uint64] | None]
"""The state of a survey, and checksums of the mirror's rows, each if wanted."""


def _prefetched(matrix: Matrix, boxes: list[Box]) -> Iterator[Box]:
    boxes = [box for box in boxes if matrix.has_values(box)]
    for index, box in enumerate(boxes):
        for later in boxes[index + BLOCKS_AHEAD if index else 0 : index + BLOCKS_AHEAD + 1]:
            matrix.store.prefetch(later)
        yield box


def survey(
    matrix: Matrix,
    boxes: Sequence[Box],
    order: Callable[[int], int],
    new_summary: NewSummary,
    turns: range,
) -> Record:
    result = Survey(matrix, new_summary)
    for box in _prefetched(matrix, [boxes[order(turn)] for turn in turns]):
        result.take(matrix.read(box))
    return result.state()


def join_surveys(new_summary: NewSummary, states: list[Record]) -> Record:
    findings, summary = Findings(), new_summary()
    for state in states:
        findings = findings.joined(findings_in(state))
        summary.absorb(state)
    return {"findings": findings, **summary.state()}


def copy(
    matrix: Matrix, boxes: Sequence[Box], target: Writable, with_checksum: bool, turns: range
) -> int:
    checksum = 0
    with target.open() as file:
        for box in _prefetched(matrix, [boxes[turn] for turn in turns]):
            checksum += copy_block(matrix, box, file, with_checksum)
            file.write_behind()
    return checksum


def transpose(
    matrix: Matrix,
    mirror: Writable,
    memory: int,
    new_summary: NewSummary | None,
    with_checksums: bool,
    tiles: Sequence[Region],
) -> Transposed:
    result = None if new_summary is None else Survey(matrix, new_summary)
    checksums = np.zeros(matrix.n, np.uint64) if with_checksums else None
    with mirror.open() as file:
        transposer = Transposer(matrix, file, memory, 1)
        for tile, following in zip(tiles, [*tiles[1:], None], strict=True):
            mirror.check()
            transposer.write(transposer.fill(tile, result, following), checksums)
    return None if result is None else result.state(), checksums


def join_transposed(new_summary: NewSummary | None, parts: list[Transposed]) -> Transposed:
    states = [state for state, _ in parts if state is not None]
    sums = [checksums for _, checksums in parts if checksums is not None]
    return (
        None if new_summary is None else join_surveys(new_summary, states),
        np.sum(sums, axis=0, dtype=np.uint64) if sums else None,
    )


def compare(matrix: Matrix, side: int, rows: range) -> Asymmetry:
    """`rows` steps by `side`."""
    n = matrix.n
    return worst(
        [
            compare_tile(matrix, (top, min(n, top + side)), (left, min(n, left + side)))
            for top in rows
            for left in range(top, n, side)
        ]
    )


def worst(asymmetries: list[Asymmetry]) -> Asymmetry:
    return max(asymmetries, key=lambda asymmetry: asymmetry.size)
