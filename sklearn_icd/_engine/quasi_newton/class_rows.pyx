"""A preconditioner with, for each class, the exact curvature of its most curved rows.

Under a weak penalty few rows matter to a class. The others count by their weighted mean, which is
far from zero, and on the diagonal. So Woodbury's formula inverts the sum.
"""

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

from ..base.blas cimport potrf, syrk
from ..base.runtime cimport PARALLEL_WORK, check_signals, threads_if
from ..base.workspace cimport Index, indices
from .singles cimport single_add, single_dot, single_product, singles

import numpy as np

#: The diagonal keeps this share of the chosen rows' curvature too, which bounds the cancellation.
cdef double KEPT_SHARE = 0.01
#: The least curvature.
cdef double TINY = 1e-30

cdef enum:
    CLASSES_AT_ONCE = 8


cdef class ClassRows:
    """For float32 `rows`, and their `curvatures` by class, of which each class takes `count`.

    `usual` holds the mean square of each column. The last column is the intercept's.
    """

    cdef object arrays
    cdef const float* rows
    cdef const float* means
    cdef const Index* chosen
    #: By class: the roots of the chosen rows' curvatures, and of the diagonal's inverse.
    cdef const float* roots
    cdef const float* scales
    #: By class: the columns of a Cholesky factor, one after another, from their diagonal down.
    cdef float* factors
    cdef float* work
    cdef Index n_classes, length, count, packed

    def __init__(self, rows, curvatures, ridge, usual, Index count):
        self.n_classes, self.length = len(curvatures), rows.shape[1]
        chosen = np.empty((self.n_classes, count), np.intp)
        for k in range(self.n_classes if count else 0):
            chosen[k] = curvatures[k].argpartition(len(rows) - count)[len(rows) - count :]
        chosen.sort(axis=1)
        others = np.maximum(curvatures, 0)
        taken = np.take_along_axis(others, chosen, 1)
        np.put_along_axis(others, chosen, 0, 1)
        rest, kept = others.sum(axis=1), KEPT_SHARE * taken.sum(axis=1)
        diagonal, means = np.outer(rest + kept, usual), np.empty(0, np.float32)
        if count:
            means, taken = others @ rows / (rest[:, None] + TINY), np.column_stack([taken, rest])
            diagonal[:, self.length - 1] = KEPT_SHARE * rest + kept
        scales = 1 / np.sqrt(np.maximum(ridge + diagonal, TINY))
        count = self.count = taken.shape[1]
        self.packed = count * (count + 1) // 2
        room = np.empty(self.n_classes * (self.packed + self.length + count), np.float32)
        self.arrays = rows, chosen, np.sqrt(taken), scales, means, room
        self.rows, self.chosen = singles(rows, rows.size), indices(chosen)
        self.roots, self.scales = singles(self.arrays[2], 0), singles(scales, 0)
        self.means, self.factors = singles(means, 0), singles(room, 0)
        self.work = self.factors + self.n_classes * self.packed
        if count:
            self._factorise_all()

    cdef inline const float* _row(self, Index k, Index i) noexcept nogil:
        """The mean of the other rows comes last."""
        if i == self.count - 1:
            return self.means + k * self.length
        return self.rows + self.chosen[k * (self.count - 1) + i] * self.length

    cdef int _factorise_all(self) except -1:
        cdef Index k, count, first = 0, room = 2 * self.count * (self.length + 2 * self.count)
        scratch = np.empty(CLASSES_AT_ONCE * room, np.float32)
        cdef float* spare = singles(scratch, 0)
        with nogil:
            while first < self.n_classes:
                count = min(<Index>CLASSES_AT_ONCE, self.n_classes - first)
                for k in prange(count, num_threads=threads_if(True)):
                    self._factorise(first + k, <double*>(spare + k * room))
                first += count
                check_signals()
        return 0

    cdef void _factorise(self, Index k, double* factor) noexcept nogil:
        """I + B B', for the class's rows B scaled on both sides. If that fails, none count."""
        cdef Index i, j, count = self.count, length = self.length
        cdef float* products = <float*>(factor + count * count)
        cdef float* scaled = products + count * count
        cdef float* out = self.factors + k * self.packed
        for i in range(count):
            single_product(
                self.roots[k * count + i], self._row(k, i), self.scales + k * length, length,
                scaled + i * length,
            )
        memset(products, 0, count * count * sizeof(float))
        syrk[float]("L", "T", count, length, 1, scaled, length, products, count)
        for i in range(count * count):
            factor[i] = products[i]
        for i in range(count):
            factor[i * (count + 1)] += 1
        out[0] = 0
        for i in range(count if potrf(count, factor, count) else 0):
            for j in range(count - i):
                out[j] = factor[i * (count + 1) + j]
            out += count - i

    def __call__(self, gradient):
        """For a float32 array with a row for each class."""
        result = np.empty_like(gradient)
        cdef const float* given = singles(gradient, self.n_classes * self.length)
        cdef float* out = singles(result, 0)
        cdef bint is_large = self.n_classes * self.count * self.length > PARALLEL_WORK
        cdef Index k
        with nogil:
            for k in prange(self.n_classes, num_threads=threads_if(is_large)):
                self._apply(k, given + k * self.length, out + k * self.length)
        return result

    cdef void _apply(self, Index k, const float* gradient, float* out) noexcept nogil:
        cdef Index i, length = self.length
        cdef Index count = self.count if self.count and self.factors[k * self.packed] else 0
        cdef const float* roots = self.roots + k * self.count
        cdef float* rest = self.work + k * (length + self.count)
        cdef float* along = rest + length
        memcpy(rest, gradient, length * sizeof(float))
        self._divide_diagonal(k, rest, out)
        for i in range(count):
            along[i] = roots[i] * single_dot(self._row(k, i), out, length)
        _divide_packed(self.factors + k * self.packed, count, along)
        for i in range(count):
            single_add(-roots[i] * along[i], self._row(k, i), length, rest)
        self._divide_diagonal(k, rest, out)

    cdef void _divide_diagonal(self, Index k, const float* v, float* out) noexcept nogil:
        cdef const float* scales = self.scales + k * self.length
        cdef Index j
        for j in range(self.length):
            out[j] = v[j] * scales[j] * scales[j]


cdef void _divide_packed(const float* column, Index size, float* v) noexcept nogil:
    """v = (L L')^-1 v."""
    cdef Index i
    for i in range(size):
        v[i] /= column[0]
        single_add(-v[i], column + 1, size - i - 1, v + i + 1)
        column += size - i
    for i in range(size - 1, -1, -1):
        column -= size - i
        v[i] = (v[i] - single_dot(column + 1, v + i + 1, size - i - 1)) / column[0]
