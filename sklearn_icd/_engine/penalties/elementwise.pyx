"""psi(x) = strength * sum_j phi(|x_j|), for any convex phi that rises from phi(0) = 0.

A new penalty of this form needs only a `Profile`. Its proximal operator and its conjugate both come
from solving phi'(t) + h t = c.
"""

from libc.math cimport INFINITY, NAN, copysign

from ..base.vectors cimport clear
from ..base.workspace cimport Index, Workspace
from ..hessians.coordinates cimport Coordinates
from .base cimport Face, Penalty

import numpy as np

from ..base import numerics

cdef double EPSILON = numerics.EPSILON
#: Up to this share of a variable, a step's change of phi is integrated from the slopes.
cdef double SHORT_STEP = 1e-4

cdef enum:
    MOST_STEPS = 2200  # enough to double and halve through all of float64


cdef struct Expansion:
    double value, slope, curvature


cdef class Profile(Workspace):
    """phi on t >= 0, where it is differentiable. A slope above 0 at t = 0 gives exact zeros.

    A subclass in Python defines `derivatives(t)`, which returns phi(t) and its first two
    derivatives; a compiled one overrides `at`. Either sets `largest_slope` if phi' is bounded.
    """

    cdef public double largest_slope

    def __cinit__(self):
        self.largest_slope = INFINITY

    cdef Expansion at(self, double t) noexcept nogil:
        cdef Expansion found = Expansion(NAN, NAN, NAN)
        _call_derivatives(self, t, &found)
        return found


cdef void _call_derivatives(Profile profile, double t, Expansion* out) noexcept with gil:
    """An exception is printed, and leaves NaN, which ends the fit with an error."""
    out.value, out.slope, out.curvature = profile.derivatives(t)


cdef class Elementwise(Penalty):
    """On `size` variables, each a unit."""

    cdef Profile profile
    #: psi's factor, and its slope at zero.
    cdef double strength, threshold

    def __init__(self, Index size, Profile profile, double strength):
        if not (strength > 0 and profile.at(0).value == 0 < profile.at(1).value):
            raise ValueError("The strength must be positive, and phi must rise from phi(0) = 0.")
        self._become(size, profile, strength)

    cdef int _become(self, Index size, Profile profile, double strength) except -1 with gil:
        self.n_units, self.size, self.width = size, size, 1
        self.profile, self.strength = profile, strength
        self.threshold = self._at(0).slope
        self.needs_scaling = profile.largest_slope < INFINITY
        return 0

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        return self._become(count, (<Elementwise>whole).profile, (<Elementwise>whole).strength)

    cdef int scale(self, Penalty base, double factor) except -1 nogil:
        cdef double strength = factor * (<Elementwise>base).strength
        return self._become(base.size, (<Elementwise>base).profile, strength)

    cdef inline Expansion _at(self, double x) noexcept nogil:
        cdef Expansion d = self.profile.at(abs(x))
        cdef double factor = self.strength
        return Expansion(factor * d.value, factor * d.slope, factor * d.curvature)

    cdef double _minimiser(self, double h, double c) noexcept nogil:
        """Of psi(y) + h y^2 / 2 - c y, by Newton's method with bisection as its safeguard."""
        cdef double low = 0, high = INFINITY, t = 0, residual, proposed, size = abs(c)
        cdef Expansion d
        if size <= self.threshold:
            return 0
        for _ in range(MOST_STEPS):
            d = self._at(t)
            residual = d.slope + h * t - size
            if not abs(residual) > 2 * EPSILON * size or high - low <= EPSILON * low:
                break
            low, high = (t, high) if residual < 0 else (low, t)
            proposed = t - residual / (d.curvature + h)
            if not low < proposed < high:
                proposed = (low + high) / 2 if high < INFINITY else 2 * t + 1
            t = proposed
        return copysign(t, c)

    cdef double _change(self, double x, double y) noexcept nogil:
        cdef double step = abs(y) - abs(x), slopes
        if not abs(step) < SHORT_STEP * abs(x):
            return self._at(y).value - self._at(x).value if step else 0
        slopes = self._at(x).slope + 4 * self._at(abs(x) + step / 2).slope + self._at(y).slope
        return step * slopes / 6  # Simpson's rule

    cdef void fill_ridge(self, double* out) noexcept nogil:
        clear(out, self.size)

    cdef int find_face(self, const double* x, Face face) except -1 nogil:
        cdef Index j
        face.allocate(self.size, False)
        for j in range(self.size):
            if self.unit_free(j, x):
                face.free[face.count] = face.groups[face.count] = j
                face.slopes[face.count] = copysign(self._at(x[j]).slope, x[j])
                face.count += 1
        return 0

    cdef void curve_face(self, const double* x, const double* h, Face face) noexcept nogil:
        cdef Index k
        for k in range(face.count):
            face.diagonal[k] = self._at(x[face.free[k]]).curvature
            face.u[k] = face.w[k] = 0

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        return self._change(0 if x == NULL else x[u], y[u])

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        return x[u] != 0 or self.threshold == 0

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        if x[u] == 0:
            return abs(g[u]) - self.threshold
        return abs(g[u] + copysign(self._at(x[u]).slope, x[u]))

    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        out[u] = self._minimiser(h[u], h[u] * x[u] - g[u])

    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil:
        cdef double violation = max(self.unit_violation(u, x, g), 0.0)
        return 0.5 * violation * violation / h[u] if h[u] > 0 else 0

    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil:
        cdef double largest = self.strength * self.profile.largest_slope
        return largest / abs(g[u]) if abs(g[u]) > largest else 1

    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil:
        cdef double best = self._minimiser(0, -scale * g[u])
        return max(scale * g[u] * (x[u] - best) - self._change(x[u], best), 0.0)

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        if self.threshold > 0 and x[u] * y[u] <= 0:
            y[u] = 0

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        cdef double g = model.gradient(u), h = model.diagonal[u]
        cdef double y = self._minimiser(h, h * x[u] - g), step = y - x[u]
        if step == 0:
            return 0
        cdef double change = step * (g + 0.5 * h * step) + self._change(x[u], y)
        model.move(u, step)
        x[u] = y
        return max(-change, 0.0)

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        gains[0] = self.unit_violation(u, x, g)
        lengths[0] = abs(x[u]) if x[u] != 0 and abs(g[u]) <= self.threshold else INFINITY
        return gains[0] > 0

    def dual_norm(self, sizes):
        return sizes.max() / self.threshold if self.threshold else INFINITY

    def feasible(self, x):
        return x.copy()

    def unpenalised(self):
        return np.zeros(self.size, bool), np.zeros(self.size, bool)
