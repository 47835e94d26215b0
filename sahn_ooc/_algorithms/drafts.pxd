cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.formulas cimport Formula, Merge
from sahn_ooc._algorithms.lines cimport Lines
from sahn_ooc._algorithms.loading cimport MOST_ORDERS, Loader
from sahn_ooc._algorithms.lodging cimport Lodging
from sahn_ooc._algorithms.nearest cimport LONGEST_LIST, Neighbours
from sahn_ooc._runtime.crew cimport CREW_MOST_ERRANDS, Crew


cdef enum:
    MOST_DRAFTS = CREW_MOST_ERRANDS - MOST_ORDERS  # the crew's places after the loader's


cdef struct Draft:
    Merge merge
    const double* parts[2]  # the cached rows, or null
    int64_t since[2]  # their times
    int64_t time, uncovered_count
    double* row  # null in a draft that is free
    bint overflows
    double distances[LONGEST_LIST]
    int32_t positions[LONGEST_LIST]


@cython.final
cdef class Drafts:
    cdef Clusters clusters
    cdef Lines lines
    cdef Loader loader
    cdef Crew crew
    cdef const Formula* formula
    cdef double[:, ::1] second_rows  # one per thread
    cdef Draft drafts[MOST_DRAFTS]
    cdef int32_t[::1] draft_of  # by slot, or -1

    cdef int find_free(self) noexcept nogil
    cdef void post(self, int index, const Merge* merge, const int32_t* stamp) noexcept nogil
    cdef void make(self, Draft* draft, int thread) noexcept nogil
    cdef void load_part(self, const Draft* draft, int part, double* row) noexcept nogil
    cdef bint adopt(self, int32_t low, int32_t high, Neighbours lists) noexcept nogil
    cdef bint amend(self, Draft* draft, Neighbours lists) noexcept nogil
    cdef void wait_for(self, int32_t slot) noexcept nogil
    cdef void wait_for_readers(self, Lodging lodging, int64_t extent) noexcept nogil
    cdef void wait_for_all(self) noexcept nogil
    cdef void discard(self, int index) noexcept nogil
    cdef void discard_all(self) noexcept nogil

    cdef inline int32_t owner(self, int index) noexcept nogil:
        """The number under which a draft holds its line."""
        return self.clusters.n + index

    cdef inline bint involves(self, int32_t slot) noexcept nogil:
        return self.draft_of[slot] >= 0
