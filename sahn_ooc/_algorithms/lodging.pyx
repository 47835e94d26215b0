"""A mirror in memory that shares its bytes with the row cache.

The cache grows over the mirror's shortest rows. Those that are still needed move into the holes
that merged points leave among the longest. A row that finds no hole is given up, and its values
are picked from the input instead.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memchr

import numpy as np

from sahn_ooc._blocks.block cimport padded_origin
from sahn_ooc._runtime.streaming cimport finish_streaming, stream_copy


@cython.final
cdef class Lodging:
    """The mirror of `points` must be a padded lower triangle inside `pool`."""

    def __init__(self, Clusters clusters, Points points, double[::1] pool):
        self.clusters = clusters
        self.points = points
        self.start = points.mirror.memory - <char*>&pool[0]
        points.mirror_offsets = np.empty(points.n, np.int64)
        points.mirror_moves = True
        self.is_hole = np.zeros(points.n, np.uint8)
        cdef int32_t point
        for point in range(points.n):
            points.mirror_offsets[point] = self.first_place(point)
            if clusters.born[point] or not clusters.is_live(point):
                self.free_row(point)

    cdef int64_t first_place(self, int64_t point) noexcept nogil:
        return padded_origin(point) * self.points.encoding.size

    cdef void free_row(self, int32_t point) noexcept nogil:
        self.is_hole[self.points.n - 1 - point] = True
        self.points.mirror_offsets[point] = -1

    cdef bint is_in_the_way(self, int32_t point, int64_t extent) noexcept nogil:
        return self.points.mirror_floor <= self.points.mirror_offsets[point] < extent - self.start

    cdef void make_way(self, int64_t extent) noexcept nogil:
        """Leave the first `extent` bytes of the pool to the cache."""
        cdef int64_t point, length, place, floor = extent - self.start
        cdef char* mirror = self.points.mirror.memory
        self.points.mirror_floor = max(self.points.mirror_floor, floor)
        while self.cleared < self.points.n and self.first_place(self.cleared) < floor:
            point, length = self.cleared, (self.cleared + 7) // 8 * 8 * self.points.encoding.size
            self.cleared += 1
            if self.points.mirror_offsets[point] >= 0:
                place = self.find_room(length)
                if place >= floor:
                    stream_copy(mirror + place, mirror + self.first_place(point), length)
                    finish_streaming()
                    self.points.mirror_offsets[point] = place

    cdef int64_t find_room(self, int64_t size) noexcept nogil:
        """The offset of `size` unused bytes, or -1. Any hole that is left is long enough."""
        cdef unsigned char* found
        cdef int64_t point, n = self.points.n
        if self.hole_stop - self.hole_start < size:
            found = <unsigned char*>memchr(&self.is_hole[0], True, n - self.cleared)
            if found == NULL:
                return -1
            found[0] = False
            point = n - 1 - (found - &self.is_hole[0])
            self.hole_start = self.first_place(point)
            self.hole_stop = self.first_place(point + 1)
        self.hole_start += size
        return self.hole_start - size
