cimport cython
from libc.stdint cimport int64_t


cdef struct Span:
    const char* start
    Py_ssize_t size


@cython.final
cdef class Scanner:
    cdef readonly str name
    cdef readonly int64_t line
    cdef object chunks
    cdef bytes chunk
    cdef bytes unescaped
    cdef int64_t chunk_offset, chunk_line
    cdef const char* chunk_end
    cdef const char* following
    cdef const char* start
    cdef const char* end
    cdef const char* cursor
    cdef char delimiter, mark, quoted_mark
    cdef bint spaced, exhausted

    cpdef int next_line(self) except -1
    cdef bint starts_like_comment(self) noexcept
    cdef int step(self) except -1
    cdef int take(self, Span* field) except -1
    cdef int take_with_care(self, Span* field) except -1
    cdef int take_quoted(self, Span* field) except -1
    cdef int take_number(self, double* value) except -1
    cdef int take_odd_number(self, double* value) except -1
    cdef int64_t take_plain_numbers(self, double* values, int64_t room) noexcept
    cdef int number_in(self, Span field, double* value) except -1
    cdef int fill(self, double* values, int64_t room, int64_t* filled, int64_t* cells) except -1
    cdef void skip_blanks(self) noexcept
    cdef bint close_field(self, const char* text) noexcept
