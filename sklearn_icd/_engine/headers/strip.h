/* Loops on a strip: a few short dense lines that follow each other. One call for each line would
   cost more than its arithmetic. The sums for W positions at a time stay in registers. */
#ifndef SKLEARN_ICD_STRIP_H
#define SKLEARN_ICD_STRIP_H

#include "line.h"

#define BY_WIDTHS(LOOP) Py_ssize_t c = 0; LOOP(8) LOOP(4) LOOP(2) LOOP(1)

typedef struct {
    Py_ssize_t count, length;
    const double *values;
} Strip;

#define EACH_LINE for (Py_ssize_t i = 0; i < s.count; i++, a += width)
#define STRIP_DOTS(W)                                                                         \
    for (; c + W <= width; c += W) {                                                          \
        const double *a = s.values + c;                                                       \
        EACH_LINE {                                                                           \
            double sums[2] = {0};                                                             \
            for (int j = 0; j < W; j++) sums[j % 2] += a[j] * v[c + j];                       \
            out[i] += sums[0] + sums[1];                                                      \
        }                                                                                     \
    }
#define STRIP_COMBINATION(W)                                                                  \
    for (; c + W <= width; c += W) {                                                          \
        const double *a = s.values + c;                                                       \
        double sums[W] = {0};                                                                 \
        EACH_LINE {                                                                           \
            ACROSS for (int j = 0; j < W; j++) sums[j] += factors[i] * a[j];                  \
        }                                                                                     \
        for (int j = 0; j < W; j++) out[c + j] += sums[j];                                    \
    }
#define STRIP_SQUARES(W)                                                                      \
    for (; c + W <= width; c += W) {                                                          \
        const double *a = s.values + c;                                                       \
        double sums[W] = {0};                                                                 \
        EACH_LINE {                                                                           \
            ACROSS for (int j = 0; j < W; j++) sums[j] += factors[i] * a[j] * a[j];           \
        }                                                                                     \
        for (int j = 0; j < W; j++) out[c + j] += sums[j];                                    \
    }
#define STRIP_LOOP(NAME, VECTOR, LOOP)                                                        \
    DISPATCHED void NAME(Strip s, const double *__restrict VECTOR, double *__restrict out) {  \
        const Py_ssize_t width = s.length;                                                    \
        BY_WIDTHS(LOOP)                                                                       \
    }

STRIP_LOOP(strip_dots, v, STRIP_DOTS)
STRIP_LOOP(strip_add, factors, STRIP_COMBINATION)
STRIP_LOOP(strip_add_squares, factors, STRIP_SQUARES)

#endif
