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
    LINKS_AHEAD = 4
    STARTS_LOADED = 3
    STARTS_ANNOUNCED = 12
    FARTHEST_START = 64

# An update loses a few units in the last place at most, and a value has under 2**31 behind it.
cdef double ROUNDING = 1e-5
cdef double LEAST_SQUARABLE = 1e-140


@cython.final
cdef class Chain:
    """`hints`, if given, say which rows to read ahead and spare most searches.

    They never affect the result.
    """

    cdef Rows rows
    cdef Clusters clusters
    cdef int32_t[::1] links
    cdef int64_t length, cached_links
    cdef int32_t lowest, starts_ahead

    cdef Neighbours hints
    cdef bint has_hints
    cdef int32_t[::1] successor

    def __init__(self, Rows rows, Neighbours hints, bint on_disk, dict state):
        self.rows = rows
        self.clusters = rows.clusters
        self.cached_links = POINT_ROWS
        self.links = np.empty(self.clusters.n + 1, np.int32)
        if "chain" in state:
            self.length = len(state["chain"])
            np.asarray(self.links)[: self.length] = state["chain"]
        self.starts_ahead = STARTS_ANNOUNCED if on_disk else STARTS_LOADED
        self.hints = hints
        self.has_hints = hints is not None
        if self.has_hints:
            successor = np.arange(self.clusters.n, dtype=np.int32)
            if "first" in state:
                successor[state["first"]] = state["second"]
                # These lists are still those of the points whose slots the unions took.
                np.asarray(hints.distances)[state["second"]] = INFINITY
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
        if self.has_hints:
            self.read_ahead()
        cdef const double* row = self.rows.current(tip)
        cdef int64_t nearest = self.nearest_listed(tip, row) if self.has_hints else -1
        if nearest < 0:
            nearest = nearest_position(self.rows.crew, row, self.clusters.width)
        if self.length > 1:
            previous = self.links[self.length - 2]
            if row[self.clusters.position[previous]] == row[nearest]:
                self.length -= 2
                return self.merge(min(tip, previous), max(tip, previous), row[nearest])
        self.push(self.clusters.slot_at[nearest])
        return 0

    cdef int64_t nearest_listed(self, int32_t slot, const double* row) noexcept nogil:
        """The first position of the row's least value, or -1 if the list cannot tell.

        A union is no nearer than the nearer of its parts. So a cluster that contains none of those
        listed is at least as far as the last of them, but for rounding and underflow.
        """
        cdef double others = self.hints.distances[slot, self.hints.length - 1]
        cdef int64_t k, at, best = self.clusters.position[slot]
        if not LEAST_SQUARABLE < others < INFINITY:
            return -1
        for k in range(self.hints.length):
            at = self.clusters.position[find_root(&self.successor[0], self.hints.slots[slot, k])]
            if row[at] < row[best] or (row[at] == row[best] and at < best):
                best = at
        return best if row[best] < others * (1 - ROUNDING) else -1

    cdef int repair(self) except -1 nogil:
        """Rounding can put a union one unit in the last place nearer than both its parts. A
        cluster may then enter the chain twice, and leave a dead link behind when it merges."""
        cdef int32_t tip, previous
        while self.length:
            tip = self.links[self.length - 1]
            if self.clusters.is_live(tip):
                if self.length == 1:
                    break
                previous = self.links[self.length - 2]
                if (
                    self.clusters.is_live(previous)
                    and previous != tip
                    and self.length <= self.clusters.n
                ):
                    break
                self.rows.release(previous)
                self.links[self.length - 2] = tip
            self.length -= 1
        return 0

    cdef int push(self, int32_t slot) except -1 nogil:
        if self.length >= self.cached_links:
            self.rows.release(self.links[self.length - self.cached_links])
        self.links[self.length] = slot
        self.length += 1
        return 0

    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil:
        self.rows.merge(low, high, height)
        if self.has_hints:
            self.successor[low] = high
            self.rows.list_nearest(self.hints, high, self.rows.current(high))
        return 0

    cdef int expect_path(self, int32_t slot, bint soon) except -1 nogil:
        """Expect a row, and the rows to which the chain would probably go from it."""
        cdef int _depth, k
        cdef int32_t near, following
        for _depth in range(GUESS_DEPTH):
            self.rows.expect(slot, soon)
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
                    self.rows.expect(find_root(&self.successor[0], near), soon)
            if following == slot:
                break
            slot = following
        return 0

    cdef int read_ahead(self) except -1 nogil:
        """The chain goes on from its tip, then from the links below, then from the lowest slots."""
        cdef int64_t at, found = 0
        for at in range(self.length - 1, max(self.length - 1 - LINKS_AHEAD, -1), -1):
            if self.clusters.is_live(self.links[at]):
                self.expect_path(self.links[at], True)
        for at in range(self.lowest, min(self.lowest + FARTHEST_START, self.clusters.n)):
            if self.clusters.is_live(at):
                self.expect_path(at, found <= STARTS_LOADED)
                found += 1
                if found > self.starts_ahead:
                    break
        return 0
