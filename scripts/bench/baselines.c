/* The two older algorithms that Müllner (arXiv:1109.2378) measures against.
 *
 * Both overwrite the condensed matrix `d`, keep each merged cluster in the higher of its two
 * slots, and let a slot look for neighbours among higher slots only. They fill SciPy's linkage
 * matrix `tree`, and return 0, or -1 when memory runs out.
 */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

/* The order of METHODS in baselines.py. The last three work on squared distances. */
enum method { SINGLE, COMPLETE, AVERAGE, WEIGHTED, WARD, CENTROID, MEDIAN };

typedef struct {
    double *d;
    int64_t n;
    enum method method;
    int64_t first, *next, *previous; /* The live slots, as a list that ends at n. */
    double *size, *label;
} Clusters;

static inline int64_t row_start(const Clusters *c, int64_t x) {
    return x * (2 * c->n - x - 1) / 2;
}

static inline double *distance(const Clusters *c, int64_t low, int64_t high) {
    return c->d + row_start(c, low) + high - low - 1;
}

static int open_clusters(Clusters *c, double *d, int64_t n, enum method method) {
    *c = (Clusters){.d = d, .n = n, .method = method};
    c->next = malloc(n * sizeof *c->next);
    c->previous = malloc(n * sizeof *c->previous);
    c->size = malloc(n * sizeof *c->size);
    c->label = malloc(n * sizeof *c->label);
    if (!c->next || !c->previous || !c->size || !c->label) return 0;
    for (int64_t x = 0; x < n; x++) {
        c->next[x] = x + 1;
        c->previous[x] = x - 1;
        c->size[x] = 1;
        c->label[x] = x;
    }
    if (method >= WARD)
        for (int64_t k = 0; k < n * (n - 1) / 2; k++) d[k] *= d[k];
    return 1;
}

static void close_clusters(Clusters *c) {
    free(c->next);
    free(c->previous);
    free(c->size);
    free(c->label);
}

static inline double formula(enum method method, double d_ax, double d_bx, double d_ab,
                             double n_a, double n_b, double n_x) {
    double total = n_a + n_b;
    switch (method) {
    case SINGLE: return d_ax < d_bx ? d_ax : d_bx;
    case COMPLETE: return d_ax > d_bx ? d_ax : d_bx;
    case AVERAGE: return (n_a * d_ax + n_b * d_bx) / total;
    case WEIGHTED: return (d_ax + d_bx) / 2;
    case WARD: return ((n_a + n_x) * d_ax + (n_b + n_x) * d_bx - n_x * d_ab) / (total + n_x);
    case CENTROID: return (n_a * d_ax + n_b * d_bx - n_a * n_b * d_ab / total) / total;
    default: return (d_ax + d_bx) / 2 - d_ab / 4;
    }
}

/* Write row `step` of the tree for the slots a < b, and retire a. */
static void record_merge(Clusters *c, int64_t a, int64_t b, int64_t step, double *tree) {
    double height = *distance(c, a, b), *row = tree + 4 * step;
    row[0] = fmin(c->label[a], c->label[b]);
    row[1] = fmax(c->label[a], c->label[b]);
    row[2] = c->method >= WARD ? sqrt(height) : height;
    row[3] = c->size[a] + c->size[b];
    c->label[b] = c->n + step;
    c->previous[c->next[a]] = c->previous[a];
    if (a == c->first)
        c->first = c->next[a];
    else
        c->next[c->previous[a]] = c->next[a];
}

/* Update the distance between x and the union of a and b, whose sizes must still be the old ones. */
static inline double update(Clusters *c, int64_t a, int64_t b, int64_t x) {
    double d_ax = x < a ? *distance(c, x, a) : *distance(c, a, x);
    double *d_bx = x < b ? distance(c, x, b) : distance(c, b, x);
    return *d_bx = formula(c->method, d_ax, *d_bx, *distance(c, a, b), c->size[a], c->size[b],
                           c->size[x]);
}

static int64_t closest_slot(const Clusters *c, const double *least) {
    int64_t best = c->first;
    for (int64_t x = c->first; x < c->n - 1; x = c->next[x])
        if (least[x] < least[best]) best = x;
    return best;
}

/* Anderberg (1973): each slot knows its nearest neighbour, and searches again on losing it. */

static void search(const Clusters *c, int64_t x, int64_t *nearest, double *least) {
    int64_t best = c->n - 1;
    double shortest = INFINITY;
    for (int64_t y = c->next[x]; y < c->n; y = c->next[y])
        if (*distance(c, x, y) < shortest) shortest = *distance(c, x, best = y);
    nearest[x] = best;
    least[x] = shortest;
}

int anderberg(double *d, int64_t n, int method, double *tree) {
    Clusters c;
    int64_t *nearest = malloc(n * sizeof *nearest);
    double *least = malloc(n * sizeof *least);
    int ready = open_clusters(&c, d, n, method) && nearest && least;
    for (int64_t x = 0; ready && x < n; x++) search(&c, x, nearest, least);
    for (int64_t step = 0; ready && step < n - 1; step++) {
        int64_t a = closest_slot(&c, least), b = nearest[a];
        record_merge(&c, a, b, step, tree);
        for (int64_t x = c.first; x < b; x = c.next[x]) {
            double updated = update(&c, a, b, x);
            if (updated <= least[x]) {
                nearest[x] = b;
                least[x] = updated;
            } else if (nearest[x] == a || nearest[x] == b) {
                search(&c, x, nearest, least);
            }
        }
        for (int64_t x = c.next[b]; x < n; x = c.next[x]) update(&c, a, b, x);
        c.size[b] += c.size[a];
        search(&c, b, nearest, least);
    }
    close_clusters(&c);
    free(nearest);
    free(least);
    return ready ? 0 : -1;
}

/* Day and Edelsbrunner (1984): each slot keeps all its neighbours in a binary heap. */

typedef struct {
    const double *key; /* The slot's row of `d`. An item is an index into it. */
    int32_t *item, *place, count;
} Heap;

static inline void put(Heap *h, int32_t place, int32_t item) {
    h->item[place] = item;
    h->place[item] = place;
}

static void sink(Heap *h, int32_t place) {
    int32_t item = h->item[place];
    for (int32_t child; (child = 2 * place + 1) < h->count; place = child) {
        if (child + 1 < h->count && h->key[h->item[child + 1]] < h->key[h->item[child]]) child++;
        if (h->key[item] <= h->key[h->item[child]]) break;
        put(h, place, h->item[child]);
    }
    put(h, place, item);
}

/* Restore the order after the key at `place` has changed. */
static void settle(Heap *h, int32_t place) {
    int32_t item = h->item[place];
    for (; place && h->key[item] < h->key[h->item[(place - 1) / 2]]; place = (place - 1) / 2)
        put(h, place, h->item[(place - 1) / 2]);
    put(h, place, item);
    sink(h, place);
}

static void withdraw(Heap *h, int32_t item) {
    int32_t place = h->place[item];
    if (place == --h->count) return;
    put(h, place, h->item[h->count]);
    settle(h, place);
}

static double heapify(Heap *h) {
    for (int32_t place = h->count / 2 - 1; place >= 0; place--) sink(h, place);
    return h->count ? h->key[h->item[0]] : INFINITY;
}

int day_edelsbrunner(double *d, int64_t n, int method, double *tree) {
    Clusters c;
    int32_t *items = malloc(n * (n - 1) / 2 * sizeof *items);
    int32_t *places = malloc(n * (n - 1) / 2 * sizeof *places);
    Heap *heaps = malloc(n * sizeof *heaps);
    double *least = malloc(n * sizeof *least);
    int ready = open_clusters(&c, d, n, method) && items && places && heaps && least;
    for (int64_t x = 0; ready && x < n; x++) {
        int64_t start = row_start(&c, x);
        heaps[x] = (Heap){d + start, items + start, places + start, n - 1 - x};
        for (int32_t item = 0; item < heaps[x].count; item++) put(&heaps[x], item, item);
        least[x] = heapify(&heaps[x]);
    }
    for (int64_t step = 0; ready && step < n - 1; step++) {
        int64_t a = closest_slot(&c, least), b = a + 1 + heaps[a].item[0];
        record_merge(&c, a, b, step, tree);
        for (int64_t x = c.first; x < b; x = c.next[x]) {
            Heap *h = &heaps[x];
            if (x < a) withdraw(h, a - x - 1);
            update(&c, a, b, x);
            settle(h, h->place[b - x - 1]);
            least[x] = h->key[h->item[0]];
        }
        for (int64_t x = c.next[b]; x < n; x = c.next[x]) update(&c, a, b, x);
        c.size[b] += c.size[a];
        least[b] = heapify(&heaps[b]);
    }
    close_clusters(&c);
    free(items);
    free(places);
    free(heaps);
    free(least);
    return ready ? 0 : -1;
}
