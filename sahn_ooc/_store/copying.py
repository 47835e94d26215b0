"""A contiguous copy of a matrix, in its own type, for inputs that cannot serve rows cheaply."""

import math
from dataclasses import replace

import numpy as np

from sahn_ooc._blocks.block import Block, Layout
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._blocks.store import Box, Contiguous, shape_of
from sahn_ooc._blocks.tiles import row_checksums
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.passes import Pass, thread_count

_WORD = 1 << 64


def copy_layout(matrix: Matrix) -> Layout:
    return Layout.CONDENSED if matrix.layout == Layout.UPPER else matrix.layout


def _copy_shape(matrix: Matrix) -> tuple[int, ...]:
    return (matrix.n, matrix.n) if matrix.layout == Layout.SQUARE else (pair_count(matrix.n),)


def copy_bytes(matrix: Matrix) -> int:
    return math.prod(_copy_shape(matrix)) * matrix.store.dtype.itemsize


def as_copy(matrix: Matrix, target: Medium) -> Matrix:
    store = Contiguous(target, 0, _copy_shape(matrix), matrix.store.dtype, name=matrix.store.name)
    return replace(matrix, store=store, layout=copy_layout(matrix))


def copy_block(matrix: Matrix, box: Box, target: Medium, with_checksum: bool) -> int:
    block = matrix.read(box)
    if len(box) == 1:
        target.write(block.values, box[0][0] * block.values.itemsize)
    else:
        block.save(target, copy_layout(matrix))
    return _checksum(block, matrix) if with_checksum else 0


def copy_matrix(matrix: Matrix, job: Job, stage: Stage, target: Medium) -> Matrix:
    """Fill `target`, which is in memory or one of the stage's files, and return the copy."""
    durable = stage.durable and target.array is None
    # A copy in memory is lost with the process, so it is not recorded; it must still be stoppable.
    copying = Pass(matrix, stage, "copied" if durable else "loaded")
    copying.done *= durable
    checksum = stage.saved["copy_checksum"] if copying.done else 0
    if copying.done:
        _verify(matrix, copying, checksum, job, stage, target)

    def work(box: Box) -> int:
        part = copy_block(matrix, box, target, durable)
        if durable:
            target.write_behind()
        return part

    def collect(part: int) -> None:
        nonlocal checksum
        checksum = (checksum + part) % _WORD

    def state() -> Record:
        return {"copy_checksum": checksum} if durable else {}

    if job.workers is not None:
        job.workers.copy(matrix, copying, target, collect, state, stage)
        return as_copy(matrix, target)
    copying.run(
        work,
        job,
        "copying" if target.array is None else "loading",
        threads=thread_count(matrix, job, matrix.store.block_memory() + 16 * matrix.n),
        collect=collect,
        state=state,
    )
    return as_copy(matrix, target)


def _checksum(block: Block, matrix: Matrix) -> int:
    """Weighted by row, so that rows cannot trade places unnoticed."""
    weights = 2 * np.arange(block.first_row, block.stop_row, dtype=np.uint64) + np.uint64(1)
    return int(row_checksums(block, matrix) @ weights)


def _verify(
    matrix: Matrix, copying: Pass, expected: int, job: Job, stage: Stage, target: Medium
) -> None:
    checksum = 0
    with job.phase("verifying the checkpoint", copying.done, "block") as phase:
        for index in range(copying.done):
            if matrix.has_values(box := copying.boxes[index]):
                values = np.empty(shape_of(box), matrix.store.dtype)
                block = Block(matrix.layout, matrix.n, box, values)
                block.load(target, 0, copy_layout(matrix))
                checksum += _checksum(block, matrix)
            phase.advance(1)
            if stage.is_due():
                stage.save(stage.saved)
    if checksum % _WORD != expected:
        raise stage.damaged("the copy of the input fails its checksum")
