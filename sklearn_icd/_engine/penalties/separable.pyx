"""psi(x) = sum_j l1_j |x_j| + l2_j x_j^2 / 2, on the box lower <= x <= upper."""

from libc.math cimport INFINITY, isinf, sqrt

from ..base.line cimport prefetch
from ..base.workspace cimport double_array, doubles, reserve_bytes
from ..hessians.coordinates cimport Coordinates
from .base cimport Assessment, Face, Score

import numpy as np

from .polytope import Polytope

# Signs and bounds follow no pattern that a CPU could predict, so they index tables.
cdef double[2] SIGN = [-1, 1]
cdef double[2] TINY_STEP = [0, -INFINITY]


cdef inline bint _free(Terms t, double x) noexcept nogil:
    return (t.lower < x) & (x < t.upper) & ((x != 0) | (t.l1 == 0))


cdef inline double _violation(Terms t, double x, double g) noexcept nogil:
    g += t.l2 * x
    cdef double up = TINY_STEP[x >= t.upper] - g - SIGN[x >= 0] * t.l1
    cdef double down = TINY_STEP[x <= t.lower] + g + SIGN[x > 0] * t.l1
    return max(up, down)


cdef inline double _residual(Terms t, double x, double g, double h) noexcept nogil:
    cdef double violation = _violation(t, x, g)
    if violation <= 0:
        return 0
    if h + t.l2 > 0:
        return 0.5 * violation * (violation / (h + t.l2))
    return violation * abs(scalar_prox(t, x, g, 0) - x)


cdef inline double _decrease(Terms t, double x, double g, double h, double y) noexcept nogil:
    """By how much the move from x to y lowers the model."""
    return (x - y) * (g + 0.5 * h * (y - x)) - scalar_change(t, x, y)


cdef inline double _gap(Terms t, double x, double g, double h, double scale) noexcept nogil:
    cdef double best, shrunk = soft_threshold(-scale * g, t.l1)
    # `best` attains the supremum in the conjugate.
    if t.l2 > 0:
        best = clip(t, shrunk / t.l2)
    else:
        best = clip(t, 0) if shrunk == 0 else t.upper if shrunk > 0 else t.lower
    if isinf(best):
        if t.l1 == 0:
            return _residual(t, x, g, h)
        best = clip(t, 0)  # the scaled gradient overshoots l1 by rounding alone
    return max(0.0, scalar_change(t, best, x) + scale * g * (x - best))


cdef class Separable(Penalty):
    """Each term is a number or an array per variable. A unit is `width` variables in a row."""

    def __init__(
        self, Index size, l1=0.0, l2=0.0, lower=-INFINITY, upper=INFINITY, Index width=1, table=None
    ):
        self.size, self.width, self.n_units = size, width, size // width
        if table is None:
            self._tabulate((l1, l2, lower, upper))
        else:
            self._table, self._step = table, len(table) > 1
            self._terms = <const Terms*>doubles(table, 4 * size if self._step else 4)
        self._survey_terms()

    cdef int _tabulate(self, tuple terms) except -1:
        cdef Index j, k, rows
        cdef const double* column
        self._step = any([getattr(term, "ndim", 0) for term in terms])
        rows = self.size if self._step else 1
        reserve_bytes(self, <void**>&self.selected, rows * sizeof(Terms))
        cdef double* table = <double*>self.selected
        cdef double constant
        for k in range(4):
            if getattr(terms[k], "ndim", 0):
                values = np.ascontiguousarray(terms[k], np.float64)
                column = doubles(values, rows)
                for j in range(rows):
                    table[4 * j + k] = column[j]
            else:
                constant = terms[k]
                for j in range(rows):
                    table[4 * j + k] = constant
        self._terms = self.selected
        return 0

    cdef void _survey_terms(self) noexcept nogil:
        cdef Index j
        cdef Terms t
        cdef bint open_ended
        self.polyhedral, self.smooth = True, not self.sum_constrained
        self.has_unpenalised, self.needs_scaling, self.is_plain_box = False, False, True
        for j in range(self.size if self._step else 1):
            t = self._terms[j]
            open_ended = (t.l2 == 0) & (t.upper - t.lower == INFINITY)
            self.smooth &= (t.l1 == 0) & (t.lower == -INFINITY) & (t.upper == INFINITY)
            self.has_unpenalised |= open_ended & (t.l1 == 0)
            self.is_plain_box &= (t.l1 == 0) & (t.l2 == 0) & (t.upper - t.lower < INFINITY)
            self.needs_scaling |= open_ended & (t.l1 > 0)

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        cdef const Terms* terms = (<Separable>whole)._terms
        cdef Index u, k, width = whole.width
        self.n_units, self.width, self.size = count, width, count * width
        self._terms, self._step = terms, (<Separable>whole)._step
        if self._step:
            reserve_bytes(self, <void**>&self.selected, self.size * sizeof(Terms))
            for u in range(count):
                for k in range(width):
                    self.selected[u * width + k] = terms[units[u] * width + k]
            self._terms = self.selected
        self._survey_terms()
        return 0

    cdef int select_target(self, Penalty whole, Index target) except -1 nogil:
        cdef Index u
        self.n_units, self.size, self.width, self._step = whole.n_units, whole.n_units, 1, 1
        reserve_bytes(self, <void**>&self.selected, self.size * sizeof(Terms))
        for u in range(self.size):
            self.selected[u] = (<Separable>whole).terms(u * whole.width + target)
        self._terms = self.selected
        self._survey_terms()
        return 0

    cdef int scale(self, Penalty base, double factor) except -1 nogil:
        cdef Index j
        cdef Terms t
        self.n_units, self.size, self.width = base.n_units, base.size, base.width
        self._step = (<Separable>base)._step
        cdef Index rows = self.size if self._step else 1
        reserve_bytes(self, <void**>&self.selected, rows * sizeof(Terms))
        for j in range(rows):
            t = (<Separable>base).terms(j)
            self.selected[j] = Terms(factor * t.l1, factor * t.l2, t.lower, t.upper)
        self._terms = self.selected
        self._survey_terms()
        return 0

    cdef void fill_ridge(self, double* out) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            out[j] = self.terms(j).l2

    @property
    def table(self):
        """The four terms, in one row for all variables or in a row for each."""
        if self._table is not None:
            return self._table
        rows = self.size if self._step else 1
        return double_array(<const double*>self._terms, 4 * rows).reshape(rows, 4)

    def polytope(self):
        terms = np.broadcast_to(self.table, (self.size, 4)).T.copy()
        return Polytope(*terms, self.size * self.sum_constrained)

    def dual_norm(self, sizes):
        cdef const double* size = doubles(sizes, self.size)
        cdef double largest = -1
        cdef Index j
        for j in range(self.size):
            if self.terms(j).l1 > 0:
                largest = max(largest, size[j] / self.terms(j).l1)
        return largest if largest >= 0 else INFINITY

    def feasible(self, x):
        """The nearest point of the box."""
        result = x.copy()
        cdef double* y = doubles(result, self.size)
        cdef Index j
        for j in range(self.size):
            y[j] = clip(self.terms(j), y[j])
        return result

    def unpenalised(self):
        """Masks of the variables that can fall, and that can rise, for ever at no cost."""
        unpenalised = np.zeros(self.size, bool)
        if not self.has_unpenalised:
            return unpenalised, unpenalised
        l1, l2, lower, upper = self.table.T
        unpenalised |= (l1 == 0) & (l2 == 0)
        return unpenalised & np.isinf(lower), unpenalised & np.isinf(upper)

    cdef int find_face(self, const double* x, Face face) except -1 nogil:
        cdef Index j, k = 0
        cdef Terms t
        face.allocate(self.size, True)
        for j in range(self.size):
            t = self.terms(j)
            if _free(t, x[j]):
                face.free[k] = j
                face.slopes[k] = t.l2 * x[j] + (t.l1 if x[j] > 0 else -t.l1)
                face.lower[k] = max(t.lower, 0.0) if t.l1 > 0 and x[j] > 0 else t.lower
                face.upper[k] = min(t.upper, 0.0) if t.l1 > 0 and x[j] < 0 else t.upper
                k += 1
        face.count = k
        return 0

    cdef double total_change(self, const double* x, const double* y) noexcept nogil:
        cdef double total = 0
        cdef Index j
        for j in range(self.size):
            total += scalar_change(self.terms(j), x[j] if x != NULL else 0.0, y[j])
        return total

    cdef bint is_optimal(self, const double* x, const double* g) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            if not _violation(self.terms(j), x[j], g[j]) <= 0:
                return False
        return True

    cdef Assessment assessment(
        self, const double* x, const double* g, const double* h, Index* scratch
    ) noexcept nogil:
        cdef Assessment out = Assessment(0, 0, 0, 1, 0, INFINITY)
        cdef Index i, j, live = 0
        cdef Terms t
        if self.smooth and not self.has_unpenalised:
            return self._ridge_assessment(x, g, h)
        if self.is_plain_box:
            return self._box_assessment(x, g, h)
        cdef bint plain = self._is_plain_l1()
        cdef double excess, steepest = 0, l1 = self._terms.l1
        for j in range(self.size):
            if plain and x[j] == 0:  # whether it violates follows no pattern
                excess, steepest = max(abs(g[j]), l1) - l1, max(abs(g[j]), steepest)
                out.residual += 0.5 * excess * (excess / (h[j] or INFINITY))
                continue
            t = self.terms(j)
            if abs(g[j]) < t.l1 and x[j] == 0:
                continue
            # A variable that is pressed against a bound where psi is zero adds nothing either.
            scratch[live] = j
            live += (_violation(t, x[j], g[j]) >= 0) | ((x[j] != 0) & (t.l1 + t.l2 > 0))
        if steepest > l1:
            out.scale = l1 / steepest
        for i in range(live):
            j = scratch[i]
            t = self.terms(j)
            out.value += scalar_change(t, 0, x[j])
            out.residual += _residual(t, x[j], g[j], h[j])
            out.free += _free(t, x[j])
            if 0 < t.l1 < out.scale * abs(g[j]) and (
                x[j] > t.lower if g[j] > 0 else x[j] < t.upper
            ):
                out.scale = t.l1 / abs(g[j])
        out.scaled_gap = self._total_gap(x, g, h, scratch, live, out.scale)
        if out.scale == 1:
            out.gap = out.scaled_gap
        elif not self.needs_scaling:
            out.gap = self._total_gap(x, g, h, scratch, live, 1)
        return out

    cdef bint _is_plain_l1(self) noexcept nogil:
        cdef Terms t = self._terms[0]
        return not self._step and t.l2 == 0 < t.l1 and t.lower == -INFINITY and t.upper == INFINITY

    cdef Assessment _box_assessment(
        self, const double* x, const double* g, const double* h
    ) noexcept nogil:
        """Without branches, since which bounds bind follows no pattern."""
        cdef double gap = 0, residual = 0, own
        cdef Index j, free = 0
        cdef Terms t
        for j in range(self.size):
            t = self.terms(j)
            own = max(g[j] * (x[j] - t.lower), g[j] * (x[j] - t.upper))
            gap += own
            residual += (own > 0) * (0.5 * g[j] * (g[j] / h[j])) if h[j] > 0 else own
            free += (t.lower < x[j]) & (x[j] < t.upper)
        return Assessment(0, residual, free, 1, gap, gap)

    cdef double _total_gap(
        self, const double* x, const double* g, const double* h, const Index* live, Index count,
        double scale,
    ) noexcept nogil:
        cdef double total = 0
        cdef Index i
        for i in range(count):
            total += _gap(self.terms(live[i]), x[live[i]], g[live[i]], h[live[i]], scale)
        return total

    cdef Assessment _ridge_assessment(
        self, const double* x, const double* g, const double* h
    ) noexcept nogil:
        cdef double value = 0, residual = 0, gap = 0, l2, slope
        cdef Index j
        for j in range(self.size):
            l2 = self.terms(j).l2
            slope = g[j] + l2 * x[j]
            value += l2 * x[j] * x[j]
            residual += slope * (slope / (h[j] + l2))
            gap += slope * (slope / l2)
        return Assessment(value / 2, residual / 2, self.size, 1, gap / 2, gap / 2)

    cdef void fill_violations(self, const double* x, const double* g, double* out) noexcept nogil:
        cdef Index j
        if self.width > 1:
            Penalty.fill_violations(self, x, g, out)
            return
        for j in range(self.size):
            out[j] = _violation(self.terms(j), x[j], g[j])

    cdef void fill_scores(
        self, Score kind, const double* x, const double* g, const double* h, bint free_first,
        double* scratch, double* out,
    ) noexcept nogil:
        cdef double violation, y
        cdef Index j
        cdef Terms t
        if self.width > 1 or kind != Score.DECREASE:
            Penalty.fill_scores(self, kind, x, g, h, free_first, scratch, out)
            return
        cdef bint plain = self._is_plain_l1()
        cdef double l1 = self._terms.l1
        for j in range(self.size if plain else 0):  # apart, so that compilers vectorise it
            violation = abs(g[j]) - l1
            out[j] = violation * (abs(violation) - 0.5 * max(violation, 0.0)) / h[j]
        for j in range(self.size):
            if plain and x[j] == 0 and h[j] > 0:
                continue
            t = self.terms(j)
            if t.lower == -INFINITY and t.upper == INFINITY and x[j] == 0 and t.l1 > 0 < h[j]:
                violation = abs(g[j]) - t.l1
                out[j] = violation * abs(violation) / (
                    h[j] + (violation > 0) * (h[j] + 2 * t.l2)
                )
            elif free_first & _free(t, x[j]):
                out[j] = INFINITY
            else:
                violation = _violation(t, x[j], g[j])
                if violation <= 0:
                    out[j] = -violation * violation / h[j] if h[j] > 0 else -INFINITY
                else:
                    y = scalar_prox(t, x[j], g[j], h[j])
                    out[j] = max(0.0, _decrease(t, x[j], g[j], h[j], y))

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

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t = self.terms(j)
            y[j] = clip(t, 0 if t.l1 > 0 and x[j] * y[j] <= 0 else y[j])

    cdef void expect(self, Index j) noexcept nogil:
        prefetch(&self._terms[j * self._step].l1)
        prefetch(&self._terms[j * self._step].upper)

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        cdef double decrease = 0, g, h, y, step
        cdef Index j
        cdef Terms t
        for j in range(u * self.width, (u + 1) * self.width):
            t, g, h = self.terms(j), model.gradient(j), model.diagonal[j]
            y = scalar_prox(t, x[j], g, h)
            step = y - x[j]
            if step != 0:
                decrease += _decrease(t, x[j], g, h, y)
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
