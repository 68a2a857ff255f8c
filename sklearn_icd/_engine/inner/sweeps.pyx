"""Coordinate sweeps on a block's model, with extrapolation.

References
----------
J. Friedman, T. Hastie and R. Tibshirani, "Regularization paths for generalized linear models via
coordinate descent", Journal of Statistical Software, 2010.

Q. Bertrand and M. Massias, "Anderson acceleration of coordinate descent", AISTATS, 2021.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport uint64_t

from ..base.blas cimport posv
from ..base.budget cimport is_past
from ..base.line cimport prefetch
from ..base.random cimport below, shuffle
from ..base.runtime cimport check_signals, heed_limits
from ..base.vectors cimport any_nonzero, copy, count_up
from ..base.workspace cimport reserve

from ..base import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT
#: The curvature that rounding may give a null direction of a Gram matrix, on either side of zero.
cdef double GRAM_ERROR = 4 * numerics.ROUNDING * numerics.EPSILON

cdef enum:
    DEPTH = 5  # sweeps that one extrapolation looks back on
    WILD_SWEEPS = 2  # come before the first combination of sweeps
    # Of more variables, in a random order, the data are prefetched so many visits ahead.
    CACHED_VARIABLES = 2000
    SOON = 4
    LATER = 10
    # More units than this are shuffled in runs of neighbours, so many of which take turns.
    MANY_UNITS = 65536
    RUN = 8
    RUNS_AT_ONCE = 32
    LONG_WORK = 1000000  # less needs no check for signals
    LONG_SWEEP = 4096  # visits between such checks within a sweep
#: A sweep's gain, over all so far: that is none; and that is worth computing the gap in any case.
cdef double NO_GAIN = 1e-30, SLIGHT_GAIN = 1e-12
#: The error before a sweep is at least its gain, and seldom falls by more than this factor.
cdef double STEEPEST_FALL = 10
#: Until the gap is known, it is taken to exceed the gain by the exponential of this.
cdef double GAP_LEAD = 5
#: For each variable: the cost of the gap; and that of a visit, beside its products.
cdef double GAP_COST = 60, VISIT_COST = 30
#: What the momentum tends to. It acts only every few sweeps, so it may exceed 1.
cdef double MOMENTUM = 1.3
#: Added in proportion to the diagonal of the extrapolation's system.
cdef double SHIFT = 1e-13


cdef void _deal_runs(uint64_t* random, Index* units, Index count, Index* out) noexcept nogil:
    """Write a nearly random order, in which neighbours come while they are still in the cache."""
    cdef Index run, other, held, k, first, width, n_runs = count // RUN
    for run in range(n_runs):
        other = run + below(random, n_runs - run)
        for k in range(RUN):
            held = units[run * RUN + k]
            units[run * RUN + k] = units[other * RUN + k]
            units[other * RUN + k] = held
    for run in range(n_runs):
        first = run - run % RUNS_AT_ONCE
        width = min(<Index>RUNS_AT_ONCE, n_runs - first)
        for k in range(RUN):
            out[first * RUN + k * width + run - first] = units[run * RUN + k]
    for k in range(n_runs * RUN, count):
        out[k] = units[k]


cdef class Sweeper(Workspace):
    """A point `x` that descends on a block's model, which it sees through the coordinates `f`.

    Attributes
    ----------
    predicted_work
        The work that the rate of the last sweeps predicts until the tolerance is met.
    past
        The iterates to extrapolate from; under momentum, the last one.
    subspace
        Under a constraint on the sum, it takes the place of both.
    on_face
        Whether the next `run` begins with the free units. Else it begins with all.
    has_met_noise
        Whether the last `attempt` has failed for a gain that may be rounding error.
    """

    def __init__(self, Model model):
        self.model, self.penalty = model, model.penalty
        self.gap, self.patience = BlockGap(model), Patience.__new__(Patience)
        self.subspace = Subspace(model.penalty) if model.penalty.sum_constrained else None

    cdef int begin(self, Limits limits, void* coordinates, double* x) except -1 nogil:
        cdef Index size = self.penalty.size
        heed_limits(size)
        self.gap.begin(limits)
        self.patience.begin(limits)
        self.deadline = limits.deadline
        self.x, self.shuffle, self.adaptive = x, self.model.shuffle, limits.block_cost > 0
        self.decrease = self.extra = self.last_gain = self.last_work = self.predicted_work = 0
        self.sweeps = self.pushes = self.on_face = self.persists = 0
        reserve(self, &self.q, size)
        reserve(self, &self.trial, size)
        reserve(self, &self.past, size if self.shuffle else (DEPTH + 1) * size)
        reserve(self, &self.units, self.penalty.n_units)
        reserve(self, &self.active, size)
        if self.shuffle and self.penalty.n_units > MANY_UNITS:
            reserve(self, &self.dealt, self.penalty.n_units)
        reserve(self, &self.moving, size)
        count_up(self.units, self.penalty.n_units)
        copy(self.model.x, size, x)
        copy(x, size, self.past)
        if self.adaptive and self.shuffle:
            # Under a ridge the face settles early, and a new block would only lose the momentum.
            self.penalty.fill_ridge(self.q)
            self.persists = any_nonzero(self.q, size)
        heed_limits(size)
        self.f = coordinates
        reserve(self, &self.saved, (<Coordinates>self.f).state_size)
        return self.penalty.prepare(<Coordinates>self.f)

    cdef const double* gradient(self) noexcept nogil:
        """The quadratic's, at the present point."""
        cdef Index j
        if (<Coordinates>self.f).kept != NULL:
            return (<Coordinates>self.f).kept
        for j in range(self.penalty.size):
            self.q[j] = self.slope(j)
        return self.q

    cdef int run(self, Index max_sweeps, double max_work) except -1 nogil:
        """Sweep at least once, until finished (True) or one of the totals is reached (False).

        A sweep over all units alternates with a few over the free ones and an extrapolation.
        """
        cdef bint done
        while True:
            done = (self.on_face and self._polish(max_sweeps - 1)) or self._sweep_all()
            if self.work() > LONG_WORK:
                check_signals()
                done |= is_past(self.deadline)
            if done or self.sweeps >= max_sweeps or self.work() >= max_work:
                return done

    cdef int _sweep_all(self) except -1 nogil:
        """Sweep over all units; return whether the block is done."""
        cdef double gain = self._sweep(self.units, self.penalty.n_units)
        cdef bint done = gain <= NO_GAIN * self.decrease or self._spent(gain)
        if not done and 0 < self.last_gain <= gain <= SLIGHT_GAIN * self.decrease:
            # Along a null space, sweeps would follow the model's rounding errors without end.
            done = self._is_noise(gain, self.model.x, self.x)
        self.on_face, self.gap.last = True, 0
        if not done and self._worth_testing(gain):
            done = self.finished()
        self._predict(gain)
        return done

    cdef int _is_noise(self, double gain, const double* start, const double* end) except -1 nogil:
        """Whether a gain is within the quadratic's error between two points. The error of its
        slope grows with the distance from the block's own point."""
        # What centring has cancelled may take a pass to find.
        if gain > SURE_PIVOT * self._terms(start, end, False):
            return False
        return gain <= GRAM_ERROR * self._terms(start, end, True)

    cdef double _terms(self, const double* start, const double* end, bint raw) except? -1 nogil:
        cdef double weight, step = 0, way = 0
        cdef Index j
        for j in range(self.penalty.size):
            weight = (<Coordinates>self.f).diagonal[j]
            weight += self.model.hessian.centring_of(j) if raw else 0
            step += weight * (end[j] - start[j]) ** 2
            way += weight * (end[j] - self.model.x[j]) ** 2
        return max(step, sqrt(step) * sqrt(way))

    cdef bint _worth_testing(self, double gain) noexcept nogil:
        """Unless the gradient is kept, the gap costs half a sweep."""
        if (<Coordinates>self.f).kept != NULL or gain <= SLIGHT_GAIN * self.decrease:
            return True
        if self.sweeps == 1 and 0 < self.patience.block_cost < 3 * (<Coordinates>self.f).work:
            return False
        return gain <= STEEPEST_FALL * self.gap.allowed(self.decrease)

    cdef bint _spent(self, double gain) noexcept nogil:
        return self.patience.spent(gain, self.decrease, self.work())

    cdef void _predict(self, double gain) noexcept nogil:
        cdef double work = self.work(), allowed = self.gap.allowed(self.decrease)
        cdef double round_length
        self.predicted_work = INFINITY
        if 0 < gain < self.last_gain and allowed > 0:
            round_length = (work - self.last_work) / log(self.last_gain / gain)
            # The gap falls half as fast as the gain, and is not yet known while that is large.
            self.predicted_work = round_length * (
                2 * log(self.gap.last / allowed) if self.gap.last
                else log(gain / allowed) + GAP_LEAD
            )
            if self.patience.block_cost:
                self.predicted_work = min(
                    self.predicted_work,
                    max(round_length * log(self.patience.excess), self.patience.block_cost - work),
                )
        self.last_gain, self.last_work = gain, work

    cdef bint finished(self) noexcept nogil:
        """Whether the inner tolerance is met."""
        self.extra += GAP_COST * self.penalty.size
        return self.gap.met(self.x, self.gradient(), self.decrease)

    cdef double _sweep(self, Index* order, Index count) except? -1 nogil:
        cdef double gain = self._combine_sweeps() if self.subspace is not None else 0
        cdef double before = self.work()
        cdef Index k, later
        # A few sweeps do better in a random order; Anderson's method needs a fixed one.
        if self.shuffle and count > MANY_UNITS:
            _deal_runs(&self.random, order, count, self.dealt)
            order = self.dealt
        elif self.shuffle or (self.sweeps < 2 and self.adaptive):
            shuffle(&self.random, order, count, count)
        self.penalty.begin_sweep(<Coordinates>self.f, self.x)
        cdef bint looks_ahead = self.shuffle and self.penalty.size > CACHED_VARIABLES
        for k in range(count):
            if looks_ahead and k + LATER < count:
                later = self.penalty.first(order[k + LATER])
                (<Coordinates>self.f).expect(self.penalty.first(order[k + SOON]), later)
                self.penalty.expect(later)
                prefetch(self.x + later)
            gain += self.penalty.unit_descend(order[k], <Coordinates>self.f, self.x)
            if (k + 1) % LONG_SWEEP == 0:
                check_signals()
        self.extra += VISIT_COST * count
        self.sweep_work = self.work() - before
        self.decrease += gain
        self.sweeps += 1
        return gain

    cdef double _combine_sweeps(self) except? -1 nogil:
        """This leaves a rough gradient, so a sweep must follow. It may cost as much as the last."""
        if self.sweeps < WILD_SWEEPS:
            self.subspace.begin(self.x, (<Coordinates>self.f).kept)
            return 0
        return self.subspace.descend(<Coordinates>self.f, self.x, self.sweep_work)

    cdef int _polish(self, Index max_sweeps) except -1 nogil:
        """Sweep over the free units, then extrapolate. Return whether the sweeps are spent."""
        cdef double gain
        cdef Index u, i, step
        self.n_active = self.n_moving = 0
        for u in range(self.penalty.n_units):
            if self.penalty.unit_free(u, self.x):
                self.active[self.n_active] = u
                self.n_active += 1
                for i in range(self.penalty.first(u), self.penalty.first(u + 1)):
                    self.moving[self.n_moving] = self.penalty.member(i)
                    self.n_moving += 1
        for step in range(DEPTH + 1):
            if step:
                if self.sweeps >= max_sweeps:
                    return False
                gain = self._sweep(self.active, self.n_active)
                if gain <= 0:
                    return False
                if self._spent(gain):
                    return True
            for i in range(0 if self.shuffle else self.n_moving):
                self.past[i * (DEPTH + 1) + step] = self.x[self.moving[i]]
        if not self.shuffle:
            self._extrapolate()
        elif not self.penalty.sum_constrained:
            self._push()
        return False

    cdef int _push(self) except -1 nogil:
        """Momentum, which needs no fixed order: extrapolate the free variables' last move."""
        cdef double factor = MOMENTUM * (self.pushes + 1.0) / (self.pushes + 3.0)
        cdef Index i, j
        copy(self.x, self.penalty.size, self.trial)
        for i in range(self.n_moving):
            j = self.moving[i]
            self.trial[j] += factor * (self.x[j] - self.past[j])
        copy(self.x, self.penalty.size, self.past)
        if self.sweeps > DEPTH + 1:  # the first sweeps say little about the later ones
            self.pushes = self.pushes + 1 if self._attempt_trial() else 0
        if self.persists and self.pushes:
            self.patience.block_cost = 0
            self.gap.alpha *= self.pushes / (self.pushes + 1.0)
        return 0

    cdef int _attempt_trial(self) except -1 nogil:
        cdef Index i
        for i in range(self.n_active):
            self.penalty.unit_confine(self.active[i], self.x, self.trial)
        return self.attempt(self.trial)

    cdef int _extrapolate(self) except -1 nogil:
        """Anderson's method: try the combination of iterates whose differences are smallest."""
        cdef double products[DEPTH * DEPTH]
        cdef double weights[DEPTH]
        cdef double differences[DEPTH]
        cdef const double* iterates
        cdef double total = 0, h, value
        cdef int a, b
        cdef Index i
        for a in range(DEPTH * DEPTH):
            products[a] = 0
        for i in range(self.n_moving):
            iterates = self.past + i * (DEPTH + 1)
            h = (<Coordinates>self.f).diagonal[self.moving[i]]
            for a in range(DEPTH):
                differences[a] = iterates[a + 1] - iterates[a]
                for b in range(a + 1):
                    products[a * DEPTH + b] += h * differences[a] * differences[b]
        for a in range(DEPTH):
            weights[a] = 1
            products[a * DEPTH + a] *= 1 + SHIFT
        if not posv(DEPTH, products, DEPTH, weights):
            return 0
        for a in range(DEPTH):
            total += weights[a]
        if not total > 0:
            return 0
        copy(self.x, self.penalty.size, self.trial)
        for i in range(self.n_moving):
            iterates, value = self.past + i * (DEPTH + 1), 0
            for a in range(DEPTH - 1):
                value += weights[a] * (iterates[a + 1] - iterates[DEPTH])
            self.trial[self.moving[i]] += value / total
        return self._attempt_trial()

    cdef int attempt(self, const double* point) except -1 nogil:
        """Move to `point` if V is lower there by more than rounding, and say whether it is."""
        cdef Index j, state_size = (<Coordinates>self.f).state_size
        cdef double step, change = self.penalty.total_change(self.x, point)
        copy((<Coordinates>self.f).state, state_size, self.saved)
        for j in range(self.penalty.size):
            step = point[j] - self.x[j]
            if step != 0:
                change += (<Coordinates>self.f).change(j, self.slope(j), step)
                (<Coordinates>self.f).move(j, step)
        self.has_met_noise = change < 0 and self._is_noise(-change, self.x, point)
        if not change < 0 or self.has_met_noise:
            copy(self.saved, state_size, (<Coordinates>self.f).state)
            return False
        copy(point, self.penalty.size, self.x)
        self.decrease -= change
        return True
