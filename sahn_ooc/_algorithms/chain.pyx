"""The nearest-neighbour chain, with SciPy's choice in every tie."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.nearest cimport Neighbours, nearest_position
from sahn_ooc._algorithms.rows cimport Rows
from sahn_ooc._algorithms.union cimport find_root

from sahn_ooc._algorithms.rows import POINT_ROWS

cdef enum:
    GUESS_DEPTH = 4
    STARTS_AHEAD = 4
    FARTHEST_START = 64


@cython.final
cdef class Chain:
    """`hints`, if given, only say which rows to read ahead. They never affect the result."""

    cdef Rows rows
    cdef Clusters clusters
    cdef int32_t[::1] links
    cdef int64_t length, cached_links
    cdef int32_t lowest

    cdef Neighbours hints
    cdef bint has_hints
    cdef int32_t[::1] successor

    def __init__(self, Rows rows, Neighbours hints, dict state):
        self.rows = rows
        self.clusters = rows.clusters
        self.cached_links = POINT_ROWS
        self.links = np.empty(self.clusters.n + 1, np.int32)
        if "chain" in state:
            self.length = len(state["chain"])
            np.asarray(self.links)[: self.length] = state["chain"]
        self.hints = hints
        self.has_hints = hints is not None
        if self.has_hints:
            successor = np.arange(self.clusters.n, dtype=np.int32)
            if "first" in state:
                successor[state["first"]] = state["second"]
            self.successor = successor

    def state(self):
        return {"chain": np.asarray(self.links)[: self.length]}

    def advance(self, int64_t steps):
        """Search up to `steps` rows."""
        with nogil:
            while steps and self.clusters.count < self.clusters.n - 1:
                self.step()
                steps -= 1

    cdef int step(self) except -1 nogil:
        self.repair()
        if self.length == 0:
            while not self.clusters.is_live(self.lowest):
                self.lowest += 1
            self.push(self.lowest)
        cdef int32_t previous, tip = self.links[self.length - 1]
        if self.has_hints and not self.rows.is_cached(tip):
            self.read_ahead()
        cdef const double* row = self.rows.current(tip)
        cdef int64_t nearest = nearest_position(self.rows.crew, row, self.clusters.width)
        if self.length > 1:
            previous = self.links[self.length - 2]
            if row[self.clusters.position[previous]] == row[nearest]:
                self.length -= 2
                return self.merge(min(tip, previous), max(tip, previous), row[nearest])
        self.push(self.clusters.slot_at[nearest])
        return 0

    cdef void repair(self) noexcept nogil:
        """Rounding can put a union one unit in the last place nearer than both its parts. A
        cluster may then enter the chain twice, and leave a dead link behind when it merges."""
        cdef int32_t tip, previous
        while self.length:
            tip = self.links[self.length - 1]
            if self.clusters.is_live(tip):
                if self.length == 1:
                    return
                previous = self.links[self.length - 2]
                if (
                    self.clusters.is_live(previous)
                    and previous != tip
                    and self.length <= self.clusters.n
                ):
                    return
                self.rows.release(previous)
                self.links[self.length - 2] = tip
            self.length -= 1

    cdef void push(self, int32_t slot) noexcept nogil:
        if self.length >= self.cached_links:
            self.rows.release(self.links[self.length - self.cached_links])
        self.links[self.length] = slot
        self.length += 1

    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil:
        self.rows.merge(low, high, height)
        if self.has_hints:
            self.successor[low] = high
            self.rows.list_nearest(self.hints, high, self.rows.current(high))
        return 0

    cdef void expect_path(self, int32_t slot) noexcept nogil:
        """Expect a row, and the rows to which the chain would probably go from it."""
        cdef int _depth, k
        cdef int32_t near, following
        for _depth in range(GUESS_DEPTH):
            self.rows.expect(slot)
            following = slot
            for k in range(self.hints.length):
                if self.hints.distances[slot, k] == INFINITY:
                    break
                near = self.hints.slots[slot, k]
                if self.clusters.is_live(near) and (
                    self.clusters.born[near] <= self.clusters.born[slot]
                ):
                    # Unchanged, so only a union of those listed before it can be nearer.
                    following = near
                    break
                if k < 2:
                    self.rows.expect(find_root(&self.successor[0], near))
            if following == slot:
                return
            slot = following

    cdef void read_ahead(self) noexcept nogil:
        """The chain goes on from its tip, then from the links below, then from the lowest slots."""
        cdef int64_t at, found = 0
        for at in range(self.length - 1, max(self.length - 1 - STARTS_AHEAD, -1), -1):
            if self.clusters.is_live(self.links[at]):
                self.expect_path(self.links[at])
        for at in range(self.lowest, min(self.lowest + FARTHEST_START, self.clusters.n)):
            if self.clusters.is_live(at):
                found += not self.rows.is_cached(at)
                self.expect_path(at)
                if found == STARTS_AHEAD:
                    break
