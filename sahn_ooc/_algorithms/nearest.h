/* The few least of many distances. A list is sorted by (distance, index), and its unused entries
 * are infinite. */
#ifndef SAHN_NEAREST_H
#define SAHN_NEAREST_H

#include "sahn_ooc/_runtime/vectorised.h"

#ifdef __x86_64__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { GROUP = 64, GROUPS = 256 };

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t LaneMask __attribute__((vector_size(8 * LANES)));
typedef uint64_t BitLanes __attribute__((vector_size(8 * LANES)));

#define LOWER_TO(least, other)                                                 \
    do {                                                                       \
        Lanes rival = (other);                                                 \
        LaneMask wins = rival < (least);                                       \
        least = (Lanes)((wins & (LaneMask)rival) | (~wins & (LaneMask)least)); \
    } while (0)

INLINED double least_of(const double *values, int64_t count) {
    double least = INFINITY;
    int64_t k = 0;
    if (count >= 4 * LANES) {
        const Lanes *lanes = (const Lanes *)values;
        Lanes a = lanes[0], b = lanes[1], c = lanes[2], d = lanes[3];
        for (k = 4 * LANES, lanes += 4; k + 4 * LANES <= count; k += 4 * LANES, lanes += 4) {
            LOWER_TO(a, lanes[0]);
            LOWER_TO(b, lanes[1]);
            LOWER_TO(c, lanes[2]);
            LOWER_TO(d, lanes[3]);
        }
        LOWER_TO(a, b);
        LOWER_TO(c, d);
        LOWER_TO(a, c);
        for (int lane = 0; lane < LANES; lane++) least = a[lane] < least ? a[lane] : least;
    }
    for (; k < count; k++) least = values[k] < least ? values[k] : least;
    return least;
}

/* The first position of the least value. */
INLINED int64_t locate_least(const double *values, int64_t count) {
    enum { STRETCH = 4 * GROUP };
    double least = INFINITY;
    int64_t found = 0;
    for (int64_t start = 0; start < count; start += STRETCH) {
        double here = least_of(values + start, count - start < STRETCH ? count - start : STRETCH);
        if (here < least) least = here, found = start;
    }
    while (values[found] > least) found++;
    return found;
}

VECTORISED int64_t first_least(const double *values, int64_t count) {
    return locate_least(values, count);
}

INLINED int enters_list(const double *distances, const int32_t *indices, int at, double distance,
                        int64_t index) {
    return distance < distances[at] ||
           (distance == distances[at] && index < indices[at] && distance < INFINITY);
}

INLINED void offer_one(double *distances, int32_t *indices, int length, double distance,
                       int32_t index) {
    int at = length - 1;
    if (!enters_list(distances, indices, at, distance, index)) return;
    for (; at > 0 && enters_list(distances, indices, at - 1, distance, index); at--) {
        distances[at] = distances[at - 1];
        indices[at] = indices[at - 1];
    }
    distances[at] = distance;
    indices[at] = index;
}

/* Among few values, most would enter the list for a while, each at the price of a wrong branch. */
INLINED void offer_few(double *distances, int32_t *indices, int length, const double *values,
                       int64_t count, int64_t first) {
    double left[GROUPS];
    memcpy(left, values, count * sizeof(double));
    for (int taken = 0; taken < length; taken++) {
        int64_t k = locate_least(left, count);
        offer_one(distances, indices, length, left[k], first + k);
        left[k] = INFINITY;
    }
}

/* Offer values[k] under the index first + k. Groups are opened in order of their minima, so the
 * scalar work is bounded however the values are arranged. */
VECTORISED void offer_many(double *distances, int32_t *indices, int length, const double *values,
                           int64_t count, int64_t first) {
    double minima[GROUPS];
    if (0 < count && count <= GROUPS && distances[length - 1] == INFINITY) {
        offer_few(distances, indices, length, values, count, first);
        return;
    }
    for (; count > 0; count -= GROUP * GROUPS, values += GROUP * GROUPS, first += GROUP * GROUPS) {
        int64_t groups = 0;
        for (; groups < GROUPS && (groups + 1) * GROUP <= count; groups++)
            minima[groups] = least_of(values + groups * GROUP, GROUP);
        if (groups < GROUPS && groups * GROUP < count) {
            minima[groups] = least_of(values + groups * GROUP, count - groups * GROUP);
            groups++;
        }
        for (;;) {
            int64_t group = locate_least(minima, groups), start = group * GROUP;
            if (!enters_list(distances, indices, length - 1, minima[group], first + start)) break;
            for (int64_t k = start; k < start + GROUP && k < count; k++)
                offer_one(distances, indices, length, values[k], first + k);
            minima[group] = INFINITY;
        }
    }
}

/* Offer values[k] to list k under one index. `limits` repeats each list's last distance. */
VECTORISED void offer_to_each(double *distances, int32_t *indices, double *limits, int length,
                              const double *values, int64_t count, int32_t index) {
    for (int64_t start = 0; start < count; start += GROUP) {
        uint64_t hits = 0;
        if (start + GROUP <= count) {
            const Lanes *v = (const Lanes *)(values + start), *l = (const Lanes *)(limits + start);
            BitLanes bits, found = {0};
            for (int lane = 0; lane < LANES; lane++) bits[lane] = 1 << lane;
            for (int k = 0; k < GROUP / LANES; k++)
                found |= (BitLanes)(v[k] <= l[k]) & (bits << (k * LANES));
            for (int lane = 0; lane < LANES; lane++) hits |= found[lane];
        } else {
            for (int64_t k = start; k < count; k++)
                hits |= (uint64_t)(values[k] <= limits[k]) << (k - start);
        }
        for (; hits; hits &= hits - 1) {
            int64_t k = start + __builtin_ctzll(hits);
            offer_one(distances + k * length, indices + k * length, length, values[k], index);
            limits[k] = distances[(k + 1) * length - 1];
        }
    }
}

#endif
