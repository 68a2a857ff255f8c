"""f(x) = x'Hx / 2 + linear.x + constant, for an H that is given: a kernel, a graph, a system."""

from libc.math cimport sqrt

from ..base.line cimport Line, line_squares
from ..base.vectors cimport add, all_nonzero, any_nonzero, clear, copy, dot, gather, total
from ..base.workspace cimport Index, doubles, reserve
from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache
from ..matrices.lines cimport Lines
from .base cimport SOME, WHOLE, WORKING_SET, Datafit, Part, Reach

import numpy as np

#: A gradient whose rows are expensive is computed afresh once x has travelled this many times its
#: size. Each variable counts by the root of its curvature, as its rounding errors do.
cdef double FAR_TRAVEL = 1e3


cdef class Quadratic(Datafit):
    """`linear` has a column for each target. So have the point `x` and its gradient `slope`."""

    cdef readonly Hessian hessian
    cdef readonly object linear, x, slope
    cdef object constants
    cdef const double* _linear
    cdef const double* constant
    cdef double* _x
    cdef double* _slope
    cdef double* found
    cdef double* moves
    #: Whether all rows are cheap enough to be added anew for every certificate.
    cdef bint cheap_rows
    cdef Lines rows
    #: How much x has moved since the gradient was computed afresh.
    cdef double travel

    def __init__(self, Hessian hessian, linear, constant=0.0):
        cdef Index width = linear.shape[1]
        Datafit.__init__(self, hessian.diagonal, width, width, True, hessian.cost * width)
        self.hessian, self.linear = hessian, np.ascontiguousarray(linear)
        self.has_coordinates = True
        self.x, self.slope = np.zeros(linear.shape), self.linear.copy()
        self.constants, self.cheap_rows = np.zeros(width) + constant, hessian.explicit is not None
        self.rows = hessian.explicit.lines if self.cheap_rows else None
        self._x, self._slope = doubles(self.x, self.size), doubles(self.slope, self.size)
        self._linear, self.constant = doubles(self.linear, self.size), doubles(self.constants, 0)
        reserve(self, &self.found, width)

    cdef int place(self, const double* x) except -1 nogil:
        cdef Index j
        self.note_all_changed()
        if self.cheap_rows:
            clear(self._slope, self.size)
            self._add_product(x)
            add(1, self._linear, self.size, self._slope)
            self.travel, self.work = 0, self.work + self.cost
        else:
            reserve(self, &self.moves, self.size)
            for j in range(self.size):
                self.moves[j] = x[j] - self._x[j]
            if any_nonzero(self.moves, self.size):
                self.step(self.hessian.everything(), self.hessian.size, self.moves)
        copy(x, self.size, self._x)
        return 0

    cdef int _add_product(self, const double* x) except -1 nogil:
        """To a slope of zero. The rows of a dense matrix that meet zeros are passed over."""
        if not any_nonzero(x, self.size):
            return 0
        if self.hessian.is_sparse or all_nonzero(x, self.size):
            return self.hessian.multiply(x, self.width, self._slope)
        cdef const Index* rows = self.hessian.everything()
        return self.hessian.add_rows(rows, self.hessian.size, x, self.width, self._slope)

    cdef int step(self, const Index* rows, Index count, const double* t) except -1 nogil:
        """Add t to some rows of x."""
        cdef Index i, k, width = self.width
        self.hessian.add_rows(rows, count, t, width, self._slope)
        self.tracks_changes &= self.cheap_rows
        for i in range(count):
            if self.tracks_changes:
                self.note_changed(self.rows.line(rows[i]))
            for k in range(width):
                self._x[rows[i] * width + k] += t[i * width + k]
                self.travel += abs(t[i * width + k]) * self._length(rows[i])
                self.work += (t[i * width + k] != 0) * self.cost / self.size
        return 0

    cdef inline double _length(self, Index row) noexcept nogil:
        return 1.0 if self.cheap_rows else sqrt(self.hessian._diagonal[row])

    cdef int freshen(self, const double* x) except -1 nogil:
        cdef double extent = 0
        cdef Index j
        if self.cheap_rows:
            return self.place(x) if self.travel else 0
        for j in range(self.size):
            extent += abs(x[j]) * self._length(j // self.width)
        if self.travel > FAR_TRAVEL * extent:
            clear(self._x, self.size)
            copy(self._linear, self.size, self._slope)
            self.place(x)
            self.travel = 0
        return 0

    cdef const double* values(self) except NULL nogil:
        cdef Index i, j, k
        clear(self.found, self.width)
        if self.width == 1:
            self.found[0] = dot(self._x, self._slope, self.size)
            self.found[0] += dot(self._x, self._linear, self.size)
        for i in range(self.hessian.size if self.width > 1 else 0):
            for k in range(self.width):
                j = i * self.width + k
                self.found[k] += self._x[j] * (self._slope[j] + self._linear[j])
        for k in range(self.width):
            self.found[k] = 0.5 * self.found[k] + self.constant[k]
        return self.found

    cdef const double* full_gradient(self) except NULL nogil:
        return self._slope

    cdef int fill_noise(self, const double* x, double* out) except -1 nogil:
        cdef Index i, k
        clear(out, self.width)
        for i in range(self.hessian.size):
            for k in range(self.width):
                out[k] += self.hessian._diagonal[i] * x[i * self.width + k] ** 2
        return 0

    def adopt(self, x, double travel):
        """Another method has moved to x, this far in all, and has kept `slope` up to date."""
        copy(doubles(x, self.size), self.size, self._x)
        self.travel += travel
        self.note_all_changed()

    def null_value(self):
        return self.constants

    def part(self, Reach reach):
        return QuadraticPart(self, reach)

    def bound_hessian(self):
        return self.for_all_targets(self.hessian)

    def unit_coordinates(self, bint greedy, bint grouped):
        return self.hessian.unit_coordinates(self.diagonal)


cdef class SquaresByGram(Quadratic):
    """|A x - y|^2 / 2, from H = A'A, linear = -A'y and constant = y'y / 2.

    Several targets are one problem.
    """

    def __init__(self, Hessian hessian, linear, constant):
        Quadratic.__init__(self, hessian, linear, constant)
        self.n_targets, self.has_coordinates = 1, self.width == 1

    cdef const double* values(self) except NULL nogil:
        self.found[0] = max(total(Quadratic.values(self), self.width, 1), 0.0)
        return self.found

    cdef int fill_noise(self, const double* x, double* out) except -1 nogil:
        out[0] = line_squares(Line(self.size, NULL, x, False), self._diagonal)
        out[0] += 2 * total(self.constant, self.width, 1)
        return 0

    cdef double depth(self) except? -1 nogil:
        return self.values()[0]

    cdef double gap_of_scaling(self, double scale) except? -1 nogil:
        return (1 - scale) ** 2 * self.values()[0] if scale != 1 else 0


cdef class QuadraticPart(Part):
    """Some rows of x."""

    cdef Quadratic datafit
    cdef const Index* rows
    cdef Index* own_rows
    cdef Index count
    cdef const double* step
    cdef double* work
    cdef bint aimed

    def __init__(self, Quadratic datafit, Reach reach):
        self.datafit, self.reach = datafit, reach

    cdef int enter(self, const Index* variables, Index count) except -1 nogil:
        cdef Index k, width = self.datafit.width
        self.count, self.rows, self.aimed = count // width, variables, False
        if self.reach == WHOLE:
            self.rows = self.datafit.hessian.everything()
        elif width > 1:
            reserve(self, &self.own_rows, self.count)
            for k in range(self.count):
                self.own_rows[k] = variables[k * width] // width
            self.rows = self.own_rows
        return reserve(self, &self.work, count)

    cdef int fill_gradient(self, double* out) except -1 nogil:
        gather(self.datafit._slope, self.rows, self.count, self.datafit.width, out)
        return 0

    cdef int set_up_hessian(self, bint bound, HessianCache cache) except -1 nogil:
        self.aimed = True
        if self.reach == WHOLE:
            return self.show(self.datafit.hessian)
        self.datafit.hessian.narrow(self.rows, self.count, self.reach == WORKING_SET)
        self.show(self.datafit.hessian.part)
        if self.reach == SOME and cache is not None:
            self.hessian._cache = <void*>cache
        return 0

    cdef int set_direction(self, const double* step) except -1 nogil:
        self.step = step
        return 0

    cdef double change(self, double length) except? -1 nogil:
        cdef Index size = self.count * self.datafit.width
        if not self.aimed:
            self.set_up_hessian(True, None)
        self.hessian.multiply(self.step, self.datafit.width, self.work)
        cdef double curvature = dot(self.step, self.work, size)
        self.fill_gradient(self.work)
        return length * (dot(self.step, self.work, size) + 0.5 * length * curvature)

    cdef int take(self, double length) except -1 nogil:
        cdef Index j
        for j in range(self.count * self.datafit.width):
            self.work[j] = length * self.step[j]
        return self.datafit.step(self.rows, self.count, self.work)
