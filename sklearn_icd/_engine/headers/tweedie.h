/* Half of Tweedie's deviance under the log link, for batches of rows.

   With a = 2 - power and c = power - 1, its derivative is the difference of a rising term,
   exp(a raw), and a falling one, y exp(-c raw). Targets are given as log y, with -inf for 0. */
#ifndef SKLEARN_ICD_TWEEDIE_H
#define SKLEARN_ICD_TWEEDIE_H

#include <math.h>

#include "decay.h"

#define STEEPEST 340 /* the product of two such exponentials is finite */
/* A curvature that can be negative counts as at least this share of its expectation. */
#define LEAST_INFORMATION 0.1

typedef struct {
    double a, c;
    double over_a, over_c; /* 0 for 0 */
} Powers;

typedef struct {
    double value;  /* exp(x) */
    double excess; /* exp(x) - 1 - x, without cancellation */
} Growth;

static inline Growth grown(double x) {
    x = x > STEEPEST ? STEEPEST : x;
    Reduced e = reduced(x < -STEEPEST ? -STEEPEST : x);
    Growth found = {(1 + (e.rest + e.tail)) * e.power,
                    e.tail * e.power + ((e.power - 1) + (e.power * e.rest - x))};
    return found;
}

typedef struct {
    double value, first, rising, falling;
} Deviance;

/* Where `a` or `c` is the constant 0, the compiler drops an exponential. */
static inline Deviance deviance(double raw, double log_y, double a, double c, Powers p) {
    int is_zero = log_y < -1e300;
    double level = is_zero ? raw : log_y, miss = raw - level;
    Growth none = {1, 0};
    Growth up = a == 0 ? none : grown(a * miss), down = c == 0 ? none : grown(-c * miss);
    double size = a == 0 ? 1 : grown(a * level).value;
    Deviance found = {size * (is_zero ? p.over_a : up.excess * p.over_a + down.excess * p.over_c),
                      0, size * up.value, is_zero ? 0 : size * down.value};
    found.first = found.rising - found.falling;
    return found;
}

/* Run a statement on each row's `d`, in a loop of its own for Poisson's and for the Gamma family. */
#define FOR_POWERS(A, C, STATEMENT)                          \
    for (Py_ssize_t i = 0; i < n; i++) {                     \
        const double a = A, c = C;                           \
        Deviance d = deviance(raw[i], log_y[i], a, c, p);    \
        STATEMENT;                                           \
    }
#define FOR_ROWS(STATEMENT)                                  \
    if (p.c == 0) FOR_POWERS(1, 0, STATEMENT)                \
    else if (p.a == 0) FOR_POWERS(0, 1, STATEMENT)           \
    else FOR_POWERS(p.a, p.c, STATEMENT)

static inline double curvature_of(Deviance d, double a, double c) {
    double second = a * d.rising + c * d.falling, least = a * c < 0 ? LEAST_INFORMATION * d.rising : 0;
    return second > least ? second : least;
}

WIDEST void tweedie_many(Powers p, const double *raw, const double *log_y, Py_ssize_t n,
                         double *__restrict values, double *__restrict firsts,
                         double *__restrict seconds) {
    FOR_ROWS((values[i] = d.value, firsts[i] = d.first, seconds[i] = curvature_of(d, a, c)))
}

static inline double change_of(Deviance d, double step, double a, double c, Powers p) {
    double up = a == 0 ? 0 : d.rising * p.over_a * grown(a * step).excess;
    double down = c == 0 ? 0 : d.falling * p.over_c * grown(-c * step).excess;
    return d.first * step + up + down;
}

WIDEST void tweedie_changes(Powers p, const double *raw, const double *step, const double *log_y,
                            Py_ssize_t n, double *__restrict out) {
    FOR_ROWS(out[i] = change_of(d, step[i], a, c, p))
}

/* The dual is shared out between the terms by their curvatures. Each then has the gap
   (1 + e) log(1 + e) - e of its relative change e, which is at most e^2 / (2 + min(e, 0)).
   Write -1 if a term would change its sign. */
static inline double gap_of(Deviance d, double dual, double a, double c) {
    double second = a * d.rising + c * d.falling, share = (dual - d.first) / second;
    double up = a * share, down = d.falling > 0 ? -c * share : 0;
    double bound = a * d.rising / (2 + (up < 0 ? up : 0)) + c * d.falling / (2 + (down < 0 ? down : 0));
    return (up >= -1) & (down >= -1) ? share * share * bound : -1;
}

WIDEST void tweedie_gaps(Powers p, const double *raw, const double *dual, const double *log_y,
                         Py_ssize_t n, double *__restrict out) {
    FOR_ROWS(out[i] = gap_of(d, dual[i], a, c))
}

#endif
