"""The log of merges, and the clusters that it leaves alive.

A cluster's *slot* is the number of its highest point. Time is the length of the log: `born` is 0
for a point, and `born` and `died` are otherwise the time just after the merge in question.

Cached rows are indexed by *position*: the rank of a slot among those that were live when positions
were last renumbered. Positions therefore sort as slots do.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memmove

import numpy as np


cdef void remove(SlotList* members, int32_t slot) noexcept nogil:
    cdef int64_t at = count_below(members[0], slot)
    members.count -= 1
    memmove(members.slots + at, members.slots + at + 1, (members.count - at) * sizeof(int32_t))


cdef void insert(SlotList* members, int32_t slot) noexcept nogil:
    cdef int64_t at = count_below(members[0], slot)
    memmove(members.slots + at + 1, members.slots + at, (members.count - at) * sizeof(int32_t))
    members.slots[at] = slot
    members.count += 1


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
        self.list_storage = np.empty((2, n), np.int32)
        self.points.slots = &self.list_storage[0, 0]
        self.unions.slots = &self.list_storage[1, 0]
        if "heights" in state:
            for low, high, height in zip(state["first"], state["second"], state["heights"]):
                self.record(low, high, height)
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

    cdef Merge* record(self, int32_t low, int32_t high, double height) noexcept nogil:
        cdef Merge* merge = self.log + self.count
        merge.height = height
        merge.size_x = self.size[low]
        merge.size_y = self.size[high]
        merge.slot[0] = low
        merge.slot[1] = high
        self.count += 1
        self.size[high] += self.size[low]
        self.died[low] = self.born[high] = self.count
        return merge

    cdef Merge* join(self, int32_t low, int32_t high, double height) noexcept nogil:
        """Record a merge, and keep the lists and positions in step with it."""
        remove(&self.unions if self.born[low] else &self.points, low)
        if not self.born[high]:
            remove(&self.points, high)
            insert(&self.unions, high)
        cdef Merge* merge = self.record(low, high, height)
        merge.position[0] = self.position[low]
        merge.position[1] = self.position[high]
        self.size_at[self.position[low]] = 0
        self.size_at[self.position[high]] = self.size[high]
        return merge

    cdef void renumber(self) noexcept nogil:
        cdef int32_t slot
        cdef SlotList* members
        self.width = self.points.count = self.unions.count = 0
        for slot in range(self.n):
            if self.is_live(slot):
                self.position[slot] = self.width
                self.slot_at[self.width] = slot
                self.size_at[self.width] = self.size[slot]
                self.width += 1
                members = &self.unions if self.born[slot] else &self.points
                members.slots[members.count] = slot
                members.count += 1
