/* Products of dense lines with a few vectors, which lie side by side. BLAS would spend more time on
   repacking the lines than on the products. */
#ifndef SKLEARN_ICD_FEW_VECTORS_H
#define SKLEARN_ICD_FEW_VECTORS_H

#include "line.h"

/* Some lines, which may lie anywhere. Each has at least four entries. */
typedef struct {
    const double **lines;
    Py_ssize_t count, length;
} Panel;

#ifdef HAS_FOUR
#define FEW_VECTORS 12 /* the most; the fewest is two */

#define PACK Four
#define TARGET FUSED
#define NAMED(name) name##_by_fours
#include "few_loops.h"

#ifdef HAS_CLONES
#define PACK Eight
#define TARGET __attribute__((target("avx512f"))) static
#define NAMED(name) name##_by_eights
#include "few_loops.h"
#define WIDEST_IF(filled, name)                                                               \
    ((filled) && __builtin_cpu_supports("avx512f") ? name##_by_eights : name##_by_fours)
#else
#define WIDEST_IF(filled, name) name##_by_fours
#endif

#define few_dots(panel, v, width, out)                                                        \
    WIDEST_IF(width > 4 && panel.length >= 16, dots)(panel, v, width, out)
#define few_combinations(panel, v, width, out)                                                \
    WIDEST_IF(panel.length >= 16, combine)(panel, v, width, out)
#else
#define FEW_VECTORS 0
#define few_dots(panel, v, width, out)
#define few_combinations(panel, v, width, out)
#endif

#endif
