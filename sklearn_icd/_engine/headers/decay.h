/* exp and log1p in forms that compilers vectorise, which libm's are not without -ffast-math. */
#ifndef SKLEARN_ICD_DECAY_H
#define SKLEARN_ICD_DECAY_H

#include <stdint.h>
#include <string.h>

#include "line.h"

/* exp(x) = (1 + rest + tail) * power, for a power of two. The tail is exp(rest) - 1 - rest. */
typedef struct {
    double rest, tail, power;
} Reduced;

/* For |x| <= 708. */
static inline Reduced reduced(double x) {
    const double round_to_integer = 6755399441055744.0; /* 1.5 * 2^52 */
    /* x = k log(2) + r. The sum leaves k in the low bits of `shifted`. */
    double shifted = round_to_integer + x * 1.4426950408889634, k = shifted - round_to_integer;
    double r = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    double r2 = r * r, r4 = r2 * r2, power;
    double tail = (1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120))) +
                  r4 * (1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880)) +
                        r4 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600)));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    Reduced found = {r, r2 * tail, power};
    return found;
}

/* exp(-t) for 0 <= t <= 708, within two units in the last place. */
static inline double decayed(double t) {
    Reduced e = reduced(-t);
    return (1 + (e.rest + e.tail)) * e.power;
}

/* v[i] = exp(-v[i]) */
WIDEST void decay(double *v, Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++) v[i] = decayed(v[i]);
}

/* out[i] = exp(-gamma * (length + lengths[i] - 2 products[i])), or 0 from this exponent on. */
WIDEST void decay_distances(const double *products, double gamma, double length,
                            const double *lengths, double limit, Py_ssize_t n,
                            double *__restrict out) {
    /* In one loop, compilers would work out the clamped cases apart, and blend all the results. */
    for (Py_ssize_t i = 0; i < n; i++) {
        double t = gamma * (length + lengths[i] - 2 * products[i]);
        t = t < limit ? t : limit;
        out[i] = t > 0 ? t : 0;
    }
    for (Py_ssize_t i = 0; i < n; i++) {
        double value = decayed(out[i]);
        out[i] = out[i] < limit ? value : 0;
    }
}

/* out[i] = log(1 + v[i]) for 0 <= v[i] <= 1, as the series of 2 atanh(v / (2 + v)). */
WIDEST void logs_of_one_plus(const double *v, double *__restrict out, Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++) {
        /* The floor keeps the powers from becoming subnormal, which is slow. */
        double s = v[i] / (2 + v[i]), floored = s > 1e-30 ? s : 1e-30;
        double a = floored * floored, b = a * a, c = b * b;
#define TERMS(k) (1.0 / k + a * (1.0 / (k + 2)) + b * (1.0 / (k + 4) + a * (1.0 / (k + 6))))
        out[i] = 2 * s * (1 + a * (TERMS(3) + c * (TERMS(11) + c * (TERMS(19) + c * TERMS(27)))));
#undef TERMS
    }
}

#endif
