/* Loops over rows that have an entry for each class. With few classes, the loop over the entries
   would cost more than their arithmetic, so each small width is compiled on its own. */
#ifndef SKLEARN_ICD_SOFTMAX_H
#define SKLEARN_ICD_SOFTMAX_H

#include "decay.h"

/* exp(-t) counts as zero from here on, and then is below UNDERFLOW_SHARE. */
#define FARTHEST 705.0
#define UNDERFLOW_SHARE 1e-306

#if _OPENMP >= 201307
#define PRAGMA(text) _Pragma(#text)
#else
#define PRAGMA(text)
#endif
/* A loop over a row's entries, which is vectorised with these clauses unless it is unrolled. */
#define EACH_CLASS(clauses, ...)                                                              \
    if (width > MOST_UNROLLED) {                                                              \
        PRAGMA(omp simd clauses) for (Py_ssize_t k = 0; k < width; k++) { __VA_ARGS__; }      \
    } else {                                                                                  \
        for (Py_ssize_t k = 0; k < width; k++) { __VA_ARGS__; }                               \
    }

typedef struct {
    Py_ssize_t count;
    const double *raw, *intercept;
    const Py_ssize_t *labels;
    /* The results: the probabilities, the losses, and 1 less the label's probability. */
    double *__restrict shares, *__restrict losses, *__restrict complements;
} SoftmaxRows;

UNROLLED void distances_from_top(Py_ssize_t width, SoftmaxRows b) {
    for (Py_ssize_t i = 0; i < b.count; i++) {
        const double *raw = b.raw + i * width;
        double *row = b.shares + i * width, top = raw[0] + b.intercept[0];
        EACH_CLASS(reduction(max : top), const double z = raw[k] + b.intercept[k];
                   top = z > top ? z : top)
        b.losses[i] = top - (raw[b.labels[i]] + b.intercept[b.labels[i]]);
        EACH_CLASS(, const double t = top - (raw[k] + b.intercept[k]);
                   row[k] = t > FARTHEST ? FARTHEST : t)
    }
}

/* The sum of a row's entries, but for one of those that are 1, goes to `rests`. */
UNROLLED void normalise(Py_ssize_t width, SoftmaxRows b, double *__restrict rests) {
    for (Py_ssize_t i = 0; i < b.count; i++) {
        double *row = b.shares + i * width, rest = 0, ones = 0;
        const double own = row[b.labels[i]];
        EACH_CLASS(reduction(+ : rest, ones), const double one = (int)row[k];
                   rest += row[k] - one; ones += one)
        rests[i] = rest += ones - 1;
        const double scale = 1 / (1 + rest);
        EACH_CLASS(, row[k] *= scale)
        b.complements[i] = (rest + (1 - own)) * scale;
    }
}

/* For up to SOFTMAX_BATCH rows. */
#define SOFTMAX_BATCH 64
WIDEST void softmax(Py_ssize_t width, SoftmaxRows b) {
    double rests[SOFTMAX_BATCH];
    BY_WIDTH(distances_from_top, b)
    for (Py_ssize_t k = 0; k < b.count * width; k++) {
        const double share = decayed(b.shares[k]);
        b.shares[k] = share <= UNDERFLOW_SHARE ? 0 : share;
    }
    BY_WIDTH(normalise, b, rests)
    for (Py_ssize_t i = 0; i < b.count; i++) b.losses[i] += log_of_one_plus(rests[i]);
}

/* The change in each row's loss if its scores move by `moves` beside the label's. They are at most
   FARTHEST in size, and are overwritten. Unlike a difference of losses, this does not cancel. */
WIDEST void loss_changes(Py_ssize_t width, Py_ssize_t count, const double *shares,
                         double *__restrict moves, double *__restrict out) {
    for (Py_ssize_t k = 0; k < count * width; k++) {
        const Reduced e = reduced(moves[k]);
        moves[k] = shares[k] * ((e.rest + e.tail) * e.power + (e.power - 1));
    }
    for (Py_ssize_t i = 0; i < count; i++) {
        double growth = 0;
        EACH_CLASS(reduction(+ : growth), growth += moves[i * width + k])
        out[i] = growth;
    }
    for (Py_ssize_t i = 0; i < count; i++) out[i] = log_of_one_plus(out[i]);
}

/* The Hessian of a row's loss is weight * (diag(p) - p p'), or only the diagonal term if there is
   no `free_sum`. The rows of the `shares`, p, start `stride` apart. */
typedef struct {
    Py_ssize_t count, stride;
    int free_sum;
    const double *shares, *weights;
} Curvatures;

UNROLLED void find_tops_of(Py_ssize_t width, Curvatures c, Py_ssize_t *__restrict tops) {
    for (Py_ssize_t i = 0; i < c.count; i++) {
        const double *p = c.shares + i * c.stride;
        double highest = p[0];
        Py_ssize_t top = 0;
        for (Py_ssize_t k = 1; k < width; k++) {
            top += (k - top) * (p[k] > highest); /* a branch would be mispredicted */
            highest = p[k] > highest ? p[k] : highest;
        }
        tops[i] = top;
    }
}

/* Each row's likeliest class. */
WIDEST void find_tops(Py_ssize_t width, Curvatures c, Py_ssize_t *tops) {
    BY_WIDTH(find_tops_of, c, tops)
}

typedef struct {
    /* The rows of each start so far apart. `out` may be the `step` itself. */
    const double *step;
    Py_ssize_t step_stride;
    double *out;
    Py_ssize_t out_stride;
    int adding;
} RowProducts;

UNROLLED void curve_rows_of(Py_ssize_t width, Curvatures c, const Py_ssize_t *tops, RowProducts r,
                            double *sums) {
    double in_registers[MOST_UNROLLED], *totals = width > MOST_UNROLLED ? sums : in_registers;
    EACH_CLASS(, totals[k] = 0)
    for (Py_ssize_t i = 0; i < c.count; i++) {
        const double *p = c.shares + i * c.stride, *step = r.step + i * r.step_stride;
        const double weight = c.weights[i];
        double *row = r.out + i * r.out_stride, level = 0, along = 0;
        if (c.free_sum) {
            level = step[tops[i]]; /* so that a share near 1 does not cancel */
            EACH_CLASS(reduction(+ : along), along += p[k] * (step[k] - level))
        }
#define CURVE(ASSIGN)                                                                         \
    EACH_CLASS(, const double curved = weight * p[k] * (step[k] - level - along);             \
               totals[k] += curved; row[k] ASSIGN curved)
        if (r.adding) {
            CURVE(+=)
        } else {
            CURVE(=)
        }
#undef CURVE
    }
    EACH_CLASS(, sums[k] = totals[k])
}

/* Multiply each row's step by its Hessian. `sums` gets the sum of the products. */
WIDEST void curve_rows(Py_ssize_t width, Curvatures c, const Py_ssize_t *tops, RowProducts r,
                       double *sums) {
    BY_WIDTH(curve_rows_of, c, tops, r, sums)
}

UNROLLED void diagonals_of(Py_ssize_t width, Curvatures c, const Py_ssize_t *tops,
                           double *__restrict out) {
    for (Py_ssize_t i = 0; i < c.count; i++, out += width) {
        const double *p = c.shares + i * c.stride, weight = c.weights[i], highest = p[tops[i]];
        double rest = 0;
        EACH_CLASS(reduction(+ : rest), rest += p[k] * (k != tops[i]))
        EACH_CLASS(, out[k] = weight * p[k] * (rest + (highest - p[k])))
    }
}

/* Those of the rows' Hessians, with a free sum. */
WIDEST void diagonals(Py_ssize_t width, Curvatures c, const Py_ssize_t *tops, double *out) {
    BY_WIDTH(diagonals_of, c, tops, out)
}

#endif
