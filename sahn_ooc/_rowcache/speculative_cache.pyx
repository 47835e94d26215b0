"""A row cache whose helpers compute whole merges, where everything is in memory."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._core.formulas cimport Merge
from sahn_ooc._core.nearest cimport NeighbourLists
from sahn_ooc._rowcache.speculative_merges cimport SpeculativeMerges


@cython.final
cdef class SpeculativeCache(RowCache):
    """It needs a pool of full size, whole rows of points in memory, and lists in every `merge`."""

    def __init__(self, *arguments):
        RowCache.__init__(self, *arguments)
        self.speculations = SpeculativeMerges(self.loader)

    def counts(self):
        return {**RowCache.counts(self), "unions computed ahead": self.adopted}

    cdef int speculate(
        self, int32_t low, int32_t high, double height, const int32_t* due
    ) except -1 nogil:
        """Have a helper compute the row of a merge that is to come, unless one is loading a part.

        At most MAX_SPECULATIONS such merges may be outstanding, and they must be made in the order
        in which they were decided. `due` is as in `SpeculativeMerges.submit`.
        """
        if self.is_in_use(low) or self.is_in_use(high):
            return 0
        cdef Merge merge = self.clusters.describe(low, high, height)
        cdef int part, entry = self.speculations.find_free()
        cdef int32_t slot
        for part in range(2):
            slot = merge.slot[part]
            if self.pool.holds(slot) and self.rows.should_copy(self.rows.version[slot]):
                self.rows.catch_up(slot)
        self.claim_line(self.speculations.owner(entry))
        self.speculations.submit(entry, &merge, due)
        return 0

    cdef double distance(self, int32_t slot, int32_t other) noexcept nogil:
        """One distance, with no row loaded or brought up to date: the younger cluster has it."""
        cdef double distance
        if self.clusters.born[slot] < self.clusters.born[other]:
            slot, other = other, slot
        if self.clusters.born[slot]:
            return self.pool.row_of(slot)[self.clusters.position[other]]
        self.loader.points.gather(slot, &other, 1, &distance)
        return distance

    cdef int make_union(
        self, int32_t low, int32_t high, double height, NeighbourLists lists
    ) except -1 nogil:
        if not self.speculations.adopt(low, high, lists):
            return RowCache.make_union(self, low, high, height, lists)
        self.adopted += 1
        self.join(low, high, height)
        return 0

    cdef int shrink(self) except -1 nogil:
        self.speculations.discard_all()
        RowCache.shrink(self)
        self.speculations.copy_sizes()
        return 0

    cdef bint is_in_use(self, int32_t slot) noexcept nogil:
        return self.speculations.involves(slot) or RowCache.is_in_use(self, slot)

    cdef int wait_for_row(self, int32_t slot) except -1 nogil:
        self.speculations.wait_for(slot)
        return RowCache.wait_for_row(self, slot)

    cdef int wait_for_mirror(self, int64_t extent) except -1 nogil:
        self.speculations.wait_for_mirror(self.overlay, extent)
        return RowCache.wait_for_mirror(self, extent)

    cdef int wait_for_all(self) except -1 nogil:
        self.speculations.wait_for_all()
        return RowCache.wait_for_all(self)
