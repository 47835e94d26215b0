cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._runtime.crew cimport Crew


cdef enum:
    WAVE = 128  # rows between two looks at signals

ctypedef void (*Prepare)(void* context, int32_t slot, double* row) noexcept nogil


@cython.final
cdef class Lines:
    cdef Crew crew
    cdef double[::1] pool
    cdef int64_t n, stride, capacity, used, vacant_count, faulted
    cdef int32_t[::1] vacant, owner  # by line
    cdef int32_t[::1] line_of  # by slot

    cdef void cut(self, int64_t width) noexcept nogil
    cdef int64_t extent_after_claim(self) noexcept nogil
    cdef void claim(self, int32_t slot) noexcept nogil
    cdef void vacate(self, int32_t slot) noexcept nogil
    cdef void hand_over(self, int32_t owner, int32_t heir) noexcept nogil
    cdef int shorten(
        self, const int32_t* kept, int64_t width, Prepare prepare, void* context
    ) except -1 nogil

    cdef inline bint holds(self, int32_t slot) noexcept nogil:
        return self.line_of[slot] >= 0

    cdef inline bint is_full(self) noexcept nogil:
        return not self.vacant_count and self.used == self.capacity

    cdef inline double* row_of(self, int32_t slot) noexcept nogil:
        return &self.pool[self.line_of[slot] * self.stride]


cdef int answer_signals(int64_t lines) except -1 nogil
