"""The original distances from one point to the others."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from sahn_ooc._blocks.block cimport CONDENSED, LOWER, SQUARE, first_column, row_origin, stop_column
from sahn_ooc._blocks.values cimport decode, encoding_of, hash_sum, is_plain, mend, prefetch_line

cdef enum:
    PIECE = 512
    LOOKAHEAD = 24  # scattered loads kept in flight

ctypedef fused Word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef void gather_column(
    const char* column, Layout layout, int64_t n, int64_t start, int64_t stop, Word* out
) noexcept nogil:
    cdef int64_t row
    for row in range(start, stop):
        if row + LOOKAHEAD < stop:
            prefetch_line(column + row_origin(layout, n, row + LOOKAHEAD) * sizeof(Word), 0, 2)
        memcpy(out + row - start, column + row_origin(layout, n, row) * sizeof(Word), sizeof(Word))


cdef class Points:
    """Rows from a contiguous matrix, for any number of threads at once.

    A triangle holds half of each row. The other half comes from `mirror`, the same triangle
    transposed, or without one is gathered from memory. `checksums` are those of the mirror's rows.
    """

    def __init__(self, matrix, bint mended, Medium mirror, checksums, damaged):
        self.n = matrix.n
        self.layout = matrix.layout
        self.encoding = encoding_of(matrix)
        self.source = matrix.store.medium
        self.offset = matrix.store.offset
        self.mended = mended
        self.mirror = mirror
        self.has_mirror = mirror is not None
        self.checksums = checksums
        self.has_checksums = checksums is not None
        self.damaged = damaged

    def read_above(self, int32_t point, double[::1] row):
        """Fill the entries beyond `point`."""
        if row.shape[0] != self.n or not 0 <= point < self.n - 1:
            raise ValueError("the row does not fit")
        with nogil:
            self.load_half(self.layout == LOWER, point, &row[0])

    cdef int load(self, int32_t point, double* row) except -1 nogil:
        """Fill all n entries. The point's own is arbitrary."""
        if self.layout != SQUARE:
            self.load_half(True, point, row)
        return self.load_half(False, point, row)

    cdef void announce(self, int32_t point) noexcept nogil:
        cdef int64_t count, offset
        _, count, offset = self.half(False, point)
        self.source.announce(offset, count * self.encoding.size)
        if self.has_mirror:
            _, count, offset = self.half(True, point)
            self.mirror.announce(offset, count * self.encoding.size)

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
        cdef uint64_t words[PIECE]
        cdef int64_t start, count, offset, piece, done = 0, size = self.encoding.size
        start, count, offset = self.half(mirrored, point)
        row += start
        # Raw values go to the end of their own place, where decoding never overtakes them.
        cdef char* raw = <char*>(row + count) - count * size
        if not mirrored:
            self.source.load(raw, offset, count * size)
        elif self.has_mirror:
            self.mirror.load(raw, offset, count * size)
        else:
            self.gather(point, start, count, raw)
        while done < count and not is_plain(&self.encoding):
            piece = min(count - done, <int64_t>PIECE)
            memcpy(words, raw + done * size, piece * size)
            decode(&self.encoding, <char*>words, piece, row + done)
            done += piece
        if mirrored and self.has_checksums:
            if hash_sum(row, count, start, 1) != self.checksums[point]:
                with gil:
                    raise self.damaged(f"row {point} of the working copy fails its checksum")
        if self.mended:
            mend(&self.encoding, row, count)
        return 0

    cdef void gather(self, int32_t point, int64_t start, int64_t count, char* raw) noexcept nogil:
        cdef const char* column = (
            self.source.memory + self.offset + <int64_t>point * self.encoding.size
        )
        if self.encoding.size == 8:
            gather_column(column, self.layout, self.n, start, start + count, <uint64_t*>raw)
        elif self.encoding.size == 4:
            gather_column(column, self.layout, self.n, start, start + count, <uint32_t*>raw)
        elif self.encoding.size == 2:
            gather_column(column, self.layout, self.n, start, start + count, <uint16_t*>raw)
        else:
            gather_column(column, self.layout, self.n, start, start + count, <uint8_t*>raw)
