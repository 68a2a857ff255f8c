/* A step on a pair of variables whose sum must not change: its search, and its update. */
#ifndef SKLEARN_ICD_PAIRS_H
#define SKLEARN_ICD_PAIRS_H

#include <math.h>

#include "line.h"

#define LANE_TYPES                                                                            \
    typedef double Lanes __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));      \
    typedef long long Mask __attribute__((vector_size(8 * WIDTH)))
#define LOAD(p) (*(const Lanes *)(p))
#define PICK(mask, yes, no) (((mask) & (Mask)(yes)) | (~(mask) & (Mask)(no)))
#define LARGER(a, b) ((Lanes)PICK((Mask)((a) > (b)), a, b))
#define SMALLER(a, b) ((Lanes)PICK((Mask)((a) < (b)), a, b))

#define WIDTH 4
#define TARGET DISPATCHED
#define NAMED(name) name##_by_fours
#include "pair_loops.h"

/* Compilers compare vectors that are wider than the CPU's lane by lane, so these are apart. */
#ifdef HAS_CLONES
#define WIDTH 8
#define TARGET __attribute__((target("avx512f,avx512dq"), unused)) static
#define NAMED(name) name##_by_eights
#include "pair_loops.h"
#define FASTEST(name) (__builtin_cpu_supports("avx512dq") ? name##_by_eights : name##_by_fours)
#else
#define FASTEST(name) name##_by_fours
#endif

#define shift_pair FASTEST(shift_pair)
#define best_partner FASTEST(best_partner)
#define find_slope FASTEST(find_slope)

#endif
