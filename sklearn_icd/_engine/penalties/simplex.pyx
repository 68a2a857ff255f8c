"""Each unit's variables sum to zero and have upper bounds: Crammer and Singer's dual.

References
----------
K. Crammer and Y. Singer, "On the algorithmic implementation of multiclass kernel-based vector
machines", Journal of Machine Learning Research, 2001.
"""

from libc.math cimport INFINITY, sqrt

from ..base.vectors cimport clear, gather
from ..base.workspace cimport Index, double_array, doubles, reserve
from ..hessians.coordinates cimport Coordinates
from .base cimport Face, Penalty

import numpy as np

from ..base import numerics
from .polytope import Polytope

#: Of the quadratic penalty terms, over the curvature of their variables.
cdef double STIFFNESS = 1e5
cdef double SUM_ROUNDING = numerics.SUM_ROUNDING


cdef class Simplex(Penalty):
    """`caps` has a row of bounds, none negative, for each unit."""

    cdef readonly object caps
    cdef const double* cap
    cdef double* selected
    cdef double* unprojected  # a unit's point before its projection
    cdef double* slopes

    def __init__(self, caps):
        self.caps, self.cap = caps, doubles(caps, 0)
        self._measure(caps.shape[0], caps.shape[1])

    cdef int _measure(self, Index n_units, Index width) except -1 nogil:
        self.n_units, self.width, self.size = n_units, width, n_units * width
        reserve(self, &self.unprojected, width)
        return reserve(self, &self.slopes, width)

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        self._measure(count, whole.width)
        reserve(self, &self.selected, self.size)
        gather((<Simplex>whole).cap, units, count, self.width, self.selected)
        self.cap = self.selected
        return 0

    cdef void fill_ridge(self, double* out) noexcept nogil:
        clear(out, self.size)

    def polytope(self):
        zeros, caps = np.zeros(self.size), double_array(self.cap, self.size)
        return Polytope(zeros, zeros, zeros - INFINITY, caps, self.width, True)

    def feasible(self, x):
        """Units that are feasible but for rounding stay as they are."""
        result = x.copy()
        cdef double* y = doubles(result, self.size)
        cdef const double* given = doubles(x, self.size)
        cdef Index u
        clear(self.slopes, self.width)
        with nogil:
            for u in range(self.n_units):
                if not self._holds(u, given + u * self.width):
                    self._step(u, given + u * self.width, self.slopes, 1, y + u * self.width)
        return result

    cdef bint _holds(self, Index u, const double* x) noexcept nogil:
        """Whether a unit's own slice is feasible."""
        cdef double total = 0
        cdef Index k
        for k in range(self.width):
            if not x[k] <= self.cap[u * self.width + k]:
                return False
            total += x[k]
        return abs(total) <= SUM_ROUNDING * self._room(u)

    cdef int find_face(self, const double* x, Face face) except -1 nogil:
        """The variables below their caps, in the units that have two or more of them."""
        cdef Index u, j
        face.allocate(self.size, False)
        for u in range(self.n_units):
            if not self.unit_free(u, x):
                continue
            for j in range(u * self.width, (u + 1) * self.width):
                face.free[face.count], face.slopes[face.count] = j, 0
                face.count += x[j] < self.cap[j]
        return 0

    cdef void curve_face(self, const double* x, const double* h, Face face) noexcept nogil:
        """A stiff quadratic penalty on each unit's sum stands in for its constraint."""
        cdef Index k
        for k in range(face.count):
            face.diagonal[k], face.groups[k] = 0, face.free[k] // self.width
            face.u[k] = sqrt(STIFFNESS * h[face.free[k]])
            face.w[k] = -face.u[k]

    cdef void _project(self, Index u, const double* v, double* out) noexcept nogil:
        """out = min(v - shift, cap), with the shift that makes it sum to zero."""
        cdef const double* cap = &self.cap[u * self.width]
        cdef double total, shift = INFINITY
        cdef Index k, count, before = -1
        for _ in range(self.width + 1):  # the shift falls, and more variables reach their caps
            total, count = 0, 0
            for k in range(self.width):
                if v[k] - shift < cap[k]:
                    total, count = total + v[k], count + 1
                else:
                    total += cap[k]
            if count == before or count == 0:
                break
            shift, before = total / count, count
        for k in range(self.width):
            out[k] = min(v[k] - shift, cap[k])
            if count == 1 and out[k] < cap[k]:
                out[k] = cap[k] - self._room(u)

    cdef inline double _room(self, Index u) noexcept nogil:
        cdef double total = 0
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            total += self.cap[j]
        return total

    cdef void _step(
        self, Index u, const double* x, const double* g, double h, double* out
    ) noexcept nogil:
        """The proximal step on one unit's own slices."""
        cdef Index k, steepest = 0
        cdef double far = 4 * self._room(u)
        for k in range(self.width):
            steepest = k if g[k] > g[steepest] else steepest
        for k in range(self.width):
            self.unprojected[k] = x[k] - (g[k] - g[steepest]) / max(h, 1e-200)
            self.unprojected[k] = min(self.unprojected[k], self.cap[u * self.width + k] + far)
        self._project(u, self.unprojected, out)

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        return 0

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        cdef Index j, count = 0
        for j in range(u * self.width, (u + 1) * self.width):
            count += x[j] < self.cap[j]
        return count > 1

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        """Half the best slope of trading a variable that can rise against another."""
        cdef double best = -INFINITY, first = -INFINITY, second = -INFINITY
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            first, second = max(first, g[j]), max(second, min(first, g[j]))
        for j in range(u * self.width, (u + 1) * self.width):
            if x[j] < self.cap[j]:
                best = max(best, (second if g[j] == first else first) - g[j])
        return best / 2

    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        cdef Index j = u * self.width
        self._step(u, x + j, g + j, h[j], out + j)

    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil:
        cdef double violation = self.unit_violation(u, x, g), curvature = h[u * self.width]
        return violation * violation / curvature if violation > 0 and curvature > 0 else 0

    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil:
        return 1

    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil:
        cdef double steepest = -INFINITY, total = 0
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            steepest = max(steepest, g[j])
        for j in range(u * self.width, (u + 1) * self.width):
            total += (steepest - g[j]) * (self.cap[j] - x[j])
        return total

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        cdef Index k, j = u * self.width
        for k in range(self.width):
            self.unprojected[k] = y[j + k] if x[j + k] < self.cap[j + k] else INFINITY
        if self.unit_free(u, x):
            self._project(u, self.unprojected, y + j)

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        """Exact, since a unit's Hessian is a multiple of the identity."""
        cdef Index k, j = u * self.width
        cdef double* g = self.slopes
        cdef double* y = self.unprojected
        cdef double step, decrease = 0, level = INFINITY
        for k in range(self.width):
            g[k] = model.gradient(j + k)
        self._step(u, x + j, g, model.diagonal[j], y)
        for k in range(self.width):
            step = y[k] - x[j + k]
            if step != 0:
                level = g[k] if level == INFINITY else level  # the steps sum to zero
                decrease -= step * (g[k] - level + 0.5 * model.diagonal[j] * step)
                model.move(j + k, step)
                x[j + k] = y[k]
        return decrease

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        gains[0], lengths[0] = self.unit_violation(u, x, g), self._room(u)
        return gains[0] > 0
