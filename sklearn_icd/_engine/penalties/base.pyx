"""What the engine asks of a penalty psi, in terms of a few operations on one unit.

A unit is what selection rules pick: a variable, a feature's `width` variables, or a group.
Throughout, x is the point, g the gradient of the smooth part and h a curvature per variable.
"""

from libc.math cimport INFINITY

from ..base.workspace cimport (
    Scratch,
    borrow,
    double_array,
    doubles,
    give_back,
    index_array,
    indices,
    reserve,
)

import numpy as np


cdef class Face(Workspace):
    """The `count` variables that are `free` of the breakpoints and bounds, and psi around them. The
    others are the active set.

    `slopes` is its gradient. A polyhedral penalty's smooth piece ends at `lower` and `upper`.
    Another has, beside its ridge, the Hessian `diag(diagonal) - sum_g u_g w_g'` over `groups`.
    """

    cdef int allocate(self, Index size, bint polyhedral) except -1 nogil:
        self.count = 0
        reserve(self, &self.free, size)
        reserve(self, &self.slopes, size)
        if polyhedral:
            reserve(self, &self.lower, size)
            return reserve(self, &self.upper, size)
        reserve(self, &self.diagonal, size)
        reserve(self, &self.u, size)
        reserve(self, &self.w, size)
        return reserve(self, &self.groups, size)


cdef class Penalty(Workspace):
    """The base class. A subclass defines the methods that have no body here.

    One with its own `assessment` needs no `unit_residual`, `unit_scale` or `unit_gap`.
    """

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        """Become the penalty on some units of another of this class, which outlives this."""

    cdef int select_target(self, Penalty whole, Index target) except -1 nogil:
        """Become the penalty on one variable of every unit. Only for independent targets."""

    cdef int scale(self, Penalty base, double factor) except -1 nogil:
        """Become `factor` times another of this class, which outlives this. Only paths need it."""

    cdef void fill_ridge(self, double* out) noexcept nogil:
        """Write the curvature that psi adds to each variable everywhere."""

    cdef int find_face(self, const double* x, Face face) except -1 nogil:
        """Find all of the face but its Hessian."""

    cdef void curve_face(self, const double* x, const double* h, Face face) noexcept nogil:
        """Add its Hessian. Only if psi is not polyhedral."""

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        """psi(y) - psi(x) without cancellation; psi(y) if x is NULL."""

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        """Whether a variable of the unit is off the breakpoints and bounds."""

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        """The violation of the KKT conditions: the distance of -g from the subdifferential; inside
        it, minus that from its boundary."""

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
        """Project y on the smooth piece of psi that x lies on."""

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        """Minimise model + psi over the unit, in x and in the model. Return the decrease."""

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        """Write the slopes and lengths of up to two downhill pieces; return their number."""

    cdef double total_change(self, const double* x, const double* y) noexcept nogil:
        """psi(y) - psi(x); psi(y) if x is NULL."""
        cdef double total = 0
        cdef Index u
        for u in range(self.n_units):
            total += self.unit_change(u, x, y)
        return total

    cdef bint is_optimal(self, const double* x, const double* g) noexcept nogil:
        """Whether the KKT conditions hold, so that no unit can move downhill."""
        cdef Index u
        for u in range(self.n_units):
            if not self.unit_violation(u, x, g) <= 0:
                return False
        return True

    cdef int fill_prox(
        self, const double* x, const double* g, const double* h, double* out
    ) except -1 nogil:
        """Write the point after a proximal gradient step with curvatures h."""
        cdef Index u
        for u in range(self.n_units):
            self.unit_prox(u, x, g, h, out)
        return 0

    cdef int confine(self, const double* x, double* y) except -1 nogil:
        """Project y on the smooth piece of psi that x lies on."""
        cdef Index u
        for u in range(self.n_units):
            self.unit_confine(u, x, y)
        return 0

    cdef const double* reduced_gradient(self, const double* x, const double* g) noexcept nogil:
        """The gradient that units are scored by: g, unless a constraint couples them."""
        return g

    cdef Index partner(
        self, const Index* units, Index count, const double* x, const double* g
    ) noexcept nogil:
        """If `sum_constrained`: the unit that lets these gain the most against the constraint."""

    cdef bint can_fall(self, Index u, const double* x) noexcept nogil:
        """If `sum_constrained`: whether the unit is above its lower bound."""

    cdef Index count_variables(self, const Index* units, Index count) noexcept nogil:
        if self._starts == NULL:
            return count * self.width
        cdef Index k, size = 0
        for k in range(count):
            size += self._starts[units[k] + 1] - self._starts[units[k]]
        return size

    cdef void list_variables(self, const Index* units, Index count, Index* out) noexcept nogil:
        """Write the variables of some units, unit by unit."""
        cdef Index i, k
        for k in range(count):
            for i in range(self.first(units[k]), self.first(units[k] + 1)):
                out[0] = self.member(i)
                out += 1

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

    cdef int prepare(self, Coordinates model) except -1 nogil:
        """Get ready for `unit_descend` on this model."""
        return 0

    cdef void begin_sweep(self, Coordinates model, const double* x) noexcept nogil:
        """Note that x may have been moved by something other than `unit_descend`."""

    cdef void expect(self, Index j) noexcept nogil:
        """A hint that a sweep will come to this variable."""

    cdef double unit_score(
        self, Index u, Score kind, const double* x, const double* g, const double* h,
        double* scratch,
    ) noexcept nogil:
        """The greedy score. It is negative at an optimal breakpoint, and the more so the safer."""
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

    def blank(self):
        """A penalty of this class, to `select` with."""
        cdef Penalty blank = type(self).__new__(type(self))
        blank.polyhedral = self.polyhedral
        return blank

    def times(self, double factor):
        """A multiple of psi."""
        cdef Penalty multiple = self.blank()
        multiple.whole, multiple.sum_constrained = self, self.sum_constrained
        multiple._starts_array, multiple._members_array = self._starts_array, self._members_array
        multiple.scale(self, factor)
        return multiple

    def dual_norm(self, sizes):
        """The least multiple of psi's breakpoints that holds x at zero against any gradient whose
        entries have these sizes. Variables without a breakpoint are left out; infinite if all
        are."""
        raise NotImplementedError

    def become(self, double factor):
        """Of a result of `times`: change its factor."""
        self.scale(self.whole, factor)

    def restrict(self, units):
        """The penalty on `variables(units)`."""
        cdef Penalty part = self.blank()
        units = np.ascontiguousarray(units)
        part.select(self, indices(units), len(units))
        part.whole = self
        return part

    def polytope(self):
        """psi as a `Polytope`; None if it is not one."""
        return None

    def unconstrained(self):
        """The same without a constraint on the sum."""
        return self

    @property
    def starts(self):
        """Where each unit begins among the `members`; None if all are `width` in a row."""
        if self._starts_array is not None:
            return self._starts_array
        return index_array(self._starts, self.n_units + 1)

    @property
    def members(self):
        if self._members_array is not None:
            return self._members_array
        return index_array(self._members, self.size)

    @property
    def ridge(self):
        result = np.empty(self.size)
        self.fill_ridge(doubles(result, 0))
        return result

    def assess(self, x, g, h):
        """The fields of `Assessment`, as a dict."""
        cdef const double* point = doubles(x, self.size)
        cdef const double* gradient = doubles(g, self.size)
        cdef const double* curvatures = doubles(h, self.size)
        cdef Scratch scratch
        cdef Assessment out = self.assessment(
            point, gradient, curvatures, <Index*>borrow(&scratch, self.size)
        )
        give_back(&scratch)
        return out

    def reduced(self, x, g):
        return double_array(
            self.reduced_gradient(doubles(x, self.size), doubles(g, self.size)), self.size
        )

    def value(self, x):
        """psi(x)."""
        return self.total_change(NULL, doubles(x, self.size))

    def change(self, x, y):
        """psi(y) - psi(x)."""
        return self.total_change(doubles(x, self.size), doubles(y, self.size))

    def prox(self, x, g, h):
        """The point after a proximal gradient step with curvatures h."""
        result = np.empty(self.size)
        cdef Index size = self.size
        self.fill_prox(doubles(x, size), doubles(g, size), doubles(h, size), doubles(result, 0))
        return result

    def face(self, x):
        """The `Face`'s free variables, slopes, and lower and upper ends or None."""
        cdef Face face = Face()
        self.find_face(doubles(x, self.size), face)
        return (
            index_array(face.free, face.count),
            double_array(face.slopes, face.count),
            double_array(face.lower, face.count),
            double_array(face.upper, face.count),
        )

    def face_curvature(self, x, h):
        """A diagonal that bounds psi's Hessian on its face, for each variable."""
        result = self.ridge
        cdef double* out = doubles(result, 0)
        cdef Face face = Face()
        cdef Index k
        if not self.polyhedral:
            self.find_face(doubles(x, self.size), face)
            self.curve_face(doubles(x, self.size), doubles(h, self.size), face)
            for k in range(face.count):
                out[face.free[k]] += face.diagonal[k]
        return result

    def violations(self, x, g):
        """`unit_violation` of every unit."""
        result = np.empty(self.n_units)
        self.fill_violations(doubles(x, self.size), doubles(g, self.size), doubles(result, 0))
        return result

    def scores(self, Score kind, x, g, h):
        """`unit_score` of every unit."""
        result, scratch = np.empty(self.n_units), np.empty(self.size)
        self.fill_scores(
            kind, doubles(x, self.size), doubles(g, self.size), doubles(h, self.size), False,
            doubles(scratch, 0), doubles(result, 0),
        )
        return result

    def feasible(self, x):
        """A point near x where psi is finite. A smooth penalty needs none."""
        raise NotImplementedError

    def unpenalised(self):
        """If it `has_unpenalised`: masks of the variables that may fall, and rise, at no cost."""
        raise NotImplementedError

    def multiplier(self, x, g):
        """If it is `sum_constrained`: the Lagrange multiplier of that constraint."""
        raise NotImplementedError

    def variables(self, units):
        """The variables of some units, unit by unit."""
        units = np.ascontiguousarray(units)
        result = np.empty(self.count_variables(indices(units), len(units)), np.intp)
        self.list_variables(indices(units), len(units), indices(result))
        return result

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
