from libc.stdint cimport int32_t, int64_t, uint64_t

from sahn_ooc._blocks.block cimport Layout
from sahn_ooc._blocks.values cimport Encoding
from sahn_ooc._runtime.medium cimport Medium


cdef class Points:
    cdef readonly int64_t n
    cdef Layout layout
    cdef Encoding encoding
    cdef bint mended, has_mirror, has_checksums
    cdef Medium source, mirror
    cdef int64_t offset
    cdef const uint64_t[::1] checksums
    cdef object damaged

    cdef int load(self, int32_t point, double* row) except -1 nogil
    cdef void announce(self, int32_t point) noexcept nogil
    cdef void gather(self, int32_t point, int64_t start, int64_t count, char* raw) noexcept nogil
    cdef (int64_t, int64_t, int64_t) half(self, bint mirrored, int32_t point) noexcept nogil
    cdef int load_half(self, bint mirrored, int32_t point, double* row) except -1 nogil
