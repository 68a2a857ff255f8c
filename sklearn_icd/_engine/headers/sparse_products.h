/* Products of sparse lines, or of their squares, with `width` vectors that lie side by side. A
   table's rows have so few entries that a call for each would cost more than its arithmetic. */
#ifndef SKLEARN_ICD_SPARSE_PRODUCTS_H
#define SKLEARN_ICD_SPARSE_PRODUCTS_H

#include "line.h"

typedef struct {
    const Line *lines;
    Py_ssize_t count, width;
    int squared;
} SparseProduct;

#ifdef HAS_FOUR
typedef Four Pack;
#else
typedef double Pack;
#endif
#define PACK_SIZE ((Py_ssize_t)(sizeof(Pack) / sizeof(double)))
#define MOST_AT_ONCE 28

/* One pass over a line serves `n` of the vectors. That is a constant, so they stay in registers:
   whole packs, and then single numbers. */
#define EACH_PACK for (Py_ssize_t j = 0; j < n / PACK_SIZE; j++)
#define EACH_SINGLE for (Py_ssize_t j = n - n % PACK_SIZE; j < n; j++)
#define EACH_ENTRY(...)                                                                       \
    for (Py_ssize_t k = 0; k < l.size; k++) {                                                 \
        const double value = line_value(l, k), a = p.squared ? value * value : value;         \
        __VA_ARGS__                                                                           \
    }

UNROLLED void gather_by(Py_ssize_t n, SparseProduct p, const double *v, double *__restrict out) {
    for (Py_ssize_t i = 0; i < p.count; i++, out += p.width) {
        const Line l = p.lines[i];
        Pack packs[MOST_AT_ONCE / PACK_SIZE] = {0};
        double singles[PACK_SIZE] = {0};
        EACH_ENTRY(const double *row = v + l.positions[k] * p.width;
                   EACH_PACK packs[j] += a * ((const Pack *)row)[j];
                   EACH_SINGLE singles[j % PACK_SIZE] += a * row[j];)
        EACH_PACK ((Pack *)out)[j] += packs[j];
        EACH_SINGLE out[j] += singles[j % PACK_SIZE];
    }
}

UNROLLED void scatter_by(Py_ssize_t n, SparseProduct p, const double *v, double *__restrict out) {
    for (Py_ssize_t i = 0; i < p.count; i++, v += p.width) {
        const Line l = p.lines[i];
        Pack packs[MOST_AT_ONCE / PACK_SIZE];
        double singles[PACK_SIZE];
        EACH_PACK packs[j] = ((const Pack *)v)[j];
        EACH_SINGLE singles[j % PACK_SIZE] = v[j];
        EACH_ENTRY(double *row = out + l.positions[k] * p.width;
                   EACH_PACK ((Pack *)row)[j] += a * packs[j];
                   EACH_SINGLE row[j] += a * singles[j % PACK_SIZE];)
    }
}

/* Many vectors take several passes over each line, while it and its rows are in the cache. */
#define IN_PASSES(name, loop, is_dot)                                                         \
    DISPATCHED void name(SparseProduct all, const double *vectors, double *results) {         \
        SparseProduct p = all;                                                                \
        p.count = all.width > MOST_UNROLLED ? 1 : all.count;                                  \
        for (Py_ssize_t i = 0; i < all.count; i += p.count, p.lines += p.count) {             \
            const double *v = vectors + i * all.width * !is_dot;                              \
            double *out = results + i * all.width * is_dot;                                   \
            Py_ssize_t width = all.width;                                                     \
            PASSES_OF(MOST_AT_ONCE, loop) PASSES_OF(16, loop) PASSES_OF(MOST_UNROLLED, loop)  \
            BY_WIDTH(loop, p, v, out)                                                         \
        }                                                                                     \
    }
#define PASSES_OF(n, loop) for (; width >= n; width -= n, v += n, out += n) loop(n, p, v, out);

IN_PASSES(sparse_dots, gather_by, 1)          /* results += lines @ vectors */
IN_PASSES(sparse_combinations, scatter_by, 0) /* results += lines.T @ vectors */

#endif
