"""The correlation between distances and the heights at which a tree joins their pairs."""

cimport cython
from libc.math cimport NAN, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t

import math

import numpy as np

from sahn_ooc._errors import InputError

cdef enum:
    NO_MERGE = -1
    BATCH = 512


@cython.final
cdef class Joins:
    """Which merge first joins two points, in constant time and O(n) memory.

    With the leaves in a row, each gap between neighbours belongs to one merge, and two leaves are
    joined by the latest merge among the gaps between them. That holds with inversions too. The
    row is cut into blocks of about sqrt(n) leaves, so that those gaps are the ones up to the
    other leaf's block, tabulated by `start_from`, and the ones inside it, tabulated once.
    """

    cdef int shift
    cdef int64_t own_block
    cdef int32_t[::1] places, gaps
    # The latest merge between a point and the first leaf of its block, or of the next block.
    cdef int32_t[:, ::1] to_edge
    cdef int32_t[::1] across_block, up_to_block, within_block

    def __init__(self, tree):
        n = tree.n
        self.shift = (n.bit_length() + 1) // 2
        width = 1 << self.shift
        places = tree.places[:n]
        gaps = np.full((-(-n // width), width), NO_MERGE, np.int32)
        gaps.flat[tree.places[tree.children[:, 1]] - 1] = np.arange(n - 1)
        to_first = np.full_like(gaps, NO_MERGE)
        to_first[:, 1:] = np.maximum.accumulate(gaps, axis=1)[:, :width - 1]
        to_next = np.maximum.accumulate(gaps[:, ::-1], axis=1)[:, ::-1]
        self.places = places.astype(np.int32)
        self.gaps = gaps.ravel()
        self.to_edge = np.column_stack([to_first.ravel()[places], to_next.ravel()[places]])
        self.across_block = gaps.max(axis=1)
        self.up_to_block = np.empty(len(gaps), np.int32)
        self.within_block = np.empty(width, np.int32)

    cdef void start_from(self, int64_t point) noexcept nogil:
        cdef int64_t block, leaf
        self.own_block = self.places[point] >> self.shift
        cdef int64_t first = self.own_block << self.shift
        cdef int64_t own_leaf = self.places[point] - first
        cdef int32_t latest = NO_MERGE
        for leaf in range(own_leaf - 1, -1, -1):
            latest = max(latest, self.gaps[first + leaf])
            self.within_block[leaf] = latest
        for block in range(self.own_block - 1, -1, -1):
            self.up_to_block[block] = latest
            latest = max(latest, self.across_block[block])
        latest = NO_MERGE
        for leaf in range(own_leaf, self.within_block.shape[0]):
            self.within_block[leaf] = latest
            latest = max(latest, self.gaps[first + leaf])
        for block in range(self.own_block + 1, self.up_to_block.shape[0]):
            self.up_to_block[block] = latest
            latest = max(latest, self.across_block[block])

    cdef inline int32_t merge_with(self, int64_t other) noexcept nogil:
        cdef int64_t block = self.places[other] >> self.shift
        if block == self.own_block:
            return self.within_block[self.places[other] - (block << self.shift)]
        return max(self.up_to_block[block], self.to_edge[other, <int>(block < self.own_block)])


cdef struct Moments:
    # Values are taken relative to the first one, which keeps the digits of a mean far from zero
    # and makes the spread of a constant exactly zero.
    double origin
    double mean
    double squares


@cython.final
cdef class Cophenetic:
    """Pearson's correlation by Welford's update, a batch of pairs at a time."""

    cdef Joins joins
    cdef const double[::1] heights
    cdef double scale, count, products
    cdef Moments given, joined

    def __init__(self, tree):
        self.joins = Joins(tree)
        # A power of two changes no digit, and keeps squares in range whatever the unit.
        exponent = math.frexp(np.abs(tree.Z[:, 2]).max(initial=0))[1]
        self.scale = math.ldexp(1, -max(exponent, -1000))
        self.heights = tree.Z[:, 2] * self.scale

    @staticmethod
    def memory(n):
        return 144 * n

    def add(self, int64_t row, int64_t first_column, const double[::1] distances):
        cdef int64_t start = 0
        cdef int64_t length
        with nogil:
            self.joins.start_from(row)
            while start < distances.shape[0]:
                length = min(<int64_t>BATCH, distances.shape[0] - start)
                self.add_batch(first_column + start, &distances[start], length)
                start += length

    cdef void add_batch(self, int64_t column, const double* distances, int64_t length
                        ) noexcept nogil:
        cdef double given, joined
        cdef double given_sum = 0, joined_sum = 0
        cdef double given_squares = 0, joined_squares = 0, products = 0
        cdef int64_t step
        if self.count == 0:
            self.given.origin = distances[0] * self.scale
            self.joined.origin = self.heights[self.joins.merge_with(column)]
        for step in range(length):
            given = (distances[step] * self.scale - self.given.origin) - self.given.mean
            joined = self.heights[self.joins.merge_with(column + step)]
            joined = (joined - self.joined.origin) - self.joined.mean
            given_sum += given
            joined_sum += joined
            given_squares += given * given
            joined_squares += joined * joined
            products += given * joined
        self.count += length
        self.given.mean += given_sum / self.count
        self.joined.mean += joined_sum / self.count
        self.given.squares += given_squares - given_sum * given_sum / self.count
        self.joined.squares += joined_squares - joined_sum * joined_sum / self.count
        self.products += products - given_sum * joined_sum / self.count

    def result(self):
        """NaN if the distances or the heights are all equal."""
        if not isfinite(self.given.squares):
            raise InputError(
                "the distances dwarf the tree's heights, so that their squares overflow. "
                "Give the tree of these distances, with a smaller value for missing pairs"
            )
        if self.given.squares <= 0 or self.joined.squares <= 0:
            return NAN
        correlation = self.products / (sqrt(self.given.squares) * sqrt(self.joined.squares))
        return min(max(correlation, -1.0), 1.0)
