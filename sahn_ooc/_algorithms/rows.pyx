"""A cache of cluster rows that catch up with the log when they are used.

A merge writes one row, the union's. Any other row learns its distance to that union later, in one
of two ways that give the same bits: it copies the value from the union's row, if every union is
cached, or else it replays the merges on its own values.

In a current row, the entries of retired slots and of the row's own slot are infinite.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.clusters cimport count_below
from sahn_ooc._algorithms.formulas cimport Merge, merge_rows, replay_merges
from sahn_ooc._algorithms.points cimport LOOKAHEAD, prefetch_line

cdef enum:
    PIECE = 1024
    LEAST_WIDTH_TO_SHRINK = 64
    ANNOUNCEMENT_LIFE = 4096  # uses of the cache, after which the kernel may have dropped the row

POINT_ROWS = 32
"""The most rows of single points that an algorithm keeps cached."""


cdef inline int64_t stride_for(int64_t width) noexcept nogil:
    """An odd number of cache lines, so that a column spreads over all cache sets."""
    return ((width + 7) >> 3 | 1) << 3


def least_pool_bytes(int64_t n):
    return 8 * 4 * stride_for(n)


def ample_pool_bytes(int64_t n):
    """A pool that never evicts: with m clusters left, at most min(m, n - m) are unions."""
    widest = max(<int64_t>LEAST_WIDTH_TO_SHRINK, n * 5 // 8 + 2)
    return 8 * ((n // 2 + 1) * (widest + 16) + (POINT_ROWS + 2) * stride_for(n))


cdef struct Assembly:
    void* rows
    int32_t point


cdef void assemble_piece(void* context, int64_t piece) noexcept nogil:
    cdef Assembly* assembly = <Assembly*>context
    (<Rows>assembly.rows).assemble(assembly.point, piece * PIECE, (piece + 1) * PIECE)


@cython.final
cdef class Rows:
    """`spill` may be None only with an ample pool and no merges so far."""

    def __init__(self, Clusters clusters, Points points, Update update, Spill spill, pool_bytes):
        n = clusters.n
        self.clusters = clusters
        self.points = points
        self.update = update
        self.spill = spill
        self.can_spill = spill is not None
        self.pool = np.empty(pool_bytes // 8)
        self.by_slot = np.empty(n)
        self.vacant, self.owner, self.stamp = np.empty((3, n), np.int32)
        self.line_of = np.full(n, -1, np.int32)
        self.touched, self.announced = np.zeros((2, n), np.int64)
        self.absent = clusters.unions.count
        self.cut_pool()

    def flush(self, int64_t allowance):
        """Write unions to the file, idlest first, until at most `allowance` bytes are unwritten."""
        owners = np.asarray(self.owner)[: self.used]
        slots = owners[owners >= 0]
        unwritten = np.asarray(self.spill.extent_of)[slots] < 0
        slots = slots[unwritten & (np.asarray(self.clusters.born)[slots] > 0)]
        excess = max(0, len(slots) - allowance // (8 * self.clusters.width))
        cdef int32_t slot
        for slot in slots[np.asarray(self.touched)[slots].argsort()[:excess]]:
            with nogil:
                self.save(slot)
            PyErr_CheckSignals()

    cdef double* current(self, int32_t slot) except NULL nogil:
        """The row by position. It stays valid through one more call, or until a merge."""
        self.clock += 1
        self.touched[slot] = self.clock
        if self.line_of[slot] < 0:
            self.claim_line(slot)
            self.load(slot)
        else:
            self.catch_up(slot)
        return self.row_of(slot)

    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil:
        cdef const double* row_low = self.current(low)
        cdef double* row_high = self.current(high)
        cdef Merge* merge = self.clusters.join(low, high, height)
        cdef double* sizes = &self.clusters.size_at[0]
        sizes[merge.position[1]] = 0
        if merge_rows(&self.update.formula, merge, row_low, row_high, sizes, self.clusters.width):
            with gil:
                self.update.refuse(merge)
        sizes[merge.position[1]] = self.clusters.size[high]
        self.stamp[high] = self.clusters.count
        self.announced[high] = 0
        self.vacate(low)
        if self.can_spill:
            self.spill.discard(low)
            self.spill.discard(high)
        cdef int64_t live = self.clusters.n - self.clusters.count
        if 5 * live <= 4 * self.clusters.width and self.clusters.width > LEAST_WIDTH_TO_SHRINK:
            self.shrink()
        return 0

    cdef void release(self, int32_t slot) noexcept nogil:
        """Drop a single point's row, which can be made again. A union's row stays."""
        if self.line_of[slot] >= 0 and not self.clusters.born[slot]:
            self.vacate(slot)

    cdef void announce(self, int32_t slot) noexcept nogil:
        """Start reading a live cluster's row from disk, if that is where it is."""
        if self.line_of[slot] >= 0 or self.announced[slot] > self.clock:
            return
        self.announced[slot] = self.clock + ANNOUNCEMENT_LIFE
        if self.clusters.born[slot]:
            self.spill.announce(slot)
        else:
            self.points.announce(slot)

    cdef double* row_of(self, int32_t slot) noexcept nogil:
        return &self.pool[self.line_of[slot] * self.stride]

    cdef void cut_pool(self) noexcept nogil:
        self.stride = stride_for(self.clusters.width)
        self.capacity = min(self.clusters.n, self.pool.shape[0] // self.stride)

    cdef int claim_line(self, int32_t slot) except -1 nogil:
        cdef int32_t line, idlest
        if not self.vacant_count and self.used == self.capacity:
            if not self.can_spill:
                with gil:
                    raise AssertionError("an ample pool is full")
            idlest = self.owner[0]
            for line in range(1, self.used):
                if self.touched[self.owner[line]] < self.touched[idlest]:
                    idlest = self.owner[line]
            if self.clusters.born[idlest]:
                self.save(idlest)
                self.absent += 1
            self.vacate(idlest)
        # Vacated lines come first: untouched ones cost page faults.
        if self.vacant_count:
            self.vacant_count -= 1
            line = self.vacant[self.vacant_count]
        else:
            line = self.used
            self.used += 1
        self.owner[line] = slot
        self.line_of[slot] = line
        return 0

    cdef void vacate(self, int32_t slot) noexcept nogil:
        cdef int32_t line = self.line_of[slot]
        self.line_of[slot] = self.owner[line] = -1
        self.vacant[self.vacant_count] = line
        self.vacant_count += 1

    cdef int save(self, int32_t slot) except -1 nogil:
        """An earlier copy will do, since it can catch up."""
        if not self.spill.holds(slot):
            self.catch_up(slot)
            self.spill.write(slot, self.row_of(slot))
        return 0

    cdef int load(self, int32_t slot) except -1 nogil:
        cdef double* row = self.row_of(slot)
        cdef double* by_slot = &self.by_slot[0]
        cdef const int32_t* slot_at = &self.clusters.slot_at[0]
        cdef int64_t at, time = 0, width = self.clusters.width
        cdef Assembly assembly = Assembly(<void*>self, slot)
        self.loads += 1
        if self.absent == 0:
            if not self.points.in_memory:
                self.points.load(slot, by_slot)
            self.points.crew.run(assemble_piece, &assembly, (width + PIECE - 1) // PIECE)
        else:
            if self.clusters.born[slot]:
                time = self.spill.read(slot, by_slot)
                self.absent -= 1
            else:
                self.points.load(slot, by_slot)
            replay_merges(
                &self.update.formula, self.clusters.log + time, self.clusters.count - time,
                False, by_slot, self.clusters.size[slot],
            )
            for at in range(width):
                row[at] = by_slot[slot_at[at]]
            # Slots that retired before the row was written are not in it, nor in the replay.
            for at in range(self.clusters.n - width, time):
                row[self.clusters.log[at].position[0]] = INFINITY
        row[self.clusters.position[slot]] = INFINITY
        self.stamp[slot] = self.clusters.count
        return self.update.check()

    cdef void assemble(self, int32_t point, int64_t start, int64_t stop) noexcept nogil:
        """Fill up to PIECE positions of a point's row from live points and unions alone."""
        cdef double distances[PIECE]
        cdef double* row = self.row_of(point)
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int64_t k, first, count
        stop = min(stop, self.clusters.width)
        cdef int64_t low = self.clusters.slot_at[start], high = self.clusters.slot_at[stop - 1] + 1
        for k in range(start, stop):
            row[k] = INFINITY

        first = count_below(self.clusters.points, low)
        count = count_below(self.clusters.points, high) - first
        cdef const int32_t* others = self.clusters.points.slots + first
        if self.points.in_memory:
            self.points.gather(point, others, count, distances)
            for k in range(count):
                row[position[others[k]]] = distances[k]
        else:
            for k in range(count):
                row[position[others[k]]] = self.by_slot[others[k]]

        first = count_below(self.clusters.unions, low)
        count = count_below(self.clusters.unions, high) - first
        self.copy_from_unions(point, self.clusters.unions.slots + first, count)

    cdef void copy_from_unions(
        self, int32_t slot, const int32_t* unions, int64_t count
    ) noexcept nogil:
        """Each union must be cached, and younger than the cluster in `slot`."""
        cdef double* row = self.row_of(slot)
        cdef const int32_t* position = &self.clusters.position[0]
        cdef const int32_t* line_of = &self.line_of[0]
        cdef const double* column = &self.pool[position[slot]]
        cdef int64_t k, stride = self.stride
        for k in range(min(count, <int64_t>LOOKAHEAD)):
            prefetch_line(column + line_of[unions[k]] * stride, 0, 2)
        for k in range(count):
            if k + LOOKAHEAD < count:
                prefetch_line(column + line_of[unions[k + LOOKAHEAD]] * stride, 0, 2)
            row[position[unions[k]]] = column[line_of[unions[k]] * stride]

    cdef int catch_up(self, int32_t slot) except -1 nogil:
        cdef int32_t survivors[PIECE]
        cdef double* row = self.row_of(slot)
        cdef const Merge* merge
        cdef int64_t count = 0, time = self.stamp[slot], now = self.clusters.count
        self.stamp[slot] = now
        if self.absent:
            replay_merges(
                &self.update.formula, self.clusters.log + time, now - time,
                True, row, self.clusters.size[slot],
            )
            return self.update.check()
        while time < now:
            merge = self.clusters.log + time
            time += 1
            row[merge.position[0]] = INFINITY
            survivors[count] = merge.slot[1]
            count += (
                (self.clusters.born[merge.slot[1]] == time) & self.clusters.is_live(merge.slot[1])
            )
            if count == PIECE or time == now:
                self.copy_from_unions(slot, survivors, count)
                count = 0
        return 0

    cdef int shrink(self) except -1 nogil:
        """Drop retired positions from every cached row, and cut the pool into shorter lines."""
        cdef int64_t line, at, kept, old_stride = self.stride, old_used = self.used
        cdef int32_t slot
        cdef const double* source
        cdef double* target
        # The list of vacant lines is about to be empty, so its storage is free.
        cdef int32_t* old_position = &self.vacant[0]
        for line in range(old_used):
            if self.owner[line] >= 0:
                self.catch_up(self.owner[line])
            answer_signals(line)
        kept = 0
        for at in range(self.clusters.width):
            old_position[kept] = at
            kept += self.clusters.size_at[at] > 0
        self.clusters.renumber()
        self.cut_pool()
        self.used = self.vacant_count = 0
        for line in range(old_used):
            slot = self.owner[line]
            if slot >= 0:
                self.owner[self.used] = slot
                self.line_of[slot] = self.used
                self.used += 1
                source = &self.pool[line * old_stride]
                target = self.row_of(slot)
                for at in range(kept):
                    target[at] = source[old_position[at]]
            answer_signals(line)
        return 0


cdef inline int answer_signals(int64_t step) except -1 nogil:
    if step % 128 == 127:
        with gil:
            PyErr_CheckSignals()
    return 0
