from libc.stdint cimport int32_t, int64_t, uint64_t

from sahn_ooc._blocks.block cimport Layout
from sahn_ooc._blocks.values cimport Encoding
from sahn_ooc._runtime.crew cimport Crew
from sahn_ooc._runtime.medium cimport Medium


cdef extern from *:
    void prefetch_line "__builtin_prefetch"(const void* address, int write, int locality) nogil


cdef enum:
    LOOKAHEAD = 24  # scattered loads kept in flight


cdef class Points:
    cdef readonly int64_t n
    cdef Layout layout
    cdef Encoding encoding
    cdef bint mended, in_memory, has_mirror, has_checksums
    cdef Medium source, mirror
    cdef int64_t offset
    cdef const uint64_t[::1] checksums
    cdef object damaged
    cdef Crew crew
    cdef double[::1] raw
    cdef int32_t[::1] everyone

    cdef int load(self, int32_t point, double* row) except -1 nogil
    cdef void announce(self, int32_t point) noexcept nogil
    cdef void gather(
        self, int32_t point, const int32_t* others, int64_t count, double* out
    ) noexcept nogil
    cdef (int64_t, int64_t, int64_t) half(self, bint mirrored, int32_t point) noexcept nogil
    cdef int load_half(self, bint mirrored, int32_t point, double* row) except -1 nogil
