"""A matrix with each column multiplied by a factor."""

from libc.string cimport memcpy

from ..base.workspace cimport Index, Scratch, borrow, doubles, give_back, indices
from .gram cimport Gram
from .lines cimport Lines
from .matrix cimport Matrix
from .products cimport Moments

import numpy as np


cdef class Scaled(Matrix):
    """Products leave the inner matrix where it is.

    The columns that a block takes are scaled copies. They are float64, so that they agree with the
    products to rounding.
    """

    cdef Matrix inner
    cdef object factors
    cdef const double* _factors

    def __init__(self, Matrix inner, factors):
        self.inner, self.factors = inner, factors
        self._factors = doubles(factors, inner.n_columns)
        self.n_rows, self.n_columns = inner.n_rows, inner.n_columns
        self.stored, self.sparse, self.finite = inner.stored, inner.sparse, inner.finite

    cdef void _scale(self, const double* x, Index width, double* out) noexcept nogil:
        cdef Index j, k
        for j in range(self.n_columns):
            for k in range(j * width, (j + 1) * width):
                out[k] = self._factors[j] * x[k]

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil:
        cdef Scratch scratch
        cdef double* scaled = borrow(&scratch, self.n_columns * width)
        self._scale(x, width, scaled)
        try:
            self.inner.multiply(scaled, width, out)
        finally:
            give_back(&scratch)
        return 0

    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil:
        self.inner.multiply_transposed(v, width, squared, out)
        for _ in range(1 + squared):
            self._scale(out, width, out)
        return 0

    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil:
        self.inner.fill_moments(weights, probe, out)
        self._scale(out.sums, 1, out.sums)
        for _ in range(2):
            self._scale(out.squares, 1, out.squares)
        if probe != NULL:
            self._scale(out.probed, 1, out.probed)
        return 0

    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil:
        cdef Index i, j, size = gram.size
        cdef Scratch scratch
        cdef double* factors = borrow(&scratch, 2 * size)
        cdef double* means = factors + size
        for j in range(size):
            factors[j] = self._factors[gram.columns[j]]
            means[j] = gram.means[j] / factors[j] if gram.means != NULL and factors[j] else 0
        gram.means, gram.norms, gram.sums = means if gram.means != NULL else NULL, NULL, NULL
        try:
            self.inner.fill_gram(gram, out)
            for i in range(size - gram.old):
                for j in range(size):
                    out[i * size + j] *= factors[gram.old + i] * factors[j]
        finally:
            give_back(&scratch)
        return 0

    cdef double find_gram_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        return self.inner.find_gram_cost(columns, size, old)

    cdef bint is_strided(self) noexcept nogil:
        return self._columns is None and not self.sparse

    cdef int copy_columns(self, const Index* chosen, Index count, void* out) except -1 nogil:
        cdef Index i, j, n = self.n_rows
        cdef double factor
        cdef double* scaled = <double*>out
        self.inner.copy_columns(chosen, count, out)
        for j in range(count - 1, -1, -1):  # from the end, since float32 entries spread out
            factor = self._factors[chosen[j]]
            for i in range((j + 1) * n - 1, j * n - 1, -1):
                scaled[i] = factor * (_single_at(out, i) if self.inner.single else scaled[i])
        return 0

    def make_columns(self):
        if self.sparse:
            own = self.inner.columns.packed()
            values = own.values * self.factors.repeat(own.sizes())
            return Lines(values, own.positions, own.starts, own.stops, own.length)
        columns, everything = np.empty((self.n_columns, self.n_rows)), np.arange(self.n_columns)
        self.copy_columns(indices(everything), self.n_columns, doubles(columns, 0))
        return Lines.of_rows(columns)

    @property
    def row_sizes(self):
        return self.inner.row_sizes

    def take_rows(self, rows):
        return Scaled(self.inner.take_rows(rows), self.factors)

    def row_gram(self, scales, means):
        means = None if means is None else means / np.where(self.factors, self.factors, np.inf)
        return self.inner.row_gram(scales * self.factors**2, means)

    def row_gram_cost(self):
        return self.inner.row_gram_cost()


cdef inline float _single_at(const void* values, Index i) noexcept nogil:
    """By bytes, since float64 numbers are being written to the same memory."""
    cdef float value
    memcpy(&value, <const char*>values + i * sizeof(float), sizeof(float))
    return value
