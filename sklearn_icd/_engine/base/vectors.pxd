# Short loops on the loop's own vectors.

from libc.string cimport memcpy, memset

from .line cimport Line, dense_total, line_add, line_dot
from .workspace cimport Index


cdef enum:
    LONG_SUM = 32  # terms that repay a call of the vector loop
    SHORT_ROW = 8  # numbers that share a line of the cache


cdef inline void copy(const double* source, Index count, double* out) noexcept nogil:
    memcpy(out, source, count * sizeof(double))


cdef inline void copy_indices(const Index* source, Index count, Index* out) noexcept nogil:
    memcpy(out, source, count * sizeof(Index))


cdef inline void clear(double* out, Index count) noexcept nogil:
    memset(out, 0, count * sizeof(double))


cdef inline void fill(double* out, Index count, double value) noexcept nogil:
    cdef Index k
    for k in range(count):
        out[k] = value


cdef inline void count_up(Index* out, Index count) noexcept nogil:
    cdef Index k
    for k in range(count):
        out[k] = k


cdef inline double dot(const double* a, const double* b, Index count) noexcept nogil:
    return line_dot(Line(count, NULL, a, False), b)


cdef inline void add(double factor, const double* source, Index count, double* out) noexcept nogil:
    """out += factor * source"""
    line_add(Line(count, NULL, source, False), factor, NULL, out)


cdef inline double total(const double* values, Index count, Index step) noexcept nogil:
    """The sum of `count` values that lie `step` apart."""
    if step == 1 and count >= LONG_SUM:
        return dense_total(values, count)
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Index k, rest = count % 4
    for k in range(rest):
        sums[0] += values[k * step]
    for k in range(count // 4):
        sums[0] += values[(rest + 4 * k) * step]
        sums[1] += values[(rest + 4 * k + 1) * step]
        sums[2] += values[(rest + 4 * k + 2) * step]
        sums[3] += values[(rest + 4 * k + 3) * step]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline void column_totals(
    const double* values, Index count, Index width, double* out
) noexcept nogil:
    """The sums over `count` rows of `width` numbers."""
    cdef Index i, k
    if width <= SHORT_ROW:
        for k in range(width):
            out[k] = total(values + k, count, width)
        return
    clear(out, width)
    for i in range(count):
        add(1, values + i * width, width, out)


cdef inline bint any_nonzero(const double* values, Index count) noexcept nogil:
    cdef Index k
    for k in range(count):
        if values[k] != 0:
            return True
    return False


cdef inline bint all_nonzero(const double* values, Index count) noexcept nogil:
    cdef Index k
    for k in range(count):
        if values[k] == 0:
            return False
    return True


cdef inline void gather(
    const double* source, const Index* rows, Index count, Index width, double* out
) noexcept nogil:
    """out = source[rows], for rows of `width` numbers."""
    cdef Index i, k
    if width == 1:
        for i in range(count):
            out[i] = source[rows[i]]
        return
    for i in range(count):
        for k in range(width):
            out[i * width + k] = source[rows[i] * width + k]


cdef inline void scatter(
    const double* source, const Index* rows, Index count, Index width, double* out
) noexcept nogil:
    """out[rows] = source"""
    cdef Index i, k
    if width == 1:
        for i in range(count):
            out[rows[i]] = source[i]
        return
    for i in range(count):
        for k in range(width):
            out[rows[i] * width + k] = source[i * width + k]


cdef inline double reciprocal(double value) noexcept nogil:
    """1 / value, and 0 for 0."""
    return 1 / value if value > 1e-300 else 0
