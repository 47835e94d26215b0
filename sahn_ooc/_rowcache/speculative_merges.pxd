cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._core.clusters cimport Clusters
from sahn_ooc._core.formulas cimport Formula, Merge
from sahn_ooc._core.nearest cimport MAX_LIST_LENGTH, NeighbourLists
from sahn_ooc._rowcache.loader cimport Loader
from sahn_ooc._rowcache.mirror_overlay cimport MirrorOverlay
from sahn_ooc._rowcache.row_pool cimport MAX_SPECULATIONS, RowPool
from sahn_ooc._threads.thread_pool cimport ThreadPool


cdef struct Speculation:
    Merge merge
    const double* parts[2]  # the cached rows, or null
    int64_t versions[2]
    int64_t time  # at which it was submitted
    int64_t uncovered_count
    double* row  # null in an entry that is free
    bint overflows
    double distances[MAX_LIST_LENGTH]
    int32_t positions[MAX_LIST_LENGTH]


@cython.final
cdef class SpeculativeMerges:
    cdef Clusters clusters
    cdef RowPool pool
    cdef Loader loader
    cdef ThreadPool thread_pool
    cdef const Formula* formula
    cdef Speculation entries[MAX_SPECULATIONS]
    cdef int32_t[::1] entry_of  # by slot, or -1

    # By thread.
    cdef double[:, ::1] second_rows
    cdef double[:, ::1] size_at  # a copy of the clusters' own, which the merge loop changes
    cdef int64_t[:, ::1] sizes_time  # the first column; the others keep cache lines apart

    cdef int find_free(self) noexcept nogil
    cdef void submit(self, int entry, const Merge* merge, const int32_t* due) noexcept nogil
    cdef void compute(self, Speculation* ahead, int thread) noexcept nogil
    cdef const double* sizes_at(self, int64_t time, int thread) noexcept nogil
    cdef void load_part(self, const Speculation* ahead, int part, double* row) noexcept nogil
    cdef bint adopt(self, int32_t low, int32_t high, NeighbourLists lists) noexcept nogil
    cdef bint amend(self, Speculation* ahead, NeighbourLists lists) noexcept nogil
    cdef void wait_for(self, int32_t slot) noexcept nogil
    cdef void wait_for_mirror(self, MirrorOverlay overlay, int64_t extent) noexcept nogil
    cdef void wait_for_all(self) noexcept nogil
    cdef void discard(self, int entry) noexcept nogil
    cdef void discard_all(self) noexcept nogil
    cdef void copy_sizes(self) noexcept nogil

    cdef inline int32_t owner(self, int entry) noexcept nogil:
        """The number under which an entry holds its line of the pool."""
        return self.clusters.n + entry

    cdef inline bint involves(self, int32_t slot) noexcept nogil:
        return self.entry_of[slot] >= 0
