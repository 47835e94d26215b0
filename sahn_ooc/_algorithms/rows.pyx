"""A cache of cluster rows that catch up with the log when they are used.

A merge writes one row, the union's. Any other row learns its distance to that union later, in one
of two ways that give the same bits: it replays the merges on its own values or, if the unions are
few and all cached, it copies the value from each union's row.

When a row has to be loaded, the other threads load rows that the algorithm expects to need.

In a current row, the entries of retired slots and of the row's own slot are infinite.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_Clear
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.formulas cimport Formula, Merge, merge_rows
from sahn_ooc._algorithms.nearest cimport piece_width
from sahn_ooc._blocks.values cimport prefetch_line

cdef enum:
    COPY_COST = 16  # a value from another row misses the cache and the TLB: this many updates
    HUGE_PAGE = 1 << 18  # values
    WAVE = 128  # rows between two looks at signals
    LEAST_WIDTH_TO_SHRINK = 64
    ANNOUNCEMENT_LIFE = 4096  # uses of the cache, after which the kernel may have dropped the row

POINT_ROWS = 32
"""The most rows of single points that an algorithm keeps cached."""


cdef inline int64_t stride_for(int64_t width) noexcept nogil:
    """An odd number of cache lines, so that a column spreads over all cache sets."""
    return ((width + 8) >> 3 | 1) << 3


def least_pool_bytes(int64_t n):
    return 8 * 4 * stride_for(n)


def ample_pool_bytes(int64_t n):
    """A pool that never evicts: with m clusters left, at most min(m, n - m) are unions."""
    point_rows = min(n, POINT_ROWS + MOST_EARLY + MOST_THREADS)
    widest = max(<int64_t>LEAST_WIDTH_TO_SHRINK, n * 2 // 3 + 2)
    return 8 * ((n // 2 + 1) * (widest + 16) + point_rows * stride_for(n))


cdef struct Merging:
    const Formula* formula
    const Merge* merge
    const double* row_low
    double* row_high
    const double* sizes
    int64_t width, piece_width
    bint overflows[MOST_THREADS]


cdef void merge_piece(void* context, int64_t piece) noexcept nogil:
    cdef Merging* job = <Merging*>context
    cdef int64_t start = piece * job.piece_width
    job.overflows[piece] = merge_rows(
        job.formula, job.merge, job.row_low + start, job.row_high + start, job.sizes + start,
        min(job.piece_width, job.width - start),
    )


cdef int load_row(void* context, int64_t piece) except -1 nogil:
    return (<Rows>context).load((<Rows>context).batch[piece], &(<Rows>context).by_slot[piece, 0])


ctypedef int (*Unchecked)(void*, int64_t) noexcept nogil


cdef void try_to_load_row(void* context, int64_t piece) noexcept nogil:
    """An exception cannot leave a helper thread, so the caller repeats a batch that failed."""
    if (<Unchecked><void*>load_row)(context, piece) < 0:
        (<Rows>context).failed = True
        with gil:
            PyErr_Clear()


cdef void fault_in(void* context, int64_t piece) noexcept nogil:
    """Take page faults in all threads at once, instead of in one while the others wait."""
    cdef int64_t at = (<Rows>context).faulted + (piece + 1) * HUGE_PAGE
    if ((<Rows>context).used - 1) * (<Rows>context).stride <= at < (<Rows>context).pool.shape[0]:
        (<Rows>context).pool[at] = 0


cdef struct Wave:
    void* rows
    int64_t first_line, old_stride, kept
    const int32_t* old_position


cdef void catch_up_line(void* context, int64_t piece) noexcept nogil:
    cdef Wave* wave = <Wave*>context
    cdef int32_t slot = (<Rows>wave.rows).owner[wave.first_line + piece]
    if slot >= 0:
        (<Rows>wave.rows).catch_up(slot)


cdef void move_line(void* context, int64_t piece) noexcept nogil:
    cdef Wave* wave = <Wave*>context
    cdef int64_t at, line = wave.first_line + piece
    cdef const double* source = &(<Rows>wave.rows).pool[line * wave.old_stride]
    cdef double* target = &(<Rows>wave.rows).pool[line * (<Rows>wave.rows).stride]
    cdef const int32_t* old_position = wave.old_position
    if (<Rows>wave.rows).owner[line] >= 0:
        for at in range(wave.kept):
            target[at] = source[old_position[at]]


@cython.final
cdef class Rows:
    """`spill` may be None only with an ample pool and no merges so far."""

    def __init__(
        self, Clusters clusters, Points points, Update update, Spill spill, Crew crew, pool_bytes
    ):
        n = clusters.n
        self.clusters = clusters
        self.points = points
        self.update = update
        self.spill = spill
        self.can_spill = spill is not None
        self.crew = crew
        self.pool = np.empty(pool_bytes // 8)
        self.by_slot = np.empty((min(crew.state.helpers + 1, <int>MOST_THREADS), n + 8))
        self.vacant, self.owner, self.stamp = np.empty((3, n), np.int32)
        self.line_of = np.full(n, -1, np.int32)
        self.touched, self.announced = np.zeros((2, n), np.int64)
        self.absent = clusters.union_count
        self.cut_pool()
        self.early = np.zeros(max(1, min(<int64_t>MOST_EARLY, self.capacity // 4)), np.int32)
        self.early_clock = np.full(self.early.shape[0], -1, np.int64)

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
        if self.is_cached(slot):
            self.catch_up(slot)
        else:
            self.load_batch(slot)
        self.update.check()
        return self.row_of(slot)

    cdef int merge(self, int32_t low, int32_t high, double height) except -1 nogil:
        cdef Merging job
        job.formula = &self.update.formula
        job.row_low = self.current(low)
        job.row_high = self.current(high)
        job.merge = self.clusters.join(low, high, height)
        job.sizes = &self.clusters.size_at[0]
        job.width = self.clusters.width
        job.piece_width = piece_width(self.crew, job.width)
        cdef int64_t piece, pieces = (job.width + job.piece_width - 1) // job.piece_width
        self.clusters.size_at[self.clusters.position[high]] = 0
        self.crew.run(merge_piece, &job, pieces)
        self.clusters.size_at[self.clusters.position[high]] = self.clusters.size[high]
        for piece in range(pieces):
            if job.overflows[piece]:
                with gil:
                    self.update.refuse(job.merge)
        self.stamp[high] = self.clusters.count
        self.announced[high] = 0
        self.vacate(low)
        if self.can_spill:
            self.spill.discard(low)
            self.spill.discard(high)
        cdef int64_t live = self.clusters.n - self.clusters.count
        if 4 * live <= 3 * job.width and job.width > LEAST_WIDTH_TO_SHRINK:
            self.shrink()
        return 0

    cdef void list_nearest(self, Neighbours lists, int32_t slot, const double* row) noexcept nogil:
        lists.select(self.crew, slot, row, &self.clusters.slot_at[0], self.clusters.width)

    cdef void release(self, int32_t slot) noexcept nogil:
        """Drop a single point's row, which can be made again. A union's row stays."""
        if self.is_cached(slot) and not self.clusters.born[slot]:
            self.vacate(slot)

    cdef void expect(self, int32_t slot) noexcept nogil:
        """A live cluster's row will probably be asked for. Name the next one first."""
        cdef int64_t k
        if self.is_cached(slot):
            return
        if self.announced[slot] <= self.clock:
            self.announced[slot] = self.clock + ANNOUNCEMENT_LIFE
            if self.clusters.born[slot]:
                self.spill.announce(slot)
            else:
                self.points.announce(slot)
        if self.batch_size < min(self.by_slot.shape[0], self.early.shape[0]):
            for k in range(self.batch_size):
                if self.batch[k] == slot:
                    return
            self.batch[self.batch_size] = slot
            self.batch_size += 1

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
            if self.used * self.stride > self.faulted:
                self.crew.run(fault_in, <void*>self, self.by_slot.shape[0])
                self.faulted += self.by_slot.shape[0] * HUGE_PAGE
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
            self.update.check()
            self.spill.write(slot, self.row_of(slot))
        return 0

    cdef int load_batch(self, int32_t slot) except -1 nogil:
        cdef int64_t k, size = 0
        cdef int32_t other
        self.claim_line(slot)
        for k in range(self.batch_size):
            other = self.batch[k]
            if self.clusters.is_live(other) and not self.is_cached(other):
                if size + 1 < self.by_slot.shape[0]:
                    self.note_early(other)
                    self.claim_line(other)
                    self.batch[size] = other
                    size += 1
        self.batch[size] = slot
        size += 1
        self.batch_size = 0
        self.failed = False
        self.crew.run(try_to_load_row, <void*>self, size)
        for k in range(size):
            if self.failed:
                load_row(<void*>self, k)
        for k in range(size):
            self.absent -= self.clusters.born[self.batch[k]] > 0
        self.loads += size
        return 0

    cdef int load(self, int32_t slot, double* by_slot) except -1 nogil:
        """Fill a claimed line. Threads may do so at once."""
        cdef double* row = self.row_of(slot)
        cdef const int32_t* slot_at = &self.clusters.slot_at[0]
        cdef int64_t at, time = 0, width = self.clusters.width
        if width == self.clusters.n:
            by_slot = row
        if self.clusters.born[slot]:
            time = self.spill.read(slot, by_slot)
        else:
            self.points.load(slot, by_slot)
        if not self.copies(time):
            self.clusters.replay(&self.update.formula, slot, time, False, by_slot)
        for at in range(width if by_slot != row else 0):
            row[at] = by_slot[slot_at[at]]
        if self.copies(time):
            self.copy_from_unions(slot, time)
        self.clusters.blank_retired(self.clusters.n - width, row)
        row[self.clusters.position[slot]] = INFINITY
        self.stamp[slot] = self.clusters.count
        return 0

    cdef void note_early(self, int32_t slot) noexcept nogil:
        """Rows loaded on a wrong guess must not pile up: drop the oldest if it is still unused."""
        cdef int64_t at = self.early_count % self.early.shape[0]
        if self.touched[self.early[at]] == self.early_clock[at]:
            self.release(self.early[at])
        self.early_count += 1
        self.early[at] = slot
        self.early_clock[at] = self.touched[slot] = self.clock

    cdef bint copies(self, int64_t time) noexcept nogil:
        """Whether a row of that time should catch up by copying. Long runs of merges into a few
        clusters are also the slowest to replay, since each update waits for the last."""
        return not self.absent and (
            self.clusters.union_count * COPY_COST < self.clusters.count - time
        )

    cdef void copy_from_unions(self, int32_t slot, int64_t time) noexcept nogil:
        cdef double* row = self.row_of(slot)
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int64_t k
        cdef int32_t union
        for k in range(self.clusters.union_count):
            union = self.clusters.unions[k]
            if self.clusters.born[union] > time:
                row[position[union]] = self.row_of(union)[position[slot]]

    cdef void catch_up(self, int32_t slot) noexcept nogil:
        cdef double* row = self.row_of(slot)
        cdef int64_t line, time = self.stamp[slot]
        if (self.clusters.count - time) * 64 > self.clusters.width:
            # The row has gone cold, and comes back faster in order than in the order of merges.
            for line in range(self.stride >> 3):
                prefetch_line(row + 8 * line, 1, 2)
        self.stamp[slot] = self.clusters.count
        if self.copies(time):
            self.copy_from_unions(slot, time)
        else:
            self.clusters.replay(&self.update.formula, slot, time, True, row)
        self.clusters.blank_retired(time, row)

    cdef int shrink(self) except -1 nogil:
        """Drop retired positions from every cached row, and cut the pool into shorter lines."""
        cdef int64_t at, lines
        cdef int32_t* old_position = <int32_t*>&self.by_slot[0, 0]
        cdef Wave wave = Wave(<void*>self, 0, self.stride, 0, old_position)
        while wave.first_line < self.used:
            lines = min(<int64_t>WAVE, self.used - wave.first_line)
            self.crew.run(catch_up_line, &wave, lines)
            wave.first_line += lines
            self.update.check()
            answer_signals(lines)
        for at in range(self.clusters.width):
            old_position[wave.kept] = at
            wave.kept += self.clusters.size_at[at] > 0
        self.clusters.renumber()
        self.cut_pool()
        wave.first_line = 0
        while wave.first_line < self.used:
            # Lines move together only as far as they all land below the first of them.
            lines = wave.first_line * wave.old_stride // self.stride - wave.first_line
            lines = max(1, min(lines, <int64_t>WAVE, self.used - wave.first_line))
            self.crew.run(move_line, &wave, lines)
            wave.first_line += lines
            answer_signals(lines)
        return 0


cdef inline int answer_signals(int64_t lines) except -1 nogil:
    if lines == WAVE:
        with gil:
            PyErr_CheckSignals()
    return 0
