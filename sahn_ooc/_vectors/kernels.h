/* Distances between two sets of points.
 *
 * A vector lane is one pair, never one coordinate. Each pair's sum is therefore taken in SciPy's
 * order, and is the same in any tile and on any CPU. */
#ifndef SAHN_KERNELS_H
#define SAHN_KERNELS_H

#include "sahn_ooc/_runtime/vectorised.h"

typedef enum Kernel {
    EUCLIDEAN, SQEUCLIDEAN, CITYBLOCK, COSINE, HAMMING, HAMMING_BITS, JACCARD_BITS
} Kernel;

typedef struct {
    const void *row_points, *column_points; /* C-ordered, of `width` doubles or 64-bit words */
    int64_t rows, columns, width;
    int64_t coordinates; /* `width`, before any packing into bits */
    int64_t lead;        /* row r needs the columns from r + lead on; the others are arbitrary */
    double *out;
    double *work; /* PANEL * width + rows doubles */
} Tile;

enum { LANES = 4, PANEL = 2 * LANES, BAND = 4 };

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t LaneBits __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

INLINED int64_t at_most(int64_t value, int64_t limit) { return value < limit ? value : limit; }

INLINED void add_term(Kernel kernel, Lanes *sum, double x, const Lanes *y) {
    const Lanes ones = {1, 1, 1, 1};
    Lanes difference = x - *y;
    if (kernel == COSINE)
        *sum += x * *y;
    else if (kernel == HAMMING)
        *sum += (Lanes)((LaneBits)(x != *y) & (LaneBits)ones);
    else if (kernel == CITYBLOCK)
        *sum += (Lanes)((LaneBits)difference & INT64_MAX);
    else
        *sum += difference * difference;
}

/* Sum every `step`th coordinate in [start, stop), for a band of rows against a panel of columns. */
INLINED void sum_terms(Kernel kernel, const double *const band[BAND], const Lanes *panel,
                       int64_t start, int64_t stop, int64_t step, Lanes sums[BAND][2]) {
    for (int r = 0; r < BAND; r++) sums[r][0] = sums[r][1] = (Lanes){0};
    for (int64_t k = start; k < stop; k += step)
        for (int r = 0; r < BAND; r++)
            for (int half = 0; half < 2; half++)
                add_term(kernel, &sums[r][half], band[r][k], &panel[2 * k + half]);
}

/* SciPy's x86-64 builds sum a dot product's even and odd terms apart, then add one left over. */
INLINED void sum_products(const double *const band[BAND], const Lanes *panel, int64_t width,
                          Lanes sums[BAND][2]) {
    Lanes more[BAND][2];
    int64_t paired = width & ~(int64_t)1;
    sum_terms(COSINE, band, panel, 0, paired, 2, sums);
    sum_terms(COSINE, band, panel, 1, paired, 2, more);
    for (int r = 0; r < BAND; r++)
        for (int half = 0; half < 2; half++) {
            sums[r][half] += more[r][half];
            if (paired < width)
                add_term(COSINE, &sums[r][half], band[r][paired], &panel[2 * paired + half]);
        }
}

INLINED double norm_of(const double *point, int64_t width) {
    double even = 0, odd = 0;
    for (int64_t k = 0; k + 1 < width; k += 2) {
        even += point[k] * point[k];
        odd += point[k + 1] * point[k + 1];
    }
    return sqrt(even + odd + (width & 1 ? point[width - 1] * point[width - 1] : 0));
}

/* `divisor` is the row's norm for COSINE, and the number of coordinates for HAMMING. */
INLINED void finish(Kernel kernel, Lanes *sums, double divisor, const Lanes *column_norms) {
    if (kernel == EUCLIDEAN) {
        double roots[LANES];
        memcpy(roots, sums, sizeof roots);
#pragma GCC unroll 1
        for (int c = 0; c < LANES; c++) roots[c] = sqrt(roots[c]);
        memcpy(sums, roots, sizeof roots);
    } else if (kernel == HAMMING) {
        *sums /= divisor;
    } else if (kernel == COSINE) {
        const Lanes ones = {1, 1, 1, 1};
        LaneBits cosine = (LaneBits)(*sums / (divisor * *column_norms));
        LaneBits beyond = (Lanes)(cosine & INT64_MAX) > ones;
        *sums = ones - (Lanes)((cosine & ~(beyond & INT64_MAX)) | (beyond & (LaneBits)ones));
    }
}

INLINED void real_tile(Kernel kernel, const Tile tile) {
    const double *rows = tile.row_points, *columns = tile.column_points;
    double *panel = tile.work, *row_norms = tile.work + PANEL * tile.width;
    double column_norms[PANEL] = {0};
    if (kernel == COSINE)
        for (int64_t r = 0; r < tile.rows; r++)
            row_norms[r] = norm_of(rows + r * tile.width, tile.width);
    for (int64_t left = 0; left < tile.columns; left += PANEL) {
        int64_t bottom = at_most(tile.rows, left + PANEL - tile.lead);
        int64_t count = at_most(PANEL, tile.columns - left);
        if (bottom <= 0) continue;
        /* The last point pads a short panel or band. */
        for (int c = 0; c < PANEL; c++) {
            const double *point = columns + (left + at_most(c, count - 1)) * tile.width;
            for (int64_t k = 0; k < tile.width; k++) panel[k * PANEL + c] = point[k];
            if (kernel == COSINE) column_norms[c] = norm_of(point, tile.width);
        }
        for (int64_t top = 0; top < bottom; top += BAND) {
            const double *band[BAND];
            Lanes sums[BAND][2];
            for (int r = 0; r < BAND; r++)
                band[r] = rows + at_most(top + r, bottom - 1) * tile.width;
            if (kernel == COSINE)
                sum_products(band, (const Lanes *)panel, tile.width, sums);
            else
                sum_terms(kernel, band, (const Lanes *)panel, 0, tile.width, 1, sums);
            for (int r = 0; r < BAND; r++) {
                double *out = tile.out + (top + r) * tile.columns + left;
                if (top + r >= bottom) break;
                for (int half = 0; half < 2; half++)
                    finish(kernel, &sums[r][half], kernel == COSINE ? row_norms[top + r] : tile.width,
                           (const Lanes *)column_norms + half);
                if (count == PANEL)
                    for (int half = 0; half < 2; half++) ((Lanes *)out)[half] = sums[r][half];
                else
                    for (int c = 0; c < count; c++) out[c] = sums[r][c / LANES][c % LANES];
            }
        }
    }
}

INLINED void bit_tile(Kernel kernel, const Tile tile) {
    const uint64_t *rows = tile.row_points, *columns = tile.column_points;
    int64_t cached = 1 + 2048 / tile.width;
    for (int64_t left = 0; left < tile.columns; left += cached)
        for (int64_t r = 0; r < tile.rows; r++)
            for (int64_t c = left > r + tile.lead ? left : r + tile.lead;
                 c < at_most(left + cached, tile.columns); c++) {
                const uint64_t *x = rows + r * tile.width, *y = columns + c * tile.width;
                int64_t differing = 0, counted = kernel == JACCARD_BITS ? 0 : tile.coordinates;
                for (int64_t k = 0; k < tile.width; k++) {
                    differing += __builtin_popcountll(x[k] ^ y[k]);
                    if (kernel == JACCARD_BITS) counted += __builtin_popcountll(x[k] | y[k]);
                }
                tile.out[r * tile.columns + c] = counted ? (double)differing / counted : 0;
            }
}

/* A constant `kernel` in each call makes the compiler specialise the loops. */
VECTORISED void compute_tile(Kernel kernel, const Tile *tile) {
    switch (kernel) {
    case EUCLIDEAN: real_tile(EUCLIDEAN, *tile); break;
    case SQEUCLIDEAN: real_tile(SQEUCLIDEAN, *tile); break;
    case CITYBLOCK: real_tile(CITYBLOCK, *tile); break;
    case COSINE: real_tile(COSINE, *tile); break;
    case HAMMING: real_tile(HAMMING, *tile); break;
    case HAMMING_BITS: bit_tile(HAMMING_BITS, *tile); break;
    case JACCARD_BITS: bit_tile(JACCARD_BITS, *tile); break;
    }
}

#endif
