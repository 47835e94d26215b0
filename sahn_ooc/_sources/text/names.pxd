cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from sahn_ooc._sources.text.scanner cimport Span


cdef struct Lookup:
    Span name
    uint32_t code  # `hash_of(name)`
    int64_t line, number


@cython.final
cdef class Names:
    cdef readonly int64_t count
    cdef public object admit
    cdef public bint is_closed
    cdef uint8_t[::1] text
    cdef int64_t[::1] bounds
    # Open addressing. A slot holds a name's hash above its number plus one, or zero.
    cdef uint64_t[::1] slots

    cdef int look_up(self, Lookup* lookups, int64_t count) except -1
    cdef void prefetch(self, Lookup* lookups, int64_t count) noexcept
    cdef inline uint64_t place_of(self, Span name, uint64_t code) noexcept
    cdef int64_t number(self, Span name, uint64_t code, int64_t line) except -1
    cdef int append(self, Span name) except -1
    cdef int grow(self) except -1


cdef inline uint32_t hash_of(Span name) noexcept nogil:
    cdef uint64_t state = name.size, word = 0
    cdef Py_ssize_t k = 0
    while k + 8 < name.size:
        memcpy(&word, name.start + k, 8)
        state = (state ^ word) * 0x9e3779b97f4a7c15ULL
        state ^= state >> 32
        k += 8
    if name.size >= 8:
        memcpy(&word, name.start + name.size - 8, 8)
    else:
        for k in range(name.size):
            word = word << 8 | <unsigned char>name.start[k]
    state = (state ^ word) * 0x9e3779b97f4a7c15ULL
    return ((state ^ state >> 32) * 0x9e3779b97f4a7c15ULL) >> 32


cdef inline bint are_equal(Span a, Span b) noexcept nogil:
    """A word at a time from the end, where names tend to differ. Calling memcmp costs more."""
    cdef uint64_t x, y
    cdef Py_ssize_t k = a.size - 8
    if a.size != b.size:
        return False
    if k < 0:
        for k in range(a.size - 1, -1, -1):
            if a.start[k] != b.start[k]:
                return False
        return True
    while True:
        memcpy(&x, a.start + k, 8)
        memcpy(&y, b.start + k, 8)
        if x != y or k == 0:
            return x == y
        k = max(k - 8, 0)
