"""A linear regression under a nonsmooth loss, whose slope is bounded."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._engine.base.log import Method
from .._engine.base.numerics import soft_threshold
from .._engine.base.status import Status
from .._engine.datafits import Composite, Design
from .._engine.drivers.outcome import Outcome
from .._engine.drivers.run import Run
from .._engine.linear.column_basis import BASIS_REASON, ColumnBasis, has_column_basis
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
from .._engine.penalties import Separable
from .._engine.planning.settings import lists_variables
from .._engine.presolve.data import Structure
from .._typing import Array, Attributes, MatrixLike
from .clipping import solve_clipped
from .penalties import FeaturePenalty
from .scales import scales_of_design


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
        problem = self._problem(run, self.design, self.penalty, targets, *self.start)
        bounds, self.stored = problem.bounds, None
        self.bounds, run.refresh_model = bounds, lambda: None
        is_reducible = self.penalty.has_unpenalised and not lists_variables(run.settings)
        if is_reducible and bounds.has_shown_dependent_columns:
            problem = run.budget.attempt(partial(self._on_basis, run, problem)) or problem

        def review(outcome: Outcome) -> None:
            run.refresh_model()
            self._certify_as_stored(outcome)

        run.solve(problem, review=review)
        self.start = bounds.best.x.copy(), bounds.best.b

    def _problem(
        self, run: Run, design: Design, penalty: Separable, targets: Array, x: Array, b: float
    ) -> NonsmoothProblem:
        """From this model, or from zero if that is better."""
        loss, lengths = self.loss, np.sqrt(self.loss.total * design.squares)
        bounds = PrimalDualBounds(design.matrix, targets, loss, penalty, self.intercept, lengths)
        bounds.best = bounds.model(np.zeros(len(x)), 0.0, np.inf, targets)
        if x.any():
            bounds.offer(bounds.model(x.copy(), b, np.inf))
        run.budget.attempt(lambda: bound_at_start(bounds))
        datafit = Composite(design, smoothed_loss(loss, self.y, 1.0))
        return NonsmoothProblem(datafit, penalty, bounds.best.x.copy(), self.scale, bounds=bounds)

    def _on_basis(self, run: Run, given: NonsmoothProblem) -> NonsmoothProblem:
        """The same on independent columns, if they are found. Refreshing the model maps back."""
        start, whole = run.log.clock(), given.bounds
        if not has_column_basis(self.design.hessian):
            return given
        basis = ColumnBasis(self.design.hessian)
        design = Design(basis.reduced, self.loss.weights, self.intercept)
        z = basis.coordinates(whole.best.x[:, None])[:, 0]
        b = whole.best.b + self.design.hessian.means @ whole.best.x - design.hessian.means @ z
        problem = self._problem(run, design, Separable(len(z), 0.0, 0.0), whole.y, z, b)

        def map_back() -> None:
            best = problem.bounds.best
            x = basis.point(best.x[:, None])[:, 0]
            b = best.b + design.hessian.means @ best.x - self.design.hessian.means @ x
            whole.best, whole.lower = whole.model(x, b, best.scale), problem.bounds.lower

        run.refresh_model = map_back
        run.log.add(Method.ROW_SPACE, BASIS_REASON, 1, run.log.clock() - start)
        return problem

    def excess(self) -> Array:
        best = self.bounds.best
        return soft_threshold(best.residuals, self.loss.high * best.scale)

    def objective_slopes(self, signs: Array) -> Array:
        return self.scale * self.loss.weights * np.where(signs > 0, self.loss.high, -self.loss.low)

    def _certify_as_stored(self, outcome: Outcome) -> None:
        if not self.loss.has_scale and outcome.epochs[0]:
            self.bounds.best = self._at_best_intercept(self.bounds.best.x)
        self.stored, lower = self._as_stored(), self.bounds.lower
        outcome.gaps = [self.scale * self.bounds.gap]
        gap = self.scale * (self.stored.objective - lower)
        if self.dtype == np.float32 and outcome.is_harmed_by(gap):
            # Rounding the model changes a nonsmooth loss to first order.
            self.dtype = np.dtype(np.float64)
            self.stored = self._as_stored()
        outcome.gaps = [float(self.scale * max(self.stored.objective - lower, 0.0))]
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
