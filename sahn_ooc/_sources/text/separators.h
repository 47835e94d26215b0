/* Finding the end of a field. Most are too short to repay a call of memchr. */

#ifndef SAHN_OOC_SEPARATORS_H
#define SAHN_OOC_SEPARATORS_H

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* The first `delimiter` (or tab, if `spaced`) before `end`, or else `end`.
   Bytes up to `readable` may be looked at. */
static inline const char* find_separator(
    const char* text, const char* end, const char* readable, char delimiter, int spaced
) {
    const char other = spaced ? '\t' : delimiter;
#ifdef __SSE2__
    for (; text < end && readable - text >= 16; text += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i*)text);
        int found = _mm_movemask_epi8(_mm_or_si128(
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8(delimiter)),
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8(other))
        ));
        if (found) {
            text += __builtin_ctz(found);
            break;
        }
    }
#endif
    while (text < end && *text != delimiter && *text != other) text++;
    return text < end ? text : end;
}

#endif
