"""Sequential minimal optimisation (SMO) of a kernel machine's dual, with Newton steps.

References
----------
J. Platt, "Sequential minimal optimization: a fast algorithm for training support vector machines",
Microsoft Research report MSR-TR-98-14, 1998.

R.-E. Fan, P.-H. Chen and C.-J. Lin, "Working set selection using second order information for
training support vector machines", Journal of Machine Learning Research, 2005.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.random cimport uniform
from ..base.runtime cimport check_signals
from ..base.vectors cimport add, dot
from ..base.workspace cimport doubles, index_array, indices, reserve
from ..matrices.pairs cimport best_partner, find_slope, shift_pair

from ..base import numerics

cdef double ROUNDING = numerics.ROUNDING * numerics.EPSILON
#: The least curvature of a pair's move.
cdef double FLATTEST = 1e-12
#: Newton's step on f free variables costs as much as f^2 (f + lead) / speed entries of moves.
cdef double FACTOR_LEAD = 100, FACTOR_SPEED = 40
#: There is a checkpoint when the KKT violation has fallen to this share.
cdef double CHECKED_FALL = 0.3
#: Each direction's batch of rows is this share of the support, and less while few admitted
#: variables have joined that.
cdef double GROWTH = 0.5

cdef enum:
    NEWTON_MOVES = 12  # what any Newton step costs
    # There are also so many checkpoints in an epoch, but so many moves apart.
    CHECKPOINTS = 16
    SHORTEST_PERIOD = 50
    FEWEST_ADMITTED = 32


cdef inline double _rising(SMO dual, Index j) noexcept nogil:
    """The penalty's slope on the way up; infinite if there is none."""
    if dual.x[j] >= dual.upper[j]:
        return INFINITY
    return dual.epsilon if dual.x[j] >= 0 else -dual.epsilon


cdef inline double _falling(SMO dual, Index j) noexcept nogil:
    if dual.x[j] <= dual.lower[j]:
        return -INFINITY
    return dual.epsilon if dual.x[j] > 0 else -dual.epsilon


cdef inline double _breakpoint_above(SMO dual, Index j) noexcept nogil:
    return 0 if dual.epsilon > 0 and dual.x[j] < 0 else dual.upper[j]


cdef inline double _breakpoint_below(SMO dual, Index j) noexcept nogil:
    return 0 if dual.epsilon > 0 and dual.x[j] > 0 else dual.lower[j]


cdef inline void _mark(SMO dual, Index j) noexcept nogil:
    dual.rise[j] = _rising(dual, j) if dual.is_admitted[j] else INFINITY
    dual.fall[j] = _falling(dual, j) if dual.is_admitted[j] else -INFINITY


cdef class SMO(Workspace):
    """Minimises x'Kx / 2 - targets.x + epsilon |x| within finite bounds that hold zero, with the
    sum of x kept as it is. `gradient` is that of the first two terms.

    Greedy moves of two variables take turns with Newton steps on the free ones.
    """

    def __cinit__(self):
        self.factor = Factor()

    cdef const double* row(self, Index j) noexcept nogil:
        """That of K, for a variable that has been admitted."""

    cdef int admit(self) except -1 nogil:
        """At a checkpoint: let more variables move, and say whether there were any."""
        return False

    cdef int restart(self) except -1 nogil:
        """For a new problem, or a new point, with all variables admitted. `survey` must follow."""
        reserve(self, &self.is_admitted, self.size)
        reserve(self, &self.rise, self.size)
        reserve(self, &self.fall, self.size)
        memset(self.is_admitted, True, self.size)
        self.moves, self.newton_at, self.checked_spread = 0, 0, INFINITY
        return reserve(self, &self.free, self.size + 1)

    cdef int descend(self, double tol, Index most_moves) except -1 nogil:
        """Until the gap is within `tol`, no pair can move, or `moves` has reached this count."""
        cdef Index period = max(self.size // CHECKPOINTS, min(self.size, <Index>SHORTEST_PERIOD))
        cdef bint has_moved
        while self.moves < most_moves:
            has_moved = self._move_pair()
            self.moves += has_moved
            if has_moved and self.moves % period:
                if self.slopes[1] - self.slopes[0] > CHECKED_FALL * self.checked_spread:
                    continue
            if self.moves >= SHORTEST_PERIOD:
                check_signals()
            if self.passes(tol):
                break
            if has_moved and self._consider_newton_step() and self.passes(tol):
                break
            if not (self.admit() or has_moved):
                break
            self.checked_spread = self.slopes[1] - self.slopes[0]
        return 0

    cdef bint passes(self, double tol) noexcept nogil:
        """Find the intercept, and its gap with all that the kernel's rounding errors could add."""
        cdef double lowest = INFINITY, highest = -INFINITY, on_free = 0, n_free = 0
        cdef double up, down, slope, size = 0, exposure = 0, objective = 0, gap = 0
        cdef Index j
        for j in range(self.size):
            slope = self.gradient[j]
            up, down = slope + _rising(self, j), slope + _falling(self, j)
            lowest, highest = min(lowest, up), max(highest, down)
            on_free, n_free = on_free + (up if up == down else 0), n_free + (up == down)
            objective += 0.5 * self.x[j] * (slope - self.targets[j]) + self.epsilon * abs(self.x[j])
        self.intercept = -on_free / n_free if n_free else -0.5 * (lowest + highest)
        for j in range(self.size):
            slope = self.gradient[j] + self.intercept
            gap += slope * self.x[j] + self.epsilon * abs(self.x[j]) + max(
                (self.epsilon - slope) * self.lower[j], (-self.epsilon - slope) * self.upper[j], 0.0
            )
        self.objective, self.gap = objective, gap
        if not gap <= tol * abs(objective):
            return False
        for j in range(self.size):
            size += abs(self.diagonal[j]) * self.x[j] * self.x[j]
            exposure += (self.upper[j] - self.lower[j]) * sqrt(abs(self.diagonal[j]))
        self.gap += ROUNDING * sqrt(size) * exposure
        return self.gap <= tol * abs(objective)

    cdef void survey(self) noexcept nogil:
        """After x, the gradient or the admitted variables have changed."""
        cdef Index j
        for j in range(self.size):
            _mark(self, j)
        self._shift(0, self.diagonal, self.diagonal)

    cdef void _shift(self, double step, const double* row, const double* other) noexcept nogil:
        shift_pair(self.size, step, row, other, self.gradient, self.rise, self.fall, self.slopes)

    cdef bint _move_pair(self) noexcept nogil:
        """Raise the variable of least slope, and lower its best partner, if there is one."""
        cdef double least = self.slopes[0]
        if not self.slopes[1] - least > ROUNDING * abs(least):
            return False
        cdef Index falling, rising = find_slope(self.size, self.gradient, self.rise, least)
        if rising < 0:
            return False
        cdef const double* row = self.row(rising)
        cdef double own = self.diagonal[rising]
        falling = best_partner(
            self.size, self.gradient, self.fall, self.diagonal, row, 1, least, own, FLATTEST
        )
        if falling < 0:
            return False
        cdef double curvature = own + self.diagonal[falling] - 2 * row[falling]
        cdef double top = _breakpoint_above(self, rising), bottom = _breakpoint_below(self, falling)
        cdef double up = top - self.x[rising], down = self.x[falling] - bottom
        cdef double excess = self.gradient[falling] + self.fall[falling] - least
        cdef double step = min(excess / max(curvature, FLATTEST), up, down)
        self.x[rising] = top if step == up else self.x[rising] + step
        self.x[falling] = bottom if step == down else self.x[falling] - step
        self.travel += step * (sqrt(abs(own)) + sqrt(abs(self.diagonal[falling])))
        _mark(self, rising)
        _mark(self, falling)
        self._shift(step, row, self.row(falling))
        return True

    cdef int _consider_newton_step(self) except -1 nogil:
        """Try one if the moves since the last have cost as much, and say so."""
        cdef Index j, count = 0
        for j in range(self.size):
            self.free[count] = j
            count += self.rise[j] == self.fall[j]
        cdef double credit = (self.moves - self.newton_at - NEWTON_MOVES) * FACTOR_SPEED * self.size
        if count <= 2 or credit < count * count * (count + FACTOR_LEAD):
            return False
        self._newton_step(count)
        self.survey()
        self.newton_at = self.moves
        return True

    cdef int _newton_step(self, Index count) except -1 nogil:
        """It is taken only if it descends, which a singular or indefinite kernel may prevent."""
        reserve(self, &self.face, count * (count + 4))
        cdef double* y = self.face + count * count
        cdef double* slopes = y + count
        cdef double* lower = slopes + count
        cdef double* upper = lower + count
        cdef double change = 0
        cdef Index j, k
        cdef const double* row
        for k in range(count):
            row = self.row(self.free[k])
            for j in range(count):
                self.face[k * count + j] = row[self.free[j]]
            j = self.free[k]
            y[k], slopes[k] = self.x[j], self.gradient[j] + self.rise[j] + self.intercept
            lower[k], upper[k] = _breakpoint_below(self, j), _breakpoint_above(self, j)
        self.factor.factor_shifted(self.face, count, 1)
        self.factor.walk(y, slopes, lower, upper, True)
        cdef double* step = lower
        for k in range(count):
            step[k] = y[k] - self.x[self.free[k]]
        for k in range(count):
            change += step[k] * (slopes[k] + 0.5 * dot(self.face + k * count, step, count))
        for k in range(count if change < 0 else 0):
            j = self.free[k]
            self.x[j], self.travel = y[k], self.travel + abs(step[k]) * sqrt(abs(self.diagonal[j]))
            add(step[k], self.row(j), self.size, self.gradient)
        return 0


cdef class CachedSMO(SMO):
    """Row j of K is `store[slots[j]]`, unless that slot is -1. `compute(rows)` gives rows theirs.

    Rows are far cheaper in batches. So only the variables with a row move, and at each checkpoint
    a batch of those that violate the KKT conditions more than any of them is admitted.
    The `box` has the lower and the upper bounds. x and the `gradient` are updated in place.
    """

    def __init__(self, store, slots, compute, diagonal, targets, box, epsilon, x, gradient):
        self.arrays, self.compute = (store, slots, diagonal, targets, box, x, gradient), compute
        self.size, self.epsilon = len(slots), epsilon
        self.store, self.slots = doubles(store, self.size), indices(slots)
        self.diagonal, self.targets = doubles(diagonal, self.size), doubles(targets, self.size)
        self.lower, self.upper = doubles(box[0], self.size), doubles(box[1], self.size)
        self.x, self.gradient = doubles(x, self.size), doubles(gradient, self.size)
        reserve(self, &self.violations, self.size)
        self.restart()

    def advance(self, double tol, Index most_moves):
        """`descend` by up to so many more moves. Return their number."""
        cdef Index j, before = self.moves
        with nogil:
            for j in range(self.size):
                self.is_admitted[j] = self.slots[j] >= 0
            self.survey()
            self.descend(tol, before + most_moves)
        return self.moves - before

    cdef const double* row(self, Index j) noexcept nogil:
        return self.store + self.slots[j] * self.size

    cdef int admit(self) except -1 nogil:
        cdef double low = self.slopes[0], high = self.slopes[1]
        cdef Index j, count, in_use = 0, n_admitted = 0
        for j in range(self.size):
            n_admitted += self.is_admitted[j]
            in_use += self.is_admitted[j] & (self.x[j] != 0)
        if n_admitted == self.size:
            return False
        if not high - low > ROUNDING * abs(low):  # the admitted ones are optimal among themselves
            low, high = INFINITY, -INFINITY
            for j in range(self.size):
                low = min(low, self.gradient[j] + _rising(self, j))
                high = max(high, self.gradient[j] + _falling(self, j))
            if not low < high:
                return False
            low = high = 0.5 * (low + high)
        cdef Index each = <Index>(GROWTH * in_use * in_use / (n_admitted or 1))
        each = max(each, <Index>FEWEST_ADMITTED)
        count = self._draw(low, 1, each, self.free)
        count += self._draw(high, -1, each, self.free + count)
        if count == 0:
            return False
        with gil:
            self.compute(index_array(self.free, count))
        self.survey()
        return True

    cdef Index _draw(self, double reference, double sign, Index count, Index* out) noexcept nogil:
        """Admit about so many variables whose slope upwards (for a `sign` of 1) is below the
        `reference`, or whose slope downwards is above it. Return their number.

        The worst violators lie close together, and a few of them would correct all the others. So
        beside the worst of all they are drawn at random, in proportion to their violations.
        """
        cdef double slope, total = 0, worst = 0
        cdef Index j, n_violators = 0, drawn = 0
        for j in range(self.size):
            slope = self.gradient[j] + (_rising(self, j) if sign > 0 else _falling(self, j))
            self.violations[j] = 0 if self.is_admitted[j] else max(sign * (reference - slope), 0.0)
            total, worst = total + self.violations[j], max(worst, self.violations[j])
            n_violators += self.violations[j] > 0
        for j in range(self.size if n_violators else 0):
            if not self.violations[j] > 0:
                continue
            if self.violations[j] == worst:
                worst = INFINITY
            elif n_violators > count and uniform(&self.random) * total > count * self.violations[j]:
                continue
            self.is_admitted[j], out[drawn] = True, j
            drawn += 1
        return drawn
