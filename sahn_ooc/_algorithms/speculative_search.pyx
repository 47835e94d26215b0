"""The chain's searches, running a few merges ahead of the rows.

Few merges build on the one before. So the chain can go on from its lists and from single distances,
while helpers compute the rows of the merges that it has decided. Those are *pending* until they are
*applied*: entered in the log, with their rows adopted. No cluster is in two pending merges.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.list_search cimport ListSearch
from sahn_ooc._algorithms.row_search cimport Nearest, RowSearch
from sahn_ooc._core.formulas cimport Merge, merge_rows
from sahn_ooc._core.nearest cimport NeighbourLists
from sahn_ooc._rowcache.row_pool cimport MAX_SPECULATIONS
from sahn_ooc._rowcache.speculative_cache cimport SpeculativeCache

cdef enum:
    RING = MAX_SPECULATIONS
    STALL_AFTER = 8  # merges in a row that were each needed at once


@cython.final
cdef class SpeculativeSearch(ListSearch):
    cdef SpeculativeCache speculative  # the cache, by its own type
    cdef Merge pending[RING]  # by time
    cdef int64_t decided  # the number of merges, pending ones included
    cdef int32_t[::1] due  # by slot: the time just after the last merge decided for it
    cdef int64_t needed_at_once

    def __init__(self, SpeculativeCache cache, NeighbourLists lists):
        ListSearch.__init__(self, cache, lists, False)
        self.speculative = cache
        self.decided = self.clusters.count
        self.due = np.zeros(self.clusters.n, np.int32)

    cdef int is_live(self, int32_t slot) except -1 nogil:
        self.apply_until(self.due[slot])
        return self.clusters.is_live(slot)

    cdef int find_nearest(self, int32_t slot, int32_t previous, Nearest* nearest) except -1 nogil:
        nearest[0] = self.nearest_listed(slot, previous)
        if nearest.slot < 0 and nearest.distance > self.lists.last_distance(slot):
            # The listed clusters have all moved away, so a new list will probably tell.
            self.lists.select(self.cache.thread_pool, self.clusters, slot, self.cache.current(slot))
            nearest[0] = self.nearest_listed(slot, previous)
        if nearest.slot >= 0:
            return 0
        self.finish_merges()
        return RowSearch.find_nearest(self, slot, previous, nearest)

    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil:
        self.pending[self.decided % RING] = self.clusters.describe(low, high, height)
        self.needed_at_once = self.needed_at_once + 1 if self.decided == self.clusters.count else 0
        if not self.is_stalled():
            self.speculative.speculate(low, high, height, &self.due[0])
        self.decided += 1
        self.due[low] = self.due[high] = self.decided
        return self.apply_until(self.decided - (RING - 1))

    cdef int finish_merges(self) except -1 nogil:
        return self.apply_until(self.decided)

    cdef int release(self, int32_t slot) except -1 nogil:
        self.apply_until(self.due[slot])
        return self.cache.release(slot)

    cdef int prefetch(self, const int32_t* links, int64_t length, int32_t lowest) except -1 nogil:
        return ListSearch.prefetch(self, links, length, lowest) if self.is_stalled() else 0

    cdef inline bint is_stalled(self) noexcept nogil:
        """Whether each merge builds on the last. Its row is then quicker to make in place."""
        return self.needed_at_once > STALL_AFTER

    cdef int apply_until(self, int64_t time) except -1 nogil:
        cdef const Merge* merge
        while self.clusters.count < time:
            merge = &self.pending[self.clusters.count % RING]
            ListSearch.merge(self, merge.slot[0], merge.slot[1], merge.height)
        return 0

    cdef double distance_to(self, int32_t slot, int32_t* other, double listed) noexcept nogil:
        """If `other` is in a pending merge, it becomes the union. An overflow gives NaN."""
        if self.due[other[0]] <= self.clusters.count:
            if self.clusters.born[slot] or self.clusters.born[other[0]]:
                return self.speculative.distance(slot, other[0])
            return listed
        cdef const Merge* merge = &self.pending[(self.due[other[0]] - 1) % RING]
        cdef double to_low = self.speculative.distance(slot, merge.slot[0])
        cdef double result = self.speculative.distance(slot, merge.slot[1])
        other[0] = merge.slot[1]
        if merge_rows(
            &self.cache.rows.update.formula, merge, &to_low, &result, &self.clusters.size[slot], 1
        ):
            return NAN
        return result
