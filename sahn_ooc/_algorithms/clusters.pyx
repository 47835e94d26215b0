"""The log of merges, and the clusters that it leaves alive.

A cluster's *slot* is the number of its highest point. Time is the length of the log: `born` is 0
for a point, and `born` and `died` are otherwise the time just after the merge in question.

Cached rows are indexed by *position*: the rank of a slot among those that were live when positions
were last renumbered. Positions therefore sort as slots do.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

import numpy as np

from sahn_ooc._algorithms.formulas cimport replay_merges, replay_quads


@cython.final
cdef class Clusters:
    def __init__(self, int64_t n, dict state):
        self.n = n
        self.log = <Merge*>malloc(n * sizeof(Merge))
        self.quads = <Quad*>malloc(n * sizeof(Quad))
        if self.log == NULL or self.quads == NULL:
            raise MemoryError
        self.first_quad = np.zeros(n // WINDOW + 1, np.int64)
        self.depth = np.zeros(n, np.int32)
        self.size = np.ones(n)
        self.size_at = np.empty(n)
        self.born = np.zeros(n, np.int32)
        self.died = np.full(n, NEVER, np.int32)
        self.position = np.zeros(n, np.int32)
        self.slot_at, self.retired_at = np.empty((2, n), np.int32)
        self.unions, self.place_in_unions = np.empty((2, n), np.int32)
        if "heights" in state:
            for low, high, height in zip(state["first"], state["second"], state["heights"]):
                self.join(low, high, height)
        self.renumber()

    def __dealloc__(self):
        free(self.log)
        free(self.quads)

    def state(self):
        first, second = np.empty((2, self.count), np.int32)
        heights = np.empty(self.count)
        cdef int32_t[::1] lows = first, highs = second
        cdef double[::1] levels = heights
        cdef int64_t step
        for step in range(self.count):
            lows[step] = self.log[step].slot[0]
            highs[step] = self.log[step].slot[1]
            levels[step] = self.log[step].height
        return {"first": first, "second": second, "heights": heights}

    cdef Merge* join(self, int32_t low, int32_t high, double height) noexcept nogil:
        cdef Merge* merge = self.log + self.count
        cdef int32_t moved
        merge.height = height
        merge.size_x = self.size[low]
        merge.size_y = self.size[high]
        merge.slot[0] = low
        merge.slot[1] = high
        if self.born[low]:
            self.union_count -= 1
            moved = self.unions[self.union_count]
            self.unions[self.place_in_unions[low]] = moved
            self.place_in_unions[moved] = self.place_in_unions[low]
        if not self.born[high]:
            self.unions[self.union_count] = high
            self.place_in_unions[high] = self.union_count
            self.union_count += 1
        self.retired_at[self.count] = self.position[low]
        self.count += 1
        self.size[high] += self.size[low]
        self.died[low] = self.born[high] = self.count
        self.size_at[self.position[low]] = 0
        self.size_at[self.position[high]] = self.size[high]
        if self.count % WINDOW == 0:
            self.schedule(self.count // WINDOW - 1)
        return merge

    cdef void schedule(self, int64_t window) noexcept nogil:
        """Pack a window of the log into quads, each merge as early as those it builds on allow.

        Only the order of independent updates changes, so every value stays the same.
        """
        cdef int lanes[WINDOW]
        cdef const Merge* merges = self.log + window * WINDOW
        cdef Quad* quads = self.quads + self.first_quad[window]
        cdef int k, at, lane, count = 0
        for k in range(WINDOW):
            at = max(self.depth[merges[k].slot[0]], self.depth[merges[k].slot[1]])
            while at < count and lanes[at] == 4:
                at += 1
            if at == count:
                lanes[count] = 0
                count += 1
            for lane in range(lanes[at], 4):
                quads[at].height[lane] = merges[k].height
                quads[at].size_x[lane] = merges[k].size_x
                quads[at].size_y[lane] = merges[k].size_y
                quads[at].slot_x[lane] = merges[k].slot[0]
                quads[at].slot_y[lane] = merges[k].slot[1]
            lanes[at] += 1
            self.depth[merges[k].slot[1]] = at + 1
        for k in range(WINDOW):
            self.depth[merges[k].slot[1]] = 0
        self.first_quad[window + 1] = self.first_quad[window] + count

    cdef void replay(
        self, const Formula* formula, int32_t slot, int64_t time, bint by_position, double* row
    ) noexcept nogil:
        """Bring a cluster's row from `time` to the present."""
        cdef const int32_t* position = &self.position[0] if by_position else NULL
        cdef int64_t first = (time + WINDOW - 1) // WINDOW, last = self.count // WINDOW
        cdef double size = self.size[slot]
        if first < last and formula.callback == NULL:
            replay_merges(formula, self.log + time, first * WINDOW - time, position, row, size)
            replay_quads(
                formula, self.quads + self.first_quad[first],
                self.first_quad[last] - self.first_quad[first], position, row, size,
            )
            time = last * WINDOW
        replay_merges(formula, self.log + time, self.count - time, position, row, size)

    cdef void blank_retired(self, int64_t time, double* row) noexcept nogil:
        """In a row by position, make the slots that retired since `time` infinite."""
        cdef const int32_t* retired = &self.retired_at[0]
        cdef int64_t step, stop = self.count
        for step in range(time, stop):
            row[retired[step]] = INFINITY

    cdef void renumber(self) noexcept nogil:
        cdef int32_t slot
        self.width = 0
        for slot in range(self.n):
            if self.is_live(slot):
                self.position[slot] = self.width
                self.slot_at[self.width] = slot
                self.size_at[self.width] = self.size[slot]
                self.width += 1
