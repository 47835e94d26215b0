"""Counts of the values that have been read, from which a file's meaning is judged."""

from libc.stdint cimport int64_t

cdef extern from "sahn_ooc/_sources/text/tally.h":
    ctypedef struct Counts:
        int64_t missing, nonzero, percentages, fractional
        double largest

    void count_values(Counts* counts, const double* values, int64_t count)


cdef class Tally:
    """`counts` converts to and from a dictionary.

    Percentages are values from 70 to 100, and `fractional` counts those that have a fraction.
    """

    cdef public Counts counts

    @property
    def largest(self):
        """The greatest finite magnitude."""
        return self.counts.largest

    def add(self, const double[::1] values):
        """Count the values, and return how many of them are missing."""
        cdef int64_t before = self.counts.missing
        if values.shape[0]:
            count_values(&self.counts, &values[0], values.shape[0])
        return self.counts.missing - before
