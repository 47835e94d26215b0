"""Counts of the values that have been read, from which a file's meaning is judged."""


cdef class Tally:
    """`counts` converts to and from a dictionary. Its percentages are those typical of ANI."""

    def add(self, const double[::1] values):
        """Count the values, and return how many of them are missing."""
        cdef Counts counts = self.counts
        cdef Py_ssize_t k
        for k in range(values.shape[0]):
            count_value(&counts, values[k])
        missing = counts.missing - self.counts.missing
        self.counts = counts
        return missing
