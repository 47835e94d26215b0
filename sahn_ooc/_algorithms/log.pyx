"""A list of merges, kept in a form that is quick to replay on a row."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

import numpy as np

from sahn_ooc._algorithms.formulas cimport replay_merges, replay_quads


@cython.final
cdef class Log:
    """Appending changes nothing that a replay of earlier merges reads."""

    def __init__(self, int64_t n):
        self.merges = <Merge*>malloc(n * sizeof(Merge))
        self.quads.heights = <double*>malloc(n * 4 * sizeof(double))
        self.quads.sizes = <int32_t*>malloc(n * 8 * sizeof(int32_t))
        self.quads.slots = <int32_t*>malloc(n * 8 * sizeof(int32_t))
        if not (self.merges and self.quads.heights and self.quads.sizes and self.quads.slots):
            raise MemoryError
        self.first_quad = np.zeros(n // WINDOW + 1, np.int64)
        self.depth = np.zeros(n, np.int32)

    def __dealloc__(self):
        free(self.merges)
        free(self.quads.heights)
        free(self.quads.sizes)
        free(self.quads.slots)

    cdef Merge* append(self, Merge merge) noexcept nogil:
        self.merges[self.count] = merge
        self.count += 1
        if self.count % WINDOW == 0:
            self.schedule(self.count // WINDOW - 1)
        return self.merges + self.count - 1

    cdef void schedule(self, int64_t window) noexcept nogil:
        """Pack a window into quads, each merge as early as those it builds on allow.

        Only the order of independent updates changes, so every value stays the same.
        """
        cdef int lanes[WINDOW]
        cdef const Merge* merges = self.merges + window * WINDOW
        cdef int64_t quad
        cdef int k, at, lane, count = 0
        for k in range(WINDOW):
            at = max(self.depth[merges[k].slot[0]], self.depth[merges[k].slot[1]])
            while at < count and lanes[at] == 4:
                at += 1
            if at == count:
                lanes[count] = 0
                count += 1
            quad = self.first_quad[window] + at
            for lane in range(lanes[at], 4):
                self.quads.heights[4 * quad + lane] = merges[k].height
                self.quads.sizes[8 * quad + lane] = <int32_t>merges[k].size_x
                self.quads.sizes[8 * quad + 4 + lane] = <int32_t>merges[k].size_y
                self.quads.slots[8 * quad + lane] = merges[k].slot[0]
                self.quads.slots[8 * quad + 4 + lane] = merges[k].slot[1]
            lanes[at] += 1
            self.depth[merges[k].slot[1]] = at + 1
        for k in range(WINDOW):
            self.depth[merges[k].slot[1]] = 0
        self.first_quad[window + 1] = self.first_quad[window] + count

    cdef void replay(
        self, const Formula* formula, int64_t time, int64_t until, const int32_t* position,
        double* row, double size,
    ) noexcept nogil:
        """Bring the row of a cluster of that `size` from one time to another.

        The row is indexed through `position`, or by slot if that is null.
        """
        cdef int64_t first = (time + WINDOW - 1) // WINDOW, last = until // WINDOW
        if first < last and formula.callback == NULL:
            replay_merges(formula, self.merges + time, first * WINDOW - time, position, row, size)
            replay_quads(
                formula, self.quads, self.first_quad[first], self.first_quad[last], position, row,
                size,
            )
            time = last * WINDOW
        replay_merges(formula, self.merges + time, until - time, position, row, size)
