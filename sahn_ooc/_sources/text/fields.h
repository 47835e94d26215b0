/* The bulk of a long line: plain numbers between single delimiters.
 *
 * Finding the delimiters first lets the processor work on several fields at once, and lets short
 * fields be converted without a branch on each digit. */

#ifndef SAHN_OOC_FIELDS_H
#define SAHN_OOC_FIELDS_H

#include "sahn_ooc/_sources/text/decimal.h"

#ifdef __SSE2__
#include <emmintrin.h>

#define EACH_BYTE(byte) (0x0101010101010101u * (byte))

/* The top bit of each byte that is above 9. */
static inline uint64_t above_nine(uint64_t bytes) {
    return (bytes | ((bytes & EACH_BYTE(0x7f)) + EACH_BYTE(0x76))) & EACH_BYTE(0x80);
}

static inline uint64_t eight_digits(uint64_t bytes) {
    bytes = (bytes * 10 + (bytes >> 8)) & 0x00ff00ff00ff00ffu;
    bytes = (bytes * 100 + (bytes >> 16)) & 0x0000ffff0000ffffu;
    return (uint32_t)(bytes * 10000 + (bytes >> 32));
}

/* 1 to 16 digits, with at most one mark that is not last. Eight bytes must be readable. */
static inline int read_short(const char* field, int size, char mark, double* value) {
    int head_size = size > 8 ? size - 8 : size, decimals = 0;
    uint64_t head, tail = 0;
    memcpy(&head, field, 8);
    head = (head ^ EACH_BYTE('0')) << (64 - 8 * head_size);
    if (size > 8) {
        memcpy(&tail, field + head_size, 8);
        tail ^= EACH_BYTE('0');
        if (above_nine(tail)) return 0;
    }
    uint64_t others = above_nine(head);
    if (others) {
        int shift = __builtin_ctzll(others) - 7;
        decimals = 7 - shift / 8 + size - head_size;
        if ((others & (others - 1)) || (char)(head >> shift) != (mark ^ '0') || !decimals) return 0;
        uint64_t before = ((uint64_t)1 << shift) - 1;
        head = (head & before) << 8 | (head & ~before << 8);
    }
    uint64_t digits = eight_digits(head);
    if (size > 8) digits = digits * 100000000 + eight_digits(tail);
    if (digits >> 53) return 0;
    *value = (double)(int64_t)digits / EXACT_POWERS[decimals];
    return 1;
}

/* 1 to 4 digits and nothing else, such as a count of SNPs. Four bytes must be readable. */
static inline int read_count(const char* field, int size, double* value) {
    uint32_t bytes;
    memcpy(&bytes, field, 4);
    bytes = (bytes ^ 0x30303030u) << (32 - 8 * size);
    if ((bytes | (bytes + 0x06060606u)) & 0xf0f0f0f0u) return 0;
    bytes = (bytes * 10 + (bytes >> 8)) & 0x00ff00ffu;
    *value = (int32_t)((bytes & 0xff) * 100 + (bytes >> 16));
    return 1;
}

/* Read fields from *cursor on, and stop at the first that is unusual or near the line's end. */
static inline int64_t read_fields(const char** cursor, const char* end, char delimiter, char mark,
                                  const Power* powers, double* values, int64_t room) {
    const __m128i delimiters = _mm_set1_epi8(delimiter);
    const char* field = *cursor;
    int64_t count = 0;
    for (const char* span = field; end - span >= 64 + 8 && room - count >= 32; span += 64) {
        uint64_t stops = 0;
        for (int k = 0; k < 64; k += 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i*)(span + k));
            stops |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, delimiters)) << k;
        }
        for (; stops; stops &= stops - 1) {
            const char* stop = span + __builtin_ctzll(stops);
            double value = 0;
            int64_t size = stop - field;
            if (size == 0) goto done;
            if (!(size <= 4 && read_count(field, size, &value)) &&
                !(size <= 16 && read_short(field, size, mark, &value))) {
                if (read_decimal(field, stop, mark, powers, &value) != stop || isnan(value))
                    goto done;
            }
            values[count++] = value;
            field = stop + 1;
        }
    }
done:
    *cursor = field;
    return count;
}
#else
#define read_fields(cursor, end, delimiter, mark, powers, values, room) 0
#endif

#endif
