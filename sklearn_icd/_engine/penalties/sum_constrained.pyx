"""A separable penalty, and the constraint that the sum of the variables does not change.

This is the SVM's dual with an intercept. The constraint's multiplier, which is the intercept,
is added to the gradient; then the separable penalty's formulas hold.

References
----------
R.-E. Fan, P.-H. Chen and C.-J. Lin, "Working set selection using second order information for
training support vector machines", Journal of Machine Learning Research, 2005.
"""

from libc.math cimport INFINITY, isinf

from ..base.vectors cimport any_nonzero
from ..base.workspace cimport Index, doubles, reserve
from ..hessians.coordinates cimport Coordinates
from ..matrices.pairs cimport best_partner, shift_pair
from .base cimport Assessment, Penalty
from .separable cimport Separable, Terms

from ..base.numerics import SUM_ROUNDING

#: A sweep moves only the variables whose violation is above this share of the largest.
cdef double WORTH_MOVING = 0.4
#: No variable counts as flatter than this share of the most curved one.
cdef double FLATTEST = 1e-12
#: The depth of a variable without bounds.
cdef double DEEPEST = 1e100
#: The variables' room to move is one-sided if it is so many times as large in one direction.
cdef double ONE_SIDED = 100
#: What a move of a pair costs for each variable, and beside that.
cdef double PAIR_COST = 4, CALLS_COST = 100

cdef enum:
    BISECTIONS = 60


cdef struct Extremes:
    # The least slope of a variable that can rise, and the greatest of one that can fall.
    double least, greatest
    Index riser, faller


cdef inline double _rising(Terms t, double x) noexcept nogil:
    """The penalty's slope on the way up; infinite if there is none."""
    return t.l2 * x + (t.l1 if x >= 0 else -t.l1) if x < t.upper else INFINITY


cdef inline double _falling(Terms t, double x) noexcept nogil:
    return t.l2 * x + (t.l1 if x > 0 else -t.l1) if x > t.lower else -INFINITY


cdef inline double _next_breakpoint(Terms t, double x, double direction) noexcept nogil:
    if t.l1 > 0 and x * direction < 0:
        return 0
    return t.upper if direction > 0 else t.lower


cdef class SumConstrainedBox(Separable):
    """Its box holds zero. Its sweeps need the block's dense Hessian."""

    cdef double* shifted
    # During a sweep: each variable's `_rising` and `_falling`;
    # its curvature; and the extreme slopes.
    cdef double* rise
    cdef double* fall
    cdef double* curvature
    cdef double least, greatest
    # During a proximal step: the reciprocals of the curvatures.
    cdef double* inverse
    #: Whether that step is a projection on a face.
    cdef bint on_face

    def __cinit__(self):
        self.sum_constrained = True

    def __init__(self, *arguments, **keywords):
        Separable.__init__(self, *arguments, **keywords)
        reserve(self, &self.shifted, self.size)

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        reserve(self, &self.shifted, count)
        return Separable.select(self, whole, units, count)

    def unconstrained(self):
        return Separable(self.size, table=self.table)

    cdef Extremes _extremes(
        self, const Index* units, Index count, const double* x, const double* g
    ) noexcept nogil:
        """Among some units, or the first for NULL."""
        cdef Extremes found = Extremes(INFINITY, -INFINITY, 0, 0)
        cdef Index j, k
        cdef double up, down
        cdef Terms t
        for k in range(count):
            j = units[k] if units != NULL else k
            t = self.terms(j)
            up, down = g[j] + _rising(t, x[j]), g[j] + _falling(t, x[j])
            if up < found.least:
                found.least, found.riser = up, j
            if down > found.greatest:
                found.greatest, found.faller = down, j
        return found

    cdef double _multiplier(self, const double* x, const double* g) noexcept nogil:
        """Minus the mean slope of the free variables, or the middle of the range that is left.

        The nearer a variable is to a bound, the less it counts, since it may belong there.
        """
        cdef double depth, total = 0, weight = 0, above = 0, below = 0
        cdef Index j
        cdef Extremes found
        cdef Terms t
        for j in range(self.size):
            t = self.terms(j)
            above, below = above + (t.upper - x[j]), below + (x[j] - t.lower)
            depth = min(x[j] - t.lower, t.upper - x[j], abs(x[j]) if t.l1 > 0 else DEEPEST)
            if depth > 0:
                total += depth * depth * (g[j] + _rising(t, x[j]))
                weight += depth * depth
        if weight and max(above, below) > ONE_SIDED * min(above, below):
            return self._safer_multiplier(x, g, -total / weight, above > below)
        if weight:
            return -total / weight
        found = self._extremes(NULL, self.size, x, g)
        if isinf(found.least) or isinf(found.greatest):
            if not isinf(found.least):
                return -found.least
            return 0 if isinf(found.greatest) else -found.greatest
        return -0.5 * (found.least + found.greatest)

    cdef double _safer_multiplier(
        self, const double* x, const double* g, double mean, bint upwards
    ) noexcept nogil:
        """The one that leaves no KKT violation in the direction with more room, if its gap is less.

        A violation adds its product with the room to the gap. Under very unequal class weights,
        the mean would leave a gap that no step can remove.
        """
        cdef Extremes found = self._extremes(NULL, self.size, x, g)
        cdef double safe = -found.least if upwards else -found.greatest
        return safe if self._gap_bound(x, g, safe) < self._gap_bound(x, g, mean) else mean

    cdef double _gap_bound(
        self, const double* x, const double* g, double multiplier
    ) noexcept nogil:
        cdef double up, down, total = 0
        cdef Index j
        cdef Terms t
        for j in range(self.size):
            t = self.terms(j)
            up, down = g[j] + _rising(t, x[j]) + multiplier, g[j] + _falling(t, x[j]) + multiplier
            if up < 0:
                total -= up * (t.upper - x[j])
            elif down > 0:
                total += down * (x[j] - t.lower)
        return total

    def multiplier(self, x, g):
        """The estimate of the constraint's multiplier."""
        return self._multiplier(doubles(x, self.size), doubles(g, self.size))

    cdef const double* reduced_gradient(self, const double* x, const double* g) noexcept nogil:
        cdef double multiplier = self._multiplier(x, g)
        cdef Index j
        for j in range(self.size):
            self.shifted[j] = g[j] + multiplier
        return self.shifted

    cdef Assessment assessment(
        self, const double* x, const double* g, const double* h, Index* scratch
    ) noexcept nogil:
        return Separable.assessment(self, x, self.reduced_gradient(x, g), h, scratch)

    cdef bint is_optimal(self, const double* x, const double* g) noexcept nogil:
        cdef Extremes found = self._extremes(NULL, self.size, x, g)
        return found.greatest <= found.least

    cdef Index partner(
        self, const Index* units, Index count, const double* x, const double* g
    ) noexcept nogil:
        cdef Extremes own = self._extremes(units, count, x, g)
        cdef Extremes best = self._extremes(NULL, self.size, x, g)
        cdef bint rising = best.greatest - own.least >= own.greatest - best.least
        return best.faller if rising else best.riser

    cdef bint can_fall(self, Index u, const double* x) noexcept nogil:
        """Between its bounds, a variable goes by the last `reduced_gradient`."""
        cdef Terms t = self.terms(u)
        return x[u] > t.lower and (x[u] >= t.upper or self.shifted[u] > 0)

    def feasible(self, x):
        """A point of the box that sums to zero: the heavier side of zero is scaled down."""
        x = Separable.feasible(self, x)
        if not any_nonzero(doubles(x, self.size), self.size):
            return x
        up, down = x[x > 0].sum(), -x[x < 0].sum()
        if abs(up - down) > SUM_ROUNDING * (up + down):
            x[x > 0 if up > down else x < 0] *= min(up, down) / max(up, down)
        return x

    cdef int fill_prox(
        self, const double* x, const double* g, const double* h, double* out
    ) except -1 nogil:
        cdef double largest = 0
        cdef Index j
        reserve(self, &self.inverse, self.size)
        for j in range(self.size):
            largest = max(largest, h[j] + self.terms(j).l2)
        for j in range(self.size):
            self.inverse[j] = 1 / max(h[j] + self.terms(j).l2, FLATTEST * (largest or 1.0))
            self.shifted[j] = g[j] + self.terms(j).l2 * x[j]
        self.on_face = False
        self._balanced_step(x, out)
        return 0

    cdef int confine(self, const double* x, double* y) except -1 nogil:
        """To the nearest point that has x's sum, and differs from x only where y does."""
        cdef Index j
        reserve(self, &self.inverse, self.size)
        for j in range(self.size):
            self.inverse[j], self.shifted[j] = y[j] != x[j], x[j] - y[j]
        self.on_face = True
        self._balanced_step(x, y)
        return 0

    cdef inline Terms _terms_of_step(self, Index j, const double* x) noexcept nogil:
        cdef Terms t = self.terms(j)
        if not self.on_face:
            return t
        return Terms(0, 0, _next_breakpoint(t, x[j], -1), _next_breakpoint(t, x[j], 1))

    cdef inline double _move(self, Index j, const double* x, double multiplier) noexcept nogil:
        cdef Terms t = self._terms_of_step(j, x)
        cdef double step = -(self.shifted[j] + multiplier) * self.inverse[j]
        cdef double threshold = t.l1 * self.inverse[j]
        step = min(max(-x[j], step - threshold), step + threshold)
        return min(max(step, t.lower - x[j]), t.upper - x[j])

    cdef double _sum_of_steps(self, const double* x, double multiplier) noexcept nogil:
        cdef double total = 0
        cdef Index j
        for j in range(self.size):
            total += self._move(j, x, multiplier)
        return total

    cdef void _balanced_step(self, const double* x, double* out) noexcept nogil:
        """The sum falls as the multiplier grows: bracket its root, then interpolate."""
        cdef double low = INFINITY, high = -INFINITY, middle, step
        cdef Index j
        cdef Terms t
        for j in range(self.size):
            if self.inverse[j] > 0:
                t = self._terms_of_step(j, x)
                low, high = min(low, -self.shifted[j] - t.l1), max(high, -self.shifted[j] + t.l1)
        if low > high:
            low = high = 0
        for _ in range(BISECTIONS):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if self._sum_of_steps(x, middle) > 0 else (low, middle)
        cdef double above = self._sum_of_steps(x, low), below = self._sum_of_steps(x, high)
        cdef double share = above / ((above - below) or 1.0)
        for j in range(self.size):
            t, step = self._terms_of_step(j, x), self._move(j, x, low)
            step += share * (self._move(j, x, high) - step)
            if step <= t.lower - x[j]:
                out[j] = t.lower
            else:
                out[j] = t.upper if step >= t.upper - x[j] else x[j] + step

    cdef int prepare(self, Coordinates model) except -1 nogil:
        reserve(self, &self.rise, self.size)
        reserve(self, &self.fall, self.size)
        return reserve(self, &self.curvature, self.size)

    cdef inline void _note(self, Index j, const double* x) noexcept nogil:
        cdef Terms t = self.terms(j)
        self.rise[j], self.fall[j] = _rising(t, x[j]), _falling(t, x[j])

    cdef void begin_sweep(self, Coordinates model, const double* x) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self._note(j, x)
            self.curvature[j] = model.diagonal[j] + self.terms(j).l2
        cdef Extremes found = self._extremes(NULL, self.size, x, model.kept)
        self.least, self.greatest = found.least, found.greatest

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        """Move u against the partner with which it gains most, unless it is nearly optimal."""
        cdef const double* g = model.kept
        cdef double up = self.greatest - (g[u] + self.rise[u])
        cdef double down = g[u] + self.fall[u] - self.least
        if not max(up, down) > max(WORTH_MOVING * (self.greatest - self.least), 0.0):
            return 0
        cdef const double* row = model.dense_row(u)
        cdef const double* offsets = &self.fall[0] if up > down else &self.rise[0]
        cdef double sign = 1 if up > down else -1, h = self.curvature[u], flat = 1e-15 * h + 1e-290
        cdef double slope = g[u] + (self.rise[u] if up > down else self.fall[u])
        cdef double gain, joint, end, other_end, room, other_room, step
        cdef Index partner = best_partner(
            self.size, g, offsets, self.curvature, row, sign, slope, h, flat
        )
        model.work += PAIR_COST * self.size + CALLS_COST
        if partner < 0:
            return 0
        gain = sign * (g[partner] + offsets[partner] - slope)
        joint = max(h + self.curvature[partner] - 2 * row[partner], flat)
        end = _next_breakpoint(self.terms(u), x[u], sign)
        other_end = _next_breakpoint(self.terms(partner), x[partner], -sign)
        room, other_room = abs(end - x[u]), abs(other_end - x[partner])
        step = min(gain / joint, room, other_room)
        x[u] = x[u] + sign * step if step < room else end
        x[partner] = x[partner] - sign * step if step < other_room else other_end
        self._note(u, x)
        self._note(partner, x)
        cdef double[2] slopes
        shift_pair(
            self.size, sign * step, row, model.dense_row(partner), model.state, self.rise,
            self.fall, slopes,
        )
        self.least, self.greatest = slopes[0], slopes[1]
        return step * (gain - 0.5 * joint * step)


cdef class FixedSumBox(SumConstrainedBox):
    """The sum is that of the start, and need not be zero."""

    def feasible(self, x):
        return Separable.feasible(self, x)
