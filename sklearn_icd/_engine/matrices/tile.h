/* The inner products of one sample with a tile of others, which is stored feature by feature. */
#ifndef SKLEARN_ICD_TILE_H
#define SKLEARN_ICD_TILE_H

#include "line.h"

#define NARROW_TILE 64

#ifdef HAS_FOUR
typedef double Pack __attribute__((vector_size(64), aligned(8), may_alias));
#else
typedef double Pack;
#endif
#define PACKS ((int)(NARROW_TILE * sizeof(double) / sizeof(Pack)))

/* out = line @ tile. The sums stay in registers. */
WIDEST void tile_products(const Line *line, const double *tile, double *__restrict out) {
    const Line l = *line;
    Pack sums[PACKS], zero = {0};
    for (int j = 0; j < PACKS; j++) sums[j] = zero;
    for (Py_ssize_t k = 0; k < l.size; k++) {
        const Pack *row = (const Pack *)(tile + line_position(l, k) * NARROW_TILE);
        const double value = line_value(l, k);
        for (int j = 0; j < PACKS; j++) sums[j] += value * row[j];
    }
    for (int j = 0; j < PACKS; j++) ((Pack *)out)[j] = sums[j];
}

#endif
