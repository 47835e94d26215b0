"""Where nodes stand along the row of leaves. A loop over the merges needs no recursion."""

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
