"""The member of each cluster that is closest to the others."""

from libc.stdint cimport int64_t

import numpy as np

from sahn_ooc._errors import InputError


cdef inline void add_keeping_error(double* total, double value) noexcept nogil:
    """Knuth's two-sum: total[1] collects what rounding takes from total[0]."""
    cdef double rounded = total[0] + value
    cdef double kept = rounded - total[0]
    total[1] += (total[0] - (rounded - kept)) + (value - kept)
    total[0] = rounded


cdef class Medoids:
    """Each point's sum of distances within its cluster, for several cuts at once.

    Sums have twice the precision of a double. Otherwise the order in which a layout yields the
    pairs would decide between tied members, and duplicates are what dereplication is about.
    """

    cdef const int64_t[:, ::1] clusters
    cdef double[:, :, ::1] totals

    def __init__(self, clusters):
        self.clusters = clusters
        self.totals = np.zeros((*clusters.shape, 2))

    @staticmethod
    def memory(cuts, n):
        return (24 * cuts + 48) * n

    def add(self, int64_t row, int64_t first_column, const double[::1] distances):
        cdef int64_t cut, step, own
        cdef const int64_t* others
        if distances.shape[0] == 0:
            return
        with nogil:
            for cut in range(self.clusters.shape[0]):
                own = self.clusters[cut, row]
                others = &self.clusters[cut, first_column]
                for step in range(distances.shape[0]):
                    if others[step] == own:
                        add_keeping_error(&self.totals[cut, row, 0], distances[step])
                        add_keeping_error(
                            &self.totals[cut, first_column + step, 0], distances[step]
                        )

    def result(self):
        """For each cut, the medoids in order of cluster number. The first of equals wins."""
        medoids = []
        for clusters, totals in zip(np.asarray(self.clusters), np.asarray(self.totals)):
            if not np.isfinite(totals).all():
                raise InputError("the sums of a cluster's distances overflow. Scale them down")
            ranking = np.lexsort((totals.sum(axis=1), clusters))
            medoids.append(ranking[np.unique(clusters[ranking], return_index=True)[1]])
        return medoids
