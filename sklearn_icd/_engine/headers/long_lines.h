/* Products of several long dense lines with one vector, which is too long for the first cache and so
   is read once for all of them. Each result is that of line.h, to the last bit. */
#ifndef SKLEARN_ICD_LONG_LINES_H
#define SKLEARN_ICD_LONG_LINES_H

#include "line.h"

#define LINES_AT_ONCE 3

#ifdef HAS_FOUR
#define EACH_LONG_LINE for (int j = 0; j < LINES_AT_ONCE; j++)
#define LONG_LOOPS(NAME, REAL)                                                                \
    DISPATCHED void NAME##_dots(const Line *lines, const double *v, double *out) {            \
        const Py_ssize_t n = lines->size;                                                     \
        const REAL *a[LINES_AT_ONCE];                                                         \
        Four sums[LINES_AT_ONCE][4] = {{{0}}};                                                \
        Py_ssize_t k = 0;                                                                     \
        EACH_LONG_LINE a[j] = (const REAL *)lines[j].values;                                  \
        for (; k + 16 <= n; k += 16)                                                          \
            for (int c = 0; c < 4; c++)                                                       \
                EACH_LONG_LINE sums[j][c] +=                                                  \
                    FOUR_##REAL(a[j] + k + 4 * c) * FOUR_double(v + k + 4 * c);               \
        for (; k + 4 <= n; k += 4)                                                            \
            EACH_LONG_LINE sums[j][0] += FOUR_##REAL(a[j] + k) * FOUR_double(v + k);          \
        EACH_LONG_LINE {                                                                      \
            const Four four = (sums[j][0] + sums[j][1]) + (sums[j][2] + sums[j][3]);          \
            double sum = LANES(four);                                                         \
            for (Py_ssize_t rest = k; rest < n; rest++) sum += a[j][rest] * v[rest];          \
            out[j] += sum;                                                                    \
        }                                                                                     \
    }                                                                                         \
    DISPATCHED void NAME##_adds(const Line *lines, const double *factors,                     \
                                double *__restrict v) {                                       \
        const Py_ssize_t n = lines->size;                                                     \
        const REAL *a[LINES_AT_ONCE];                                                         \
        Py_ssize_t k = 0;                                                                     \
        EACH_LONG_LINE a[j] = (const REAL *)lines[j].values;                                  \
        for (; k + 4 <= n; k += 4) {                                                          \
            Four sum = FOUR_double(v + k);                                                    \
            EACH_LONG_LINE sum += factors[j] * FOUR_##REAL(a[j] + k);                         \
            *(Four *)(v + k) = sum;                                                           \
        }                                                                                     \
        for (; k < n; k++) EACH_LONG_LINE v[k] += factors[j] * a[j][k];                       \
    }
LONG_LOOPS(long64, double)
LONG_LOOPS(long32, float)

/* out += lines @ v */
#define long_dots(lines, v, out) ((lines)->single ? long32_dots : long64_dots)(lines, v, out)
/* v += factors @ lines */
#define long_adds(lines, factors, v) ((lines)->single ? long32_adds : long64_adds)(lines, factors, v)
#else
#define long_dots(lines, v, out)                                                              \
    for (int j = 0; j < LINES_AT_ONCE; j++) (out)[j] += line_dot((lines)[j], v)
#define long_adds(lines, factors, v)                                                          \
    for (int j = 0; j < LINES_AT_ONCE; j++) line_add((lines)[j], (factors)[j], NULL, v)
#endif

#endif
