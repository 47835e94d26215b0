"""The log of merges, and the clusters that it leaves alive.

A cluster's *slot* is the number of its highest point. Time is the length of the log: `born` is 0
for a point, and `born` and `died` are otherwise the time just after the merge in question.

Cached rows are indexed by *position*: the rank of a slot among those that were live when positions
were last renumbered. Positions therefore sort as slots do.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

import numpy as np


@cython.final
cdef class Clusters:
    def __init__(self, int64_t n, dict state):
        self.n = n
        self.log = <Merge*>malloc(n * sizeof(Merge))
        if self.log == NULL:
            raise MemoryError
        self.size = np.ones(n)
        self.size_at = np.empty(n)
        self.born = np.zeros(n, np.int32)
        self.died = np.full(n, NEVER, np.int32)
        self.position = np.zeros(n, np.int32)
        self.slot_at = np.empty(n, np.int32)
        self.unions, self.place_in_unions = np.empty((2, n), np.int32)
        if "heights" in state:
            for low, high, height in zip(state["first"], state["second"], state["heights"]):
                self.join(low, high, height)
        self.renumber()

    def __dealloc__(self):
        free(self.log)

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
        self.count += 1
        self.size[high] += self.size[low]
        self.died[low] = self.born[high] = self.count
        self.size_at[self.position[low]] = 0
        self.size_at[self.position[high]] = self.size[high]
        return merge

    cdef void renumber(self) noexcept nogil:
        cdef int32_t slot
        self.width = 0
        for slot in range(self.n):
            if self.is_live(slot):
                self.position[slot] = self.width
                self.slot_at[self.width] = slot
                self.size_at[self.width] = self.size[slot]
                self.width += 1
