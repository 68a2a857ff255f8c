"""A Hessian that is given entry by entry: a Laplacian, a small kernel, a linear system's matrix."""

from libc.math cimport INFINITY

from ..base.line cimport Line, line_value
from ..base.vectors cimport clear
from ..base.workspace cimport Index, Lookup, doubles, indices, reserve
from ..matrices.lines cimport Lines
from ..matrices.matrix cimport Matrix
from ..matrices.products cimport add_combination, fill_dots
from .base cimport Hessian
from .coordinates cimport ExplicitCoordinates

import numpy as np
from scipy import sparse

from ..base import cost_model

cdef double SPARSE_COST = cost_model.SPARSE_COST


cdef class ExplicitHessian(Hessian):
    """A symmetric float64 array, a CSR matrix without repeats, or the `Lines` of either.

    Unless it `fits_in_memory` for a factor, the cost of its entries is infinite.
    With `must_be_semidefinite`, a factor that shows otherwise is an error.
    """

    cdef public bint fits_in_memory, must_be_semidefinite
    cdef readonly Lines lines
    cdef Lines moved_rows
    cdef ExplicitCoordinates explicit_form
    cdef Lookup lookup
    cdef double* values
    cdef int* positions
    cdef bint lasting

    def __cinit__(self):
        self.keeps_entries, self.lookup = False, Lookup.__new__(Lookup)
        self.lines, self.moved_rows = Lines.__new__(Lines), Lines.__new__(Lines)
        self.explicit_form, self.fits_in_memory = ExplicitCoordinates(), True

    def __init__(self, array, diagonal=None, ids=None):
        self.lines = array if isinstance(array, Lines) else Matrix.wrap(array).lines
        diagonal = np.array(array.diagonal()) if diagonal is None else diagonal
        self._measure()
        self.owners, self._diagonal = (diagonal, ids), doubles(diagonal, self.size)
        self._ids, self.lasting = NULL if ids is None else indices(ids), True

    cdef void _measure(self) noexcept nogil:
        self.size = self.rank = self.lines.count
        self.is_sparse = self.lines.sparse
        self.cost = self.lines.stored * (SPARSE_COST if self.is_sparse else 1)

    def blank(self):
        return ExplicitHessian.__new__(ExplicitHessian)

    cdef int cut(self, Hessian whole, const Index* positions, Index count) except -1 nogil:
        self.name_after(whole, positions, count)
        self.must_be_semidefinite = (<ExplicitHessian>whole).must_be_semidefinite
        if whole.is_sparse:
            self._cut_sparse((<ExplicitHessian>whole).lines, positions, count)
        else:
            reserve(self, &self.values, count * count)
            whole.fill_entries(positions, count, positions, count, self.values)
            self.lines.view_rows(self.values, False, count, count, count)
        self._measure()
        return 0

    cdef int _cut_sparse(self, Lines rows, const Index* chosen, Index count) except -1 nogil:
        cdef Index i, k, place, start, end = 0
        cdef Line line
        for i in range(count):
            end += rows.line(chosen[i]).size
        reserve(self, &self.values, end + 1)
        reserve(self, &self.positions, end + 1)
        self.lines.begin_table(count, count, True, False)
        self.lookup.cover(chosen, count)
        self.lookup.enter(chosen, count)
        end = 0
        for i in range(count):
            line, start = rows.line(chosen[i]), end
            for k in range(line.size):
                place = self.lookup.place(line.positions[k])
                self.positions[end], self.values[end] = <int>place, line_value(line, k)
                end += place >= 0
            self.lines.append(Line(end - start, self.positions + start, self.values + start, False))
        self.lookup.remove(chosen, count)
        return 0

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        fill_dots(self.lines, v, width, False, out)
        return 0

    cdef int add_rows(
        self, const Index* rows, Index count, const double* t, Index width, double* out
    ) except -1 nogil:
        cdef Index i
        self.moved_rows.begin_table(count, self.size, self.is_sparse, self.lines.single)
        for i in range(count):
            self.moved_rows.append(self.lines.line(rows[i]))
        return add_combination(self.moved_rows, t, width, False, out)

    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil:
        cdef Index i, k, place
        cdef Line line
        if not self.is_sparse:
            for i in range(n_rows):
                line = self.lines.line(rows[i])
                for k in range(n_columns):
                    out[i * n_columns + k] = line_value(line, columns[k])
            return 0
        clear(out, n_rows * n_columns)
        self.lookup.cover(columns, n_columns)
        self.lookup.enter(columns, n_columns)
        for i in range(n_rows):
            line = self.lines.line(rows[i])
            for k in range(line.size):
                place = self.lookup.place(line.positions[k])
                if place >= 0:
                    out[i * n_columns + place] = line_value(line, k)
        self.lookup.remove(columns, n_columns)
        return 0

    cdef double find_entries_cost(self, const Index* positions, Index count) except -1 nogil:
        return 2.0 * count * count if self.fits_in_memory else INFINITY

    cdef void* own_coordinates(self, const double* gradient) except NULL nogil:
        self.explicit_form.set_up(self.lines, self._diagonal, 1)
        self.explicit_form.restart(gradient)
        return <void*>self.explicit_form

    cdef void* dense_coordinates(self, const double* gradient) except NULL nogil:
        if self.is_sparse:
            return Hessian.dense_coordinates(self, gradient)
        return self.own_coordinates(gradient)

    def unit_coordinates(self, diagonal):
        """For as many independent targets as this diagonal, which must be kept, has room for."""
        cdef ExplicitCoordinates form = ExplicitCoordinates()
        form.set_up(self.lines, doubles(diagonal, self.size), len(diagonal) // self.size)
        return form

    def snapshot(self):
        if self.lasting:
            return self
        return ExplicitHessian(self.lines.packed(), self.diagonal, self.ids)

    @property
    def explicit(self):
        return self

    def sparse(self):
        return sparse.csr_array(Matrix(self.lines, True).export())

    def row_sums(self):
        return np.asarray(abs(Matrix(self.lines, True).export()).sum(axis=1)).ravel()
