cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.formulas cimport Update
from sahn_ooc._algorithms.nearest cimport MOST_THREADS, Neighbours
from sahn_ooc._algorithms.points cimport Points
from sahn_ooc._algorithms.spill cimport Spill
from sahn_ooc._runtime.crew cimport Crew


cdef enum:
    MOST_EARLY = 256


@cython.final
cdef class Rows:
    cdef Clusters clusters
    cdef Points points
    cdef Spill spill
    cdef Update update
    cdef Crew crew
    cdef bint can_spill
    cdef readonly int64_t loads

    cdef double[::1] pool
    cdef double[:, ::1] by_slot  # one per thread
    cdef int64_t stride, capacity, used, vacant_count, clock, absent, faulted
    cdef int32_t[::1] vacant, owner  # by line
    cdef int32_t[::1] line_of, stamp  # by slot
    cdef int64_t[::1] touched, announced  # by slot

    cdef int32_t batch[MOST_THREADS]  # the rows to load together
    cdef int64_t batch_size
    cdef bint failed
    cdef int32_t[::1] early  # a ring of the rows last loaded ahead of need
    cdef int64_t[::1] early_clock
    cdef int64_t early_count

    cdef double* current(self, int32_t slot) except NULL nogil
    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil
    cdef void list_nearest(self, Neighbours lists, int32_t slot, const double* row) noexcept nogil
    cdef void release(self, int32_t slot) noexcept nogil
    cdef void expect(self, int32_t slot) noexcept nogil

    cdef double* row_of(self, int32_t slot) noexcept nogil
    cdef void cut_pool(self) noexcept nogil
    cdef int claim_line(self, int32_t slot) except -1 nogil
    cdef void vacate(self, int32_t slot) noexcept nogil
    cdef int save(self, int32_t slot) except -1 nogil
    cdef int load_batch(self, int32_t slot) except -1 nogil
    cdef int load(self, int32_t slot, double* by_slot) except -1 nogil
    cdef void note_early(self, int32_t slot) noexcept nogil
    cdef bint copies(self, int64_t time) noexcept nogil
    cdef void copy_from_unions(self, int32_t slot, int64_t time) noexcept nogil
    cdef void catch_up(self, int32_t slot) noexcept nogil
    cdef int shrink(self) except -1 nogil

    cdef inline bint is_cached(self, int32_t slot) noexcept nogil:
        return self.line_of[slot] >= 0
