"""The frame of a block's update, and the rules that choose how far it goes.

References
----------
J. Nocedal and S. Wright, "Numerical Optimization", second edition, Springer, 2006, chapter 3.
"""

from libc.math cimport INFINITY

from ..base.runtime cimport check_signals, heed_limits
from ..base.vectors cimport any_nonzero, copy
from ..base.workspace cimport doubles, release, reserve
from ..datafits.base cimport WHOLE
from ..linear.system cimport History
from ..selection.base cimport Choice

from ..base import cost_model, numerics

cdef double ARMIJO = numerics.ARMIJO
cdef double VISIT_COST = cost_model.VISIT_COST, MOVE_COST = cost_model.MOVE_COST
#: A step this short has met something that its model did not know of.
cdef double TINY_STEP = 1e-6
cdef double LONGEST = 1e6
#: The shares of the linear decrease: that the "adaptive" rule asks for; above which F is nearly
#: linear along a step; and above which it counts as linear.
cdef double PROMISED = 0.499, HARDLY_CURVED = 0.6, STILL_LINEAR = 0.9
#: One step of backtracking leaves at least this share of the length.
cdef double LEAST_CUT = 0.1

cdef enum:
    HALVINGS = 60


cdef inline bint _descends(Trial trial) noexcept nogil:
    return trial.change <= ARMIJO * trial.linear < 0


cdef class BlockUpdate(Update):
    """Proposes points of the block, by a length that is 1 for its own choice, and steps to one.

    They lie on a `straight` line to `target`, or else `fill_target` gives each.
    """

    def __init__(self, Block block, StepRule rule, double relaxation=1):
        self.block, self.rule, self.relaxation = block, rule, relaxation

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        """Write `target`, or say that the search path is not `straight`. Return the inner
        iterations."""

    cdef int fill_target(self, double length) except -1 nogil:
        """Write the point at this length."""

    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil:
        self.block.enter(choice.units, choice.count, choice.index)
        self.block.datafit.work += VISIT_COST
        if self.block.penalty.is_optimal(self.block.x, self.block.gradient):
            return 0
        self.block.recall()
        cdef Index iterations = self.move(limits)
        self.block.datafit.work += MOVE_COST + iterations * self.block.hessian.cost
        self.block.leave()
        check_signals()
        return iterations

    cdef Index move(self, const Limits* limits) except -1 nogil:
        """Update the block that has been entered."""
        cdef Index iterations = self.begin_search(limits)
        cdef double length = self.search()
        self.damped_steps += 0 < length < 1
        self.take(length)
        return iterations

    cdef Index begin_search(self, const Limits* limits) except -1 nogil:
        cdef Index size = self.block.penalty.size
        reserve(self, &self.target, size)
        release(self, &self.step)
        release(self, &self.between)
        self.straight, self.direction_length = True, 0
        cdef Index iterations = self.propose(limits)
        heed_limits(size)
        reserve(self, &self.step, size)
        # A straight line leaves the penalty's piece, or its domain, beyond the proposal.
        self.longest = 1 if self.straight and not self.block.penalty.smooth else INFINITY
        return iterations

    cdef const double* _point_at(self, double length) except NULL nogil:
        """Set the datafit's direction to the step to it."""
        cdef Index j, size = self.block.penalty.size
        cdef double target_length = 1 if self.straight else length
        if target_length != self.direction_length:
            if not self.straight:
                self.fill_target(length)
            for j in range(size):
                self.step[j] = self.target[j] - self.block.x[j]
            self.block.part.set_direction(self.step)
            self.direction_length = target_length
        if length == target_length:
            return self.target
        reserve(self, &self.between, size)
        for j in range(size):
            self.between[j] = self.block.x[j] + length * self.step[j]
        return self.between

    cdef int trial(self, double length, Trial* out) except -1 nogil:
        cdef const double* point = self._point_at(length)
        cdef double slope = 0, penalty = self.block.penalty.total_change(self.block.x, point)
        cdef Index j
        for j in range(self.block.penalty.size):
            slope += self.block.gradient[j] * (point[j] - self.block.x[j])
        out.change = self.block.part.change(length / self.direction_length) + penalty
        out.linear = slope + penalty
        return 0

    cdef int take(self, double length) except -1 nogil:
        if not length > 0:
            return 0
        cdef const double* point = self._point_at(length)
        if any_nonzero(self.step, self.block.penalty.size):
            self.block.part.take(length / self.direction_length)
            self.block.write(point)
        return release(self, &self.between)

    cdef double search(self) except -1 nogil:
        """The length that the rule chooses."""
        if self.rule == LIPSCHITZ:
            # The model bounds F, so its minimiser is safe, and so is anything short of twice that.
            return min(self.relaxation, self.longest)
        return self._adapt() if self.rule == ADAPTIVE else self._backtrack()

    cdef double _adapt(self) except -1 nogil:
        """Halve the last estimate of the curvature; double it until the decrease is as promised."""
        cdef double length = min(2 * (<History>self.block.history).length, self.longest, LONGEST)
        cdef Trial trial
        for _ in range(HALVINGS):
            self.trial(length, &trial)
            if trial.linear == 0:
                break
            if trial.change <= PROMISED * trial.linear < 0:
                (<History>self.block.history).length = length
                return length
            length /= 2
        return 0

    cdef double _backtrack(self) except -1 nogil:
        """Backtrack to Armijo's condition, or double a step along which F is nearly linear."""
        cdef double length = 1, refused = 1, change
        cdef Trial trial
        for _ in range(HALVINGS):
            self.trial(length, &trial)
            if _descends(trial):
                break
            refused = length
            if trial.linear == 0 or (trial.linear > 0 and self.straight):
                return 0
            if trial.linear < 0 < trial.change < INFINITY:  # the parabola through what is known
                length *= max(LEAST_CUT, 0.5 * trial.linear / (trial.linear - trial.change))
            else:
                length /= 2
        else:
            return 0
        if length < TINY_STEP and trial.change < STILL_LINEAR * trial.linear:
            return self._bisect_linear_part(length, refused)
        cdef double longest = min(self.longest, LONGEST)
        while 1 <= length < longest and trial.change < HARDLY_CURVED * trial.linear:
            change = trial.change
            self.trial(2 * length, &trial)
            if not trial.change < change:
                break
            length *= 2
        return length

    cdef double _bisect_linear_part(self, double allowed, double refused) except -1 nogil:
        """F is linear up to a sharp bend, as from a huge entry. The next model must see that
        bend."""
        cdef double middle
        cdef Trial trial
        for _ in range(HALVINGS):
            middle = 0.5 * (allowed + refused)
            self.trial(middle, &trial)
            if not _descends(trial):
                refused = middle
            elif trial.change > STILL_LINEAR * trial.linear:
                return middle
            else:
                allowed = middle
        return allowed


cdef class LineSearch(BlockUpdate):
    """Steps of all variables towards a point that was found elsewhere."""

    cdef const double* given

    def __init__(self, problem):
        BlockUpdate.__init__(self, Block(problem, WHOLE), LINE_SEARCH)

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        copy(self.given, self.block.penalty.size, self.target)
        return 0

    def towards(self, target):
        """Take the step; return its length and the decrease of F."""
        cdef Trial trial = Trial(0, 0)
        self.given = doubles(target, self.block.penalty.size)
        self.block.enter(NULL, self.block.penalty.n_units, -1)
        self.begin_search(NULL)
        cdef double length = self.search()
        if length:
            self.trial(length, &trial)
        self.take(length)
        return length, -trial.change
