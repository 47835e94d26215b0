"""Transposition and checksums of undecoded blocks."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from sahn_ooc._blocks.block cimport CONDENSED, LOWER, Block, Layout, Run, row_origin
from sahn_ooc._blocks.values cimport Encoding, decode, encoding_of, hash_sum, prefetch_line
from sahn_ooc._runtime.medium cimport Medium


cdef extern from "sahn_ooc/_runtime/streaming.h" nogil:
    void stream_column(
        uint64_t* target, const char** origins, int64_t offset, int64_t low, int64_t high
    )
    void finish_streaming()

cdef enum:
    BAND = 64
    LOOKAHEAD = 8  # columns

ctypedef fused Word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef void transpose_words(
    const Word* source, int64_t rows, int64_t columns, Word* target, int64_t stride
) noexcept nogil:
    cdef int64_t row, column
    for column in range(columns):
        for row in range(rows):
            target[column * stride + row] = source[row * columns + column]


def transpose(Block band, Block tile):
    """Copy a band, short enough for one cache line per row to stay cached, into its mirror tile."""
    cdef int64_t rows = band.stop_row - band.first_row, columns = band.stop - band.start
    cdef int64_t stride = tile.stop - tile.start
    if not (
        tile.start <= band.first_row and band.stop_row <= tile.stop
        and tile.first_row <= band.start and band.stop <= tile.stop_row
        and band.itemsize == tile.itemsize
    ):
        raise ValueError("the band does not mirror a part of the tile")
    cdef const char* target = tile.data + band.itemsize * (
        (band.start - tile.first_row) * stride + band.first_row - tile.start
    )
    with nogil:
        if band.itemsize == 8:
            transpose_words(<uint64_t*>band.data, rows, columns, <uint64_t*>target, stride)
        elif band.itemsize == 4:
            transpose_words(<uint32_t*>band.data, rows, columns, <uint32_t*>target, stride)
        elif band.itemsize == 2:
            transpose_words(<uint16_t*>band.data, rows, columns, <uint16_t*>target, stride)
        else:
            transpose_words(<uint8_t*>band.data, rows, columns, <uint8_t*>target, stride)


cdef void mirror_words(
    const Run* runs, int64_t count, Layout layout, int64_t n, Word* mirror
) noexcept nogil:
    """`runs` are those of consecutive rows, and `layout` is the mirror's."""
    cdef const char* origins[BAND]
    cdef int64_t k, column, low, high, first = n, last = 0, inner_first = 0, inner_last = n
    cdef Word* target
    cdef Word* ahead
    for k in range(count):
        origins[k] = runs[k].raw - runs[k].start * sizeof(Word)
        first, last = min(first, runs[k].start), max(last, runs[k].stop)
        if 0 < k < count - 1:
            inner_first, inner_last = max(inner_first, runs[k].start), min(inner_last, runs[k].stop)
    for column in range(first, last):
        target = mirror + row_origin(layout, n, column) + runs[0].row
        if column + LOOKAHEAD < last:
            ahead = mirror + row_origin(layout, n, column + LOOKAHEAD) + runs[0].row
            if Word is uint64_t:
                # The lines between these two are streamed.
                prefetch_line(ahead, 1, 3)
                prefetch_line(ahead + count - 1, 1, 3)
            else:
                for k in range((count * <int64_t>sizeof(Word) >> 6) + 1):
                    prefetch_line(<char*>ahead + 64 * k, 1, 3)
        for k in range((column & 7) * count >> 3, ((column & 7) + 1) * count >> 3):
            prefetch_line(origins[k] + column * sizeof(Word) + 320, 0, 3)
        if inner_first <= column < inner_last:
            # Away from the diagonal, only a flat block's first and last runs can lack the column.
            low = 0 if runs[0].start <= column < runs[0].stop else 1
            high = count if runs[count - 1].start <= column < runs[count - 1].stop else count - 1
            if Word is uint64_t:
                stream_column(target, origins, column * sizeof(Word), low, high)
            else:
                for k in range(low, high):
                    memcpy(target + k, origins[k] + column * sizeof(Word), sizeof(Word))
        else:
            for k in range(count):
                if runs[k].start <= column < runs[k].stop:
                    memcpy(target + k, origins[k] + column * sizeof(Word), sizeof(Word))


def mirror_in_memory(Block block, Medium mirror):
    """Copy a block of a triangle to its place in the opposite triangle."""
    cdef Run runs[BAND]
    cdef Layout layout = CONDENSED if block.layout == LOWER else LOWER
    cdef int64_t k, count, row = block.first_row, n = block.n
    if mirror.memory == NULL or mirror.memory_size != (n * (n - 1) >> 1) * block.itemsize:
        raise ValueError("the mirror does not fit the block")
    with nogil:
        while row < block.stop_row:
            count = min(<int64_t>BAND, block.stop_row - row)
            for k in range(count):
                runs[k] = block.run(row + k)
            if block.itemsize == 8:
                mirror_words(runs, count, layout, n, <uint64_t*>mirror.memory)
            elif block.itemsize == 4:
                mirror_words(runs, count, layout, n, <uint32_t*>mirror.memory)
            elif block.itemsize == 2:
                mirror_words(runs, count, layout, n, <uint16_t*>mirror.memory)
            else:
                mirror_words(runs, count, layout, n, <uint8_t*>mirror.memory)
            row += count
        finish_streaming()


def row_checksums(Block block, matrix):
    """A sum for each of the block's rows. Those of a row's parts add up to that of the whole."""
    cdef Encoding encoding = encoding_of(matrix)
    cdef double[::1] decoded = np.empty(min(block.n, block.stop - block.start))
    result = np.empty(block.stop_row - block.first_row, np.uint64)
    cdef uint64_t[::1] sums = result
    cdef int64_t k
    cdef Run run
    with nogil:
        for k in range(sums.shape[0]):
            run = block.run(block.first_row + k)
            decode(&encoding, run.raw, run.stop - run.start, &decoded[0])
            sums[k] = hash_sum(&decoded[0], run.stop - run.start, run.start, 1)
    return result
