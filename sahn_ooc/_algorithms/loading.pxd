cimport cython
from libc.stdint cimport int32_t, int64_t

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.digest cimport Digest
from sahn_ooc._algorithms.formulas cimport Update
from sahn_ooc._algorithms.points cimport Points
from sahn_ooc._algorithms.spill cimport Spill
from sahn_ooc._runtime.crew cimport Crew


cdef enum:
    MOST_ORDERS = 16  # they take the first of the crew's places


cdef struct Order:
    int32_t slot  # -1 in a place that is free
    double* row
    int64_t since  # the time of a row that is cached already, or else -1
    int64_t until  # the time that the row is brought to
    bint digests  # the entries of unions that the digest does not cover are left to be filled in
    bint failed


@cython.final
cdef class Loader:
    cdef Clusters clusters
    cdef Digest digest
    cdef Points points
    cdef Spill spill
    cdef Update update
    cdef Crew crew
    cdef double[:, ::1] by_slot  # one per thread
    cdef Order orders[MOST_ORDERS]
    cdef int places

    cdef int load(self, const Order* order, int thread) except -1 nogil
    cdef int load_digested(self, int32_t point, double* by_slot, double* row) except -1 nogil
    cdef void compact(self, const double* by_slot, double* row) noexcept nogil
    cdef void replay(self, const Order* order) noexcept nogil
    cdef void replay_live(self, const Order* order) noexcept nogil
    cdef int place_of(self, int32_t slot) noexcept nogil
    cdef void post(self, int place, Order order) noexcept nogil
    cdef int collect(self, int place, Order* order) except -1 nogil
