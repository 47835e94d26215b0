"""Müllner's generic algorithm, in the variant where a union answers for all older clusters.

Every pair has one owner: the younger cluster, or of two points the lower. The distances that a
cluster owns never change; they only vanish. So the first entry of its neighbour list that is still
alive is exactly its least, and the last entry is a lower bound once all are dead. The queue is
ordered by distance, then youngest union, then lowest point.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.nearest cimport Neighbours
from sahn_ooc._algorithms.queue cimport Queue
from sahn_ooc._algorithms.rows cimport Rows

cdef enum:
    ENTRIES_AHEAD = 31


@cython.final
cdef class Generic:
    cdef Rows rows
    cdef Clusters clusters
    cdef Neighbours neighbours
    cdef Queue queue
    cdef double[::1] owned
    cdef bint reads_ahead

    def __init__(self, Rows rows, Neighbours neighbours, bint reads_ahead):
        cdef int32_t slot
        self.rows = rows
        self.clusters = rows.clusters
        self.neighbours = neighbours
        self.reads_ahead = reads_ahead
        self.queue = Queue(self.clusters.n)
        self.owned = np.empty(self.clusters.n)
        for slot in range(self.clusters.n):
            if self.clusters.is_live(slot):
                self.enqueue(slot, 0)

    def state(self):
        """The queue can be made again from the neighbour lists."""
        return self.neighbours.state()

    def advance(self, int64_t steps):
        """Make up to `steps` merges and searches."""
        cdef int32_t owner
        cdef int entry
        with nogil:
            while steps and self.clusters.count < self.clusters.n - 1:
                owner = self.queue.heap[0].item
                entry = self.first_alive(owner)
                if self.bound(owner, entry) > self.queue.heap[0].key:
                    self.enqueue(owner, entry)
                    continue
                if self.reads_ahead:
                    self.read_ahead()
                if entry == self.neighbours.length:
                    self.search(owner)
                else:
                    self.merge(owner, self.neighbours.slots[owner, entry], self.bound(owner, entry))
                steps -= 1

    cdef inline int32_t rank(self, int32_t slot) noexcept nogil:
        return -self.clusters.born[slot] if self.clusters.born[slot] else slot

    cdef inline double bound(self, int32_t slot, int entry) noexcept nogil:
        return self.neighbours.distances[slot, min(entry, self.neighbours.length - 1)]

    cdef void enqueue(self, int32_t slot, int entry) noexcept nogil:
        self.queue.put(slot, self.bound(slot, entry), self.rank(slot))

    cdef int first_alive(self, int32_t slot) noexcept nogil:
        """The first entry that still names the cluster it was made for, or the list's length."""
        cdef int entry
        cdef int32_t other
        for entry in range(self.neighbours.length):
            other = self.neighbours.slots[slot, entry]
            if self.neighbours.distances[slot, entry] == INFINITY:
                break
            if self.clusters.is_live(other) and self.rank(other) > self.rank(slot):
                return entry
        return self.neighbours.length

    cdef int search(self, int32_t slot) except -1 nogil:
        cdef const double* row = self.rows.current(slot)
        cdef const int32_t* slot_at = &self.clusters.slot_at[0]
        cdef int32_t rank = self.rank(slot)
        cdef int64_t at
        for at in range(self.clusters.width):
            self.owned[at] = row[at] if self.rank(slot_at[at]) > rank else INFINITY
        self.rows.list_nearest(self.neighbours, slot, &self.owned[0])
        self.enqueue(slot, 0)
        if self.queue.heap[0].item != slot:
            self.rows.release(slot)
        return 0

    cdef int merge(self, int32_t owner, int32_t other, double height) except -1 nogil:
        cdef int32_t low = min(owner, other), high = max(owner, other)
        self.rows.merge(low, high, height, self.neighbours)
        self.queue.remove(low)
        self.enqueue(high, 0)
        return 0

    cdef int read_ahead(self) except -1 nogil:
        """Expect the rows of the pairs near the top of the queue. A large cluster tends to take in
        its neighbours one after another, so more than its first may be among them."""
        cdef int at, entry
        cdef int32_t owner, other
        for at in range(min(self.queue.size, <int32_t>ENTRIES_AHEAD)):
            owner = self.queue.heap[at].item
            entry = self.first_alive(owner)
            if self.bound(owner, entry) == self.queue.heap[at].key < INFINITY:
                if at and self.is_drafted(owner, entry):
                    continue
                self.rows.expect(owner, True)
                for entry in range(entry, self.neighbours.length):
                    other = self.neighbours.slots[owner, entry]
                    if self.neighbours.distances[owner, entry] > self.horizon(at):
                        break
                    if self.clusters.is_live(other):
                        self.rows.expect(other, True)
        return 0

    cdef int is_drafted(self, int32_t owner, int entry) except -1 nogil:
        """Ask for a draft of a pair. False if its rows must be loaded one by one instead."""
        if self.rows.drafts is None or entry == self.neighbours.length:
            return False
        cdef int32_t other = self.neighbours.slots[owner, entry]
        return self.rows.drafts.involves(owner) or self.rows.draft(
            min(owner, other), max(owner, other), self.bound(owner, entry)
        )

    cdef inline double horizon(self, int at) noexcept nogil:
        """A height that is some dozens of merges away, and no lower than that of a queue entry."""
        cdef int last = min(self.queue.size, <int32_t>ENTRIES_AHEAD) - 1
        return max(self.queue.heap[at].key, min(self.queue.heap[last].key, DBL_MAX))
