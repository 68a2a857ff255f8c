"""Newton's system on groups, solved on the side of the rows where those are the fewer.

The system is M - U U', with M = B'B + D and a column of U for each group. Woodbury's formula
inverts M by way of K = I + B D^-1 B', and the whole by way of S = I - U' M^-1 U.
"""

from libc.math cimport sqrt

from ..base.blas cimport gemm
from ..base.line cimport line_add
from ..base.vectors cimport add, clear, copy, dot, reciprocal, total
from ..base.workspace cimport doubles, indices, reserve

import numpy as np

from ..base import cost_model, numerics

cdef double BLAS3_COST = cost_model.BLAS3_COST, SMALLEST_RIDGE = numerics.SMALLEST_RIDGE


cdef double row_side_cost(double size, double n_rows, double n_groups) noexcept nogil:
    cdef double products = n_rows * n_rows * (size / 2 + n_rows / 4 + n_groups)
    products += n_groups * n_groups * (n_rows + n_groups / 4)
    return BLAS3_COST * products + 8 * n_rows * (size + n_rows + n_groups)


cdef class RowSide(Workspace):
    """`scales` is D^-1, `roots` those of the rows' weights, and `starts` cuts out the groups."""

    def __init__(self):
        self.kernel, self.schur = Factor(), Factor()

    def __call__(self, GramHessian hessian, diagonal, u, groups, rhs):
        """See `solve`."""
        cdef Index size = hessian.size
        result = np.empty(size)
        self.solve(
            hessian, doubles(diagonal, size), doubles(u, size), indices(groups), doubles(rhs, size),
            doubles(result, 0),
        )
        return result

    cdef int solve(
        self, GramHessian hessian, const double* diagonal, const double* u, const Index* groups,
        const double* rhs, double* out,
    ) except -1 nogil:
        """Entry j of u stands in column `groups[j]` of U. A group's entries stand together."""
        cdef Index j, k, size = hessian.size, n_rows = hessian.matrix.n_rows
        reserve(self, &self.starts, size + 1)
        self.n_groups = 0
        for j in range(size):
            self.starts[self.n_groups] = j
            self.n_groups += j == 0 or groups[j] != groups[j - 1]
        self.starts[self.n_groups] = size
        reserve(self, &self.work, n_rows + size + self.n_groups)
        cdef double* along = self.work + n_rows + size
        self._factor_kernel(hessian, diagonal)
        self._factor_schur(hessian, u)
        copy(rhs, size, out)
        self._divide(hessian, out)
        for k in range(self.n_groups):
            j = self.starts[k]
            along[k] = dot(u + j, out + j, self.starts[k + 1] - j)
        self.schur.divide(along, 1)
        copy(rhs, size, out)
        for k in range(self.n_groups):
            j = self.starts[k]
            add(along[k], u + j, self.starts[k + 1] - j, out + j)
        return self._divide(hessian, out)

    cdef int _factor_kernel(self, GramHessian hessian, const double* diagonal) except -1 nogil:
        cdef Index i, j, n_rows = hessian.matrix.n_rows
        reserve(self, &self.scales, hessian.size)
        reserve(self, &self.roots, n_rows)
        reserve(self, &self.square, max(n_rows, self.n_groups) ** 2)
        for j in range(hessian.size):
            self.scales[j] = reciprocal(max(diagonal[j], SMALLEST_RIDGE * hessian._diagonal[j]))
        for i in range(n_rows):
            self.roots[i] = sqrt(hessian._weights[i]) if hessian._weights != NULL else 1
        hessian.matrix.fill_row_gram(self.scales, hessian._means, self.square)
        for i in range(n_rows):
            for j in range(n_rows):
                self.square[i * n_rows + j] *= self.roots[i] * self.roots[j]
            self.square[i * (n_rows + 1)] += 1
        self.kernel.factor_shifted(self.square, n_rows, 0)
        return 0

    cdef int _factor_schur(self, GramHessian hessian, const double* u) except -1 nogil:
        cdef int n_groups = self.n_groups, n_rows = hessian.matrix.n_rows
        cdef Index i, j, k, room = <Index>n_groups * n_rows
        cdef double mean, own
        reserve(self, &self.products, 2 * room)
        cdef double* solved = self.products + room
        clear(self.square, <Index>n_groups * n_groups)
        hessian.matrix.need_columns()
        for k in range(n_groups):
            clear(self.work, n_rows)
            mean = own = 0
            for j in range(self.starts[k], self.starts[k + 1]):
                line_add(hessian.matrix._columns.line(j), u[j] * self.scales[j], NULL, self.work)
                mean += u[j] * self.scales[j] * hessian._means[j]
                own += u[j] * self.scales[j] * u[j]
            for i in range(n_rows):
                self.products[i * n_groups + k] = self.roots[i] * (self.work[i] - mean)
            self.square[k * (n_groups + 1)] = max(1 - own, 0.0)
        copy(self.products, room, solved)
        self.kernel.divide(solved, n_groups)
        # square += products.T @ solved
        gemm[double]("N", "T", n_groups, n_groups, n_rows, 1, self.products, n_groups, solved,
                     n_groups, 1, self.square, n_groups)
        self.schur.factor_shifted(self.square, n_groups, 0)
        return 0

    cdef int _divide(self, GramHessian hessian, double* v) except -1 nogil:
        """v = M^-1 v."""
        cdef Index i, j, size = hessian.size, n_rows = hessian.matrix.n_rows
        cdef double* product = self.work
        cdef double* back = self.work + n_rows
        for j in range(size):
            v[j] *= self.scales[j]
        hessian.matrix.multiply(v, 1, product)
        cdef double mean = dot(hessian._means, v, size)
        for i in range(n_rows):
            product[i] = self.roots[i] * (product[i] - mean)
        self.kernel.divide(product, 1)
        for i in range(n_rows):
            product[i] *= self.roots[i]
        hessian.matrix.multiply_transposed(product, 1, False, back)
        mean = total(product, n_rows, 1)
        for j in range(size):
            v[j] -= self.scales[j] * (back[j] - mean * hessian._means[j])
        return 0
