"""Filling a row or bringing it up to date, at once or as an errand of another thread.

An errand runs beside the merge loop. It reads only what the loop appends to, as far as that was
written when the order was made, and the digest and the positions, whose renewal must wait for it.
"""

cimport cython
from cpython.exc cimport PyErr_Clear
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.formulas cimport BY_POSITION, BY_SLOT, Merge

from sahn_ooc._algorithms.lines import thread_rows


cdef extern from "sahn_ooc/_algorithms/warming.h" nogil:
    void warm_row(const double* row, int64_t width, const Merge* merges, int64_t count)

cdef enum:
    COLD_AFTER = 16  # merges


cdef int load_order(void* loader, int place, int thread) except -1 nogil:
    return (<Loader>loader).load(&(<Loader>loader).orders[place], thread)


ctypedef int (*Unchecked)(void*, int, int) noexcept nogil


cdef void try_to_load_order(void* loader, int place, int thread) noexcept nogil:
    """An exception cannot leave a helper thread, so `collect` repeats a load that has failed."""
    if (<Unchecked><void*>load_order)(loader, place, thread) < 0:
        (<Loader>loader).orders[place].failed = True
        with gil:
            PyErr_Clear()


@cython.final
cdef class Loader:
    """The crew must be dismissed before this is freed."""

    def __init__(
        self, Clusters clusters, Points points, Spill spill, Update update, Crew crew, bint digests
    ):
        self.clusters = clusters
        self.digest = Digest(clusters) if digests else None
        self.points = points
        self.spill = spill
        self.update = update
        self.crew = crew
        self.by_slot = thread_rows(crew.state.helpers + 1, clusters.n)
        self.places = min(6 * crew.state.helpers, <int>MOST_ORDERS)
        for place in range(self.places):
            self.orders[place].slot = -1

    cdef int load(self, const Order* order, int thread) except -1 nogil:
        """The caller of the crew is thread 0."""
        cdef int32_t slot = order.slot
        cdef int64_t time = 0, width = self.clusters.width
        cdef double* row = order.row
        cdef double* by_slot = row if width == self.clusters.n else &self.by_slot[thread, 0]
        if order.since >= 0:
            self.replay(order)
            return 0
        if order.digests:
            self.load_digested(slot, by_slot, row)
        else:
            if self.clusters.born[slot]:
                time = self.spill.read(slot, by_slot)
            else:
                self.points.load(slot, by_slot)
            self.clusters.log.replay(
                &self.update.formula, time, order.until, BY_SLOT, by_slot,
                self.clusters.size[slot],
            )
            self.compact(by_slot, row)
        self.clusters.blank_retired(self.clusters.n - width, order.until, row)
        row[self.clusters.position[slot]] = INFINITY
        return 0

    cdef int load_digested(self, int32_t point, double* by_slot, double* row) except -1 nogil:
        """Fill the positions of the points, and of the unions that the digest covers."""
        self.points.load(point, by_slot)
        self.digest.log.replay(&self.update.formula, 0, self.digest.log.count, BY_SLOT, by_slot, 1)
        self.compact(by_slot, row)
        return 0

    cdef void compact(self, const double* by_slot, double* row) noexcept nogil:
        """The two may be the same, and must be while positions are slots."""
        cdef const int32_t* slot_at = &self.clusters.slot_at[0]
        cdef int64_t at, width = self.clusters.width
        for at in range(width if width < self.clusters.n else 0):
            row[at] = by_slot[slot_at[at]]

    cdef void replay(self, const Order* order) noexcept nogil:
        """Only entries of slots that have merged change, so others may be read meanwhile."""
        self.replay_live(order)
        self.clusters.blank_retired(order.since, order.until, order.row)

    cdef void replay_live(self, const Order* order) noexcept nogil:
        """The same, but the entries of retired slots keep their last values."""
        if order.until - order.since >= COLD_AFTER:
            warm_row(
                order.row, self.clusters.width, self.clusters.log.merges + order.since,
                order.until - order.since,
            )
        self.clusters.log.replay(
            &self.update.formula, order.since, order.until, BY_POSITION, order.row,
            self.clusters.size[order.slot],
        )

    cdef int place_of(self, int32_t slot) noexcept nogil:
        """The place of a slot's order, or -1. The slot -1 finds a free place."""
        cdef int place
        for place in range(self.places):
            if self.orders[place].slot == slot:
                return place
        return -1

    cdef void post(self, int place, Order order) noexcept nogil:
        self.orders[place] = order
        self.crew.post(try_to_load_order, <void*>self, place)

    cdef int collect(self, int place, Order* order) except -1 nogil:
        """Wait for an order, hand it back and free its place."""
        self.crew.finish(place)
        order[0] = self.orders[place]
        self.orders[place].slot = -1
        return self.load(order, 0) if order.failed else 0
