"""A linear regression under a loss with a breakpoint, whose slope is bounded."""

from __future__ import annotations

import numpy as np

from .._engine.datafits import Composite, Design
from .._engine.drivers.run import Run
from .._engine.matrices import Matrix
from .._engine.nonsmooth.bounds import Candidate, PrimalDualBounds, weighted_quantile
from .._engine.nonsmooth.faces import bound_at_start
from .._engine.nonsmooth.loss import BoxLoss
from .._engine.nonsmooth.multipliers import smoothed_loss
from .._engine.penalties import Separable
from .._engine.problem import Problem
from .._engine.stages.nonsmooth import minimise_nonsmooth
from .._typing import Array, Attributes, MatrixLike

#: Targets further than this many usual distances from the centre are first moved in to there.
_FAR = 1e4
#: That is looked into only if the farthest makes up this share of all distances.
_DOMINANT = 1e-3


class RobustFit:
    """Rows without weight are left out. An intercept takes the targets' quantile off them."""

    def __init__(
        self,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        limits: tuple[float, float],
        has_scale: bool,
        intercept: bool,
    ) -> None:
        matrix, self.dtype, self.intercept = Matrix.wrap(X), X.dtype, intercept
        weights = np.ones(len(y)) if weights is None else weights
        if not weights.all():
            Design(matrix, None, False)  # they must still be finite
            rows = np.flatnonzero(weights)
            matrix, y, weights = matrix.take_rows(rows), y[rows], weights[rows]
        self.loss = BoxLoss(weights, *limits, has_scale)
        self.share = limits[1] / (limits[1] - limits[0])
        self.centre = weighted_quantile(y, weights, self.share) if intercept else 0.0
        self.y = y - self.centre
        self.stand_in = smoothed_loss(self.loss, self.y, 1.0)
        self.design = Design(matrix, weights, intercept)

    def solve(
        self, run: Run, penalty: Separable, coef: Array, intercept: float, scale: float
    ) -> None:
        """From this model, or from zero. `scale` times the objective is the documented one.

        A huge target would make any model's gap small beside the objective. It pulls no harder
        than a large one, for as long as the model stays far from it.
        """
        cut, shift = self._cut_targets(), self.design.shift
        b = (intercept - self.centre + (0 if shift is None else shift @ coef)) * self.intercept
        self._solve(run, cut, penalty, coef, float(b), scale)
        if cut is self.y:
            return
        outcome, moved = run.outcomes[-1], np.flatnonzero(cut != self.y)
        best, excess = self.bounds.best, (self.y - cut)[moved]
        beyond = best.residuals[moved] * np.sign(excess) - self.loss.high * best.scale
        if outcome.converged and (beyond < np.abs(cut[moved]) / 2).any():
            run.outcomes.pop()
            self._solve(run, self.y, penalty, best.x.copy(), best.b, scale)
        else:
            slopes = np.where(excess > 0, self.loss.high, self.loss.low)
            outcome.rows[:, 3] += scale * (slopes * excess) @ self.loss.weights[moved]

    def _cut_targets(self) -> Array:
        distances = np.abs(self.y)
        if not distances.max() > _DOMINANT * distances.sum():
            return self.y
        distances = distances[distances > 0]
        limit = _FAR * np.partition(distances, len(distances) // 2)[len(distances) // 2]
        return self.y if distances.max() <= limit else np.clip(self.y, -limit, limit)

    def _solve(
        self, run: Run, y: Array, penalty: Separable, x: Array, b: float, scale: float
    ) -> None:
        lengths = np.sqrt(self.loss.total * self.design.squares)
        bounds = self.bounds = PrimalDualBounds(
            self.design.matrix, y, self.loss, penalty, self.intercept, lengths
        )
        bounds.best = bounds.model(np.zeros(len(x)), 0.0, np.inf, y)
        if x.any():
            bounds.offer(bounds.model(x.copy(), b, np.inf))
        bound_at_start(bounds)
        x[:] = bounds.best.x
        problem = Problem(
            Composite(self.design, self.stand_in), penalty, x, scale, nonsmooth_loss=True
        )
        plan = run.plan(problem)
        monitor = run.monitor(problem, plan)
        minimise_nonsmooth(problem, plan, monitor, bounds)
        if not self.loss.has_scale and monitor.block_updates:
            bounds.best = self._at_best_intercept(bounds.best.x)
        run.record(problem, plan, monitor, self._stored_objective() - bounds.lower)

    def _at_best_intercept(self, x: Array) -> Candidate:
        """Of the pinball loss. Where many are as good, the choice does not depend on the solve."""
        residuals = self.bounds.residuals(x, 0.0)
        b = weighted_quantile(residuals, self.loss.weights, self.share) if self.intercept else 0.0
        return self.bounds.model(x, b, 0.0, residuals - b)

    def _stored_objective(self) -> float:
        """That of the model in X's dtype, and no less than its lower bound."""
        bounds, shift = self.bounds, self.design.shift
        best = bounds.best
        if self.dtype != np.float64 or shift is not None:
            coef, intercept = (np.asarray(v, np.longdouble) for v in self.attributes().values())
            b = intercept - self.centre + (0 if shift is None else shift @ coef)
            best = bounds.model(coef.astype(np.float64), float(b), best.scale)
        return max(best.objective, bounds.lower)

    def attributes(self) -> Attributes:
        """`coef_` and `intercept_` of the best model so far."""
        best, shift = self.bounds.best, self.design.shift
        coef = best.x.astype(self.dtype)
        intercept = best.b + self.centre - (0 if shift is None else shift @ coef)
        return {"coef_": coef, "intercept_": self.dtype.type(intercept) if self.intercept else 0.0}
