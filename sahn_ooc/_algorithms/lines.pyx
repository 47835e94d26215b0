"""The memory of the row cache: a pool, cut into lines of one row each."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._runtime.streaming cimport finish_streaming, stream_kept

from sahn_ooc._runtime.heap import aligned_values

cdef enum:
    HUGE_PAGE = 1 << 18  # values
    BEYOND_CACHES = 1 << 21  # values


def stride_for(int64_t width):
    """The values from one line to the next."""
    return odd_stride(width)


def thread_rows(int64_t threads, int64_t n):
    """Lines outside the pool, each with a value to spare."""
    return aligned_values(threads * odd_stride(n)).reshape(threads, -1)


cdef inline int64_t odd_stride(int64_t width) noexcept nogil:
    """An odd number of cache lines, so that a column spreads over all cache sets."""
    return ((width + 8) >> 3 | 1) << 3


cdef int answer_signals(int64_t lines) except -1 nogil:
    if lines == WAVE:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef void fault_in(void* context, int64_t piece) noexcept nogil:
    """Take page faults in all threads at once, instead of in one while the others wait."""
    cdef int64_t at = (<Lines>context).faulted + (piece + 1) * HUGE_PAGE
    if ((<Lines>context).used - 1) * (<Lines>context).stride <= at < (<Lines>context).pool.shape[0]:
        (<Lines>context).pool[at] = 0


cdef struct Move:
    void* lines
    int64_t first_line, old_stride, width
    const int32_t* kept
    Prepare prepare
    void* context


cdef void move_line(void* context, int64_t piece) noexcept nogil:
    cdef Move* move = <Move*>context
    cdef int64_t at, line = move.first_line + piece
    cdef double* source = &(<Lines>move.lines).pool[line * move.old_stride]
    cdef double* target = &(<Lines>move.lines).pool[line * (<Lines>move.lines).stride]
    cdef const int32_t* kept = move.kept
    cdef int32_t slot = (<Lines>move.lines).owner[line]
    if slot < 0:
        return
    move.prepare(move.context, slot, source)
    if source - target > BEYOND_CACHES:
        stream_kept(target, source, kept, move.width)
        finish_streaming()
    else:
        for at in range(move.width):
            target[at] = source[kept[at]]


@cython.final
cdef class Lines:
    """If the pool `is_shared`, nothing but claimed lines is written. Owners are below `n`."""

    def __init__(self, pool, bint is_shared, int64_t n, int64_t width, Crew crew):
        self.pool = pool
        self.faulted = len(pool) if is_shared else 0
        self.n = n
        self.crew = crew
        self.vacant, self.owner = np.empty((2, n), np.int32)
        self.line_of = np.full(n, -1, np.int32)
        self.cut(width)

    cdef void cut(self, int64_t width) noexcept nogil:
        self.stride = odd_stride(width)
        self.capacity = min(self.n, self.pool.shape[0] // self.stride)

    cdef int64_t extent_after_claim(self) noexcept nogil:
        """The bytes up to the end of the last line, once one more is claimed."""
        return 8 * self.stride * (self.used + (self.vacant_count == 0))

    cdef void claim(self, int32_t slot) noexcept nogil:
        """Vacated lines come first: untouched ones cost page faults. The pool must not be full."""
        cdef int32_t line = self.used
        cdef int64_t threads = self.crew.state.helpers + 1
        if self.vacant_count:
            self.vacant_count -= 1
            line = self.vacant[self.vacant_count]
        else:
            self.used += 1
            if self.used * self.stride > self.faulted:
                self.crew.run(fault_in, <void*>self, threads)
                self.faulted += threads * HUGE_PAGE
        self.owner[line] = slot
        self.line_of[slot] = line

    cdef void vacate(self, int32_t slot) noexcept nogil:
        cdef int32_t line = self.line_of[slot]
        self.line_of[slot] = self.owner[line] = -1
        self.vacant[self.vacant_count] = line
        self.vacant_count += 1

    cdef void hand_over(self, int32_t owner, int32_t heir) noexcept nogil:
        """The heir gives up any line that it has."""
        if self.holds(heir):
            self.vacate(heir)
        self.line_of[heir] = self.line_of[owner]
        self.owner[self.line_of[heir]] = heir
        self.line_of[owner] = -1

    cdef int shorten(
        self, const int32_t* kept, int64_t width, Prepare prepare, void* context
    ) except -1 nogil:
        """Keep `width` positions of every row, and cut the pool into shorter lines.

        `prepare` gets each row just before it moves, and may look at no other.
        """
        cdef Move move = Move(<void*>self, 0, self.stride, width, kept, prepare, context)
        cdef int64_t lines
        self.cut(width)
        while move.first_line < self.used:
            # Lines move together only as far as they all land below the first of them.
            lines = move.first_line * move.old_stride // self.stride - move.first_line
            lines = max(1, min(lines, <int64_t>WAVE, self.used - move.first_line))
            self.crew.run(move_line, &move, lines)
            move.first_line += lines
            answer_signals(lines)
        return 0
