"""The rows of unions that are decided, computed by any thread before the merge enters the log.

One thread loads both parts and combines them, so that no row passes from one core's cache to
another's. The result is right except for the clusters that have merged since it was submitted.
Their entries are amended when the merge loop adopts it.

Merges enter the log in the order in which they were decided, each after its own task has ended.
So the only rows that can be overwritten or vacated during a task are those of clusters in earlier
merges that are still pending. A task never reads those rows, and therefore needs no lock.

Every union must be cached, and the points' rows must be in memory, where a load cannot fail.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np

from sahn_ooc._core.formulas cimport BY_POSITION, merge_rows
from sahn_ooc._core.nearest cimport offer_many, offer_one
from sahn_ooc._matrix.values cimport prefetch_line
from sahn_ooc._memory.nontemporal cimport finish_streaming, stream_copy
from sahn_ooc._memory.uncached_copy cimport copy_uncached
from sahn_ooc._rowcache.load_queue cimport MAX_REQUESTS
from sahn_ooc._threads.thread_pool cimport MAX_TASKS

from sahn_ooc._rowcache.row_pool import thread_rows

cdef enum:
    FIRST_TASK = MAX_REQUESTS  # in the thread pool's table
    LOOKAHEAD = 16
    CHUNK = 128  # values, whose way to memory overlaps the arithmetic of the next

assert <int>FIRST_TASK + <int>MAX_SPECULATIONS <= <int>MAX_TASKS


cdef struct Uncovered:
    int32_t line, position


cdef void compute(void* merges, int task, int thread) noexcept nogil:
    cdef Speculation* ahead = &(<SpeculativeMerges>merges).entries[task - FIRST_TASK]
    (<SpeculativeMerges>merges).compute(ahead, thread)


@cython.final
cdef class SpeculativeMerges:
    """The thread pool must be stopped before this is freed."""

    def __init__(self, Loader loader):
        self.clusters = loader.clusters
        self.pool = loader.rows.pool
        self.loader = loader
        self.thread_pool = loader.rows.thread_pool
        self.formula = &loader.rows.update.formula
        self.entry_of = np.full(self.clusters.n, -1, np.int32)
        self.second_rows = thread_rows(self.thread_pool.size(), self.clusters.n)
        self.size_at = thread_rows(self.thread_pool.size(), self.clusters.n)
        self.sizes_time = np.empty((self.thread_pool.size(), 16), np.int64)
        self.copy_sizes()

    cdef int find_free(self) noexcept nogil:
        cdef int entry = 0
        while self.entries[entry].row != NULL:
            entry += 1
        return entry

    cdef void submit(self, int entry, const Merge* merge, const int32_t* due) noexcept nogil:
        """The entry's line must be claimed. Call `wait_for` before changing a part's row.

        `due` is, by slot, the time just after the last merge that has been decided for it.
        """
        cdef Speculation* ahead = &self.entries[entry]
        cdef int32_t slot
        cdef int64_t k, uncovered_count = 0
        ahead.merge, ahead.time, ahead.uncovered_count = merge[0], self.clusters.count, 0
        ahead.row = self.pool.row_of(self.owner(entry))
        for k in range(2):
            slot = merge.slot[k]
            self.entry_of[slot] = entry
            ahead.parts[k], ahead.versions[k] = NULL, self.loader.rows.version[slot]
            if self.pool.holds(slot):
                ahead.parts[k] = self.pool.row_of(slot)
            else:
                uncovered_count = self.loader.compacted.uncovered_count
        # The list of uncovered unions changes with every merge, so the task needs a copy. That
        # lies in the result's line, which is written only after both parts are loaded.
        cdef Uncovered* uncovered = <Uncovered*>ahead.row
        for k in range(uncovered_count):
            slot = self.loader.compacted.uncovered[k]
            if due[slot] <= ahead.time:
                uncovered[ahead.uncovered_count] = Uncovered(
                    self.pool.line_of[slot], self.clusters.position[slot]
                )
                ahead.uncovered_count += 1
        self.thread_pool.submit(compute, <void*>self, FIRST_TASK + entry)

    cdef void compute(self, Speculation* ahead, int thread) noexcept nogil:
        cdef double* first = &self.loader.by_slot[thread, 0]
        cdef double* row = &self.second_rows[thread, 0]
        cdef const double* sizes = self.sizes_at(ahead.time, thread)
        cdef int64_t k, at, count, width = self.clusters.width
        cdef bint overflows = False
        self.load_part(ahead, 0, first)
        self.load_part(ahead, 1, row)
        for k in range((width + CHUNK - 1) // CHUNK):
            at = k * CHUNK
            count = min(<int64_t>CHUNK, width - at)
            overflows |= merge_rows(
                self.formula, &ahead.merge, first + at, row + at, sizes + at, count
            )
            stream_copy(ahead.row + at, row + at, 8 * count)
        finish_streaming()
        ahead.overflows = overflows
        if overflows:
            return
        for k in range(2):
            at = ahead.merge.position[k]
            ahead.row[at] = row[at] = INFINITY
        for k in range(MAX_LIST_LENGTH):
            ahead.distances[k], ahead.positions[k] = INFINITY, 0
        offer_many(ahead.distances, ahead.positions, MAX_LIST_LENGTH, row, width, 0)

    cdef const double* sizes_at(self, int64_t time, int thread) noexcept nogil:
        """By position, at that time or later. Later changes affect only what `amend` replaces."""
        cdef double* sizes = &self.size_at[thread, 0]
        cdef const Merge* merge
        while self.sizes_time[thread, 0] < time:
            merge = &self.clusters.log.merges[self.sizes_time[thread, 0]]
            sizes[merge.position[0]], sizes[merge.position[1]] = 0, merge.size_x + merge.size_y
            self.sizes_time[thread, 0] += 1
        return sizes

    cdef void load_part(self, const Speculation* ahead, int part, double* row) noexcept nogil:
        """The entries of the parts are the height.

        Those of retired slots and of unions in pending merges are arbitrary. `amend` replaces the
        latter, so at worst one makes this result overflow, or lowers a bound in its list.
        """
        cdef const Uncovered* uncovered = <Uncovered*>ahead.row
        cdef const double* column = &self.pool.memory[ahead.merge.position[part]]
        cdef int64_t k, stride = self.pool.stride
        if ahead.parts[part] != NULL:
            copy_uncached(row, ahead.parts[part], 8 * self.clusters.width)
            self.clusters.log.replay(
                self.formula, ahead.versions[part], ahead.time, BY_POSITION, row,
                ahead.merge.size_y if part else ahead.merge.size_x,
            )
        else:
            self.loader.read_compacted(ahead.merge.slot[part], row, row)
            for k in range(ahead.uncovered_count):
                if k + LOOKAHEAD < ahead.uncovered_count:
                    prefetch_line(column + uncovered[k + LOOKAHEAD].line * stride, 0, 3)
                row[uncovered[k].position] = column[uncovered[k].line * stride]
        for k in range(2):
            row[ahead.merge.position[k]] = ahead.merge.height

    cdef bint adopt(self, int32_t low, int32_t high, NeighbourLists lists) noexcept nogil:
        """Just before two clusters join, give `high` the union's row and list, if they are here.

        No entry involves either cluster afterwards.
        """
        cdef int entry = self.entry_of[low]
        if entry < 0:
            return False
        self.wait_for(low)
        cdef Speculation* ahead = &self.entries[entry]
        cdef bint is_good = not ahead.overflows and self.amend(ahead, lists)
        if is_good:
            self.pool.hand_over(self.owner(entry), high)
        self.discard(entry)
        return is_good

    cdef bint amend(self, Speculation* ahead, NeighbourLists lists) noexcept nogil:
        """Compute the entries of the unions formed since, from their own rows, which have their
        distances to both parts. False on an overflow."""
        cdef const int32_t* position = &self.clusters.position[0]
        cdef int32_t union, low = ahead.merge.slot[0], high = ahead.merge.slot[1]
        cdef double* distances = &lists.distances[high, 0]
        cdef int32_t* slots = &lists.slots[high, 0]
        cdef double distance
        cdef const double* row
        cdef int64_t k
        self.clusters.blank_retired(ahead.time, self.clusters.count, ahead.row)
        for k in range(lists.length):
            distances[k], slots[k] = ahead.distances[k], self.clusters.slot_at[ahead.positions[k]]
        for k in range(ahead.time, self.clusters.count):
            union = self.clusters.log.merges[k].slot[1]
            if self.clusters.born[union] == k + 1 and self.clusters.is_live(union):
                row = self.pool.row_of(union)
                distance = row[position[high]]
                if merge_rows(
                    self.formula, &ahead.merge, row + position[low], &distance,
                    &self.clusters.size[union], 1,
                ):
                    return False
                ahead.row[position[union]] = distance
                offer_one(distances, slots, lists.length, distance, union)
        for k in range(lists.length):
            if distances[k] != ahead.row[position[slots[k]]]:
                # The entry is outdated, but its distance still bounds those of unlisted clusters.
                # It is kept under `low`, which is about to retire.
                slots[k] = low
        return True

    cdef void wait_for(self, int32_t slot) noexcept nogil:
        """Until no thread reads the slot's row."""
        if self.involves(slot):
            self.thread_pool.wait(FIRST_TASK + self.entry_of[slot])

    cdef void wait_for_mirror(self, MirrorOverlay overlay, int64_t extent) noexcept nogil:
        cdef int entry, part
        for entry in range(MAX_SPECULATIONS):
            for part in range(2 if self.entries[entry].row != NULL else 0):
                if overlay.is_in_the_way(self.entries[entry].merge.slot[part], extent):
                    self.thread_pool.wait(FIRST_TASK + entry)

    cdef void wait_for_all(self) noexcept nogil:
        cdef int entry
        for entry in range(MAX_SPECULATIONS):
            self.thread_pool.wait(FIRST_TASK + entry)

    cdef void discard(self, int entry) noexcept nogil:
        if self.entries[entry].row == NULL:
            return
        cdef const int32_t* slots = self.entries[entry].merge.slot
        self.thread_pool.cancel(FIRST_TASK + entry)
        if self.pool.holds(self.owner(entry)):
            self.pool.vacate(self.owner(entry))
        self.entry_of[slots[0]] = self.entry_of[slots[1]] = -1
        self.entries[entry].row = NULL

    cdef void discard_all(self) noexcept nogil:
        cdef int entry
        for entry in range(MAX_SPECULATIONS):
            self.discard(entry)

    cdef void copy_sizes(self) noexcept nogil:
        """At the start and after a renumbering, while no task is running."""
        cdef int thread
        for thread in range(self.size_at.shape[0]):
            memcpy(&self.size_at[thread, 0], &self.clusters.size_at[0], 8 * self.clusters.width)
            self.sizes_time[thread, 0] = self.clusters.count
