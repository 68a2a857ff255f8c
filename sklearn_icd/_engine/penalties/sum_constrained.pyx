"""A box with a ridge, and the constraint that the sum of the variables does not change.

This is the SVM's dual with an intercept. The constraint's multiplier, which is the intercept,
is added to the gradient; then the separable penalty's formulas hold.
"""

from libc.math cimport INFINITY, isinf

from ..hessians.coordinates cimport Coordinates, ExplicitCoordinates
from ..workspace cimport Index
from .base cimport Assessment
from .separable cimport Separable, Terms

import numpy as np


cdef struct Extremes:
    # The least slope of a variable that can rise, and the greatest of one that can fall.
    double least, greatest
    Index riser, faller


cdef class SumConstrainedBox(Separable):
    """It has no L1 term, and needs the block's dense Hessian."""

    cdef double[::1] shifted
    # During a sweep: what the ridge adds to each slope, or an infinity if the variable cannot rise
    # (or fall); its curvature; and the extreme slopes, which are a few moves old.
    cdef double[::1] rise, fall, curvature
    cdef double least, greatest
    cdef Index moves

    def __init__(self, *arguments, **keywords):
        Separable.__init__(self, *arguments, **keywords)
        self.sum_constrained, self.smooth, self.shifted = True, False, np.empty(self.size)

    cdef Extremes _extremes(self, const double* x, const double* g) noexcept nogil:
        cdef Extremes found = Extremes(INFINITY, -INFINITY, 0, 0)
        cdef Index j
        cdef double slope
        cdef Terms t
        for j in range(self.size):
            t = self.terms(j)
            slope = g[j] + t.l2 * x[j]
            if (slope < found.least) & (x[j] < t.upper):
                found.least, found.riser = slope, j
            if (slope > found.greatest) & (x[j] > t.lower):
                found.greatest, found.faller = slope, j
        return found

    cdef double _multiplier(self, const double* x, const double* g) noexcept nogil:
        """Minus the mean slope of the free variables, or the middle of the range that is left."""
        cdef double total = 0
        cdef Index j, count = 0
        cdef Extremes found
        for j in range(self.size):
            if self.unit_free(j, x):
                total, count = total + g[j] + self.terms(j).l2 * x[j], count + 1
        if count:
            return -total / count
        found = self._extremes(x, g)
        if isinf(found.least) or isinf(found.greatest):
            if not isinf(found.least):
                return -found.least
            return 0 if isinf(found.greatest) else -found.greatest
        return -0.5 * (found.least + found.greatest)

    def multiplier(self, const double[::1] x, const double[::1] g):
        """The estimate of the constraint's multiplier."""
        return self._multiplier(&x[0], &g[0])

    cdef Assessment assessment(
        self, const double* x, const double* g, const double* h, Index* scratch
    ) noexcept nogil:
        cdef double multiplier = self._multiplier(x, g)
        cdef Index j
        for j in range(self.size):
            self.shifted[j] = g[j] + multiplier
        return Separable.assessment(self, x, &self.shifted[0], h, scratch)

    def reduced(self, x, g):
        return g + self.multiplier(x, g)

    def completed(self, units, x, g):
        """The units, with the partner that lets them gain the most against the constraint."""
        cdef const double[::1] point = x, slopes = g, inside = x[units], inside_slopes = g[units]
        cdef SumConstrainedBox block = self.restrict(units)
        cdef Extremes own = block._extremes(&inside[0], &inside_slopes[0])
        cdef Extremes best = self._extremes(&point[0], &slopes[0])
        rising = best.greatest - own.least >= own.greatest - best.least
        return np.union1d(units, [best.faller if rising else best.riser])

    def feasible(self, x):
        """A point of the box that sums to zero: the heavier side of zero is scaled down."""
        x = Separable.feasible(self, x)
        up, down = x[x > 0].sum(), -x[x < 0].sum()
        if abs(up - down) > 1e-13 * (up + down):
            x[x > 0 if up > down else x < 0] *= min(up, down) / max(up, down)
        return x

    def prox(self, x, g, h):
        """The sum falls as the multiplier grows: bracket its root, then interpolate."""
        ridge, (lower, upper) = self.ridge, self.table[:, 2:].T
        inverse = 1 / np.maximum(h + ridge, 1e-12 * (np.max(h + ridge) or 1.0))
        slopes = g + ridge * x

        def step(multiplier):
            return np.clip(-(slopes + multiplier) * inverse, lower - x, upper - x)

        low, high = -slopes.max(), -slopes.min()
        for _ in range(60):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if step(middle).sum() > 0 else (low, middle)
        above, below = step(low), step(high)
        share = above.sum() / ((above.sum() - below.sum()) or 1.0)
        t = above + share * (below - above)
        return np.where(t <= lower - x, lower, np.where(t >= upper - x, upper, x + t))

    def confine(self, x, y):
        """The nearest point to y that has x's sum, and differs from x only where y does."""
        moved, point = np.flatnonzero(y != x), np.array(x)
        if len(moved):
            point[moved] = self.restrict(moved).prox(x[moved], (x - y)[moved], np.ones(len(moved)))
        return point

    cdef int prepare(self, Coordinates model) except -1:
        if not isinstance(model, ExplicitCoordinates):
            raise TypeError("Pairs of variables need the block's dense Hessian.")
        self.rise, self.fall, self.curvature = np.empty((3, self.size))
        return 0

    cdef inline void _note(self, Index j, const double* x) noexcept nogil:
        cdef Terms t = self.terms(j)
        self.rise[j] = t.l2 * x[j] if x[j] < t.upper else INFINITY
        self.fall[j] = t.l2 * x[j] if x[j] > t.lower else -INFINITY

    cdef void _survey(self, const double* g) noexcept nogil:
        cdef double least = INFINITY, greatest = -INFINITY
        cdef Index j
        for j in range(self.size):
            least, greatest = min(least, g[j] + self.rise[j]), max(greatest, g[j] + self.fall[j])
        self.least, self.greatest, self.moves = least, greatest, 0

    cdef void begin_sweep(self, Coordinates model, const double* x) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self._note(j, x)
            self.curvature[j] = model.diagonal[j] + self.terms(j).l2
        self._survey(model.kept)

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        """Move u against the partner with which it gains most, unless it is nearly optimal."""
        cdef const double* g = model.kept
        cdef Terms other, own = self.terms(u)
        cdef double slope = g[u] + own.l2 * x[u]
        cdef double up = self.greatest - slope if x[u] < own.upper else 0
        cdef double down = slope - self.least if x[u] > own.lower else 0
        if not max(up, down) > max(0.4 * (self.greatest - self.least), 0.0):
            return 0
        cdef const double* row = <const double*>(<ExplicitCoordinates>model).lines.line(u).values
        cdef const double* offsets = &self.fall[0] if up > down else &self.rise[0]
        cdef const double* curvature = &self.curvature[0]
        cdef double* worth = &self.shifted[0]
        cdef double sign = 1 if up > down else -1, h = curvature[u], flat = 1e-15 * h + 1e-290
        cdef double gain, bend, room, other_room, step, best = 0
        cdef Index j, partner = -1, size = self.size
        for j in range(size):  # apart from the search, so that compilers vectorise it
            gain = max(sign * (g[j] + offsets[j] - slope), 0.0)
            worth[j] = gain * gain / max(h + curvature[j] - 2 * row[j], flat)
        for j in range(size):
            if worth[j] > best:
                partner, best = j, worth[j]
        model.work += 4 * size
        if partner < 0:
            self._survey(g)
            return 0
        gain = sign * (g[partner] + offsets[partner] - slope)
        bend = max(h + curvature[partner] - 2 * row[partner], flat)
        other = self.terms(partner)
        room = own.upper - x[u] if sign > 0 else x[u] - own.lower
        other_room = x[partner] - other.lower if sign > 0 else other.upper - x[partner]
        step = min(gain / bend, room, other_room)
        model.move(u, sign * step)
        model.move(partner, -sign * step)
        x[u] = x[u] + sign * step if step < room else own.upper if sign > 0 else own.lower
        x[partner] = (
            x[partner] - sign * step if step < other_room
            else other.lower if sign > 0 else other.upper
        )
        self._note(u, x)
        self._note(partner, x)
        self.moves += 1
        if self.moves == 4:
            self._survey(g)
        return step * (gain - 0.5 * bend * step)
