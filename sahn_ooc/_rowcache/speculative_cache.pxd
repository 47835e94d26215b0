cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._rowcache.row_cache cimport RowCache
from sahn_ooc._rowcache.speculative_merges cimport SpeculativeMerges


@cython.final
cdef class SpeculativeCache(RowCache):
    cdef SpeculativeMerges speculations
    cdef int64_t adopted

    cdef int speculate(
        self, int32_t low, int32_t high, double height, const int32_t* due
    ) except -1 nogil
    cdef double distance(self, int32_t slot, int32_t other) noexcept nogil
