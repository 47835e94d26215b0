cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.drafts cimport Drafts
from sahn_ooc._algorithms.formulas cimport Merge, Update
from sahn_ooc._algorithms.gathering cimport Gatherer
from sahn_ooc._algorithms.lines cimport Lines
from sahn_ooc._algorithms.loading cimport Loader, Order
from sahn_ooc._algorithms.lodging cimport Lodging
from sahn_ooc._algorithms.nearest cimport Neighbours
from sahn_ooc._algorithms.points cimport Points
from sahn_ooc._algorithms.spill cimport Spill
from sahn_ooc._runtime.crew cimport Crew


@cython.final
cdef class Rows:
    cdef Clusters clusters
    cdef Points points
    cdef Update update
    cdef Crew crew
    cdef Lines lines
    cdef Loader loader
    cdef Spill spill  # None if the pool is ample
    cdef Gatherer gatherer  # None unless points are picked from memory
    cdef Drafts drafts  # None unless they were asked for
    cdef Lodging lodging  # None unless the mirror lies in the pool

    cdef int64_t clock
    cdef int64_t absent  # unions whose rows cannot be read in the pool
    cdef int32_t[::1] stamp  # by slot
    cdef int64_t[::1] touched, announced  # by slot

    cdef int32_t[::1] early  # a ring of the rows last loaded ahead of need
    cdef int64_t[::1] early_clock
    cdef int64_t early_count

    cdef double* current(self, int32_t slot) except NULL nogil
    cdef double between(self, int32_t slot, int32_t other) noexcept nogil
    cdef int draft(self, int32_t low, int32_t high, double height) except -1 nogil
    cdef int merge(self, int32_t low, int32_t high, double height, Neighbours lists) except -1 nogil
    cdef void list_nearest(self, Neighbours lists, int32_t slot, const double* row) noexcept nogil
    cdef int release(self, int32_t slot) except -1 nogil
    cdef int expect(self, int32_t slot, bint soon) except -1 nogil

    cdef const Merge* join(self, int32_t low, int32_t high, double height) noexcept nogil
    cdef void retire_if_point(self, int32_t slot) noexcept nogil
    cdef int catch_up_early(self, int32_t slot) except -1 nogil
    cdef int claim_line(self, int32_t slot) except -1 nogil
    cdef int evict(self) except -1 nogil
    cdef int save(self, int32_t slot) except -1 nogil
    cdef int load(self, int32_t slot) except -1 nogil
    cdef Order order_for(self, int32_t slot) noexcept nogil
    cdef Order order_to_catch_up(self, int32_t slot) noexcept nogil
    cdef int complete(self, Order order) except -1 nogil
    cdef void copy_uncovered(self, int32_t point) noexcept nogil
    cdef int settle(self, int32_t slot) except -1 nogil
    cdef int settle_all(self, bint only_done) except -1 nogil
    cdef int note_early(self, int32_t slot) except -1 nogil
    cdef bint copies(self, int64_t time) noexcept nogil
    cdef void copy_from_unions(self, int32_t slot, int64_t time) noexcept nogil
    cdef void catch_up(self, int32_t slot) noexcept nogil
    cdef bint should_shrink(self) noexcept nogil
    cdef int shrink(self) except -1 nogil

    cdef inline bint is_cached(self, int32_t slot) noexcept nogil:
        return self.lines.holds(slot)
