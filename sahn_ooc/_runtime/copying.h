/* memcpy from memory that is in no cache. Hardware prefetch stops at each page, so it is helped. */
#ifndef SAHN_COPYING_H
#define SAHN_COPYING_H

#include "sahn_ooc/_runtime/vectorised.h"

VECTORISED void copy_from_afar(void *restrict to, const void *restrict from, int64_t size) {
    enum { LINE = 64, AHEAD = 4096 };
    char *target = to;
    const char *source = from;
    int64_t done = 0;
    for (; done + LINE <= size; done += LINE) {
        if (done + AHEAD < size) __builtin_prefetch(source + done + AHEAD, 0, 2);
        memcpy(target + done, source + done, LINE);
    }
    memcpy(target + done, source + done, size - done);
}

#endif
