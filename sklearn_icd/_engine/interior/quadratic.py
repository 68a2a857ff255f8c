"""A block's model over a polytope, as a quadratic program. It ends with a crossover to a face."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._typing import Array
from ..base.numerics import SUM_ROUNDING
from ..hessians import Hessian
from ..linear.tolerance import Tolerance
from ..penalties import Penalty
from .driver import Program, StepLengths
from .pieces import Pieces
from .systems import State, largest_scaling, newton_system

#: From a point, its gradient and the model's decrease to the block's duality gap.
Gap: TypeAlias = Callable[[Array, Array, float], float]

#: Gaps as shares of the objective: at which the face is tried whatever the tolerance; that may be
#: final; that is rounding error on a face; and beyond which the iterations have nothing to tell.
_FACE_IS_CLEAR, _FINAL, _ROUNDING, _EXHAUSTED = 1e-7, 1e-9, 1e-13, 1e-16
#: No problem that the method can solve takes more iterations.
MOST_QUADRATIC_ITERATIONS = 300
#: After more than this, a tolerance of the engine's own is tightened, since the last digits take
#: far fewer iterations than a new start would.
_FEW_ITERATIONS = 20
#: The most factors for one face, which loses the variables that leave it; and the steps with each.
_FACE_FACTORS, _FACE_STEPS = 3, 2
#: The share of a gap that the error of a linear solve may add to it, and the most factors
#: that are tried for that.
_NEGLIGIBLE, _ATTEMPTS = 1e-3, 4


class Solution(NamedTuple):
    point: Array
    decrease: float
    gap: float
    #: See `State`.
    product: Array


class QuadraticProgram(Program):
    """`gradient.t + t'Ht / 2 + penalty(x + t)`, within an F of size `objective`.

    If it is an SVM's `dual`, its variables range over their whole box.
    """

    to_boundary = 0.999
    has_met_tolerance = False

    def __init__(
        self,
        hessian: Hessian,
        gradient: Array,
        penalty: Penalty,
        x: Array,
        objective: float,
        dual: bool,
        tolerance: Tolerance,
        gap_of: Gap,
    ) -> None:
        polytope = penalty.polytope()
        assert polytope is not None
        gradient = penalty.reduced(x, gradient)
        if polytope.simplices:
            gradient -= penalty.per_variable(penalty.per_unit(gradient, np.maximum))
        self.x, self.penalty, self.objective, self.polytope = x, penalty, objective, polytope
        self.pieces, self.system = Pieces(polytope), newton_system(hessian, gradient, polytope)
        self.barrier = self.pieces.barrier(x, gradient, hessian.diagonal, objective, dual)
        self.tolerance, self.gap_of = tolerance, gap_of
        self.state, self.gap = self.system.start, self.barrier.update_scaling()
        self.best: Solution | None = None

    @property
    def solution(self) -> Solution | None:
        """A point on a face that meets the tolerance. Failing that, the best that is any good."""
        best = self.best
        return best if best and (self.has_met_tolerance or best.decrease > best.gap) else None

    def factorise(self) -> bool:
        self.moved = self.pieces.total(self.barrier.point) - self.x
        self.system.factorise(self.pieces.total(self.barrier.scaling))
        return True

    def affine_direction(self) -> StepLengths:
        """The first solve with a factor shows whether that is accurate enough."""
        for _ in range(_ATTEMPTS):
            longest = self.direction(0.0, 0.0)
            if not self.system.improve_factor(_NEGLIGIBLE * self.gap):
                break
        return longest

    def direction(self, centring: float, correction: float) -> StepLengths:
        barrier = self.barrier
        centre = centring * self.gap / (barrier.count or 1.0)
        slopes = barrier.newton_slopes(self.pieces.each(self.state.gradient), centre, correction)
        steps, self.state_step = self._newton_step(self.state, self.moved, barrier.scaling, slopes)
        return StepLengths(*barrier.set_direction(steps))

    def gap_after(self, lengths: StepLengths) -> float:
        return self.barrier.gap_after(*lengths)

    def advance(self, lengths: StepLengths) -> None:
        self.barrier.advance(*lengths)
        self.state = self.state.after(self.state_step, lengths.dual)
        self.gap = self.barrier.update_scaling()

    def is_finished(self, iteration: int, is_last: bool) -> bool:
        decrease = max(self._decrease(self.pieces.total(self.barrier.point), self.state), 0.0)
        size, tolerance = self.objective + decrease, self.tolerance
        if iteration > _FEW_ITERATIONS and not tolerance.bound:
            self.tolerance = tolerance._replace(alpha=min(tolerance.alpha, _FINAL))
        if self.gap <= max(allowed_error(self.tolerance, decrease), _FACE_IS_CLEAR * size):
            cap = self.system.cap
            self.has_met_tolerance = self._cross_over(size)
            self.system.cap = cap  # a wrong face may have needed a far lower one
        return self.has_met_tolerance or self.gap <= _EXHAUSTED * size

    def _newton_step(
        self, state: State, moved: Array, scaling: Array, slopes: Array
    ) -> tuple[Array, State]:
        steps, step = self.system.solve(state, moved, self.pieces.mean_slopes(scaling, slopes))
        return self.pieces.share_out(scaling, slopes, steps), step

    def _decrease(self, point: Array, state: State) -> float:
        mean_gradient = 0.5 * (self.system.start.gradient + state.gradient)
        change = self.penalty.change(self.x, point) if self.pieces.has_terms else 0.0
        return -float(mean_gradient @ (point - self.x)) - change

    def _cross_over(self, size: float) -> bool:
        """Whether a point of the face of the active bounds meets the tolerance.

        One that may be final is polished.
        """
        met, tolerance = False, self.tolerance
        for point, state, scaling in self._points_on(self.barrier.active_bounds(), self.gap):
            if self.polytope.sum_width and not self._restore_sums(point, scaling):
                continue
            decrease = self._decrease(point, state)
            error = self.gap_of(point, state.gradient, decrease)
            error += self.system.mismatch(state, point - self.x)
            if error < (self.best.gap if self.best else np.inf):
                if decrease < -_ROUNDING * size:  # x is the better; only its product may be new
                    point, decrease = self.x, 0.0
                self.best = Solution(point, decrease, error, state.product)
                met = error <= max(allowed_error(tolerance, decrease), _ROUNDING * size)
            if met and error > _FINAL * size + tolerance.enough[0]:
                break
        return met

    def _points_on(self, active_bounds: Array, gap: float) -> Iterator[tuple[Array, State, Array]]:
        """Put the variables on these bounds, and let the others make up for that.

        Newton steps then make those optimal. But where the face is degenerate, the least slope
        would take them out of their bounds, and they are as good where they are.
        """
        pieces, state = self.pieces, self.state
        point = np.where(active_bounds[1], pieces.upper, self.barrier.point)
        point = np.where(active_bounds[0], pieces.lower, point)
        scaling = self.barrier.scaling * ~active_bounds.any(axis=0)
        for _ in range(_FACE_FACTORS):
            self.system.factorise(pieces.total(scaling))
            point, state = self._face_step(point, state, scaling, 0 * point, gap)
            if not (outside := pieces.outside(point)).any():
                break
            point, scaling = np.clip(point, pieces.lower, pieces.upper), scaling * ~outside
        else:
            return
        state = self.system.refreshed(state)
        yield pieces.total(point).copy(), state, pieces.total(scaling)
        for _ in range(_FACE_STEPS):
            slopes = pieces.each(state.gradient) + pieces.slopes + pieces.ridges * point
            point, state = self._face_step(point, state, scaling, slopes, gap)
            if pieces.outside(point).any():
                return
        yield pieces.total(point), state, pieces.total(scaling)

    def _face_step(
        self, point: Array, state: State, scaling: Array, slopes: Array, gap: float
    ) -> tuple[Array, State]:
        moved = self.pieces.total(point) - self.x
        for _ in range(_ATTEMPTS):
            steps, step = self._newton_step(state, moved, scaling, slopes)
            if not self.system.improve_factor(_NEGLIGIBLE * gap):
                break
        return point + steps, state.after(step, 1.0)

    def _restore_sums(self, point: Array, scaling: Array) -> bool:
        """Let each sum's variable of largest scaling absorb its error. Say whether that is
        feasible."""
        polytope, width = self.polytope, self.polytope.sum_width
        runs, start = point.reshape(-1, width), self.x.reshape(-1, width)
        tops = largest_scaling(scaling, width)
        point[tops] = 0
        wanted = (0 if polytope.simplices else start.sum(axis=1)) - runs.sum(axis=1)
        rounding = SUM_ROUNDING * (np.abs(runs).sum(axis=1) + np.abs(start).sum(axis=1))
        point[tops] = np.clip(wanted, polytope.lower[tops], polytope.upper[tops])
        return bool((np.abs(point[tops] - wanted) <= rounding).all())


def allowed_error(tolerance: Tolerance, decrease: float) -> float:
    return max(tolerance.alpha * decrease + tolerance.beta, tolerance.enough[0])
