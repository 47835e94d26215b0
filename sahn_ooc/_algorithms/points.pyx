"""The original distances from one point to the others."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from sahn_ooc._blocks.block cimport (
    CONDENSED,
    LOWER,
    SQUARE,
    first_column,
    row_origin,
    stop_column,
)
from sahn_ooc._blocks.values cimport decode, encoding_of, hash_sum, is_plain, mend

cdef enum:
    PIECE = 1024

ctypedef fused Word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef struct Column:
    void* points
    int32_t point
    int64_t start, count
    double* row


cdef inline int64_t index_of(Layout layout, int64_t n, int64_t point, int64_t other) noexcept nogil:
    if layout == SQUARE:
        return point * n + other
    if layout == LOWER:
        return row_origin(LOWER, n, max(point, other)) + min(point, other)
    return row_origin(layout, n, min(point, other)) + max(point, other)


cdef void gather_words(
    const char* values, const int64_t* indices, int64_t count, Word* out
) noexcept nogil:
    cdef int64_t k
    for k in range(min(count, <int64_t>LOOKAHEAD)):
        prefetch_line(values + indices[k] * sizeof(Word), 0, 2)
    for k in range(count):
        if k + LOOKAHEAD < count:
            prefetch_line(values + indices[k + LOOKAHEAD] * sizeof(Word), 0, 2)
        memcpy(out + k, values + indices[k] * sizeof(Word), sizeof(Word))


cdef void gather_column_piece(void* context, int64_t piece) noexcept nogil:
    cdef Column* column = <Column*>context
    cdef int64_t start = column.start + piece * PIECE
    (<Points>column.points).gather(
        column.point,
        &(<Points>column.points).everyone[start],
        min(<int64_t>PIECE, column.start + column.count - start),
        column.row + start,
    )


cdef class Points:
    """Rows from a contiguous matrix.

    A triangle holds half of each row. In a file, the other half comes from `mirror`, the same
    triangle transposed; in memory it is gathered. `checksums` are those of the mirror's rows.
    """

    def __init__(self, matrix, bint mended, Crew crew, Medium mirror, checksums, damaged):
        self.n = matrix.n
        self.layout = matrix.layout
        self.encoding = encoding_of(matrix)
        self.source = matrix.store.medium
        self.offset = matrix.store.offset
        self.in_memory = matrix.store.in_memory
        self.mended = mended
        self.crew = crew
        self.mirror = mirror
        self.has_mirror = mirror is not None
        self.checksums = checksums
        self.has_checksums = checksums is not None
        self.damaged = damaged
        self.raw = np.empty(self.n)
        self.everyone = np.arange(self.n, dtype=np.int32)

    def read_above(self, int32_t point, double[::1] row):
        """Fill the entries beyond `point`, for a caller that takes the points in order."""
        if row.shape[0] != self.n or not 0 <= point < self.n - 1:
            raise ValueError("the row does not fit")
        with nogil:
            if self.in_memory:
                self.gather(point, &self.everyone[point + 1], self.n - point - 1, &row[point + 1])
            else:
                self.load_half(self.layout == LOWER, point, &row[0])

    cdef (int64_t, int64_t, int64_t) half(self, bint mirrored, int32_t point) noexcept nogil:
        """The first column, the number of columns and the byte offset of a stored run."""
        cdef Layout layout = self.layout
        if mirrored:
            layout = CONDENSED if layout == LOWER else LOWER
        cdef int64_t start = first_column(layout, point)
        cdef int64_t offset = (row_origin(layout, self.n, point) + start) * self.encoding.size
        return (
            start,
            stop_column(layout, self.n, point) - start,
            offset if mirrored else offset + self.offset,
        )

    cdef int load_half(self, bint mirrored, int32_t point, double* row) except -1 nogil:
        cdef int64_t start, count, offset
        start, count, offset = self.half(mirrored, point)
        cdef double* raw = row + start if is_plain(&self.encoding) else &self.raw[0]
        if mirrored:
            self.mirror.load(raw, offset, count * self.encoding.size)
        else:
            self.source.load(raw, offset, count * self.encoding.size)
        if raw != row + start:
            decode(&self.encoding, <char*>raw, count, row + start)
        if mirrored and self.has_checksums:
            if hash_sum(row + start, count, start, 1) != self.checksums[point]:
                with gil:
                    raise self.damaged(f"row {point} of the working copy fails its checksum")
        if self.mended:
            mend(&self.encoding, row + start, count)
        return 0

    cdef int load(self, int32_t point, double* row) except -1 nogil:
        """Fill all n entries. The point's own is arbitrary."""
        cdef Column column = Column(<void*>self, point, 0, 0, row)
        if self.has_mirror:
            self.load_half(True, point, row)
        elif self.layout != SQUARE:
            column.start, column.count, _ = self.half(True, point)
            self.crew.run(gather_column_piece, &column, (column.count + PIECE - 1) // PIECE)
        return self.load_half(False, point, row)

    cdef void announce(self, int32_t point) noexcept nogil:
        cdef int64_t count, offset
        if not self.in_memory:
            _, count, offset = self.half(False, point)
            self.source.announce(offset, count * self.encoding.size)
        if self.has_mirror:
            _, count, offset = self.half(True, point)
            self.mirror.announce(offset, count * self.encoding.size)

    cdef void gather(
        self, int32_t point, const int32_t* others, int64_t count, double* out
    ) noexcept nogil:
        """The distances to some points, from memory. The point's own is arbitrary."""
        cdef int64_t indices[PIECE]
        cdef uint64_t words[PIECE]
        cdef const char* values = self.source.memory + self.offset
        cdef int64_t k, size, n = self.n
        cdef Layout layout = self.layout
        cdef void* raw
        while count > 0:
            size = min(count, <int64_t>PIECE)
            for k in range(size):
                indices[k] = index_of(layout, n, point, others[k]) if others[k] != point else 0
            raw = <void*>out if is_plain(&self.encoding) else <void*>words
            if self.encoding.size == 8:
                gather_words(values, indices, size, <uint64_t*>raw)
            elif self.encoding.size == 4:
                gather_words(values, indices, size, <uint32_t*>raw)
            elif self.encoding.size == 2:
                gather_words(values, indices, size, <uint16_t*>raw)
            else:
                gather_words(values, indices, size, <uint8_t*>raw)
            if raw != out:
                decode(&self.encoding, <char*>raw, size, out)
            if self.mended:
                mend(&self.encoding, out, size)
            others += size
            out += size
            count -= size
