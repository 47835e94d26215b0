cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.formulas cimport Merge
from sahn_ooc._algorithms.nearest cimport Neighbours
from sahn_ooc._algorithms.rows cimport Rows


cdef enum:
    RING = 8
    PATIENCE = 8  # merges


@cython.final
cdef class Backlog:
    cdef Rows rows
    cdef Clusters clusters
    cdef Neighbours lists
    cdef int64_t decided, room
    cdef int64_t found_empty  # by how many merges in a row
    cdef Merge merges[RING]  # by step of the log
    cdef int32_t[::1] due  # by slot: the time just after the last merge decided for it
    cdef int32_t[::1] successor  # a union-find forest of the merges in the log

    cdef int add(self, int32_t low, int32_t high, double height) except -1 nogil
    cdef int apply_until(self, int64_t time) except -1 nogil
    cdef double distance(self, int32_t slot, int32_t* other, double listed) noexcept nogil

    cdef inline bint is_stalled(self) noexcept nogil:
        """Each merge has lately been needed at once. Such a row is quicker to make in place."""
        return self.found_empty > PATIENCE

    cdef inline int apply_for(self, int32_t slot) except -1 nogil:
        """Afterwards the clusters tell the truth about this slot."""
        return self.apply_until(self.due[slot])
