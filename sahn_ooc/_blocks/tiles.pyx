"""Transposition and checksums of undecoded blocks."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

import numpy as np

from sahn_ooc._blocks.block cimport Block, Run
from sahn_ooc._blocks.values cimport Encoding, decode, encoding_of, hash_sum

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
