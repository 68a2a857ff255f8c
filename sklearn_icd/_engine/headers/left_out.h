/* One row's leave-one-out errors under many models. See paths/left_out.pyx. */
#ifndef SKLEARN_ICD_LEFT_OUT_H
#define SKLEARN_ICD_LEFT_OUT_H

#include "line.h"

WIDEST int exceeds(const double *forms, Py_ssize_t count, double limit) {
    Py_ssize_t found = 0;
    for (Py_ssize_t k = 0; k < count; k++) found += forms[k] > limit;
    return found > 0;
}

WIDEST void add_left_out(const double *forms, const double *firsts, const double *lasts,
                         Py_ssize_t count, double y, double weight, double shared,
                         double *__restrict sums) {
    ACROSS for (Py_ssize_t k = 0; k < count; k++) {
        const double leverage = weight * (forms[k] + shared), growth = 1 / (1 - leverage);
        const double a = growth * (firsts[k] - y), b = growth * (lasts[k] - y);
        const double aa = weight * a * a, ab = weight * a * b, bb = weight * b * b;
        double *out = sums + k;
        out[0] += leverage;
        out[count] += aa, out[2 * count] += ab, out[3 * count] += bb;
        out[4 * count] += aa * (a * a), out[5 * count] += aa * (a * b);
        out[6 * count] += aa * (b * b), out[7 * count] += bb * (a * b);
        out[8 * count] += bb * (b * b);
    }
}

/* So many rows stand side by side in `packed`, which hides the latency of the recurrence. */
#define FORM_ROWS 16
WIDEST void forms_of_rows(const double *packed, const double *below, const double *gains,
                          Py_ssize_t order, double *__restrict out) {
    double solved[FORM_ROWS] = {0}, forms[FORM_ROWS] = {0}, ratio = 0;
    for (Py_ssize_t j = 0; j < order; ratio = below[j++])
        ACROSS for (int i = 0; i < FORM_ROWS; i++) {
            solved[i] = packed[j * FORM_ROWS + i] - ratio * solved[i];
            forms[i] += gains[j] * solved[i] * solved[i];
        }
    memcpy(out, forms, sizeof forms);
}

#endif
