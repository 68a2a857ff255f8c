/* Vector loops on one row or column. Vectors are double; the line is float or double. */
#ifndef SKLEARN_ICD_LINE_H
#define SKLEARN_ICD_LINE_H

#include <Python.h>

/* Compile a loop several times, and pick a version at load time. A DISPATCHED one gives the same
   result on every CPU. The others fuse products and sums where they can, as BLAS does. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define HAS_CLONES
#define DISPATCHED __attribute__((target_clones("avx2", "default"), unused)) static
#define FUSED __attribute__((target_clones("fma", "default"), unused)) static
#if __GNUC__ >= 12
#define MIDDLE_TARGET "arch=x86-64-v3" /* AVX2 with FMA; it inlines only what is flattened */
#else
#define MIDDLE_TARGET "avx2"
#endif
#define WIDEST                                                                                \
    __attribute__((target_clones("avx512f", MIDDLE_TARGET, "default"), flatten, unused)) static
#else
#define DISPATCHED static inline
#define FUSED static inline
#define WIDEST static inline
#endif

#if defined(__GNUC__)
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address)
#endif

#if defined(__GNUC__)
#define UNROLLED static inline __attribute__((always_inline))
#else
#define UNROLLED static inline
#endif
/* Call an UNROLLED loop with `width` first, as a constant if it is at most MOST_UNROLLED. */
#define MOST_UNROLLED 8
#define BY_WIDTH(loop, ...)                                                                   \
    switch (width) {                                                                          \
        case 1: loop(1, __VA_ARGS__); break;                                                  \
        case 2: loop(2, __VA_ARGS__); break;                                                  \
        case 3: loop(3, __VA_ARGS__); break;                                                  \
        case 4: loop(4, __VA_ARGS__); break;                                                  \
        case 5: loop(5, __VA_ARGS__); break;                                                  \
        case 6: loop(6, __VA_ARGS__); break;                                                  \
        case 7: loop(7, __VA_ARGS__); break;                                                  \
        case 8: loop(8, __VA_ARGS__); break;                                                  \
        default: if (width > MOST_UNROLLED) loop(width, __VA_ARGS__);                         \
    }

#define AT_MOST(k, last) ((k) < (last) ? (k) : (last))

typedef struct {
    Py_ssize_t size;
    const int *positions; /* NULL when the line is dense */
    const void *values;
    int single;
} Line;

/* Dense sums keep 16 partial sums, which hides the latency of the additions, in an order that
   is the same on every CPU. TERM(LOAD, k) is the term, or the four terms, at position k. */
#if defined(__clang__) || __GNUC__ >= 9
#define HAS_FOUR
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef double Eight __attribute__((vector_size(64), aligned(8), may_alias));
typedef float FourSingles __attribute__((vector_size(16), aligned(4), may_alias));
#define FOUR_double(p) (*(const Four *)(p))
/* GCC compiles __builtin_convertvector to two halves. */
#define FOUR_float(p) ((Four){(p)[0], (p)[1], (p)[2], (p)[3]})
#define SUM_BY_FOURS(TERM, REAL)                                                              \
    Four s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};                                              \
    for (; k + 16 <= n; k += 16) {                                                            \
        __builtin_prefetch(a + k + 192), __builtin_prefetch(a + k + 200);                     \
        s0 += TERM(FOUR_##REAL, FOUR_double, k), s1 += TERM(FOUR_##REAL, FOUR_double, k + 4); \
        s2 += TERM(FOUR_##REAL, FOUR_double, k + 8);                                          \
        s3 += TERM(FOUR_##REAL, FOUR_double, k + 12);                                         \
    }                                                                                         \
    for (; k + 4 <= n; k += 4) s0 += TERM(FOUR_##REAL, FOUR_double, k);                       \
    s0 = (s0 + s1) + (s2 + s3);                                                               \
    sum = (s0[0] + s0[2]) + (s0[1] + s0[3]);
#define LANES(s) ((s[0] + s[2]) + (s[1] + s[3]))
#define MOMENTS_BY_FOURS(REAL)                                                                \
    Four s0 = {0}, s1 = {0}, s2 = {0};                                                        \
    for (; k + 4 <= n; k += 4) {                                                              \
        __builtin_prefetch(a + k + 192);                                                      \
        Four values = FOUR_##REAL(a + k), weighted = values * FOUR_double(w + k);             \
        s0 += weighted, s1 += weighted * values, s2 += values * FOUR_double(v + k);           \
    }                                                                                         \
    sum = LANES(s0), squares = LANES(s1), probed = LANES(s2);
#else
#define SUM_BY_FOURS(TERM, REAL)
#define MOMENTS_BY_FOURS(REAL)
#endif
#define ONE(p) ((double)*(p))
#define PRODUCT(LINE, VECTOR, k) (LINE(a + k) * VECTOR(v + k))
#define SQUARE(LINE, VECTOR, k) (VECTOR(v + k) * LINE(a + k) * LINE(a + k))
#define LESS(LINE, VECTOR, k) (LINE(a + k) * (VECTOR(v + k) - VECTOR(w + k) * VECTOR(u + k)))
#define ITSELF(LINE, VECTOR, k) LINE(a + k)
#define DENSE_SUM(NAME, REAL, TERM)                                                           \
    DISPATCHED double NAME(Py_ssize_t n, const int *at, const REAL *a, const double *v) {     \
        Py_ssize_t k = 0;                                                                     \
        double sum = 0;                                                                       \
        SUM_BY_FOURS(TERM, REAL)                                                              \
        for (; k < n; k++) sum += TERM(ONE, ONE, k);                                          \
        return sum;                                                                           \
    }

#define DENSE_LOOPS(NAME, REAL)                                                               \
    DENSE_SUM(NAME##_dot, REAL, PRODUCT)                                                      \
    DENSE_SUM(NAME##_squares, REAL, SQUARE)                                                   \
    DISPATCHED double NAME##_dot_less(Py_ssize_t n, const int *at, const REAL *a,             \
                                      const double *v, const double *w, const double *u) {    \
        Py_ssize_t k = 0;                                                                     \
        double sum = 0;                                                                       \
        SUM_BY_FOURS(LESS, REAL)                                                              \
        for (; k < n; k++) sum += LESS(ONE, ONE, k);                                          \
        return sum;                                                                           \
    }                                                                                         \
    DISPATCHED void NAME##_moments(Py_ssize_t n, const int *at, const REAL *a,                \
                                   const double *w, const double *v, double *out) {           \
        Py_ssize_t k = 0;                                                                     \
        double sum = 0, squares = 0, probed = 0;                                              \
        MOMENTS_BY_FOURS(REAL)                                                                \
        for (; k < n; k++)                                                                    \
            sum += a[k] * w[k], squares += a[k] * w[k] * a[k], probed += a[k] * v[k];         \
        out[0] = sum, out[1] = squares, out[2] = probed;                                      \
    }                                                                                         \
    DISPATCHED void NAME##_add(Py_ssize_t n, const int *at, const REAL *a, double c,          \
                               const double *w, double *__restrict v) {                       \
        if (w)                                                                                \
            for (Py_ssize_t k = 0; k < n; k++) v[k] += c * a[k] * w[k];                       \
        else                                                                                  \
            for (Py_ssize_t k = 0; k < n; k++) v[k] += c * a[k];                              \
    }                                                                                         \
    DISPATCHED void NAME##_add_squares(Py_ssize_t n, const int *at, const REAL *a, double c,  \
                                       double *__restrict v) {                                \
        for (Py_ssize_t k = 0; k < n; k++) v[k] += c * a[k] * a[k];                           \
    }

/* A line's positions are distinct, so four entries can be read before any is written. */
#define SCATTER(TERM)                                                                         \
    Py_ssize_t k = 0;                                                                         \
    for (; k + 4 <= n; k += 4) {                                                              \
        int i0 = at[k], i1 = at[k + 1], i2 = at[k + 2], i3 = at[k + 3];                       \
        double x0 = v[i0] + TERM(k, i0), x1 = v[i1] + TERM(k + 1, i1);                        \
        double x2 = v[i2] + TERM(k + 2, i2), x3 = v[i3] + TERM(k + 3, i3);                    \
        v[i0] = x0, v[i1] = x1, v[i2] = x2, v[i3] = x3;                                       \
    }                                                                                         \
    for (; k < n; k++) v[at[k]] += TERM(k, at[k]);
#define SCALED(k, i) (c * a[k])
#define WEIGHTED(k, i) (c * a[k] * w[i])
#define SQUARED(k, i) (c * a[k] * a[k])

#define SPARSE_LOOPS(NAME, REAL)                                                              \
    static inline double NAME##_dot(Py_ssize_t n, const int *at, const REAL *a,               \
                                    const double *v) {                                        \
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;                                                \
        Py_ssize_t k = 0;                                                                     \
        for (; k + 4 <= n; k += 4) {                                                          \
            s0 += a[k] * v[at[k]], s1 += a[k + 1] * v[at[k + 1]];                             \
            s2 += a[k + 2] * v[at[k + 2]], s3 += a[k + 3] * v[at[k + 3]];                     \
        }                                                                                     \
        for (; k < n; k++) s0 += a[k] * v[at[k]];                                             \
        return (s0 + s1) + (s2 + s3);                                                         \
    }                                                                                         \
    static inline double NAME##_dot_less(Py_ssize_t n, const int *at, const REAL *a,          \
                                         const double *v, const double *w, const double *u) { \
        double sum = 0;                                                                       \
        for (Py_ssize_t k = 0; k < n; k++) sum += a[k] * (v[at[k]] - w[at[k]] * u[at[k]]);    \
        return sum;                                                                           \
    }                                                                                         \
    static inline double NAME##_squares(Py_ssize_t n, const int *at, const REAL *a,           \
                                        const double *v) {                                    \
        double sum = 0;                                                                       \
        for (Py_ssize_t k = 0; k < n; k++) sum += v[at[k]] * a[k] * a[k];                     \
        return sum;                                                                           \
    }                                                                                         \
    static inline void NAME##_add(Py_ssize_t n, const int *at, const REAL *a, double c,       \
                                  const double *w, double *v) {                               \
        if (w) {                                                                              \
            SCATTER(WEIGHTED)                                                                 \
        } else {                                                                              \
            SCATTER(SCALED)                                                                   \
        }                                                                                     \
    }                                                                                         \
    static inline void NAME##_add_squares(Py_ssize_t n, const int *at, const REAL *a,         \
                                          double c, double *v) {                              \
        SCATTER(SQUARED)                                                                      \
    }

DENSE_SUM(dense64_total, double, ITSELF)
DENSE_LOOPS(dense64, double)
DENSE_LOOPS(dense32, float)
SPARSE_LOOPS(sparse64, double)
SPARSE_LOOPS(sparse32, float)

#define CALL(LOOP, REAL, l, ...) LOOP(l.size, l.positions, (const REAL *)l.values, __VA_ARGS__)
#define ON_LINE(OP, l, ...)                                                                   \
    (l.positions ? (l.single ? CALL(sparse32_##OP, float, l, __VA_ARGS__)                     \
                             : CALL(sparse64_##OP, double, l, __VA_ARGS__))                   \
                 : (l.single ? CALL(dense32_##OP, float, l, __VA_ARGS__)                      \
                             : CALL(dense64_##OP, double, l, __VA_ARGS__)))

static inline double dense_total(const double *a, Py_ssize_t n) {
    return dense64_total(n, NULL, a, NULL);
}
static inline double line_dot(Line l, const double *v) { return ON_LINE(dot, l, v); }
static inline double line_dot_less(Line l, const double *v, const double *w, const double *u) {
    return ON_LINE(dot_less, l, v, w, u);
}
static inline double line_squares(Line l, const double *w) { return ON_LINE(squares, l, w); }
static inline void line_add(Line l, double c, const double *w, double *v) {
    ON_LINE(add, l, c, w, v);
}
static inline void line_add_squares(Line l, double c, double *v) { ON_LINE(add_squares, l, c, v); }

static inline void dense_moments(Line l, const double *w, const double *v, double *out) {
    if (l.single)
        CALL(dense32_moments, float, l, w, v, out);
    else
        CALL(dense64_moments, double, l, w, v, out);
}

DISPATCHED void dense_copy(Line l, int squared, double *__restrict out) {
    const float *singles = (const float *)l.values;
    if (l.single)
        for (Py_ssize_t k = 0; k < l.size; k++) out[k] = singles[k];
    else
        memcpy(out, l.values, l.size * sizeof(double));
    if (squared)
        for (Py_ssize_t k = 0; k < l.size; k++) out[k] *= out[k];
}

static inline double line_value(Line l, Py_ssize_t k) {
    return l.single ? ((const float *)l.values)[k] : ((const double *)l.values)[k];
}
static inline Py_ssize_t line_position(Line l, Py_ssize_t k) {
    return l.positions ? l.positions[k] : k;
}
#if _OPENMP >= 201307
#define ACROSS _Pragma("omp simd")
#else
#define ACROSS
#endif
/* The stored entries [start, start + size) of a line. */
static inline Line line_slice(Line l, Py_ssize_t start, Py_ssize_t size) {
    l.values = (const char *)l.values + start * (l.single ? sizeof(float) : sizeof(double));
    l.positions = l.positions ? l.positions + start : NULL;
    l.size = size;
    return l;
}

#endif
