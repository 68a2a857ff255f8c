"""A part of a Hessian that is known through the whole."""

from ..base.vectors cimport clear, copy_indices, gather, scatter
from ..base.workspace cimport double_array, doubles, index_array, indices, reserve

import numpy as np


cdef class Submatrix(Hessian):
    """Some rows and columns of any Hessian, less sum_g u_g w_g' if `correct` says so."""

    def __cinit__(self):
        self.keeps_entries = False

    @staticmethod
    def of(Hessian whole, positions):
        cdef Submatrix part = Submatrix()
        positions = np.ascontiguousarray(positions)
        part.cut(whole, indices(positions), len(positions))
        part.owners = whole
        return part

    def blank(self):
        return Submatrix()

    cdef int cut(self, Hessian whole, const Index* positions, Index count) except -1 nogil:
        self.name_after(whole, positions, count)
        reserve(self, &self.positions, count)
        copy_indices(positions, count, self.positions)
        self.source, self.cost, self.groups = <void*>whole, whole.cost, NULL
        self.resolvable = whole.resolvable
        return 0

    cdef void correct(self, const double* u, const double* w, const Index* groups) noexcept nogil:
        """The members of a group stand together. The caller keeps the arrays."""
        cdef Index j
        self.u, self.w, self.groups, self.resolvable = u, w, groups, False
        for j in range(self.size):
            self.own_diagonal[j] -= u[j] * w[j]

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k, start, stop, room = (<Hessian>self.source).size * width
        cdef double along
        reserve(self, &self.padded, 2 * room)
        clear(self.padded, room)
        scatter(v, self.positions, self.size, width, self.padded)
        (<Hessian>self.source).multiply(self.padded, width, self.padded + room)
        gather(self.padded + room, self.positions, self.size, width, out)
        for k in range(width if self.groups != NULL else 0):
            stop = 0
            while stop < self.size:
                start, along = stop, 0
                while stop < self.size and self.groups[stop] == self.groups[start]:
                    along += self.w[stop] * v[stop * width + k]
                    stop += 1
                for j in range(start, stop):
                    out[j * width + k] -= self.u[j] * along
        return 0

    cdef const Index* _in_whole(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns
    ) except NULL nogil:
        cdef Index k
        reserve(self, &self.mapped, n_rows + n_columns)
        for k in range(n_rows):
            self.mapped[k] = self.positions[rows[k]]
        for k in range(n_columns):
            self.mapped[n_rows + k] = self.positions[columns[k]]
        return self.mapped

    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil:
        cdef const Index* mapped = self._in_whole(rows, n_rows, columns, n_columns)
        cdef Index i, k
        (<Hessian>self.source).fill_entries(mapped, n_rows, mapped + n_rows, n_columns, out)
        for i in range(n_rows if self.groups != NULL else 0):
            for k in range(n_columns):
                if self.groups[rows[i]] == self.groups[columns[k]]:
                    out[i * n_columns + k] -= self.u[rows[i]] * self.w[columns[k]]
        return 0

    cdef double find_entries_cost(self, const Index* positions, Index count) except -1 nogil:
        return (<Hessian>self.source).find_entries_cost(
            self._in_whole(positions, count, NULL, 0), count
        )

    cdef double centring_of(self, Index j) except? -1 nogil:
        return (<Hessian>self.source).centring_of(self.positions[j])

    def snapshot(self):
        cdef Submatrix twin = Submatrix.of(
            (<Hessian>self.source).snapshot(), index_array(self.positions, self.size)
        )
        if self.groups != NULL:
            u, w = double_array(self.u, self.size), double_array(self.w, self.size)
            groups = index_array(self.groups, self.size)
            twin.correct(doubles(u, 0), doubles(w, 0), indices(groups))
            twin.owners = twin.owners, u, w, groups
        return twin

    def accurate_dot(self, v):
        whole, positions = <Hessian>self.source, index_array(self.positions, self.size)
        padded = np.zeros((whole.size, v.shape[1]))
        padded[positions] = v
        return whole.unanchored_dot(padded)[positions]
