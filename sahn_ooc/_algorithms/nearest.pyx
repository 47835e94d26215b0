"""A short list of the nearest neighbours of each point or cluster."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from sahn_ooc._blocks.block cimport LOWER, Block
from sahn_ooc._blocks.inspector cimport Inspector, Pairs
from sahn_ooc._runtime.crew cimport Task


cdef struct Search:
    const double* row
    int64_t width, piece_width
    int length
    double distances[MOST_THREADS][LONGEST_LIST]
    int32_t positions[MOST_THREADS][2 * LONGEST_LIST]  # a cache line each


cdef void least_in_piece(void* context, int64_t piece) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef int64_t at = piece * search.piece_width
    at += first_least(search.row + at, min(search.piece_width, search.width - at))
    search.positions[piece][0] = at
    search.distances[piece][0] = search.row[at]


cdef void list_piece(void* context, int64_t piece) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef int64_t k, start = piece * search.piece_width
    for k in range(search.length):
        search.distances[piece][k] = INFINITY
        search.positions[piece][k] = 0
    offer_many(
        search.distances[piece], search.positions[piece], search.length, search.row + start,
        min(search.piece_width, search.width - start), start,
    )


cdef int64_t run_search(
    Crew crew, Task task, Search* search, const double* row, int64_t width
) noexcept nogil:
    """Returns the number of pieces."""
    search.row, search.width, search.piece_width = row, width, piece_width(crew, width)
    cdef int64_t pieces = (width + search.piece_width - 1) // search.piece_width
    crew.run(task, search, pieces)
    return pieces


cdef int64_t nearest_position(Crew crew, const double* row, int64_t width) noexcept nogil:
    """The first position of a row's least value."""
    cdef Search search
    cdef int64_t piece, best = 0
    for piece in range(1, run_search(crew, least_in_piece, &search, row, width)):
        if search.distances[piece][0] < search.distances[best][0]:
            best = piece
    return search.positions[best][0]


cdef class Neighbours:
    """With `only_above`, a point lists only points of higher number.

    The lists do not depend on the order in which blocks are offered. Offer each block once.

    `limits` start infinite, and fall to distances that a full list has reached. Threads may share
    them without a lock if their lists are to be combined, since a lost update only costs time.
    """

    def __init__(self, int64_t n, bint only_above, limits=None):
        # Among few points, a new search is cheaper than keeping a long list.
        self.length = min(2 + n // 256, <int64_t>LONGEST_LIST)
        self.distances = np.full((n, self.length), INFINITY)
        self.slots = np.zeros((n, self.length), np.int32)
        self.limits = np.full(n, INFINITY) if limits is None else limits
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
                        &self.distances[row, 0], &self.slots[row, 0], self.length,
                        pairs.values, count, pairs.start,
                    )
                    self.limits[row] = min(self.limits[row], self.last_distance(row))
                if count and across:
                    offer_to_each(
                        &self.distances[pairs.start, 0], &self.slots[pairs.start, 0],
                        &self.limits[pairs.start], self.length, pairs.values, count, row,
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
                for k in range(self.length):
                    offer_one(
                        &self.distances[row, 0], &self.slots[row, 0], self.length,
                        distances[row, k], slots[row, k],
                    )

    cdef void select(
        self, Crew crew, int32_t slot, const double* row, const int32_t* slot_at, int64_t width
    ) noexcept nogil:
        """Make a cluster's list anew from its cached row."""
        cdef Search search
        cdef int64_t piece, k
        search.length = self.length
        for piece in range(1, run_search(crew, list_piece, &search, row, width)):
            for k in range(self.length):
                offer_one(
                    search.distances[0], search.positions[0], self.length,
                    search.distances[piece][k], search.positions[piece][k],
                )
        for k in range(self.length):
            self.distances[slot, k] = search.distances[0][k]
            self.slots[slot, k] = slot_at[search.positions[0][k]]
