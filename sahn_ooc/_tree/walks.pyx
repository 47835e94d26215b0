"""Walks down and up a tree. Children precede their parents, so a loop needs no recursion."""

from libc.stdint cimport int64_t

import numpy as np


def first_places(const int64_t[:, ::1] children, const int64_t[::1] sizes):
    """For every node, how many leaves stand to the left of it."""
    cdef int64_t n = children.shape[0] + 1
    cdef int64_t merge
    result = np.zeros(2 * n - 1, np.int64)
    cdef int64_t[::1] places = result
    with nogil:
        for merge in range(n - 2, -1, -1):
            places[children[merge, 0]] = places[n + merge]
            places[children[merge, 1]] = places[n + merge] + sizes[children[merge, 0]]
    return result


def highest_merges(const int64_t[:, ::1] children, const double[:] heights):
    """For every merge, the greatest height in its subtree: its own, unless it is an inversion."""
    cdef int64_t n = children.shape[0] + 1
    cdef int64_t merge, side
    result = np.array(heights)
    cdef double[::1] highest = result
    with nogil:
        for merge in range(n - 1):
            for side in range(2):
                if children[merge, side] >= n:
                    highest[merge] = max(highest[merge], highest[children[merge, side] - n])
    return result
