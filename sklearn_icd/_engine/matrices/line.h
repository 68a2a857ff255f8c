/* Vector loops on one row or column. Vectors are double; the line is float or double. */
#ifndef SKLEARN_ICD_LINE_H
#define SKLEARN_ICD_LINE_H

#include <Python.h>

#ifdef _OPENMP
#include <omp.h>
static inline int icd_swap_threads(int count) {
    int previous = omp_get_max_threads();
    omp_set_num_threads(count);
    return previous;
}
#else
static inline int icd_swap_threads(int count) { return 1; }
#endif

/* Compile a loop twice and pick the AVX2 version at load time where the CPU has it. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define DISPATCHED __attribute__((target_clones("avx2", "default"), unused)) static
#else
#define DISPATCHED static inline
#endif

#ifdef _MSC_VER
#define SIMD(clauses)
#else
#define PRAGMA(text) _Pragma(#text)
#define SIMD(clauses) PRAGMA(omp simd clauses)
#endif

typedef struct {
    Py_ssize_t size;
    const int *positions; /* NULL when the line is dense */
    const void *values;
    int single;
} Line;

/* Independent partial sums hide the latency of the additions, in an order that is the
   same on every CPU. AT(k) is the position of entry k. */
#define LINE_LOOPS(NAME, LINKAGE, REAL, AT, LANES)                                            \
    LINKAGE double NAME##_dot(Py_ssize_t n, const int *at, const REAL *a, const double *v) {  \
        double lanes[LANES] = {0}, sum = 0;                                                   \
        Py_ssize_t k = 0;                                                                     \
        for (; k + LANES <= n; k += LANES)                                                    \
            for (int l = 0; l < LANES; l++) lanes[l] += a[k + l] * v[AT(k + l)];              \
        for (; k < n; k++) sum += a[k] * v[AT(k)];                                            \
        for (int width = LANES / 2; width > 0; width /= 2)                                    \
            for (int l = 0; l < width; l++) lanes[l] += lanes[l + width];                     \
        return sum + lanes[0];                                                                \
    }                                                                                         \
    LINKAGE void NAME##_add(Py_ssize_t n, const int *at, const REAL *a, double c,             \
                            const double *w, double *__restrict v) {                          \
        if (w)                                                                                \
            for (Py_ssize_t k = 0; k < n; k++) v[AT(k)] += c * a[k] * w[AT(k)];               \
        else                                                                                  \
            for (Py_ssize_t k = 0; k < n; k++) v[AT(k)] += c * a[k];                          \
    }                                                                                         \
    LINKAGE double NAME##_squares(Py_ssize_t n, const int *at, const REAL *a,                 \
                                  const double *w) {                                          \
        double lanes[LANES] = {0}, sum = 0;                                                   \
        Py_ssize_t k = 0;                                                                     \
        for (; k + LANES <= n; k += LANES)                                                    \
            for (int l = 0; l < LANES; l++) lanes[l] += w[AT(k + l)] * a[k + l] * a[k + l];   \
        for (; k < n; k++) sum += w[AT(k)] * a[k] * a[k];                                     \
        for (int l = 0; l < LANES; l++) sum += lanes[l];                                      \
        return sum;                                                                           \
    }                                                                                         \
    LINKAGE void NAME##_add_squares(Py_ssize_t n, const int *at, const REAL *a, double c,     \
                                    double *__restrict v) {                                   \
        for (Py_ssize_t k = 0; k < n; k++) v[AT(k)] += c * a[k] * a[k];                       \
    }

#define IN_ORDER(k) (k)
#define LISTED(k) at[k]
LINE_LOOPS(dense64, DISPATCHED, double, IN_ORDER, 16)
LINE_LOOPS(dense32, DISPATCHED, float, IN_ORDER, 16)
LINE_LOOPS(sparse64, static inline, double, LISTED, 2)
LINE_LOOPS(sparse32, static inline, float, LISTED, 2)

#define CALL(LOOP, REAL, l, ...) LOOP(l.size, l.positions, (const REAL *)l.values, __VA_ARGS__)
#define ON_LINE(OP, l, ...)                                                                   \
    (l.positions ? (l.single ? CALL(sparse32_##OP, float, l, __VA_ARGS__)                     \
                             : CALL(sparse64_##OP, double, l, __VA_ARGS__))                   \
                 : (l.single ? CALL(dense32_##OP, float, l, __VA_ARGS__)                      \
                             : CALL(dense64_##OP, double, l, __VA_ARGS__)))

static inline double line_dot(Line l, const double *v) { return ON_LINE(dot, l, v); }
static inline double line_squares(Line l, const double *w) { return ON_LINE(squares, l, w); }
static inline void line_add(Line l, double c, const double *w, double *v) {
    ON_LINE(add, l, c, w, v);
}
static inline void line_add_squares(Line l, double c, double *v) { ON_LINE(add_squares, l, c, v); }

static inline double line_value(Line l, Py_ssize_t k) {
    return l.single ? ((const float *)l.values)[k] : ((const double *)l.values)[k];
}
static inline Py_ssize_t line_position(Line l, Py_ssize_t k) {
    return l.positions ? l.positions[k] : k;
}
/* Entries [start, start + size) of a dense line. */
static inline Line line_slice(Line l, Py_ssize_t start, Py_ssize_t size) {
    l.values = (const char *)l.values + start * (l.single ? sizeof(float) : sizeof(double));
    l.size = size;
    return l;
}

#endif
