/* Loops in float32. See quasi_newton/. */
#ifndef SKLEARN_ICD_SINGLES_H
#define SKLEARN_ICD_SINGLES_H

#include <stdint.h>
#include <string.h>

#include "line.h"

#define SINGLE_LANES 32

/* exp(x) for -80 <= x <= 0, within two units in the last place. As `decayed`. */
static inline float single_exp(float x) {
    const float round_to_integer = 12582912.0f; /* 1.5 * 2^23 */
    float shifted = round_to_integer + x * 1.44269504f, k = shifted - round_to_integer, power;
    float r = (x - k * 0.693359375f) + k * 2.12194440e-4f;
    float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720 + r * (1.0f / 5040)));
    uint32_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 127) << 23;
    memcpy(&power, &bits, sizeof power);
    return (1 + (r + r * r * (0.5f + r * (1.0f / 6 + r * tail)))) * power;
}

/* These three take a table with a line of n numbers for each class. */
WIDEST void highest_of_classes(const float *table, Py_ssize_t classes, Py_ssize_t n,
                               float *__restrict out) {
    memcpy(out, table, n * sizeof(float));
    for (Py_ssize_t k = 1; k < classes; k++)
        for (Py_ssize_t i = 0; i < n; i++) {
            const float score = table[k * n + i];
            out[i] = score > out[i] ? score : out[i];
        }
}

/* table = exp(max(table - highest, least)), and its sums over the classes. */
WIDEST void exponentiate_classes(float *__restrict table, Py_ssize_t classes, Py_ssize_t n,
                                 const float *highest, float least, float *__restrict sums) {
    memset(sums, 0, n * sizeof(float));
    for (float *line = table; line < table + classes * n; line += n) {
        for (Py_ssize_t i = 0; i < n; i++) {
            const float behind = line[i] - highest[i];
            line[i] = behind > least ? behind : least;
        }
        for (Py_ssize_t i = 0; i < n; i++) sums[i] += line[i] = single_exp(line[i]);
    }
}

/* With p = table * scales: table = weights p, and curvatures = weights p (1 - p). */
WIDEST void weigh_classes(float *__restrict table, Py_ssize_t classes, Py_ssize_t n,
                          const float *scales, const float *weights, float *__restrict curvatures,
                          Py_ssize_t stride) {
    for (Py_ssize_t k = 0; k < classes; k++)
        for (Py_ssize_t i = 0; i < n; i++) {
            const float share = table[k * n + i] * scales[i];
            table[k * n + i] = weights[i] * share;
            curvatures[k * stride + i] = weights[i] * share * (1 - share);
        }
}

WIDEST float single_dot(const float *a, const float *b, Py_ssize_t n) {
    float sums[SINGLE_LANES] = {0}, sum = 0;
    Py_ssize_t j = 0;
    for (; j + SINGLE_LANES <= n; j += SINGLE_LANES)
        for (int lane = 0; lane < SINGLE_LANES; lane++) sums[lane] += a[j + lane] * b[j + lane];
    for (int lane = 0; lane < 16; lane++) sums[lane] += sums[lane + 16];
    for (int lane = 0; lane < 8; lane++) sums[lane] += sums[lane + 8];
    for (int lane = 0; lane < 4; lane++) sums[lane] += sums[lane + 4];
    for (; j < n; j++) sum += a[j] * b[j];
    return sum + ((sums[0] + sums[2]) + (sums[1] + sums[3]));
}

WIDEST void single_add(float factor, const float *term, Py_ssize_t n, float *__restrict out) {
    for (Py_ssize_t j = 0; j < n; j++) out[j] += factor * term[j];
}

WIDEST void single_product(float factor, const float *a, const float *b, Py_ssize_t n,
                           float *__restrict out) {
    for (Py_ssize_t j = 0; j < n; j++) out[j] = factor * a[j] * b[j];
}

#endif
