/* out += P'P, on and below the diagonal, for a P with few columns. BLAS would spend more time on
   repacking it than on the products. Tiles of `out` stay in registers while the rows stream by. */
#ifndef SKLEARN_ICD_SYRK_H
#define SKLEARN_ICD_SYRK_H

#include "line.h"

#ifdef HAS_FOUR
#define NARROW_ORDER 56

/* P is stored by rows, and has at least four columns. A tile at the edge overlaps its neighbour. */
FUSED void syrk_of_rows(const double *p, int depth, int order, double *out, int lead) {
    for (int i = 0; i < order; i += 4)
        for (int j = 0; j < AT_MOST(i + 4, order); j += 8) {
            const int down = AT_MOST(i, order - 4);
            const int left = AT_MOST(j, order - 4), right = AT_MOST(j + 4, order - 4);
            Four sums[4][2] = {{{0}}};
            for (const double *row = p; row < p + (Py_ssize_t)depth * order; row += order) {
                const Four first = FOUR_double(row + left), second = FOUR_double(row + right);
                for (int a = 0; a < 4; a++)
                    sums[a][0] += row[down + a] * first, sums[a][1] += row[down + a] * second;
            }
            for (int a = i; a < down + 4; a++)
                for (int b = j; b <= AT_MOST(a, j + 7); b++)
                    out[a * lead + b] += b < j + 4 ? sums[a - down][0][b - left]
                                                   : sums[a - down][1][b - right];
        }
}

/* P's columns may lie anywhere. */
FUSED void syrk_of_columns(const double **columns, int depth, int order, double *out, int lead) {
    for (int i = 0; i < order; i += 3)
        for (int j = 0; j <= i; j += 3) {
            const double *u[3], *v[3];
            Four sums[3][3] = {{{0}}};
            int k = 0;
            for (int a = 0; a < 3; a++) {
                u[a] = columns[AT_MOST(i + a, order - 1)];
                v[a] = columns[AT_MOST(j + a, order - 1)];
            }
            for (; k + 4 <= depth; k += 4)
                for (int a = 0; a < 3; a++)
                    for (int b = 0; b < 3; b++)
                        sums[a][b] += FOUR_double(u[a] + k) * FOUR_double(v[b] + k);
            for (int a = 0; a < 3; a++)
                for (int b = 0; b < 3; b++) {
                    double sum = LANES(sums[a][b]);
                    for (int rest = k; rest < depth; rest++) sum += u[a][rest] * v[b][rest];
                    if (i + a < order && j + b <= i + a) out[(i + a) * lead + j + b] += sum;
                }
        }
}

/* Return whether P is narrow enough for this to have been done. */
static inline int narrow_syrk(const double *p, int by_rows, int depth, int order, double *out,
                              int lead) {
    if (order > NARROW_ORDER || (by_rows && order < 4)) return 0;
    const double *columns[NARROW_ORDER];
    for (int j = 0; j < order && !by_rows; j++) columns[j] = p + j * depth;
    if (by_rows)
        syrk_of_rows(p, depth, order, out, lead);
    else
        syrk_of_columns(columns, depth, order, out, lead);
    return 1;
}
#else
#define NARROW_ORDER 1
#define syrk_of_columns(columns, depth, order, out, lead)
#define narrow_syrk(p, by_rows, depth, order, out, lead) 0
#endif

#endif
