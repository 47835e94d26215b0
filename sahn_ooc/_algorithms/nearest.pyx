"""A short list of the nearest neighbours of each point or cluster."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._blocks.block cimport LOWER, Block
from sahn_ooc._blocks.inspector cimport Inspector, Pairs


cdef class Neighbours:
    """With `only_above`, a point lists only points of higher number.

    The lists do not depend on the order in which blocks are offered. Offer each block once.
    """

    def __init__(self, int64_t n, bint only_above):
        self.distances = np.full((n, LISTED), INFINITY)
        self.slots = np.zeros((n, LISTED), np.int32)
        self.limits = np.full(n, INFINITY)
        self.only_above = only_above

    def offer(self, Block block, Inspector inspector):
        cdef int64_t row, count
        cdef Pairs pairs
        cdef bint along = not self.only_above or block.layout != LOWER
        cdef bint across = not self.only_above or block.layout == LOWER
        with nogil:
            for row in range(block.first_row, block.stop_row):
                inspector.pairs(block, row, &pairs)
                count = pairs.stop - pairs.start
                if count and along:
                    offer_many(
                        &self.distances[row, 0], &self.slots[row, 0], LISTED,
                        pairs.values, count, pairs.start,
                    )
                if count and across:
                    offer_to_each(
                        &self.distances[pairs.start, 0], &self.slots[pairs.start, 0],
                        &self.limits[pairs.start], LISTED, pairs.values, count, row,
                    )

    def state(self):
        return {"near": np.asarray(self.distances), "near_slots": np.asarray(self.slots)}

    def absorb(self, state):
        """Add lists that were made from other blocks."""
        cdef const double[:, ::1] distances = state["near"]
        cdef const int32_t[:, ::1] slots = state["near_slots"]
        cdef int64_t row, k
        with nogil:
            for row in range(self.distances.shape[0]):
                for k in range(LISTED):
                    offer_one(
                        &self.distances[row, 0], &self.slots[row, 0], LISTED,
                        distances[row, k], slots[row, k],
                    )

    cdef void select(
        self, int32_t slot, const double* row, const int32_t* slot_at, int64_t width
    ) noexcept nogil:
        """Make a cluster's list anew from its cached row."""
        cdef int k
        for k in range(LISTED):
            self.distances[slot, k] = INFINITY
            self.slots[slot, k] = 0
        offer_many(&self.distances[slot, 0], &self.slots[slot, 0], LISTED, row, width, 0)
        for k in range(LISTED):
            self.slots[slot, k] = slot_at[self.slots[slot, k]]
