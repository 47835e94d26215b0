cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.formulas cimport Update
from sahn_ooc._algorithms.points cimport Points
from sahn_ooc._algorithms.spill cimport Spill


@cython.final
cdef class Rows:
    cdef Clusters clusters
    cdef Points points
    cdef Spill spill
    cdef Update update
    cdef bint can_spill
    cdef readonly int64_t loads

    cdef double[::1] pool, by_slot
    cdef int64_t stride, capacity, used, vacant_count, clock, absent
    cdef int32_t[::1] vacant, owner  # by line
    cdef int32_t[::1] line_of, stamp  # by slot
    cdef int64_t[::1] touched, announced  # by slot

    cdef double* current(self, int32_t slot) except NULL nogil
    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil
    cdef void release(self, int32_t slot) noexcept nogil
    cdef void announce(self, int32_t slot) noexcept nogil

    cdef double* row_of(self, int32_t slot) noexcept nogil
    cdef void cut_pool(self) noexcept nogil
    cdef int claim_line(self, int32_t slot) except -1 nogil
    cdef void vacate(self, int32_t slot) noexcept nogil
    cdef int save(self, int32_t slot) except -1 nogil
    cdef int load(self, int32_t slot) except -1 nogil
    cdef void assemble(self, int32_t point, int64_t start, int64_t stop) noexcept nogil
    cdef void copy_from_unions(
        self, int32_t slot, const int32_t* unions, int64_t count
    ) noexcept nogil
    cdef int catch_up(self, int32_t slot) except -1 nogil
    cdef int shrink(self) except -1 nogil
