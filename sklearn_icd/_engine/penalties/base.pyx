"""What the engine asks of a penalty psi, in terms of a few operations on one unit.

A unit is what selection rules pick: a variable, a feature's `width` variables, or a group.
Throughout, x is the point, g the gradient of the smooth part and h a curvature per variable.
"""

from libc.math cimport INFINITY

import numpy as np


cdef class Penalty:
    """The base class. A subclass defines the `unit_` methods that have no body here.

    One with its own `assessment` needs no `unit_residual`, `unit_scale` or `unit_gap`.
    """

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        """psi(y) - psi(x) without cancellation; psi(y) if x is NULL."""

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        """Whether a variable of the unit is off the kinks and bounds."""

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        """The distance of -g from the subdifferential; inside it, minus that from its rim."""

    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        """Write the minimiser of g.(y - x) + h |y - x|^2 / 2 + psi(y)."""

    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil:
        """violation^2 / (2 h): a measure of optimality in the units of the objective."""

    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil:
        """The largest s <= 1 for which -s g is a subgradient of psi's norm part."""

    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil:
        """psi(x) + psi*(-s g) + s g.x, or the residual where the unit is unpenalised."""

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        """Pull y back to the smooth piece of psi that x lies on."""

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        """Minimise model + psi over the unit, in x and in the model. Return the decrease."""

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        """Write the slopes and lengths of up to two downhill pieces; return their number."""

    cdef void fill_violations(self, const double* x, const double* g, double* out) noexcept nogil:
        cdef Index u
        for u in range(self.n_units):
            out[u] = self.unit_violation(u, x, g)

    cdef void fill_scores(
        self, Score kind, const double* x, const double* g, const double* h, bint free_first,
        double* scratch, double* out,
    ) noexcept nogil:
        cdef Index u
        for u in range(self.n_units):
            if free_first and self.unit_free(u, x):
                out[u] = INFINITY
            else:
                out[u] = self.unit_score(u, kind, x, g, h, scratch)

    cdef int prepare(self, Coordinates model) except -1:
        """Get ready for `unit_descend` on this model."""
        return 0

    cdef void begin_sweep(self, Coordinates model, const double* x) noexcept nogil:
        """Note that x may have been moved by something other than `unit_descend`."""

    cdef double unit_score(
        self, Index u, Score kind, const double* x, const double* g, const double* h,
        double* scratch,
    ) noexcept nogil:
        """The greedy score. It is negative at an optimal kink, and the more so the safer."""
        cdef double score = 0, step, violation = self.unit_violation(u, x, g)
        cdef Index i, j
        if violation <= 0:
            step = h[self.member(self.first(u))]
            return -violation * violation / step if step > 0 else -INFINITY
        if kind == SLOPE:
            return violation * violation
        self.unit_prox(u, x, g, h, scratch)
        for i in range(self.first(u), self.first(u + 1)):
            j = self.member(i)
            step = scratch[j] - x[j]
            score += step * step if kind == LENGTH else -step * (g[j] + 0.5 * h[j] * step)
        if kind == DECREASE:
            score -= self.unit_change(u, x, scratch)
        return max(score, 0.0)

    cdef Assessment assessment(
        self, const double* x, const double* g, const double* h, Index* scratch
    ) noexcept nogil:
        """`scratch` has room for every variable."""
        cdef Assessment out = Assessment(0, 0, 0, 1, 0, INFINITY)
        cdef Index i, u, live = 0
        for u in range(self.n_units):
            if self.unit_zero(u, x) and self.unit_violation(u, x, g) < 0:
                continue
            scratch[live] = u
            live += 1
            out.value += self.unit_change(u, NULL, x)
            out.residual += self.unit_residual(u, x, g, h)
            out.scale = min(out.scale, self.unit_scale(u, x, g))
            if self.unit_free(u, x):
                out.free += self.first(u + 1) - self.first(u)
        for i in range(live):
            out.scaled_gap += self.unit_gap(scratch[i], x, g, h, out.scale)
        if out.scale == 1:
            out.gap = out.scaled_gap
        elif not self.needs_scaling:
            out.gap = 0
            for i in range(live):
                out.gap += self.unit_gap(scratch[i], x, g, h, 1)
        return out

    def assess(self, const double[::1] x, const double[::1] g, const double[::1] h):
        """The fields of `Assessment`, as a dict."""
        cdef Index[::1] scratch = np.empty(self.size, np.intp)
        cdef Assessment out
        with nogil:
            out = self.assessment(&x[0], &g[0], &h[0], &scratch[0])
        return out

    def reduced(self, x, g):
        """The gradient that units are scored by: g, unless a constraint couples them."""
        return g

    def value(self, const double[::1] x):
        """psi(x)."""
        cdef double total = 0
        cdef Index u
        for u in range(self.n_units):
            total += self.unit_change(u, NULL, &x[0])
        return total

    def change(self, const double[::1] x, const double[::1] y):
        """psi(y) - psi(x)."""
        cdef double total = 0
        cdef Index u
        for u in range(self.n_units):
            total += self.unit_change(u, &x[0], &y[0])
        return total

    def prox(self, const double[::1] x, const double[::1] g, const double[::1] h):
        """The point after a proximal gradient step with curvatures h."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef Index u
        for u in range(self.n_units):
            self.unit_prox(u, &x[0], &g[0], &h[0], &out[0])
        return result

    def confine(self, const double[::1] x, y):
        """The point near y on the smooth piece of psi that x lies on."""
        result = np.array(y)
        cdef double[::1] out = result
        cdef Index u
        for u in range(self.n_units):
            self.unit_confine(u, &x[0], &out[0])
        return result

    def free(self, const double[::1] x):
        """A mask of the units that are off the kinks and bounds."""
        result = np.empty(self.n_units, np.uint8)
        cdef unsigned char[::1] out = result
        cdef Index u
        for u in range(self.n_units):
            out[u] = self.unit_free(u, &x[0])
        return result.view(bool)

    def violations(self, const double[::1] x, const double[::1] g):
        """`unit_violation` of every unit."""
        result = np.empty(self.n_units)
        cdef double[::1] out = result
        with nogil:
            self.fill_violations(&x[0], &g[0], &out[0])
        return result

    def doubtful(
        self, const double[::1] x, const double[::1] g, const double[::1] norms, double radius,
        bint only_zeros_safe,
    ):
        """The units that could violate if g were off by `radius` times their norm."""
        result = np.empty(self.n_units, np.intp)
        cdef Index[::1] out = result
        cdef double[::1] violations = np.empty(self.n_units)
        cdef Index u, count = 0
        with nogil:
            self.fill_violations(&x[0], &g[0], &violations[0])
            for u in range(self.n_units):
                out[count] = u
                count += violations[u] >= -radius * norms[u] or (
                    only_zeros_safe and not self.unit_zero(u, &x[0])
                )
        return result[:count]

    def scores(self, Score kind, const double[::1] x, const double[::1] g, const double[::1] h):
        """`unit_score` of every unit."""
        return self.working_scores(kind, x, g, h, False)[0]

    def working_scores(
        self, Score kind, const double[::1] x, const double[::1] g, const double[::1] h,
        bint free_first=True,
    ):
        """The scores with the free units at infinity, their number, and that of other violators."""
        result = np.empty(self.n_units)
        cdef double[::1] out = result, scratch = np.empty(self.size)
        cdef Index u, n_free = 0, n_violators = 0
        with nogil:
            self.fill_scores(kind, &x[0], &g[0], &h[0], free_first, &scratch[0], &out[0])
            for u in range(self.n_units):
                n_free += out[u] == INFINITY
                n_violators += (out[u] > 0) & (out[u] < INFINITY)
        return result, n_free, n_violators

    def variables(self, units):
        """The variables of some units, unit by unit."""
        if self.starts is None:
            if self.width == 1:
                return units
            return (units[:, None] * self.width + np.arange(self.width)).ravel()
        sizes = self.starts[units + 1] - self.starts[units]
        offsets = np.repeat(self.starts[units + 1] - np.cumsum(sizes), sizes)
        return self.members[np.arange(len(offsets)) + offsets]

    def per_unit(self, values, ufunc=np.add):
        """Reduce values per variable to values per unit."""
        if self.starts is not None:
            return ufunc.reduceat(values[self.members], self.starts[:self.n_units])
        return values if self.width == 1 else ufunc.reduce(values.reshape(-1, self.width), axis=1)

    def per_variable(self, values):
        """Repeat values per unit for each of its variables."""
        if self.starts is None:
            return values if self.width == 1 else np.repeat(values, self.width)
        out = np.empty(self.size, values.dtype)
        out[self.members] = values.repeat(self.starts[1:] - self.starts[:self.n_units])
        return out
