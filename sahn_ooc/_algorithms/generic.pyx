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


cdef struct Pair:
    int at, entry  # in the queue, and in the owner's list
    int32_t owner, other  # the same if the owner's row must be searched
    double height


@cython.final
cdef class Generic:
    cdef Rows rows
    cdef Clusters clusters
    cdef Neighbours neighbours
    cdef Queue queue
    cdef double[::1] scratch
    cdef bint reads_ahead

    def __init__(self, Rows rows, Neighbours neighbours, bint reads_ahead):
        cdef int32_t slot
        self.rows = rows
        self.clusters = rows.clusters
        self.neighbours = neighbours
        self.reads_ahead = reads_ahead
        self.queue = Queue(self.clusters.n)
        self.scratch = np.empty(self.clusters.n)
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
            self.scratch[at] = row[at] if self.rank(slot_at[at]) > rank else INFINITY
        self.rows.list_nearest(self.neighbours, slot, &self.scratch[0])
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
        cdef Pair pairs[ENTRIES_AHEAD]
        cdef Pair pair
        cdef int k, entry, count = self.list_pairs(pairs)
        cdef int32_t other
        for k in range(count):
            pair = pairs[k]
            if pair.at and self.is_drafted(pair):
                continue
            self.rows.expect(pair.owner, True)
            for entry in range(pair.entry, self.neighbours.length):
                other = self.neighbours.slots[pair.owner, entry]
                if self.neighbours.distances[pair.owner, entry] > self.horizon(pair.at):
                    break
                if self.clusters.is_live(other):
                    self.rows.expect(other, True)
        return 0

    cdef int list_pairs(self, Pair* pairs) noexcept nogil:
        """Count the entries near the top of the queue that are up to date.

        For each cluster among them, `scratch` gets the least height at which one of them has it.
        """
        cdef Pair pair
        cdef int at, k, count = 0
        for at in range(min(self.queue.size, <int32_t>ENTRIES_AHEAD)):
            pair.at, pair.owner = at, self.queue.heap[at].item
            pair.entry = self.first_alive(pair.owner)
            pair.height, pair.other = self.bound(pair.owner, pair.entry), pair.owner
            if pair.height == self.queue.heap[at].key < INFINITY:
                if pair.entry < self.neighbours.length:
                    pair.other = self.neighbours.slots[pair.owner, pair.entry]
                self.scratch[pair.owner] = self.scratch[pair.other] = INFINITY
                pairs[count] = pair
                count += 1
        for k in range(count):
            pair = pairs[k]
            self.scratch[pair.owner] = min(self.scratch[pair.owner], pair.height)
            self.scratch[pair.other] = min(self.scratch[pair.other], pair.height)
        return count

    cdef int is_drafted(self, Pair pair) except -1 nogil:
        """Ask for a draft, unless a lower pair would spoil it. False if the rows must be loaded."""
        if self.rows.drafts is None or pair.other == pair.owner:
            return False
        if min(self.scratch[pair.owner], self.scratch[pair.other]) < pair.height:
            return False
        return self.rows.drafts.involves(pair.owner) or self.rows.draft(
            min(pair.owner, pair.other), max(pair.owner, pair.other), pair.height
        )

    cdef inline double horizon(self, int at) noexcept nogil:
        """A height that is some dozens of merges away, and no lower than that of a queue entry."""
        cdef int last = min(self.queue.size, <int32_t>ENTRIES_AHEAD) - 1
        return max(self.queue.heap[at].key, min(self.queue.heap[last].key, DBL_MAX))
