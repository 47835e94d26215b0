"""A lower triangle of which only some pairs are stored."""

import hashlib
from bisect import bisect_left
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._io.byte_store import ByteStore
from sahn_ooc._matrix.matrix import pair_count, triangle_side
from sahn_ooc._matrix.pair_records import RECORD, fill_triangle
from sahn_ooc._matrix.store import Box, Store

Records: TypeAlias = NDArray[Any]
"""An array of RECORD."""

BATCH_PAIRS = 1 << 16
"""A megabyte, which the allowance for the interpreter covers."""


class Extremes(NamedTuple):
    """The records with the least and the greatest value."""

    least: tuple[int, int, float]
    greatest: tuple[int, int, float]


class PairList(Store):
    """Records of finite values, in order of their higher point, with each pair at most once.

    As a Store it is the whole triangle with NaN for the absent pairs, so every dense pass can read
    it. Code that knows of lists reads the `records` instead, at the cost of their number.
    """

    dtype = np.dtype(np.float64)
    lacks_unpaired_points = False
    """Whether the points are just those that the input's lines name."""

    def __init__(
        self,
        file: ByteStore,
        count: int,
        n: int,
        extremes: Extremes | None,
        name: str,
        identity: str | None = None,
    ) -> None:
        """`extremes` is None for an empty list. `identity` is None for values from a pipe."""
        self.file = file
        self.count = count
        self.n = n
        self.extremes = extremes
        self.name = name
        self.shape = (pair_count(n),)
        self.source_identity = identity

    @property
    def batches(self) -> range:
        """Where each batch of records starts."""
        return range(0, self.count, BATCH_PAIRS)

    def records(self, start: int, stop: int | None = None) -> Records:
        """A new array of the batch at `start`, or of its part before `stop`."""
        stop = min(start + BATCH_PAIRS, self.count if stop is None else stop)
        records = np.empty(stop - start, RECORD)
        self.file.read_into(records, start * RECORD.itemsize)
        return records

    def prefetch_records(self, start: int) -> None:
        self.file.prefetch(start * RECORD.itemsize, BATCH_PAIRS * RECORD.itemsize)

    def read(self, box: Box) -> NDArray[Any]:
        ((start, stop),) = box
        values = np.full(stop - start, np.nan)
        if start == stop:
            return values
        first, last = (
            self.row_start(triangle_side(start)),
            self.row_start(triangle_side(stop - 1) + 1),
        )
        for batch in range(first, last, BATCH_PAIRS):
            self.prefetch_records(batch + BATCH_PAIRS)
            fill_triangle(self.records(batch, last), values, start)
        return values

    def close(self) -> None:
        self.file.close()

    def identity(self) -> str:
        """The same as for the triangle, whose cost it may therefore have."""
        return super().identity() if self.source_identity is None else self.source_identity

    def list_identity(self) -> str:
        if self.source_identity is not None:
            return self.source_identity
        digest = hashlib.sha1(usedforsecurity=False)
        for start in self.batches:
            digest.update(self.records(start).view(np.uint8).data)
        return digest.hexdigest()

    def row_start(self, row: int) -> int:
        """The number of records whose higher point is below `row`."""
        return bisect_left(
            range(self.count), row, key=lambda k: self.records(k, k + 1)["second"][0]
        )


def cut_at(starts: NDArray[np.int64], first: int, stop: int, entries: int) -> list[int]:
    """Bounds from `first` to `stop` with at most `entries` between two, or else one item.

    `starts` has the number of entries before each item.
    """
    bounds = [first]
    while (last := bounds[-1]) < stop:
        fitting = int(np.searchsorted(starts, starts[last] + entries, "right")) - 1
        bounds.append(min(stop, max(last + 1, fitting)))
    return bounds
