"""The rows of unions that are decided or likely, made by any thread before they enter the log.

One thread loads both parts and combines them, so that no row passes from one core's cache to
another's. Such a *draft* is right except for the clusters that have changed since it was posted,
and their entries are amended when it is adopted. The thread may therefore read those clusters'
rows and sizes while the merge loop writes them. At worst that spoils the draft, or lowers a bound
in the union's list of neighbours. So the lists depend on timing, but the merges do not.

Every union must be cached, and the points' rows must be in memory, where a load cannot fail.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np

from sahn_ooc._algorithms.formulas cimport BY_POSITION, merge_rows
from sahn_ooc._algorithms.loading cimport MOST_ORDERS
from sahn_ooc._algorithms.nearest cimport offer_many, offer_one
from sahn_ooc._blocks.values cimport prefetch_line
from sahn_ooc._runtime.copying cimport copy_from_afar
from sahn_ooc._runtime.streaming cimport finish_streaming, stream_copy

from sahn_ooc._algorithms.lines import thread_rows

cdef enum:
    LONGEST_WAIT = 256  # merges
    LOOKAHEAD = 16
    CHUNK = 128  # values, whose way to memory overlaps the arithmetic of the next


cdef struct Uncovered:
    int32_t line, position


cdef void make_draft(void* drafts, int place, int thread) noexcept nogil:
    (<Drafts>drafts).make(&(<Drafts>drafts).drafts[place - MOST_ORDERS], thread)


@cython.final
cdef class Drafts:
    """The crew must be dismissed before this is freed."""

    def __init__(self, Clusters clusters, Lines lines, Loader loader, Crew crew):
        self.clusters = clusters
        self.lines = lines
        self.loader = loader
        self.crew = crew
        self.formula = &loader.update.formula
        self.second_rows = thread_rows(crew.state.helpers + 1, clusters.n)
        self.draft_of = np.full(clusters.n, -1, np.int32)

    cdef int find_free(self) noexcept nogil:
        """The index of a free draft, or -1. One that has waited for too long is given up."""
        cdef int index
        for index in range(MOST_DRAFTS):
            if self.clusters.count - self.drafts[index].time > LONGEST_WAIT:
                self.discard(index)
            if self.drafts[index].row == NULL:
                return index
        return -1

    cdef void post(self, int index, const Merge* merge, const int32_t* stamp) noexcept nogil:
        """The draft's line must be claimed. Call `wait_for` before changing a part's row."""
        cdef Draft* draft = &self.drafts[index]
        cdef int32_t slot
        cdef int64_t k
        draft.merge, draft.time, draft.uncovered_count = merge[0], self.clusters.count, 0
        draft.row = self.lines.row_of(self.owner(index))
        for k in range(2):
            slot = merge.slot[k]
            self.draft_of[slot] = index
            draft.parts[k], draft.since[k] = NULL, stamp[slot]
            if self.lines.holds(slot):
                draft.parts[k] = self.lines.row_of(slot)
            else:
                draft.uncovered_count = self.loader.digest.uncovered_count
        # The digest's list changes with every merge. Until the line is filled, it holds a copy.
        cdef Uncovered* uncovered = <Uncovered*>draft.row
        for k in range(draft.uncovered_count):
            slot = self.loader.digest.uncovered[k]
            uncovered[k] = Uncovered(self.lines.line_of[slot], self.clusters.position[slot])
        self.crew.post(make_draft, <void*>self, MOST_ORDERS + index)

    cdef void make(self, Draft* draft, int thread) noexcept nogil:
        cdef double* first = &self.loader.by_slot[thread, 0]
        cdef double* row = &self.second_rows[thread, 0]
        cdef double sizes[CHUNK]  # a copy, so that each is read once
        cdef int64_t k, at, count, width = self.clusters.width
        cdef bint overflows = False
        self.load_part(draft, 0, first)
        self.load_part(draft, 1, row)
        for k in range((width + CHUNK - 1) // CHUNK):
            at = k * CHUNK
            count = min(<int64_t>CHUNK, width - at)
            memcpy(sizes, &self.clusters.size_at[at], 8 * count)
            overflows |= merge_rows(self.formula, &draft.merge, first + at, row + at, sizes, count)
            stream_copy(draft.row + at, row + at, 8 * count)
        finish_streaming()
        draft.overflows = overflows
        if overflows:
            return
        for k in range(2):
            at = draft.merge.position[k]
            draft.row[at] = row[at] = INFINITY
        for k in range(LONGEST_LIST):
            draft.distances[k], draft.positions[k] = INFINITY, 0
        offer_many(draft.distances, draft.positions, LONGEST_LIST, row, width, 0)

    cdef void load_part(self, const Draft* draft, int part, double* row) noexcept nogil:
        """The entries of retired slots are arbitrary, and those of the parts are the height."""
        cdef const Uncovered* uncovered = <Uncovered*>draft.row
        cdef const double* column = &self.lines.pool[draft.merge.position[part]]
        cdef int64_t k, stride = self.lines.stride
        if draft.parts[part] != NULL:
            copy_from_afar(row, draft.parts[part], 8 * self.clusters.width)
            self.clusters.log.replay(
                self.formula, draft.since[part], draft.time, BY_POSITION, row,
                draft.merge.size_y if part else draft.merge.size_x,
            )
        else:
            self.loader.load_digested(draft.merge.slot[part], row, row)
            for k in range(draft.uncovered_count):
                if k + LOOKAHEAD < draft.uncovered_count:
                    prefetch_line(column + uncovered[k + LOOKAHEAD].line * stride, 0, 3)
                row[uncovered[k].position] = column[uncovered[k].line * stride]
        for k in range(2):
            row[draft.merge.position[k]] = draft.merge.height

    cdef bint adopt(self, int32_t low, int32_t high, Neighbours lists) noexcept nogil:
        """Just before two clusters join, give `high` the union's row and list, if there is a draft.

        No draft involves either of them afterwards.
        """
        cdef int index = self.draft_of[low]
        cdef bint is_good = index >= 0 and index == self.draft_of[high]
        if is_good:
            self.wait_for(low)
            is_good = not self.drafts[index].overflows and self.amend(&self.drafts[index], lists)
        if is_good:
            self.lines.hand_over(self.owner(index), high)
        self.discard(self.draft_of[low])
        self.discard(self.draft_of[high])
        return is_good

    cdef bint amend(self, Draft* draft, Neighbours lists) noexcept nogil:
        """A union younger than the draft has its distances to both parts. False on an overflow."""
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int32_t union, low = draft.merge.slot[0], high = draft.merge.slot[1]
        cdef double* distances = &lists.distances[high, 0]
        cdef int32_t* slots = &lists.slots[high, 0]
        cdef double distance
        cdef const double* row
        cdef int64_t k
        self.clusters.blank_retired(draft.time, self.clusters.count, draft.row)
        for k in range(lists.length):
            distances[k], slots[k] = draft.distances[k], self.clusters.slot_at[draft.positions[k]]
        for k in range(draft.time, self.clusters.count):
            union = self.clusters.log.merges[k].slot[1]
            if self.clusters.born[union] == k + 1 and self.clusters.is_live(union):
                row = self.lines.row_of(union)
                distance = row[position[high]]
                if merge_rows(
                    self.formula, &draft.merge, row + position[low], &distance,
                    &self.clusters.size[union], 1,
                ):
                    return False
                draft.row[position[union]] = distance
                offer_one(distances, slots, lists.length, distance, union)
        for k in range(lists.length):
            if distances[k] != draft.row[position[slots[k]]]:
                # The entry is outdated. Under a slot that is retired, it still bounds the unlisted.
                slots[k] = low
        return True

    cdef void wait_for(self, int32_t slot) noexcept nogil:
        """Until no thread reads the slot's row."""
        if self.involves(slot):
            self.crew.finish(MOST_ORDERS + self.draft_of[slot])

    cdef void wait_for_readers(self, Lodging lodging, int64_t extent) noexcept nogil:
        """Until no thread reads the mirror in the first `extent` bytes of the pool."""
        cdef int index, part
        for index in range(MOST_DRAFTS):
            for part in range(2 if self.drafts[index].row != NULL else 0):
                if lodging.is_in_the_way(self.drafts[index].merge.slot[part], extent):
                    self.crew.finish(MOST_ORDERS + index)

    cdef void wait_for_all(self) noexcept nogil:
        cdef int index
        for index in range(MOST_DRAFTS):
            self.crew.finish(MOST_ORDERS + index)

    cdef void discard(self, int index) noexcept nogil:
        """Free a draft, unless the index is -1 or it is free."""
        if index < 0 or self.drafts[index].row == NULL:
            return
        cdef const int32_t* slots = self.drafts[index].merge.slot
        self.crew.withdraw(MOST_ORDERS + index)
        if self.lines.holds(self.owner(index)):
            self.lines.vacate(self.owner(index))
        self.draft_of[slots[0]] = self.draft_of[slots[1]] = -1
        self.drafts[index].row = NULL

    cdef void discard_all(self) noexcept nogil:
        cdef int index
        for index in range(MOST_DRAFTS):
            self.discard(index)
