"""psi(x) = sum_j l1_j |x_j| + l2_j x_j^2 / 2, on the box lower <= x <= upper."""

from libc.math cimport INFINITY, isinf, sqrt

from ..hessians.coordinates cimport Coordinates

import numpy as np


cdef inline bint _free(Terms t, double x) noexcept nogil:
    return t.lower < x < t.upper and (x != 0 or t.l1 == 0)


cdef inline double _violation(Terms t, double x, double g) noexcept nogil:
    g += t.l2 * x
    cdef double up = -INFINITY if x >= t.upper else -g - (t.l1 if x >= 0 else -t.l1)
    cdef double down = -INFINITY if x <= t.lower else g + (t.l1 if x > 0 else -t.l1)
    return max(up, down)


cdef inline double _residual(Terms t, double x, double g, double h) noexcept nogil:
    cdef double violation = _violation(t, x, g)
    if violation <= 0:
        return 0
    if h + t.l2 > 0:
        return 0.5 * violation * (violation / (h + t.l2))
    return violation * abs(scalar_prox(t, x, g, 0) - x)


cdef class Separable(Penalty):
    """Each term is a number or an array per variable. A unit is `width` variables in a row."""

    def __init__(
        self, Index size, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf, Index width=1, table=None
    ):
        cdef Index j
        cdef Terms t
        if table is None:
            if all([getattr(term, "ndim", 0) == 0 for term in (l1, l2, lower, upper)]):
                table = np.array([[l1, l2, lower, upper]], np.float64)
            else:
                table = np.empty((size, 4))
                table[:, 0], table[:, 1], table[:, 2], table[:, 3] = l1, l2, lower, upper
        cdef const double[:, ::1] view = table
        self.table, self._terms, self._step = table, <const Terms*>&view[0, 0], len(table) > 1
        self.size, self.width, self.n_units = size, width, size // width
        self.smooth = self.polyhedral = True
        for j in range(view.shape[0]):
            t = self._terms[j]
            self.smooth &= t.l1 == 0 and isinf(t.lower) and isinf(t.upper)
            self.has_costless |= t.l1 == 0 and t.l2 == 0 and (isinf(t.lower) or isinf(t.upper))
            self.needs_scaling |= t.l1 > 0 and t.l2 == 0 and (isinf(t.lower) or isinf(t.upper))

    @property
    def ridge(self):
        """The curvature that psi adds to each variable."""
        return self.table[:, 1].repeat(1 if self._step else self.size)

    def restrict(self, units):
        """The penalty on `variables(units)`."""
        table = self.table[self.variables(units)] if self._step else self.table
        return type(self)(len(units) * self.width, width=self.width, table=table)

    def column(self, Index k):
        """The penalty on variable k of every unit."""
        table = self.table[k::self.width].copy() if self._step else self.table
        return Separable(self.n_units, table=table)

    def feasible(self, x):
        """The nearest point of the box."""
        return np.minimum(np.maximum(x, self.table[:, 2]), self.table[:, 3])

    def unpenalised(self):
        """Masks of the variables that can fall, and that can rise, for ever at no cost."""
        l1, l2, lower, upper = self.table.T
        costless = np.zeros(self.size, bool) | ((l1 == 0) & (l2 == 0))
        return costless & np.isinf(lower), costless & np.isinf(upper)

    def face(self, const double[::1] x):
        """The variables off the kinks; psi's gradient, and the ends of its smooth piece, there."""
        found, table = np.empty(self.size, np.intp), np.empty((3, self.size))
        cdef Index[::1] free = found
        cdef double[:, ::1] out = table
        cdef Index j, count = 0
        cdef Terms t
        for j in range(self.size):
            t = self.terms(j)
            if _free(t, x[j]):
                free[count] = j
                out[0, count] = t.l2 * x[j] + (t.l1 if x[j] > 0 else -t.l1)
                out[1, count] = max(t.lower, 0.0) if t.l1 > 0 and x[j] > 0 else t.lower
                out[2, count] = min(t.upper, 0.0) if t.l1 > 0 and x[j] < 0 else t.upper
                count += 1
        return found[:count], table[0, :count], table[1, :count], table[2, :count]

    cdef Index next_live(self, Index u, const double* x, const double* g) noexcept nogil:
        if self.width > 1:
            return Penalty.next_live(self, u, x, g)
        while u < self.size and x[u] == 0 and (
            abs(g[u]) < self.terms(u).l1 or _violation(self.terms(u), 0, g[u]) < 0
        ):
            u += 1
        return u

    cdef Index score_resting(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        cdef double violation
        while u < self.size and self.width == 1 and x[u] == 0 and h[u] > 0:
            violation = _violation(self.terms(u), 0, g[u])
            if violation >= 0:
                break
            out[u] = -violation * violation / h[u]
            u += 1
        return u

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        cdef double total = 0
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            total += scalar_change(self.terms(j), x[j] if x != NULL else 0.0, y[j])
        return total

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            if _free(self.terms(j), x[j]):
                return True
        return False

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        if self.width == 1:
            return _violation(self.terms(u), x[u], g[u])
        cdef double violation, worst = -INFINITY, squares = 0
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            violation = _violation(self.terms(j), x[j], g[j])
            worst = max(worst, violation)
            squares += violation * violation if violation > 0 else 0
        return sqrt(squares) if worst > 0 else worst

    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            out[j] = scalar_prox(self.terms(j), x[j], g[j], h[j])

    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil:
        cdef double total = 0
        cdef Index j
        for j in range(u * self.width, (u + 1) * self.width):
            total += _residual(self.terms(j), x[j], g[j], h[j])
        return total

    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil:
        cdef double scale = 1
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t = self.terms(j)
            if 0 < t.l1 < abs(g[j]) and (x[j] > t.lower if g[j] > 0 else x[j] < t.upper):
                scale = min(scale, t.l1 / abs(g[j]))
        return scale

    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil:
        cdef double total = 0, pull, best
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t = self.terms(j)
            pull = shrink(-scale * g[j], t.l1)
            # `best` attains the supremum in the conjugate.
            if t.l2 > 0:
                best = clip(t, pull / t.l2)
            else:
                best = clip(t, 0) if pull == 0 else t.upper if pull > 0 else t.lower
            if isinf(best):
                if t.l1 == 0:
                    total += _residual(t, x[j], g[j], h[j])
                    continue
                best = clip(t, 0)  # the scaled gradient overshoots l1 by rounding alone
            total += max(0.0, scalar_change(t, best, x[j]) + scale * g[j] * (x[j] - best))
        return total

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t = self.terms(j)
            y[j] = clip(t, 0 if t.l1 > 0 and x[j] * y[j] <= 0 else y[j])

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        cdef double decrease = 0, g, h, y, step
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t, g, h = self.terms(j), model.gradient(j), model.diagonal[j]
            y = scalar_prox(t, x[j], g, h)
            step = y - x[j]
            if step != 0:
                decrease -= step * (g + 0.5 * h * step) + scalar_change(t, x[j], y)
                model.move(j, step)
                x[j] = y
        return decrease

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        gains[0], lengths[0] = self.unit_violation(u, x, g), INFINITY
        if gains[0] <= 0 or self.width > 1:
            return gains[0] > 0
        cdef Terms t = self.terms(u)
        cdef double slope = g[u] + t.l2 * x[u]
        cdef bint up = x[u] < t.upper and slope + (t.l1 if x[u] >= 0 else -t.l1) < 0
        lengths[0] = t.upper - x[u] if up else x[u] - t.lower
        if t.l1 == 0 or (x[u] >= 0 if up else x[u] <= 0) or lengths[0] <= abs(x[u]):
            return 1
        gains[1], lengths[1] = gains[0] - 2 * t.l1, lengths[0] - abs(x[u])
        lengths[0] = abs(x[u])
        return 2 if gains[1] > 0 else 1
