from libc.stdint cimport int32_t, int64_t

from sahn_ooc._runtime.crew cimport Crew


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
    LONGEST_LIST = 8
    MOST_THREADS = 8
    LEAST_PIECE = 2048  # values worth handing to another thread


cdef inline int64_t piece_width(Crew crew, int64_t width) noexcept nogil:
    """Every loop over a row splits it this way, so that each part tends to stay on one core."""
    cdef int64_t pieces = max(1, min(crew.state.helpers + 1, MOST_THREADS, width // LEAST_PIECE))
    return (width + 8 * pieces - 1) // (8 * pieces) * 8


cdef int64_t nearest_position(Crew crew, const double* row, int64_t width) noexcept nogil


cdef class Neighbours:
    cdef double[:, ::1] distances
    cdef int32_t[:, ::1] slots
    cdef double[::1] limits
    cdef int length
    cdef bint only_above

    cdef void select(
        self, Crew crew, int32_t slot, const double* row, const int32_t* slot_at, int64_t width
    ) noexcept nogil

    cdef inline double last_distance(self, int32_t slot) noexcept nogil:
        return self.distances[slot, self.length - 1]
