"""Mehrotra's predictor-corrector method, which ends with Newton steps on the face that it finds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._typing import Array
from ..base.numerics import SUM_ROUNDING
from ..hessians import Hessian
from ..linear.tolerance import Tolerance
from ..penalties import Penalty
from .pieces import Pieces
from .systems import State, largest_scaling, newton_system

#: From a point, its gradient and the model's decrease to the block's duality gap.
Gap: TypeAlias = Callable[[Array, Array, float], float]

#: The share of the way to the nearest bound that a step goes.
_TO_BOUNDARY = 0.999
#: Gaps as shares of the objective: at which the face is tried whatever the tolerance; that is
#: rounding error on a face; and beyond which the iterations have nothing more to tell.
_FACE_IS_CLEAR, _ROUNDING, _EXHAUSTED = 1e-9, 1e-13, 1e-16
#: No problem that the method can solve takes more iterations.
_MOST_ITERATIONS = 300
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


class InteriorPoint:
    """For the model `gradient.t + t'Ht / 2 + penalty(x + t)`, within an F of size `objective`."""

    def __init__(
        self,
        hessian: Hessian,
        gradient: Array,
        penalty: Penalty,
        x: Array,
        objective: float,
        dual: bool,
    ) -> None:
        polytope = penalty.polytope()
        assert polytope is not None
        gradient = penalty.reduced(x, gradient)
        if polytope.simplices:
            gradient -= penalty.per_variable(penalty.per_unit(gradient, np.maximum))
        self.x, self.penalty, self.objective, self.polytope = x, penalty, objective, polytope
        self.pieces, self.system = Pieces(polytope), newton_system(hessian, gradient, polytope)
        self.barrier = self.pieces.barrier(x, gradient, hessian.diagonal, objective, dual)
        self.state, self.iterations = self.system.start, 0
        self.best: Solution | None = None

    @np.errstate(all="ignore")  # a wrong face may overflow; its gap then rules it out
    def minimise(
        self, tolerance: Tolerance, gap_of: Gap, is_late: Callable[[], bool]
    ) -> Solution | None:
        """A point on a face that meets the tolerance. Failing that, the best that is any good."""
        for gap in self._gaps(min(tolerance.max_iter, _MOST_ITERATIONS)):
            decrease = max(self._decrease(self.pieces.total(self.barrier.point), self.state), 0.0)
            size = self.objective + decrease
            if self.iterations > _FEW_ITERATIONS and not tolerance.bound:
                tolerance = tolerance._replace(alpha=min(tolerance.alpha, _FACE_IS_CLEAR))
            if gap <= max(_allowed(tolerance, decrease), _FACE_IS_CLEAR * size):
                cap = self.system.cap
                if self._ends_on(self.barrier.binding(), tolerance, gap_of, gap, size):
                    return self.best
                self.system.cap = cap  # a wrong face may have needed a far lower one
            if gap <= _EXHAUSTED * size or is_late():
                break
        return self.best if self.best and self.best.decrease > self.best.gap else None

    def _gaps(self, most: int) -> Iterator[float]:
        """Make iterations, and yield the barrier's duality gap after each."""
        barrier = self.barrier
        gap = barrier.weigh()
        while self.iterations < most:
            self.iterations += 1
            moved = self.pieces.total(barrier.point) - self.x
            self.system.factorise(self.pieces.total(barrier.scaling))
            for _ in range(_ATTEMPTS):
                primal, dual = self._direction(moved, 0.0, 0.0)[:2]
                if not self.system.sharpen(_NEGLIGIBLE * gap):
                    break
            left = barrier.gap_after(primal, dual) / (gap or 1.0)
            centre = min(left, 1.0) ** 3 * gap / (barrier.count or 1.0)
            # After a short predictor, its whole second-order term would lead astray.
            primal, dual, step = self._direction(moved, centre, dual)
            barrier.advance(primal, dual)
            self.state, gap = self.state.after(step, dual), barrier.weigh()
            if not gap < np.inf:
                return
            yield gap

    def _direction(
        self, moved: Array, centre: float, correction: float
    ) -> tuple[float, float, State]:
        """Direct the barrier. Return the lengths of its two steps, and the state's step."""
        barrier = self.barrier
        slopes = barrier.pull(self.pieces.each(self.state.gradient), centre, correction)
        steps, step = self._newton_step(self.state, moved, barrier.scaling, slopes)
        primal, dual = barrier.direct(steps)
        return min(_TO_BOUNDARY * primal, 1.0), min(_TO_BOUNDARY * dual, 1.0), step

    def _newton_step(
        self, state: State, moved: Array, scaling: Array, slopes: Array
    ) -> tuple[Array, State]:
        steps, step = self.system.solve(state, moved, self.pieces.mean_slopes(scaling, slopes))
        return self.pieces.share_out(scaling, slopes, steps), step

    def _decrease(self, point: Array, state: State) -> float:
        mean_gradient = 0.5 * (self.system.start.gradient + state.gradient)
        change = self.penalty.change(self.x, point) if self.pieces.has_terms else 0.0
        return -float(mean_gradient @ (point - self.x)) - change

    def _ends_on(
        self, binding: Array, tolerance: Tolerance, gap_of: Gap, gap: float, size: float
    ) -> bool:
        """Whether a point of this face meets the tolerance. One that may be final is polished."""
        met = False
        for point, state, scaling in self._points_on(binding, gap):
            if self.polytope.sum_width and not self._restore_sums(point, scaling):
                continue
            decrease = self._decrease(point, state)
            error = gap_of(point, state.gradient, decrease)
            error += self.system.mismatch(state, point - self.x)
            if error < (self.best.gap if self.best else np.inf):
                if decrease < -_ROUNDING * size:  # x is the better; only its product may be new
                    point, decrease = self.x, 0.0
                self.best = Solution(point, decrease, error, state.product)
                met = error <= max(_allowed(tolerance, decrease), _ROUNDING * size)
            if met and error > _FACE_IS_CLEAR * size + tolerance.enough[0]:
                break
        return met

    def _points_on(self, binding: Array, gap: float) -> Iterator[tuple[Array, State, Array]]:
        """Put the variables on these bounds, and let the others make up for that.

        Newton steps then make those optimal. But where the face is degenerate, the least slope
        would take them out of their bounds, and they are as good where they are.
        """
        pieces, state = self.pieces, self.state
        point = np.where(binding[1], pieces.upper, self.barrier.point)
        point = np.where(binding[0], pieces.lower, point)
        scaling = self.barrier.scaling * ~binding.any(axis=0)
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
            if not self.system.sharpen(_NEGLIGIBLE * gap):
                break
        return point + steps, state.after(step, 1.0)

    def _restore_sums(self, point: Array, scaling: Array) -> bool:
        """Let the most mobile variable of each sum take up its error. Say whether that can."""
        polytope, width = self.polytope, self.polytope.sum_width
        runs, start = point.reshape(-1, width), self.x.reshape(-1, width)
        tops = largest_scaling(scaling, width)
        point[tops] = 0
        wanted = (0 if polytope.simplices else start.sum(axis=1)) - runs.sum(axis=1)
        rounding = SUM_ROUNDING * (np.abs(runs).sum(axis=1) + np.abs(start).sum(axis=1))
        point[tops] = np.clip(wanted, polytope.lower[tops], polytope.upper[tops])
        return bool((np.abs(point[tops] - wanted) <= rounding).all())


def _allowed(tolerance: Tolerance, decrease: float) -> float:
    return max(tolerance.alpha * decrease + tolerance.beta, tolerance.enough[0])
