from libc.stdint cimport int32_t, int64_t


cdef extern from "sahn_ooc/_algorithms/nearest.h" nogil:
    int64_t first_least(const double* values, int64_t count)
    void offer_one(double* distances, int32_t* indices, int length, double distance, int32_t index)
    void offer_many(
        double* distances, int32_t* indices, int length, const double*, int64_t count, int64_t first
    )
    void offer_to_each(
        double* distances, int32_t* indices, double* limits, int length, const double*,
        int64_t count, int32_t index,
    )


cdef enum:
    LISTED = 8


cdef class Neighbours:
    cdef double[:, ::1] distances
    cdef int32_t[:, ::1] slots
    cdef double[::1] limits
    cdef bint only_above

    cdef void select(
        self, int32_t slot, const double* row, const int32_t* slot_at, int64_t width
    ) noexcept nogil
