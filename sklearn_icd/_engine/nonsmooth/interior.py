"""The dual of a nonsmooth loss, as a program for the interior-point method.

The model is its multiplier. An L1 term is the same loss on one more sample for each feature, whose
residual is minus its coefficient. A scale is the multiplier of the bound on the duals' length.

References
----------
S. Portnoy and R. Koenker, "The Gaussian hare and the Laplacian tortoise", Statistical Science,
1997.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..interior.barrier import Barrier
from ..interior.driver import Program, StepLengths
from .bounds import Candidate, PrimalDualBounds
from .faces import solve_face
from .systems import Direction, equations_for

#: At the start, each slack times its multiplier exceeds this multiple of a sample's mean loss.
_SPARE = 2.0
#: No coefficient is put to zero that could change the loss by this share.
_NOTICEABLE = 1e-3
#: A crossover is tried once the gap is this share of one sample's mean loss, and this share of the
#: objective. From the last share on, the iterate's own duals are certified too.
_CLEAR, _NEAR, _LAST = 0.01, 1e-6, 1e-8
#: At this share of the objective, further iterations are lost in rounding error.
_EXHAUSTED = 1e-15
#: The objective counts as no smaller than this share of the first.
_LEAST_OBJECTIVE = 1e-11


class NonsmoothProgram(Program):
    """It starts from the best model of the `bounds`, and duals of zero, and improves the bounds.

    It stops once they are within `tol`, or at a complementarity gap of `rough` times the objective.
    """

    to_boundary = 0.9995

    def __init__(self, bounds: PrimalDualBounds, tol: float, rough: float) -> None:
        self.tol, self.rough, self.first_objective = tol, rough, bounds.best.objective
        loss, model, n = bounds.loss, bounds.best, len(bounds.y)
        self.bounds, self.n, self.ridge = bounds, n, bounds.penalty.ridge
        self.has_l1, l1 = bool(bounds.l1.any()), bounds.l1
        self.equations = equations_for(bounds.matrix, bounds.intercept, n, bounds.resolving)
        self.x, self.b, self.scale, self.scale_slack = model.x.copy(), model.b, 0.0, 0.0
        #: The samples' residuals, and then those of the L1 term's.
        self.residuals, slacks = model.residuals.copy(), np.array([-bounds.box[0], bounds.box[1]])
        if self.has_l1:
            self.residuals, slacks = (
                np.append(self.residuals, -self.x),
                np.hstack([slacks, [l1, l1]]),
            )
        product, zeros = _SPARE * model.objective / n, np.zeros(len(self.residuals))
        multipliers = np.maximum([-self.residuals, self.residuals], 0) + product / slacks
        self.curvatures = zeros.copy()  # the barrier goes on reading them
        self.barrier = Barrier(zeros.copy(), slacks, multipliers, zeros, self.curvatures, zeros)
        self.duals = self.barrier.point[:n]
        if loss.has_scale:
            self.scale, self.scale_slack = model.objective / loss.total / 2, loss.total / 2
        self._update_scaling()

    def _update_scaling(self) -> None:
        if self.scale:
            np.divide(self.scale, self.bounds.loss.weights, out=self.curvatures[: self.n])
        self.gap = self.barrier.update_scaling() + self.scale * self.scale_slack

    @property
    def objective(self) -> float:
        """The duals' estimate of the minimum."""
        return float(self.barrier.point @ self.residuals + self.x @ (self.ridge * self.x) / 2)

    def factorise(self) -> bool:
        scaling, n, loss = self.barrier.scaling, self.n, self.bounds.loss
        ridge = self.ridge + scaling[n:] if self.has_l1 else self.ridge
        self.equations.factorise(scaling[:n], ridge)
        if self.scale:
            slopes = self.duals / loss.weights
            self.equations.free_scale(slopes, self.scale_slack / self.scale)
            self.excess = (float(slopes @ self.duals) - loss.total) / 2
        return True

    def direction(self, centring: float, correction: float) -> StepLengths:
        """The barrier's variables are the loss's duals, so the model takes the dual step length."""
        barrier, n, slopes = self.barrier, self.n, self.ridge * self.x
        centre = centring * self.gap / barrier.count
        residuals = barrier.newton_slopes(-self.residuals, centre, correction)
        np.negative(residuals, out=residuals)
        if self.has_l1:
            slopes -= barrier.point[n:] + barrier.scaling[n:] * residuals[n:]
        step, slack_step = self.equations.solve(self.duals, residuals[:n], slopes), 0.0
        if self.scale:
            second_order = correction * self.step.scale * self.slack_step if correction else 0.0
            wanted = (centre - second_order) / self.scale
            step = self.equations.with_scale(step, self.excess + wanted)
            slack_step = wanted - self.scale_slack * (1 + step.scale / self.scale)
        self.step: Direction = step
        self.slack_step: float = slack_step
        direction = step.duals
        if self.has_l1:
            direction = np.append(direction, barrier.scaling[n:] * (residuals[n:] - step.x))
        on_duals, on_model = barrier.set_direction(direction)
        if slack_step < 0:
            on_duals = min(on_duals, -self.scale_slack / slack_step)
        if step.scale < 0:
            on_model = min(on_model, -self.scale / step.scale)
        return StepLengths(on_duals, on_model)

    def gap_after(self, lengths: StepLengths) -> float:
        scale = self.scale + lengths.dual * self.step.scale
        slack = self.scale_slack + lengths.primal * self.slack_step
        return self.barrier.gap_after(*lengths) + scale * slack

    def advance(self, lengths: StepLengths) -> None:
        (on_duals, on_model), step = lengths, self.step
        self.barrier.advance(on_duals, on_model)
        self.x += on_model * step.x
        self.residuals[: self.n] -= on_model * step.product
        if self.has_l1:
            self.residuals[self.n :] = -self.x
        self.b += on_model * step.b
        self.scale += on_model * step.scale
        self.scale_slack += on_duals * self.slack_step
        self._update_scaling()

    def is_finished(self, iteration: int, is_last: bool) -> bool:
        bounds, gap = self.bounds, self.gap
        size = max(self.objective, _LEAST_OBJECTIVE * self.first_objective)
        if not gap > 0:
            return True
        if gap <= self.rough * size:
            bounds.offer(self.face()[0])
            return True
        if is_last or gap <= min(_CLEAR / self.n, _NEAR) * size:
            model, duals, inside = self.face()
            bounds.offer(model)
            solve_face(bounds, model, duals, inside, self.scale)
            if not bounds.is_within(self.tol) and (is_last or gap <= _LAST * size):
                bounds.bound(self.duals)
        return gap <= _EXHAUSTED * size or bounds.is_within(self.tol)

    def face(self) -> tuple[Candidate, Array, Array]:
        """The model and the duals, put on the bounds that seem to bind; and the samples left."""
        (lower, upper), n, box = self.barrier.active_bounds(), self.n, self.bounds.box
        active_bounds = lower | upper
        x = self.x.copy()
        if self.has_l1:  # beside a long column, the L1 term is too weak for its bounds to show
            x *= active_bounds[n:] | (
                np.abs(x) * self.bounds.lengths > _NOTICEABLE * self.objective
            )
        duals = np.where(lower[:n], box[0], np.where(upper[:n], box[1], self.duals))
        return self.bounds.model(x, self.b, self.scale), duals, ~active_bounds[:n]
