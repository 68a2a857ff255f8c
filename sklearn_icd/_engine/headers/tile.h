/* The inner products of one sparse sample with a tile of others, which is stored densely, feature
   by feature. Dense samples go through BLAS. */
#ifndef SKLEARN_ICD_TILE_H
#define SKLEARN_ICD_TILE_H

#include "line.h"

#define NARROW_TILE 64

#define PACKS 8 /* enough sums to hide the additions' latency, and few enough for the registers */

/* out = line @ tile, by packs of SIZE numbers. */
#define TILE_PRODUCTS(PACK, SIZE)                                                            \
    (const Line *line, const double *tile, double *__restrict out) {                          \
        const Line l = *line;                                                                 \
        for (int first = 0; first < NARROW_TILE; first += PACKS * SIZE) {                    \
            PACK sums[PACKS] = {0};                                                           \
            for (Py_ssize_t k = 0; k < l.size; k++) {                                         \
                const double *row = tile + line_position(l, k) * NARROW_TILE + first;         \
                const double value = line_value(l, k);                                        \
                for (int j = 0; j < PACKS; j++) sums[j] += value * ((const PACK *)row)[j];    \
            }                                                                                 \
            for (int j = 0; j < PACKS; j++) ((PACK *)(out + first))[j] = sums[j];             \
        }                                                                                     \
    }

/* A pack that is wider than the CPU's registers would go through memory, several times slower. */
#ifdef HAS_FOUR
typedef double Two __attribute__((vector_size(16), aligned(8), may_alias));
static void narrowest_products TILE_PRODUCTS(Two, 2)
#else
static void narrowest_products TILE_PRODUCTS(double, 1)
#endif

#if defined(HAS_FOUR) && defined(HAS_CLONES)
__attribute__((target("fma"))) static void products_by_fours TILE_PRODUCTS(Four, 4)
__attribute__((target("avx512f"))) static void products_by_eights TILE_PRODUCTS(Eight, 8)
#define tile_products                                                                         \
    (__builtin_cpu_supports("avx512f") ? products_by_eights                                   \
     : __builtin_cpu_supports("fma")   ? products_by_fours                                    \
                                       : narrowest_products)
#else
#define tile_products narrowest_products
#endif

#endif
