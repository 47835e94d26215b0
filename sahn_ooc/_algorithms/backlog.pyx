"""Merges that an algorithm has decided, and that the clusters and their rows have yet to see.

Few merges build on the one before. So the algorithm can go on from single distances while other
threads draft the unions' rows. No cluster takes part in two merges of the backlog.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.formulas cimport merge_rows


@cython.final
cdef class Backlog:
    """Unless the rows have drafts, it stays empty. Each union gets its entry in `lists`, if any."""

    def __init__(self, Rows rows, Neighbours lists, dict state):
        self.rows = rows
        self.clusters = rows.clusters
        self.lists = lists
        self.decided = self.clusters.count
        self.room = 0 if rows.drafts is None else RING - 1
        self.due = np.zeros(self.clusters.n, np.int32)
        successor = np.arange(self.clusters.n, dtype=np.int32)
        if "first" in state:
            successor[state["first"]] = state["second"]
        self.successor = successor

    cdef int add(self, int32_t low, int32_t high, double height) except -1 nogil:
        self.merges[self.decided % RING] = self.clusters.describe(low, high, height)
        self.found_empty = self.found_empty + 1 if self.decided == self.clusters.count else 0
        if self.room and not self.is_stalled():
            self.rows.draft(low, high, height)
        self.decided += 1
        self.due[low] = self.due[high] = self.decided
        return self.apply_until(self.decided - self.room)

    cdef int apply_until(self, int64_t time) except -1 nogil:
        cdef const Merge* merge
        while self.clusters.count < time:
            merge = &self.merges[self.clusters.count % RING]
            self.rows.merge(merge.slot[0], merge.slot[1], merge.height, self.lists)
            self.successor[merge.slot[0]] = merge.slot[1]
        return 0

    cdef double distance(self, int32_t slot, int32_t* other, double listed) noexcept nogil:
        """From a cluster outside the backlog to the one that `other` is to be part of.

        `other` becomes that one's slot. `listed` holds if both are points. An overflow gives NaN.
        """
        if self.due[other[0]] <= self.clusters.count:
            if self.clusters.born[slot] or self.clusters.born[other[0]]:
                return self.rows.between(slot, other[0])
            return listed
        cdef const Merge* merge = &self.merges[(self.due[other[0]] - 1) % RING]
        cdef double to_low = self.rows.between(slot, merge.slot[0])
        cdef double result = self.rows.between(slot, merge.slot[1])
        other[0] = merge.slot[1]
        if merge_rows(
            &self.rows.update.formula, merge, &to_low, &result, &self.clusters.size[slot], 1
        ):
            return NAN
        return result
