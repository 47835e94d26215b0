"""The rows of unions whose merges are decided, made by any thread before the log reaches them.

One thread loads both parts and combines them, so that no row passes from one core's cache to
another's. Such a *draft* is right except for the clusters that have changed since it was posted,
and their entries are amended when it is adopted. The thread may therefore read those clusters'
rows and sizes while the merge loop writes them: what it makes of them is never used.

Every union must be cached, and the points' rows must be in memory, where a load cannot fail.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.formulas cimport BY_POSITION, merge_rows
from sahn_ooc._algorithms.nearest cimport offer_many, offer_one
from sahn_ooc._blocks.values cimport prefetch_line

from sahn_ooc._algorithms.lines import thread_rows


cdef extern from "sahn_ooc/_runtime/copying.h" nogil:
    void copy_from_afar(void* target, const void* source, int64_t size)

cdef extern from "sahn_ooc/_runtime/streaming.h" nogil:
    void stream_copy(double* target, const double* source, int64_t count)
    void finish_streaming()

cdef enum:
    LOOKAHEAD = 16
    CHUNK = 128  # values, whose way to memory overlaps the arithmetic of the next


cdef struct Uncovered:
    int32_t line, position


cdef void make_draft(void* drafts, int place, int thread) noexcept nogil:
    (<Drafts>drafts).make(&(<Drafts>drafts).drafts[place], thread)


@cython.final
cdef class Drafts:
    """Drafts take the places of the loader's orders, so it must be given none.

    The crew must be dismissed before this is freed.
    """

    def __init__(self, Clusters clusters, Lines lines, Loader loader, Crew crew):
        self.clusters = clusters
        self.lines = lines
        self.loader = loader
        self.crew = crew
        self.formula = &loader.update.formula
        self.second_rows = thread_rows(crew.state.helpers + 1, clusters.n)

    cdef void post(self, int64_t step, const Merge* merge, const int32_t* stamp) noexcept nogil:
        """The step's line must be claimed, and the parts' rows left alone until it is due."""
        cdef Draft* draft = &self.drafts[step % MOST_DRAFTS]
        cdef int32_t slot
        cdef int64_t k
        draft.merge, draft.time, draft.uncovered_count = merge[0], self.clusters.count, 0
        draft.row = self.lines.row_of(self.owner(step))
        for k in range(2):
            slot = merge.slot[k]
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
        self.crew.post(make_draft, <void*>self, step % MOST_DRAFTS)

    cdef void make(self, Draft* draft, int thread) noexcept nogil:
        cdef double* first = &self.loader.by_slot[thread, 0]
        cdef double* row = &self.second_rows[thread, 0]
        cdef const double* sizes = &self.clusters.size_at[0]
        cdef int64_t k, at, count, width = self.clusters.width
        cdef bint overflows = False
        self.load_part(draft, 0, first)
        self.load_part(draft, 1, row)
        for k in range((width + CHUNK - 1) // CHUNK):
            at = k * CHUNK
            count = min(<int64_t>CHUNK, width - at)
            overflows |= merge_rows(
                self.formula, &draft.merge, first + at, row + at, sizes + at, count
            )
            stream_copy(draft.row + at, row + at, count)
        finish_streaming()
        draft.overflows = overflows
        for k in range(2):
            at = self.clusters.position[draft.merge.slot[k]]
            draft.row[at] = row[at] = INFINITY
        for k in range(LONGEST_LIST):
            draft.distances[k], draft.positions[k] = INFINITY, 0
        offer_many(draft.distances, draft.positions, LONGEST_LIST, row, width, 0)

    cdef void load_part(self, const Draft* draft, int part, double* row) noexcept nogil:
        """The entries of retired slots are arbitrary, and those of the parts are the height."""
        cdef const int32_t* position = &self.clusters.position[0]
        cdef const Uncovered* uncovered = <Uncovered*>draft.row
        cdef const double* column = &self.lines.pool[position[draft.merge.slot[part]]]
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
            row[position[draft.merge.slot[k]]] = draft.merge.height

    cdef bint adopt(self, Neighbours lists) noexcept nogil:
        """If the log's next step has a good draft, give the higher part its row and its list."""
        cdef int64_t step = self.clusters.count
        cdef Draft* draft = &self.drafts[step % MOST_DRAFTS]
        if draft.row == NULL:
            return False
        self.crew.finish(step % MOST_DRAFTS)
        cdef bint is_good = not draft.overflows and self.amend(draft, lists)
        if is_good:
            self.lines.hand_over(self.owner(step), draft.merge.slot[1])
        else:
            self.lines.vacate(self.owner(step))
        draft.row = NULL
        return is_good

    cdef bint amend(self, Draft* draft, Neighbours lists) noexcept nogil:
        """A union younger than the draft has its distances to both parts. False on an overflow."""
        cdef double to_low[MOST_DRAFTS]
        cdef double to_high[MOST_DRAFTS]
        cdef double sizes[MOST_DRAFTS]
        cdef int32_t unions[MOST_DRAFTS]
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int32_t union, low = draft.merge.slot[0], high = draft.merge.slot[1]
        cdef int64_t k, count = self.clusters.count - draft.time
        cdef double* distances = &lists.distances[high, 0]
        cdef int32_t* slots = &lists.slots[high, 0]
        self.clusters.blank_retired(draft.time, self.clusters.count, draft.row)
        # These merges were all in the backlog at once, so none builds on another.
        for k in range(count):
            union = self.clusters.log.merges[draft.time + k].slot[1]
            unions[k], sizes[k] = union, self.clusters.size[union]
            to_low[k] = self.lines.row_of(union)[position[low]]
            to_high[k] = self.lines.row_of(union)[position[high]]
        if merge_rows(self.formula, &draft.merge, to_low, to_high, sizes, count):
            return False
        for k in range(lists.length):
            distances[k], slots[k] = draft.distances[k], self.clusters.slot_at[draft.positions[k]]
        for k in range(count):
            draft.row[position[unions[k]]] = to_high[k]
            offer_one(distances, slots, lists.length, to_high[k], unions[k])
        return True

    cdef void wait(self) noexcept nogil:
        cdef int64_t step
        for step in range(self.clusters.count, self.clusters.count + MOST_DRAFTS):
            self.crew.finish(step % MOST_DRAFTS)

    cdef void wait_for_readers(self, Lodging lodging, int64_t extent) noexcept nogil:
        """Until no thread reads the mirror in the first `extent` bytes of the pool."""
        cdef int place, part
        for place in range(MOST_DRAFTS):
            for part in range(2 if self.drafts[place].row != NULL else 0):
                if lodging.is_in_the_way(self.drafts[place].merge.slot[part], extent):
                    self.crew.finish(place)

    cdef void discard(self) noexcept nogil:
        cdef int place
        self.wait()
        for place in range(MOST_DRAFTS):
            if self.drafts[place].row != NULL:
                self.lines.vacate(self.owner(place))
                self.drafts[place].row = NULL
