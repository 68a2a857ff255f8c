"""Inner products between two sets of samples, and the kernel functions of them."""

from cython.parallel cimport prange
from libc.math cimport tanh
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dgemm

from .lines cimport PARALLEL_WORK, Index, Line, Lines, line_value

import numpy as np

cdef extern from "decay.h" nogil:
    void decay(double* v, Index n)

cdef enum:
    TILE = 256

cpdef enum Kind:
    LINEAR
    POLY
    RBF
    SIGMOID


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
    result = np.empty((left.count, right.count))
    cdef double[:, ::1] out = result, packed = np.empty((left.count, left.length))
    cdef Index tile, failures = 0, tiles = (right.count + TILE - 1) // TILE
    cdef bint _large = <double>left.count * right.stored > 8 * PARALLEL_WORK
    _centre(left, 0, left.count, &origin[0], &packed[0, 0])
    for tile in prange(tiles, nogil=True, schedule="dynamic", use_threads_if=_large):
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


cdef void _apply(
    double* row, Index size, Kind kind, double gamma, double coef0, int degree, double left,
    const double* right,
) noexcept nogil:
    cdef Index j
    cdef int rest
    cdef double base
    if kind == RBF:
        for j in range(size):
            row[j] = min(max(gamma * (left + right[j] - 2 * row[j]), 0.0), 700.0)
        decay(row, size)
        for j in range(size):
            row[j] = row[j] if row[j] > 1e-150 else 0  # products of the rest stay normal numbers
    elif kind == SIGMOID:
        for j in range(size):
            row[j] = tanh(gamma * row[j] + coef0)
    elif kind == POLY:
        for j in range(size):
            base, row[j], rest = gamma * row[j] + coef0, 1, degree
            while rest:
                row[j] *= base if rest & 1 else 1
                base, rest = base * base, rest >> 1


def apply_kernel(
    double[:, ::1] products, Kind kind, double gamma, double coef0, int degree,
    const double[::1] left, const double[::1] right,
):
    """Turn inner products into kernel values. `left` and `right` are the squared lengths."""
    cdef Index i, size = products.shape[1]
    cdef bint _large = products.shape[0] * size > PARALLEL_WORK // 8
    for i in prange(products.shape[0], nogil=True, schedule="static", use_threads_if=_large):
        _apply(&products[i, 0], size, kind, gamma, coef0, degree, left[i], &right[0])
