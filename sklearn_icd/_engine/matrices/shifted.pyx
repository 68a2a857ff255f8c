"""A matrix with a number subtracted from some columns: those that lie far from zero."""

from ..base.vectors cimport clear, copy, gather, scatter
from ..base.workspace cimport Index, Scratch, borrow, doubles, give_back, indices
from .gram cimport Gram
from .lines cimport Lines
from .matrix cimport Matrix
from .products cimport Moments, add_combination

import numpy as np

#: A dense matrix with fewer entries is copied whole, since a plain matrix costs fewer calls.
cdef Index SMALL = 2**18


def recentre(Matrix matrix, columns, weights):
    """The matrix with one weighted row's values subtracted from `columns`, and those values.

    A sparse column is moved only if it stores an entry for each weighted row.
    """
    shift, row = np.zeros(matrix.n_columns), 0 if weights is None else int(weights.argmax())
    if not matrix.sparse:
        X = matrix.export()
        shift[columns] = X[row, columns]
        if matrix.stored < SMALL or 2 * len(columns) > matrix.n_columns:
            return Matrix.wrap(X - shift.astype(X.dtype)), shift
        return Shifted(matrix, shift), shift
    moved = matrix.rows.crosswise() if matrix.by_rows else matrix.columns.packed()
    weighted = np.ones(matrix.n_rows, bool) if weights is None else weights > 0
    n_weighted = np.count_nonzero(weighted)
    for j in columns:
        span = slice(moved.starts[j], moved.stops[j])
        rows, values = moved.positions[span], moved.values[span]
        if np.count_nonzero(weighted[rows]) == n_weighted:
            shift[j] = values[rows == row][0]
            values -= shift[j]
    return Matrix(moved, False), shift


cdef class Shifted(Matrix):
    """A dense matrix less `shift`. Only the `far` columns, which move, are copied.

    That is no faster than a copy of it all, but a memory map may be too large for one.
    """

    cdef Matrix inner, moved
    cdef object shift, far
    cdef const double* _shift
    cdef const Index* _far

    def __init__(self, Matrix inner, shift):
        self.inner, self.shift, self.far = inner, shift, shift.nonzero()[0].copy()
        self._shift, self._far = doubles(shift, inner.n_columns), indices(self.far)
        self.n_rows, self.n_columns = inner.n_rows, inner.n_columns
        self.stored, self.single = inner.stored, inner.single
        columns = inner.take(self.far).export().T
        amounts = shift[self.far, None].astype(columns.dtype)
        self.moved = Matrix(Lines.of_rows(np.subtract(columns, amounts, order="C")), False)

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil:
        cdef Index j, n_far = self.moved.n_columns
        cdef Scratch scratch
        cdef double* near = borrow(&scratch, (self.n_columns + n_far) * width)
        cdef double* far = near + self.n_columns * width
        copy(x, self.n_columns * width, near)
        gather(x, self._far, n_far, width, far)
        for j in range(n_far):
            clear(near + self._far[j] * width, width)
        try:
            self.inner.multiply(near, width, out)
            add_combination(self.moved._lines, far, width, False, out)
        finally:
            give_back(&scratch)
        return 0

    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil:
        cdef Scratch scratch
        self.inner.multiply_transposed(v, width, squared, out)
        cdef double* far = borrow(&scratch, self.moved.n_columns * width)
        try:
            self.moved.multiply_transposed(v, width, squared, far)
            scatter(far, self._far, self.moved.n_columns, width, out)
        finally:
            give_back(&scratch)
        return 0

    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil:
        cdef Index count = self.moved.n_columns
        cdef Scratch scratch
        self.inner.fill_moments(weights, probe, out)
        cdef double* far = borrow(&scratch, 3 * count)
        try:
            self.moved.fill_moments(weights, probe, Moments(far, far + count, far + 2 * count))
            scatter(far, self._far, count, 1, out.sums)
            scatter(far + count, self._far, count, 1, out.squares)
            if probe != NULL:
                scatter(far + 2 * count, self._far, count, 1, out.probed)
        finally:
            give_back(&scratch)
        return 0

    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil:
        cdef Index i, j, size = gram.size
        cdef Scratch scratch
        cdef double* centres = borrow(&scratch, 2 * size)
        cdef double* lost = centres + size  # to the rounding of the sum
        cdef double mean
        for j in range(size):
            mean = gram.means[j] if gram.means != NULL else 0
            centres[j] = self._shift[gram.columns[j]] + mean
            lost[j] = (centres[j] - self._shift[gram.columns[j]]) - mean
        gram.means = centres
        try:
            self.inner.fill_gram(gram, out)
            for i in range(size - gram.old):
                for j in range(size):
                    out[i * size + j] -= gram.total * lost[gram.old + i] * lost[j]
        finally:
            give_back(&scratch)
        return 0

    cdef bint is_strided(self) noexcept nogil:
        return self.inner.is_strided()

    cdef int copy_columns(self, const Index* chosen, Index count, void* out) except -1 nogil:
        cdef Index i, j, n = self.n_rows
        self.inner.copy_columns(chosen, count, out)
        for j in range(count):
            if self._shift[chosen[j]] == 0:
                continue
            for i in range(j * n, (j + 1) * n):
                if self.single:
                    (<float*>out)[i] -= <float>self._shift[chosen[j]]
                else:
                    (<double*>out)[i] -= self._shift[chosen[j]]
        return 0

    def make_columns(self):
        order = np.arange(self.n_columns)
        order[self.far] = self.n_columns + np.arange(len(self.far))
        return Lines.joined(self.inner.columns, self.moved.columns).take(order)

    def take_rows(self, rows):
        return Shifted(self.inner.take_rows(rows), self.shift)

    def export(self):
        X = self.inner.export()
        return X - self.shift.astype(X.dtype)

    def row_gram(self, scales, means):
        rest = self.inner.row_gram(np.where(self.shift, 0.0, scales), means)
        return rest + self.moved.row_gram(scales[self.far], means[self.far])

    def row_gram_cost(self):
        return self.inner.row_gram_cost()
