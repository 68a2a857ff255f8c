"""A linear regression under a nonsmooth loss, whose slope is bounded."""

from __future__ import annotations

import numpy as np

from .._engine.base.numerics import soft_threshold
from .._engine.base.status import Status
from .._engine.datafits import Composite, Design
from .._engine.drivers.outcome import Outcome
from .._engine.drivers.run import Run
from .._engine.loop.record import GAP_COLUMN, OBJECTIVE_COLUMN
from .._engine.nonsmooth.bounds import (
    Candidate,
    NonsmoothProblem,
    PrimalDualBounds,
    weighted_quantile,
)
from .._engine.nonsmooth.faces import bound_at_start
from .._engine.nonsmooth.loss import BoxLoss
from .._engine.nonsmooth.multipliers import smoothed_loss
from .._engine.presolve.data import Structure
from .._typing import Array, Attributes, MatrixLike
from .clipping import solve_clipped
from .penalties import FeaturePenalty
from .scales import scales_of_design

#: A model of float32 data is stored in float64 if rounding would add this share of its objective.
_HARMLESS = 1e-6


class RobustFit:
    """The slope lies between the `limits`. An intercept takes the targets' quantile off them."""

    #: The model that has been certified; None until a solve has ended.
    stored: Candidate | None

    def __init__(
        self,
        run: Run,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        limits: tuple[float, float],
        has_scale: bool,
        intercept: bool,
    ) -> None:
        data = run.presolve(X, y, weights, Structure(needs_unique_duals=True))
        self.dtype, self.intercept = X.dtype, intercept
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        self.loss = BoxLoss(weights, *limits, has_scale)
        self.share = limits[1] / (limits[1] - limits[0])
        self.centre = weighted_quantile(data.y, weights, self.share) if intercept else 0.0
        self.y = data.y - self.centre
        self.design = Design(data.X, weights, intercept)
        self.shape = FeaturePenalty(X.shape[1], None, None)
        self.is_used: Array | bool = True

    def standardise(self) -> None:
        """The solver takes no bounds, so a column that has to be held at zero is blanked."""
        scales = scales_of_design(self.design)
        self.shape.deviations = scales.deviations
        if scales.held.any():
            self.is_used, self.dtype = ~scales.held, np.dtype(np.float64)
            self.design = self.design.scaled(1.0 * self.is_used)

    def solve(
        self, run: Run, shares: tuple[float, float], coef: Array, intercept: float, scale: float
    ) -> None:
        """From this model, or from zero, with these strengths of the L1 term and the ridge.

        `scale` times the objective is the documented one.
        """
        shift, coef = self.design.shift, coef * self.is_used
        b = (intercept - self.centre + (0 if shift is None else shift @ coef)) * self.intercept
        self.penalty, self.scale = self.shape.strength(*shares), scale
        self.start = coef, float(b)
        solve_clipped(run, self, self.y)

    def solve_for(self, run: Run, targets: Array) -> None:
        (x, b), matrix = self.start, self.design.matrix
        lengths = np.sqrt(self.loss.total * self.design.squares)
        bounds = PrimalDualBounds(matrix, targets, self.loss, self.penalty, self.intercept, lengths)
        bounds.best = bounds.model(np.zeros(len(x)), 0.0, np.inf, targets)
        if x.any():
            bounds.offer(bounds.model(x.copy(), b, np.inf))
        run.budget.attempt(lambda: bound_at_start(bounds))
        x[:], self.bounds, self.stored = bounds.best.x, bounds, None
        datafit = Composite(self.design, smoothed_loss(self.loss, self.y, 1.0))
        problem = NonsmoothProblem(datafit, self.penalty, x, self.scale, bounds=bounds)
        outcome = run.solve(problem, review=self._certify_as_stored)
        harmless = max(run.settings.tol, _HARMLESS) * outcome.objective
        if self.dtype == np.float32 and outcome.gaps[0] > self.scale * bounds.gap + harmless:
            # Rounding the model changes a nonsmooth loss to first order.
            self.dtype = np.dtype(np.float64)
            self._certify_as_stored(outcome)
        self.start = bounds.best.x.copy(), bounds.best.b

    def excess(self) -> Array:
        best = self.bounds.best
        return soft_threshold(best.residuals, self.loss.high * best.scale)

    def objective_slopes(self, signs: Array) -> Array:
        return self.scale * self.loss.weights * np.where(signs > 0, self.loss.high, -self.loss.low)

    def _certify_as_stored(self, outcome: Outcome) -> None:
        if not self.loss.has_scale and outcome.epochs[0]:
            self.bounds.best = self._at_best_intercept(self.bounds.best.x)
        self.stored = self._as_stored()
        outcome.gaps = [float(self.scale * max(self.stored.objective - self.bounds.lower, 0.0))]
        if outcome.status == Status.OUT_OF_TIME:  # a step that was cut off may have gained
            outcome.rows[-1, OBJECTIVE_COLUMN] = self.scale * self.stored.objective
            outcome.rows[-1, GAP_COLUMN] = outcome.gaps[0]

    def _at_best_intercept(self, x: Array) -> Candidate:
        """Of the pinball loss. Where many are as good, the choice does not depend on the solve."""
        residuals = self.bounds.residuals(x, 0.0)
        b = weighted_quantile(residuals, self.loss.weights, self.share) if self.intercept else 0.0
        return self.bounds.model(x, b, 0.0, residuals - b)

    def _as_stored(self) -> Candidate:
        """The best model in X's dtype, with the scale that suits its own residuals."""
        bounds, shift = self.bounds, self.design.shift
        best = bounds.best
        if self.dtype != np.float64 or shift is not None:
            coef, intercept = (np.asarray(v, np.longdouble) for v in self.attributes().values())
            b = intercept - self.centre + (0 if shift is None else shift @ coef)
            best = bounds.model(coef.astype(np.float64), float(b), best.scale)
        return best

    def attributes(self) -> Attributes:
        """`coef_` and `intercept_` of the best model so far."""
        best, shift = self.bounds.best, self.design.shift
        coef = best.x.astype(self.dtype)
        intercept = best.b + self.centre - (0 if shift is None else shift @ coef)
        return {"coef_": coef, "intercept_": self.dtype.type(intercept) if self.intercept else 0.0}
