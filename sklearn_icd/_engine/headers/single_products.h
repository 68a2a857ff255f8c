/* The two float32 products of a strip of rows with the classes' coefficients. Without AVX-512,
   OpenBLAS packs every matrix first, which takes longer than a product with a few classes. These
   read the rows where they lie, and keep twelve vectors of sums in registers. */
#ifndef SKLEARN_ICD_SINGLE_PRODUCTS_H
#define SKLEARN_ICD_SINGLE_PRODUCTS_H

#include "line.h"

typedef struct {
    const float *rows;
    Py_ssize_t count, length, classes;
} SingleStrip;

#if defined(HAS_FOUR) && defined(HAS_CLONES)
#define SINGLES 8 /* in a vector; no row may be shorter */
typedef float Singles __attribute__((vector_size(4 * SINGLES), aligned(4), may_alias));
#define SINGLES_AT(p) (*(const Singles *)(p))

static inline int blas_always_packs(void) {
    return __builtin_cpu_supports("fma") && !__builtin_cpu_supports("avx512f");
}

/* A row's last vector overlaps the one before it. From here, this has zeros where it does. */
static inline const float *last_lanes(Py_ssize_t length) {
    static const float lanes[2 * SINGLES] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    return lanes + (length - 1) % SINGLES + 1;
}

/* Of four rows from the i-th on, with n classes. At the edge a row is taken twice. */
UNROLLED void score_tile(int n, SingleStrip s, Py_ssize_t i, const float *point, float *table) {
    const Py_ssize_t last = s.length - SINGLES;
    const float *rows[4];
    Singles sums[4][3];
    for (int r = 0; r < 4; r++) {
        rows[r] = s.rows + AT_MOST(i + r, s.count - 1) * s.length;
        const Singles end = SINGLES_AT(rows[r] + last) * SINGLES_AT(last_lanes(s.length));
        for (int c = 0; c < n; c++) sums[r][c] = end * SINGLES_AT(point + c * s.length + last);
    }
    for (Py_ssize_t j = 0; j < last; j += SINGLES)
        for (int r = 0; r < 4; r++)
            for (int c = 0; c < n; c++)
                sums[r][c] += SINGLES_AT(rows[r] + j) * SINGLES_AT(point + c * s.length + j);
    for (int c = 0; c < n; c++)
        for (int r = 0; r < 4; r++) {
            const FourSingles *halves = (const FourSingles *)&sums[r][c];
            const FourSingles four = halves[0] + halves[1];
            table[c * s.count + AT_MOST(i + r, s.count - 1)] = LANES(four);
        }
}

/* table = point @ rows.T */
FUSED void score_strip(SingleStrip s, const float *point, float *__restrict table) {
    for (Py_ssize_t i = 0; i < s.count; i += 4)
        for (Py_ssize_t k = 0; k < s.classes; k += 3) {
            const float *own = point + k * s.length;
            switch (s.classes - k) {
                case 1: score_tile(1, s, i, own, table + k * s.count); break;
                case 2: score_tile(2, s, i, own, table + k * s.count); break;
                default: score_tile(3, s, i, own, table + k * s.count);
            }
        }
}

/* Of so many `vectors` of the rows from entry j on, for n classes. */
UNROLLED void combine_tile(int n, int vectors, SingleStrip s, Py_ssize_t j, const float *lanes,
                           const float *table, float *out) {
    Singles sums[4][3] = {{{0}}};
    for (Py_ssize_t i = 0; i < s.count; i++)
        for (int c = 0; c < n; c++)
            for (int v = 0; v < vectors; v++)
                sums[c][v] +=
                    table[c * s.count + i] * SINGLES_AT(s.rows + i * s.length + j + v * SINGLES);
    for (int c = 0; c < n; c++)
        for (int v = 0; v < vectors; v++)
            *(Singles *)(out + c * s.length + j + v * SINGLES) += sums[c][v] * SINGLES_AT(lanes);
}

UNROLLED void combine_classes(int vectors, SingleStrip s, Py_ssize_t j, const float *lanes,
                              const float *table, float *out) {
    for (Py_ssize_t left = s.classes; left > 0; left -= 4) {
        switch (left) {
            case 1: combine_tile(1, vectors, s, j, lanes, table, out); return;
            case 2: combine_tile(2, vectors, s, j, lanes, table, out); return;
            case 3: combine_tile(3, vectors, s, j, lanes, table, out); return;
            default: combine_tile(4, vectors, s, j, lanes, table, out);
        }
        table += 4 * s.count, out += 4 * s.length;
    }
}

/* out += table @ rows */
FUSED void combine_strip(SingleStrip s, const float *table, float *__restrict out) {
    const float *all = last_lanes(SINGLES);
    Py_ssize_t j = 0;
    for (; j + 3 * SINGLES <= s.length; j += 3 * SINGLES) combine_classes(3, s, j, all, table, out);
    for (; j + SINGLES <= s.length; j += SINGLES) combine_classes(1, s, j, all, table, out);
    if (j < s.length) combine_classes(1, s, s.length - SINGLES, last_lanes(s.length), table, out);
}
#else
#define SINGLES 0
#define blas_always_packs() 0
#define score_strip(strip, point, table)
#define combine_strip(strip, table, out)
#endif

#endif
