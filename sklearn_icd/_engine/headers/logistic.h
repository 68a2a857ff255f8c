/* The logistic loss of a label of -1 or 1, for batches of rows. */
#ifndef SKLEARN_ICD_LOGISTIC_H
#define SKLEARN_ICD_LOGISTIC_H

#include <math.h>

#include "decay.h"

#define FASTEST_DECAY 700 /* within what `decay` takes */

/* These two take e = exp(-|raw|). */
static inline double logistic_first(double raw, double y, double e) {
    return -y * (y * raw <= 0 ? 1 : e) * (1 / (1 + e));
}
static inline double logistic_second(double e) { return e * (1 / (1 + e)) * (1 / (1 + e)); }

WIDEST void decay_of_sizes(const double *raw, Py_ssize_t n, double *__restrict e) {
    for (Py_ssize_t i = 0; i < n; i++) e[i] = fabs(raw[i]) < FASTEST_DECAY ? fabs(raw[i]) : FASTEST_DECAY;
    decay(e, n);
}

WIDEST void logistic_many(const double *raw, const double *y, Py_ssize_t n,
                          double *__restrict values, double *__restrict firsts,
                          double *__restrict seconds) {
    decay_of_sizes(raw, n, seconds);
    logs_of_one_plus(seconds, values, n);
    for (Py_ssize_t i = 0; i < n; i++) {
        values[i] += 0.5 * (fabs(raw[i]) - y[i] * raw[i]);
        firsts[i] = logistic_first(raw[i], y[i], seconds[i]);
        seconds[i] = logistic_second(seconds[i]);
    }
}

/* A gap is the divergence of two probabilities. Where they differ by less than this share of the
   variance, write its Taylor polynomial with the largest remainder; elsewhere -1. */
WIDEST void logistic_gaps(const double *raw, const double *dual, const double *y, Py_ssize_t n,
                          double close, double *__restrict out) {
    decay_of_sizes(raw, n, out);
    for (Py_ssize_t i = 0; i < n; i++) {
        double miss = -y[i] * logistic_first(raw[i], y[i], out[i]), apart = -y[i] * dual[i] - miss;
        double variance = logistic_second(out[i]), least = variance - fabs(apart);
        double share = apart / variance, most = apart / least;
        double bound = share * (1.0 / 2 - share * (1 - 2 * miss) * (1.0 / 6)) +
                       most * most * most * (1 - 3 * least) * (1.0 / 12);
        out[i] = fabs(apart) < close * variance ? apart * bound : -1;
    }
}

#endif
