from libc.math cimport fabs, floor, isfinite
from libc.stdint cimport int64_t


cdef struct Counts:
    int64_t missing
    int64_t nonzero
    int64_t percentages
    bint fractional
    double largest


cdef class Tally:
    cdef public Counts counts


cdef inline void count_value(Counts* counts, double value) noexcept:
    if not isfinite(value):
        counts.missing += 1
        return
    counts.nonzero += value != 0
    counts.percentages += (value >= 70) & (value <= 100)
    counts.largest = max(counts.largest, fabs(value))
    if not counts.fractional:
        counts.fractional = value != floor(value)
