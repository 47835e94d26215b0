"""The mirror: the half of each row that a triangle lacks, stored as the opposite triangle.

It is made one tile at a time. A square tile of S bytes is read and written in pieces of
sqrt(S * itemsize) bytes however large the matrix is, so tiles are as large as the budget allows.
"""

import math
from contextlib import closing
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block, Layout, prefetch_runs
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._blocks.store import Contiguous, shape_of
from sahn_ooc._blocks.tiles import row_checksums, transpose
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.sizes import GIB, MIB
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._runtime.workers import ordered_map
from sahn_ooc._store.survey import Survey

Span: TypeAlias = tuple[int, int]
Region: TypeAlias = tuple[Span, Span]
"""Rows and columns of the stored triangle."""

# A larger tile would barely lengthen the requests. With a checkpoint, a tile must be finished and
# synced within the seconds that a stop signal allows.
_LARGEST_TILE = 8 * GIB
_LARGEST_DURABLE_TILE = GIB // 2
_BAND_ROWS = 32
_READ_AHEAD = 48 * MIB
_WRITE_BATCH = 32 * MIB


def mirror_bytes(matrix: Matrix) -> int:
    return pair_count(matrix.n) * matrix.store.dtype.itemsize


def pairs_in(matrix: Matrix, region: Region) -> int:
    (top, bottom), (left, right) = region[::-1] if matrix.layout == Layout.LOWER else region

    def below(rows: int, columns: int) -> int:
        rows = min(rows, columns)
        return pair_count(rows) + rows * (columns - rows)

    return below(bottom, right) - below(top, right) - below(bottom, left) + below(top, left)


def take_tile(matrix: Matrix, regions: list[Region], capacity: int) -> Region | None:
    """Cut a tile of at most `capacity` values from the last region, and put the rest back."""
    while regions:
        (top, bottom), (left, right) = regions.pop()
        side = math.isqrt(capacity)
        width = min(right - left, max(side, capacity // (bottom - top)))
        if left + width < right:
            regions.append(((top, bottom), (left + width, right)))
        right = left + width
        if matrix.layout == Layout.LOWER:
            top = max(top, left + 1)
        else:
            bottom = min(bottom, right - 1)
        height = min(bottom - top, capacity // width)
        if height > 0:
            if top + height < bottom:
                regions.append(((top + height, bottom), (left, right)))
            return (top, top + height), (left, right)
    return None


class Transposer:
    """Transposes tiles of a contiguous triangle in at most `memory` bytes."""

    def __init__(self, matrix: Matrix, mirror: Medium, memory: int, threads: int) -> None:
        assert isinstance(matrix.store, Contiguous)
        self._matrix = matrix
        self._store = matrix.store
        self._mirror = mirror
        self._threads = threads
        self._mirror_layout = Layout.CONDENSED if matrix.layout == Layout.LOWER else Layout.LOWER
        values = max(2, memory // matrix.store.dtype.itemsize)
        # A band is at most a row wide, and the bands in flight get an eighth of the memory.
        self._band_values = max(1, min(values // 8 // threads, _BAND_ROWS * matrix.n))
        self.capacity = min(values - values // 8, matrix.n**2)
        self._buffer = np.empty(self.capacity, matrix.store.dtype)

    def fill(self, region: Region, survey: Survey | None, following: Region | None) -> Block:
        """Read a tile and return its transpose, which is valid until the next call."""
        (top, bottom), (left, right) = region
        store, layout, n = self._store, self._matrix.layout, self._matrix.n
        values = self._buffer[: (bottom - top) * (right - left)].reshape(right - left, bottom - top)
        tile = Block(self._mirror_layout, n, region[::-1], values)
        bands = self._bands(region)
        ahead = max(1, _READ_AHEAD * len(bands) // values.nbytes)
        upcoming = bands + (self._bands(following)[:ahead] if following else [])

        def work(index: int) -> None:
            for later in upcoming[index + ahead if index else 0 : index + ahead + 1]:
                prefetch_runs(store.medium, store.offset, store.dtype.itemsize, layout, n, later)
            band = Block(layout, n, bands[index], np.empty(shape_of(bands[index]), store.dtype))
            band.load(store.medium, store.offset, layout)
            if survey is not None:
                survey.take(band)
            transpose(band, tile)

        with closing(ordered_map(work, range(len(bands)), self._threads)) as work_done:
            for _ in work_done:
                pass
        return tile

    def write(self, tile: Block, checksums: NDArray[np.uint64] | None) -> None:
        """With `checksums`, add to them and start the data on its way to the disk."""
        step = max(1, _WRITE_BATCH // tile.values[0].nbytes)
        for start in range(tile.first_row, tile.stop_row, step):
            stop = min(start + step, tile.stop_row)
            part = tile.rows(start, stop)
            part.save(self._mirror, self._mirror_layout)
            if checksums is not None:
                self._mirror.write_behind()
                checksums[start:stop] += row_checksums(part, self._matrix)

    def _bands(self, region: Region) -> list[Region]:
        (top, bottom), (left, right) = region
        width = min(right - left, self._band_values)
        height = min(_BAND_ROWS, self._band_values // width)
        return [
            ((row, min(row + height, bottom)), (column, min(column + width, right)))
            for row in range(top, bottom, height)
            for column in range(left, right, width)
        ]


def make_mirror(
    matrix: Matrix, mirror: Medium, survey: Survey | None, job: Job, stage: Stage, threads: int
) -> NDArray[np.uint64] | None:
    """Fill the mirror, surveying on the way. With a checkpoint, return its rows' checksums."""
    n, item = matrix.n, matrix.store.dtype.itemsize
    saved = stage.saved
    regions: list[Region] = saved.get("regions", [((0, n), (0, n))])
    checksums = saved.get("mirror_checksums", np.zeros(n, np.uint64)) if stage.durable else None
    if not regions:
        return checksums
    if job.workers is not None:
        job.workers.transpose(matrix, regions, mirror, survey, checksums, stage)
        return checksums
    largest = _LARGEST_DURABLE_TILE if stage.durable else _LARGEST_TILE
    transposer = Transposer(matrix, mirror, min(job.memory, largest), threads)
    left = sum(pairs_in(matrix, region) for region in regions)
    total = pair_count(n)
    with job.phase("transposing", total * item, done=(total - left) * item) as phase:
        while regions:
            if region := take_tile(matrix, regions, transposer.capacity):
                following = take_tile(matrix, regions.copy(), transposer.capacity)
                transposer.write(transposer.fill(region, survey, following), checksums)
                phase.advance(pairs_in(matrix, region) * item)
            if (due := stage.is_due()) or (stage.durable and not regions):
                saved.update(survey.state() if survey else {})
                saved.update(regions=regions, mirror_checksums=checksums)
                if due:
                    stage.save(saved)
    return checksums
