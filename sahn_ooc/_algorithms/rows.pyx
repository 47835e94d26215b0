"""A cache of cluster rows that catch up with the log when they are used.

A merge writes one row, the union's. Any other row learns its distance to that union later, in one
of two ways that give the same bits: it replays the merges on its own values or, if the unions are
few and all cached, it copies the value from each union's row.

Other threads load the rows that the algorithm expects to need, or read them to draft a union. Such
a row must be *settled* before anything else is done with its line.

In a current row, the entries of retired slots and of the row's own slot are infinite.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._algorithms.combining cimport combine_rows
from sahn_ooc._algorithms.drafts cimport MOST_DRAFTS
from sahn_ooc._algorithms.lines cimport WAVE, answer_signals
from sahn_ooc._algorithms.nearest cimport MOST_THREADS
from sahn_ooc._blocks.values cimport prefetch_line

from sahn_ooc._algorithms.lines import stride_for

cdef enum:
    COPY_COST = 16  # a value from another row misses the cache and the TLB: this many updates
    MOST_EARLY = 256
    LEAST_ERRAND = 256  # merges to replay
    LOOKAHEAD = 16
    LEAST_WIDTH_TO_SHRINK = 64
    ANNOUNCEMENT_LIFE = 4096  # uses of the cache, after which the kernel may have dropped the row

POINT_ROWS = 32
"""The most rows of single points that an algorithm keeps cached."""


def least_pool_bytes(int64_t n):
    return 8 * 4 * stride_for(n)


def ample_pool_bytes(int64_t n):
    """A pool that never evicts: with m clusters left, at most min(m, n - m) are unions.

    That is n/3 rows of n values before the first shrinking, and n/2 rows of 2n/3 after it.
    """
    point_rows = min(n, POINT_ROWS + MOST_EARLY + MOST_THREADS) + min(n, <int64_t>MOST_DRAFTS)
    widest = max(<int64_t>LEAST_WIDTH_TO_SHRINK, n * 2 // 3 + 2)
    return 8 * ((n // 2 + 1) * (widest + 16) + point_rows * stride_for(n))


cdef struct Wave:
    void* rows
    int64_t first_line


cdef void copy_to_line(void* context, int64_t piece) noexcept nogil:
    cdef Wave* wave = <Wave*>context
    cdef int32_t slot = (<Rows>wave.rows).lines.owner[wave.first_line + piece]
    if slot >= 0 and (<Rows>wave.rows).copies((<Rows>wave.rows).stamp[slot]):
        (<Rows>wave.rows).catch_up(slot)


cdef void replay_on_row(void* rows, int32_t slot, double* row) noexcept nogil:
    cdef Order order = Order(
        slot, row, (<Rows>rows).stamp[slot], (<Rows>rows).clusters.count, False, False
    )
    (<Rows>rows).stamp[slot] = order.until
    (<Rows>rows).loader.replay_live(&order)


@cython.final
cdef class Rows:
    """`spill` may be None only with an ample pool and no merges so far.

    `pool` is an array of float64, in which the mirror of `points` may lie. `drafts` needs an ample
    pool and whole rows of points in memory.
    """

    def __init__(
        self, Clusters clusters, Points points, Update update, Spill spill, Crew crew, pool,
        bint drafts,
    ):
        n = clusters.n
        self.clusters = clusters
        self.points = points
        self.update = update
        self.spill = spill
        self.crew = crew
        self.lodging = None
        if points.has_mirror and np.may_share_memory(pool, points.mirror.array):
            self.lodging = Lodging(clusters, points, pool)
        self.lines = Lines(pool, self.lodging is not None, n + MOST_DRAFTS, clusters.width, crew)
        self.loader = Loader(clusters, points, spill, update, crew, not points.picks)
        self.gatherer = Gatherer(clusters, points, self.lines) if points.picks else None
        self.drafts = Drafts(clusters, self.lines, self.loader, crew) if drafts else None
        self.stamp = np.empty(n, np.int32)
        self.touched, self.announced = np.zeros((2, n), np.int64)
        self.absent = clusters.union_count
        self.early = np.zeros(max(1, min(<int64_t>MOST_EARLY, self.lines.capacity // 4)), np.int32)
        self.early_clock = np.full(self.early.shape[0], -1, np.int64)

    def flush(self, int64_t allowance):
        """Write unions to the file, idlest first, until at most `allowance` bytes are unwritten."""
        owners = np.asarray(self.lines.owner)[: self.lines.used]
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
            self.settle(slot)
            self.catch_up(slot)
        else:
            self.load(slot)
        self.update.check()
        return self.lines.row_of(slot)

    cdef double between(self, int32_t slot, int32_t other) noexcept nogil:
        """One distance, with no row loaded or brought up to date. Only where there are drafts."""
        cdef double distance
        if self.clusters.born[slot] < self.clusters.born[other]:
            slot, other = other, slot
        if self.clusters.born[slot]:
            return self.lines.row_of(slot)[self.clusters.position[other]]
        self.points.pick(slot, &other, 1, &distance)
        return distance

    cdef int draft(self, int32_t low, int32_t high, double height) except -1 nogil:
        """Two live clusters will probably join. Have the union's row made, if there is room.

        Returns False if something else is being done with either row.
        """
        cdef Merge merge = self.clusters.describe(low, high, height)
        cdef int part
        cdef int32_t slot
        for part in range(2):
            slot = merge.slot[part]
            if self.drafts.involves(slot) or self.loader.place_of(slot) >= 0:
                return False
        cdef int index = self.drafts.find_free()
        if index < 0:
            return True
        for part in range(2):
            slot = merge.slot[part]
            if self.is_cached(slot) and self.copies(self.stamp[slot]):
                self.catch_up(slot)
        self.claim_line(self.drafts.owner(index))
        self.drafts.post(index, &merge, &self.stamp[0])
        return True

    cdef int merge(
        self, int32_t low, int32_t high, double height, Neighbours lists
    ) except -1 nogil:
        """Join two clusters, and list the union's nearest neighbours unless `lists` is None."""
        cdef double* row_low
        cdef double* row
        if self.drafts is not None and self.drafts.adopt(low, high, lists):
            self.join(low, high, height)
        else:
            row_low, row = self.current(low), self.current(high)
            combine_rows(
                self.crew, self.update, self.clusters, self.join(low, high, height), row_low, row
            )
            if lists is not None:
                self.list_nearest(lists, high, row)
        self.stamp[high] = self.clusters.count
        self.announced[high] = 0
        if self.is_cached(low):
            self.lines.vacate(low)
        if self.gatherer is not None:
            self.gatherer.note_merge(low, high)
        if self.spill is not None:
            self.spill.discard(low)
            self.spill.discard(high)
        if self.loader.digest is not None:
            self.loader.digest.note_merge(low, high)
        if self.should_shrink():
            self.shrink()
        if self.loader.digest is not None and not self.absent and self.loader.digest.is_stale():
            self.settle_all(False)
            if self.drafts is not None:
                self.drafts.wait_for_all()
            self.loader.digest.refresh()
        return 0

    cdef const Merge* join(self, int32_t low, int32_t high, double height) noexcept nogil:
        self.retire_if_point(low)
        self.retire_if_point(high)
        return self.clusters.join(low, high, height)

    cdef void retire_if_point(self, int32_t slot) noexcept nogil:
        if not self.clusters.born[slot]:
            self.points.retire(slot)
            if self.lodging is not None:
                self.lodging.free_row(slot)

    cdef void list_nearest(self, Neighbours lists, int32_t slot, const double* row) noexcept nogil:
        lists.select(self.crew, slot, row, &self.clusters.slot_at[0], self.clusters.width)

    cdef int release(self, int32_t slot) except -1 nogil:
        """Drop a single point's row, which can be made again. A union's row stays."""
        if self.is_cached(slot) and not self.clusters.born[slot]:
            self.settle(slot)
            self.lines.vacate(slot)
        return 0

    cdef int expect(self, int32_t slot, bint soon) except -1 nogil:
        """A live cluster's row will probably be asked for. Name the next one first.

        One that is needed `soon` is loaded, so any row that was current may leave the cache. Others
        are only announced to the kernel.
        """
        if self.drafts is not None and self.drafts.involves(slot):
            return 0
        if self.is_cached(slot):
            return self.catch_up_early(slot) if soon else 0
        if self.announced[slot] <= self.clock:
            self.announced[slot] = self.clock + ANNOUNCEMENT_LIFE
            if self.clusters.born[slot]:
                self.spill.announce(slot)
            else:
                self.points.announce(slot)
        if not soon or self.gatherer is not None or self.early.shape[0] < self.loader.places:
            return 0
        self.settle_all(True)
        cdef int place = self.loader.place_of(-1)
        if place >= 0:
            self.note_early(slot)
            self.claim_line(slot)
            self.loader.post(place, self.order_for(slot))
        return 0

    cdef int catch_up_early(self, int32_t slot) except -1 nogil:
        if self.loader.place_of(slot) >= 0 or self.gatherer is not None:
            return 0
        if self.clusters.count - self.stamp[slot] < LEAST_ERRAND or self.copies(self.stamp[slot]):
            return 0
        self.settle_all(True)
        cdef int place = self.loader.place_of(-1)
        if place >= 0:
            self.loader.post(place, self.order_to_catch_up(slot))
        return 0

    cdef int claim_line(self, int32_t slot) except -1 nogil:
        cdef int place
        cdef int32_t loading
        if self.lines.is_full():
            self.evict()
        cdef int64_t extent = self.lines.extent_after_claim()
        if self.lodging is not None:
            for place in range(self.loader.places):
                loading = self.loader.orders[place].slot
                if loading >= 0 and self.lodging.is_in_the_way(loading, extent):
                    self.settle(loading)
            if self.drafts is not None:
                self.drafts.wait_for_readers(self.lodging, extent)
            self.lodging.make_way(extent)
        self.lines.claim(slot)
        return 0

    cdef int evict(self) except -1 nogil:
        cdef int32_t line, idlest = self.lines.owner[0]
        if self.spill is None:
            with gil:
                raise AssertionError("an ample pool is full")
        for line in range(1, self.lines.used):
            if self.touched[self.lines.owner[line]] < self.touched[idlest]:
                idlest = self.lines.owner[line]
        self.settle(idlest)
        if self.clusters.born[idlest]:
            self.save(idlest)
            self.absent += 1
        self.lines.vacate(idlest)
        return 0

    cdef int save(self, int32_t slot) except -1 nogil:
        """An earlier copy will do, since it can catch up."""
        if not self.spill.holds(slot):
            self.settle(slot)
            self.catch_up(slot)
            self.update.check()
            self.spill.write(slot, self.lines.row_of(slot))
        return 0

    cdef int load(self, int32_t slot) except -1 nogil:
        self.claim_line(slot)
        if self.gatherer is not None and not self.absent:
            self.gatherer.load(self.crew, slot)
            self.stamp[slot] = self.clusters.count
            return 0
        cdef Order order = self.order_for(slot)
        self.loader.load(&order, 0)
        return self.complete(order)

    cdef Order order_for(self, int32_t slot) noexcept nogil:
        cdef bint digests = self.loader.digest is not None and not self.absent
        return Order(slot, self.lines.row_of(slot), -1, self.clusters.count, digests, False)

    cdef Order order_to_catch_up(self, int32_t slot) noexcept nogil:
        cdef int64_t since = self.stamp[slot]
        return Order(slot, self.lines.row_of(slot), since, self.clusters.count, False, False)

    cdef int complete(self, Order order) except -1 nogil:
        """Make a row that has been loaded valid for the time of its stamp."""
        if order.digests and self.absent:
            # A union to copy from has left the cache since the order was made.
            order = self.order_for(order.slot)
            self.loader.load(&order, 0)
        self.stamp[order.slot] = order.until
        if order.digests:
            self.copy_uncovered(order.slot)
            self.clusters.blank_retired(order.until, self.clusters.count, order.row)
            self.stamp[order.slot] = self.clusters.count
        self.absent -= order.since < 0 and self.clusters.born[order.slot] > 0
        return 0

    cdef void copy_uncovered(self, int32_t point) noexcept nogil:
        """Fill the entries that the digest has left, from the unions' rows."""
        cdef const int32_t* unions = &self.loader.digest.uncovered[0]
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int64_t k, count = self.loader.digest.uncovered_count, column = position[point]
        cdef double* row = self.lines.row_of(point)
        for k in range(count):
            if k + LOOKAHEAD < count:
                prefetch_line(self.lines.row_of(unions[k + LOOKAHEAD]) + column, 0, 3)
            row[position[unions[k]]] = self.lines.row_of(unions[k])[column]

    cdef int settle(self, int32_t slot) except -1 nogil:
        cdef Order order
        cdef int place = self.loader.place_of(slot)
        if self.drafts is not None:
            self.drafts.wait_for(slot)
        if place < 0:
            return 0
        self.loader.collect(place, &order)
        return self.complete(order)

    cdef int settle_all(self, bint only_done) except -1 nogil:
        cdef int place
        for place in range(self.loader.places):
            if self.loader.orders[place].slot >= 0 and (not only_done or self.crew.is_done(place)):
                self.settle(self.loader.orders[place].slot)
        return 0

    cdef int note_early(self, int32_t slot) except -1 nogil:
        """Rows loaded on a wrong guess must not pile up: drop the oldest if it is still unused."""
        cdef int64_t at = self.early_count % self.early.shape[0]
        if self.touched[self.early[at]] == self.early_clock[at]:
            self.release(self.early[at])
        self.early_count += 1
        self.early[at] = slot
        self.early_clock[at] = self.touched[slot] = self.clock
        return 0

    cdef bint copies(self, int64_t time) noexcept nogil:
        """Whether a row of that time should catch up by copying. Long runs of merges into a few
        clusters are also the slowest to replay, since each update waits for the last."""
        return not self.absent and (
            self.clusters.union_count * COPY_COST < self.clusters.count - time
        )

    cdef void copy_from_unions(self, int32_t slot, int64_t time) noexcept nogil:
        cdef double* row = self.lines.row_of(slot)
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int64_t k
        cdef int32_t union
        for k in range(self.clusters.union_count):
            union = self.clusters.unions[k]
            if self.clusters.born[union] > time:
                row[position[union]] = self.lines.row_of(union)[position[slot]]

    cdef void catch_up(self, int32_t slot) noexcept nogil:
        cdef Order order = self.order_to_catch_up(slot)
        self.stamp[slot] = order.until
        if self.copies(order.since):
            self.copy_from_unions(slot, order.since)
            self.clusters.blank_retired(order.since, order.until, order.row)
        else:
            self.loader.replay(&order)

    cdef bint should_shrink(self) noexcept nogil:
        """Shrinking moves every row, which pays sooner where it also spares evictions."""
        cdef int64_t width = self.clusters.width
        cdef int64_t retired = width - (self.clusters.n - self.clusters.count)
        return width > LEAST_WIDTH_TO_SHRINK and retired * (3 if self.spill is None else 4) >= width

    cdef int shrink(self) except -1 nogil:
        """Drop retired positions from every cached row.

        Rows that copy catch up before any has moved. The others do so as they move, in one visit.
        """
        cdef int64_t at, lines, width = 0
        cdef int32_t* kept = <int32_t*>&self.loader.by_slot[0, 0]
        cdef Wave wave = Wave(<void*>self, 0)
        self.settle_all(False)
        if self.drafts is not None:
            self.drafts.discard_all()
        while wave.first_line < self.lines.used:
            lines = min(<int64_t>WAVE, self.lines.used - wave.first_line)
            self.crew.run(copy_to_line, &wave, lines)
            wave.first_line += lines
            answer_signals(lines)
        for at in range(self.clusters.width):
            kept[width] = at
            width += self.clusters.size_at[at] > 0
        self.lines.shorten(kept, width, replay_on_row, <void*>self)
        self.update.check()
        self.clusters.renumber()
        if self.gatherer is not None:
            self.gatherer.renumber()
        return 0
