"""Inner products between two sets of samples, and the kernel functions of them."""

from cython.parallel cimport prange
from libc.limits cimport INT_MAX
from libc.math cimport exp, tanh
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dgemm

from ..runtime cimport PARALLEL_WORK, threads_if
from .lines cimport Line, Lines, line_position, line_value
from ..workspace cimport Index

import numpy as np

cdef extern from "decay.h" nogil:
    void decay(double* v, Index n)

cdef enum:
    TILE = 256

#: exp(-t) is zero in float64 from here on.
cdef double UNDERFLOW = 746
#: Beyond this, gamma times the squared lengths leaves more than 1e-11 of error in an exponent.
cdef double CANCELLING = 3e4

cpdef enum Kind:
    LINEAR
    POLY
    RBF
    SIGMOID
    FAINT_RBF  # RBF that keeps its smallest values: in a graph they are edges

#: The largest argument of `decay`, and the least value whose products stay normal numbers.
cdef double FASTEST_DECAY = 700, LEAST_VALUE = 1e-150


cdef void _centre(
    Lines lines, Index first, Index count, const double* origin, double* out
) noexcept nogil:
    cdef Index i, k
    cdef Line line
    for i in range(count):
        line = lines.line(first + i)
        for k in range(line.size):
            out[i * line.size + k] = line_value(line, k) - origin[k]


cdef int _tile(
    const double[:, ::1] left, Lines right, const double* origin, Index first, double[:, ::1] out
) noexcept nogil:
    cdef int count = min(<Index>TILE, right.count - first), rows = left.shape[0]
    cdef int depth = right.length, lead = right.count
    cdef double one = 1, zero = 0
    cdef double* tile = <double*>malloc(<size_t>count * depth * sizeof(double))
    if tile == NULL:
        return 1
    _centre(right, first, count, origin, tile)
    # out[:, first:][:, :count] = left @ tile.T
    dgemm("T", "N", &count, &rows, &depth, &one, tile, &depth, <double*>&left[0, 0], &depth, &zero,
          &out[0, first], &lead)
    free(tile)
    return 0


def dense_products(Lines left, Lines right, const double[::1] origin):
    """`(left - origin) @ (right - origin).T`."""
    if max(left.count, right.count, right.length) > INT_MAX:
        raise ValueError("A kernel needs fewer than 2**31 samples and features.")
    result = np.empty((left.count, right.count))
    cdef double[:, ::1] out = result, packed = np.empty((left.count, left.length))
    cdef Index tile, failures = 0, tiles = (right.count + TILE - 1) // TILE
    cdef bint _large = <double>left.count * right.stored > 8 * PARALLEL_WORK
    _centre(left, 0, left.count, &origin[0], &packed[0, 0])
    for tile in prange(tiles, nogil=True, schedule="dynamic", num_threads=threads_if(_large)):
        failures += _tile(packed, right, &origin[0], tile * TILE, out)
    if failures:
        raise MemoryError
    return result


def squared_lengths(Lines lines, const double[::1] origin):
    """Of each line less `origin`, which is None for sparse lines."""
    result = np.zeros(lines.count)
    cdef double[::1] out = result
    cdef double total
    cdef Index i, k
    cdef Line line
    with nogil:
        for i in range(lines.count):
            line, total = lines.line(i), 0
            for k in range(line.size):
                total += (line_value(line, k) - (0 if lines.sparse else origin[k])) ** 2
            out[i] = total
    return result


cdef double _squared_distance(Line a, Line b) noexcept nogil:
    """From the differences themselves. Sparse lines have rising positions."""
    cdef Index i = 0, j = 0
    cdef double total = 0, difference
    cdef bint in_a, in_b
    while i < a.size or j < b.size:
        in_a = j == b.size or (i < a.size and line_position(a, i) <= line_position(b, j))
        in_b = i == a.size or (j < b.size and line_position(b, j) <= line_position(a, i))
        difference = (line_value(a, i) if in_a else 0.0) - (line_value(b, j) if in_b else 0.0)
        total += difference * difference
        i, j = i + in_a, j + in_b
    return total


cdef void _radial_row(
    double* row, bint faint, double gamma, Line sample, double length, Lines others,
    const double* lengths, double longest,
) noexcept nogil:
    cdef Index j, size = others.count
    cdef double terms
    for j in range(size):
        row[j] = max(gamma * (length + lengths[j] - 2 * row[j]), 0.0)
    if gamma * (length + longest) > CANCELLING:
        for j in range(size):
            terms = gamma * (length + lengths[j])
            if terms > CANCELLING and not row[j] > UNDERFLOW + 1e-12 * terms:
                row[j] = gamma * _squared_distance(sample, others.line(j))
    if faint and _any_above(row, size, FASTEST_DECAY):
        for j in range(size):
            row[j] = exp(-row[j]) if row[j] < UNDERFLOW else 0
        return
    for j in range(size):
        row[j] = min(row[j], FASTEST_DECAY)
    decay(row, size)
    for j in range(0 if faint else size):
        row[j] = row[j] if row[j] > LEAST_VALUE else 0


cdef inline bint _any_above(const double* values, Index size, double limit) noexcept nogil:
    cdef Index j, count = 0
    for j in range(size):
        count += values[j] > limit
    return count > 0


def apply_radial(
    double[:, ::1] products, bint faint, double gamma, Lines left, const double[::1] left_lengths,
    Lines right, const double[::1] right_lengths,
):
    """Turn inner products into exp(-gamma * squared distance), given the squared lengths.

    Where those would cancel, the distance is taken from the samples again.
    """
    cdef Index i
    cdef bint _large = products.shape[0] * products.shape[1] > PARALLEL_WORK // 8
    cdef double longest = 0
    for i in range(right.count):
        longest = max(longest, right_lengths[i])
    for i in prange(
        products.shape[0], nogil=True, schedule="static", num_threads=threads_if(_large)
    ):
        _radial_row(
            &products[i, 0], faint, gamma, left.line(i), left_lengths[i], right,
            &right_lengths[0], longest,
        )


cdef void _apply(
    double* row, Index size, Kind kind, double gamma, double coef0, int degree
) noexcept nogil:
    cdef Index j
    cdef int rest
    cdef double base
    if kind == SIGMOID:
        for j in range(size):
            row[j] = tanh(gamma * row[j] + coef0)
    elif kind == POLY:
        for j in range(size):
            base, row[j], rest = gamma * row[j] + coef0, 1, degree
            while rest:
                row[j] *= base if rest & 1 else 1
                base, rest = base * base, rest >> 1


def apply_kernel(double[:, ::1] products, Kind kind, double gamma, double coef0, int degree):
    """Turn inner products into the values of a kernel that needs nothing else."""
    cdef Index i, size = products.shape[1]
    cdef bint _large = products.shape[0] * size > PARALLEL_WORK // 8
    for i in prange(
        products.shape[0], nogil=True, schedule="static", num_threads=threads_if(_large)
    ):
        _apply(&products[i, 0], size, kind, gamma, coef0, degree)
