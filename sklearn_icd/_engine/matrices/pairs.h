/* The searches of a step on a pair of variables whose sum must not change. */
#ifndef SKLEARN_ICD_PAIRS_H
#define SKLEARN_ICD_PAIRS_H

#include <math.h>

#include "line.h"

#ifdef FOUR_double
typedef long long Mask __attribute__((vector_size(32)));
#define PICK(mask, yes, no) (((mask) & (Mask)(yes)) | (~(mask) & (Mask)(no)))
#define LARGER(a, b) ((Four)PICK((Mask)((a) > (b)), a, b))
#define SMALLER(a, b) ((Four)PICK((Mask)((a) < (b)), a, b))
#endif

/* out = min(g + rise), max(g + fall) */
DISPATCHED void extreme_slopes(Py_ssize_t n, const double *g, const double *rise,
                               const double *fall, double *out) {
    double least = INFINITY, greatest = -INFINITY;
    Py_ssize_t j = 0;
#ifdef FOUR_double
    Four zero = {0}, lows = zero + least, highs = zero + greatest;
    for (; j + 4 <= n; j += 4) {
        Four up = FOUR_double(g + j) + FOUR_double(rise + j);
        Four down = FOUR_double(g + j) + FOUR_double(fall + j);
        lows = SMALLER(up, lows), highs = LARGER(down, highs);
    }
    for (int lane = 0; lane < 4; lane++) {
        least = lows[lane] < least ? lows[lane] : least;
        greatest = highs[lane] > greatest ? highs[lane] : greatest;
    }
#endif
    for (; j < n; j++) {
        least = g[j] + rise[j] < least ? g[j] + rise[j] : least;
        greatest = g[j] + fall[j] > greatest ? g[j] + fall[j] : greatest;
    }
    out[0] = least, out[1] = greatest;
}

/* A j with the largest gain^2 / (h + curvature[j] - 2 row[j]), among those with a positive
   gain = sign (g[j] + offsets[j] - slope); -1 if there is none. */
DISPATCHED Py_ssize_t best_partner(Py_ssize_t n, const double *g, const double *offsets,
                                   const double *curvature, const double *row, double sign,
                                   double slope, double h, double flat) {
    double best = 0;
    Py_ssize_t j = 0, partner = -1;
#ifdef FOUR_double
    Four zero = {0}, bests = zero, flats = zero + flat;
    Mask at = {0, 1, 2, 3}, partners = at;
    for (; j + 4 <= n; j += 4, at += 4) {
        Four gain = sign * (FOUR_double(g + j) + FOUR_double(offsets + j) - slope);
        Four joint = h + FOUR_double(curvature + j) - 2 * FOUR_double(row + j);
        gain = LARGER(gain, zero);
        Four worth = gain * gain / LARGER(joint, flats);
        partners = PICK((Mask)(worth > bests), at, partners);
        bests = LARGER(worth, bests);
    }
    for (int lane = 0; lane < 4; lane++)
        if (bests[lane] > best) best = bests[lane], partner = partners[lane];
#endif
    for (; j < n; j++) {
        double gain = sign * (g[j] + offsets[j] - slope), joint = h + curvature[j] - 2 * row[j];
        double worth = gain * gain / (joint > flat ? joint : flat);
        if (gain > 0 && worth > best) best = worth, partner = j;
    }
    return partner;
}

#endif
