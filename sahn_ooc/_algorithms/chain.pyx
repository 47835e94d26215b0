"""The nearest-neighbour chain, with SciPy's choice in every tie."""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.backlog cimport Backlog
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


cdef struct Nearest:
    int32_t slot
    double distance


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
    cdef Backlog backlog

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
        self.backlog = Backlog(rows, hints, state)
        if hints is not None and "second" in state:
            # These lists are still those of the points whose slots the unions took.
            np.asarray(hints.distances)[state["second"]] = INFINITY

    def state(self):
        return {"chain": np.asarray(self.links)[: self.length]}

    def advance(self, int64_t steps):
        """Search up to `steps` rows."""
        with nogil:
            while steps and self.backlog.decided < self.clusters.n - 1:
                self.step()
                steps -= 1
            self.backlog.apply_until(self.backlog.decided)

    cdef int step(self) except -1 nogil:
        self.repair()
        while self.length == 0:
            self.backlog.apply_for(self.lowest)
            if self.clusters.is_live(self.lowest):
                self.push(self.lowest)
            else:
                self.lowest += 1
        cdef int32_t tip = self.links[self.length - 1]
        cdef Nearest nearest = Nearest(-1, INFINITY)
        cdef int32_t previous = self.links[self.length - 2] if self.length > 1 else -1
        if self.rows.drafts is not None:
            if self.backlog.is_stalled():
                self.read_ahead()
            nearest = self.nearest_listed(tip, previous, NULL)
            if nearest.slot < 0 and nearest.distance > self.hints.last_distance(tip):
                self.rows.list_nearest(self.hints, tip, self.rows.current(tip))
                nearest = self.nearest_listed(tip, previous, NULL)
        elif self.hints is not None:
            self.read_ahead()
            nearest = self.nearest_listed(tip, previous, self.rows.current(tip))
        if nearest.slot < 0:
            self.backlog.apply_until(self.backlog.decided)
            nearest = self.nearest_in_row(previous, self.rows.current(tip))
        if nearest.slot != previous:
            return self.push(nearest.slot)
        self.length -= 2
        return self.backlog.add(min(tip, previous), max(tip, previous), nearest.distance)

    cdef Nearest nearest_in_row(self, int32_t previous, const double* row) noexcept nogil:
        """A tie goes to the `previous` link, which may be -1, and then to the lowest slot."""
        cdef int64_t at = nearest_position(self.rows.crew, row, self.clusters.width)
        if previous >= 0 and row[self.clusters.position[previous]] == row[at]:
            return Nearest(previous, row[at])
        return Nearest(self.clusters.slot_at[at], row[at])

    cdef Nearest nearest_listed(
        self, int32_t slot, int32_t previous, const double* row
    ) noexcept nogil:
        """The same, or the slot -1 if the list cannot tell. Without a `row`, the backlog counts.

        A union is no nearer than the nearer of its parts. So a cluster that contains none of those
        listed so far is at least as far as the next, but for rounding and underflow.
        """
        cdef const double* listed = &self.hints.distances[slot, 0]
        cdef int k, last = self.hints.length - 1
        cdef Nearest near, best = Nearest(-1, INFINITY)
        cdef double others
        for k in range(last + 1):
            others = listed[min(k + 1, last)]
            if others == INFINITY:
                break
            near.slot = find_root(&self.backlog.successor[0], self.hints.slots[slot, k])
            if row == NULL:
                near.distance = self.backlog.distance(slot, &near.slot, listed[k])
            else:
                near.distance = row[self.clusters.position[near.slot]]
            if isnan(near.distance):
                break
            if near.distance < best.distance or (
                near.distance == best.distance
                and best.slot != previous
                and (near.slot < best.slot or near.slot == previous)
            ):
                best = near
            if others > LEAST_SQUARABLE and best.distance < others * (1 - ROUNDING):
                return best
        return Nearest(-1, best.distance)

    cdef int repair(self) except -1 nogil:
        """Rounding can put a union one unit in the last place nearer than both its parts. A
        cluster may then enter the chain twice, and leave a dead link behind when it merges."""
        cdef int32_t tip, previous
        while self.length:
            tip = self.links[self.length - 1]
            self.backlog.apply_for(tip)
            if self.clusters.is_live(tip):
                if self.length == 1:
                    break
                previous = self.links[self.length - 2]
                self.backlog.apply_for(previous)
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
            self.backlog.apply_for(self.links[self.length - self.cached_links])
            self.rows.release(self.links[self.length - self.cached_links])
        self.links[self.length] = slot
        self.length += 1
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
                    self.rows.expect(find_root(&self.backlog.successor[0], near), soon)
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
