/* exp and log1p in forms that compilers vectorise, which libm's are not without -ffast-math. */
#ifndef SKLEARN_ICD_DECAY_H
#define SKLEARN_ICD_DECAY_H

#include <math.h>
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

/* log((1 + s) / (1 - s)) for |s| <= 1/3, by the series of 2 atanh(s). */
static inline double log_of_ratio(double s) {
    /* The floor keeps the powers from becoming subnormal, which is slow. */
    double size = fabs(s), floored = size > 1e-30 ? size : 1e-30;
    double a = floored * floored, b = a * a, c = b * b;
#define TERMS(k) (1.0 / k + a * (1.0 / (k + 2)) + b * (1.0 / (k + 4) + a * (1.0 / (k + 6))))
    return 2 * s * (1 + a * (TERMS(3) + c * (TERMS(11) + c * (TERMS(19) + c * TERMS(27)))));
#undef TERMS
}

/* out[i] = log(1 + v[i]) for 0 <= v[i] <= 1. */
WIDEST void logs_of_one_plus(const double *v, double *__restrict out, Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++) out[i] = log_of_ratio(v[i] / (2 + v[i]));
}

/* x = (1 + rest) * 2^exponent, with a rest in [-1/4, 1/2). */
typedef struct {
    double rest, exponent;
} Binary;

/* For a normal x above zero. */
static inline Binary in_binary(double x) {
    const uint64_t bits_of_one = 0x3ff0000000000000, bits_of_2_to_52 = 0x4330000000000000;
    uint64_t bits;
    Binary found;
    memcpy(&bits, &x, sizeof bits);
    const uint64_t biased = (bits + ((uint64_t)1 << 51)) >> 52;
    const uint64_t mantissa = bits + bits_of_one - (biased << 52), shifted = bits_of_2_to_52 | biased;
    memcpy(&found.rest, &mantissa, sizeof bits);
    memcpy(&found.exponent, &shifted, sizeof bits);
    found.rest -= 1, found.exponent -= 4503599627370496.0 + 1023;
    return found;
}

static inline double log_of_binary(Binary x) {
    return x.exponent * 0.6931471805599453 + log_of_ratio(x.rest / (2 + x.rest));
}

/* For any v > -1. */
static inline double log_of_one_plus(double v) {
    Binary sum = in_binary(1 + v);
    sum.rest = sum.exponent == 0 || v != v ? v : sum.rest;
    return log_of_binary(sum);
}

/* v[i] *= log(v[i]), which is taken for zero up to 1e-300. */
WIDEST void times_logs(double *v, Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++) {
        const double product = v[i] * log_of_binary(in_binary(v[i]));
        v[i] = v[i] <= 1e-300 ? 0 : product;
    }
}

#endif
