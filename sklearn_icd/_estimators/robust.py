"""QuantileRegressor and HuberRegressor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn import linear_model

from .._arguments import ArgumentError, check_number, check_option
from .._fitting.fit import FitRun
from .._fitting.linear import OneTargetRegressor, PenalisedModel
from .._fitting.public import public
from .._problems.robust import RobustFit
from .._typing import Array, Attributes, Keywords, MatrixLike, Unchecked
from .._validation.inputs import check_one_target

_PROGRAM_SOLVERS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex")
#: scikit-learn's `scale_` is never below this.
_LEAST_SCALE = 10 * float(np.finfo(np.float64).eps)


class _RobustRegressor(OneTargetRegressor, PenalisedModel):
    def _robust_fit(
        self,
        run: FitRun,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        limits: tuple[float, float],
        has_scale: bool,
    ) -> RobustFit:
        fit = RobustFit(run, X, y, weights, limits, has_scale, self.fit_intercept)
        if self.standardize:
            fit.standardise()
        return fit

    def _start(self, n_features: int) -> tuple[Array, float]:
        coef = self._previous("coef_", (1, n_features))[0]
        return coef, self._previous("intercept_", (1, 1)).item()


@public
@dataclass(kw_only=True, repr=False, eq=False)
class QuantileRegressor(_RobustRegressor, linear_model.QuantileRegressor):
    """A linear model of a quantile of y, with an L1 penalty.

    With ``r = y - Xw - b``, it minimises::

        mean(max(quantile * r, (quantile - 1) * r)) + alpha * |w|_1

    Parameters
    ----------
    quantile : float, default=0.5
        Strictly between 0 and 1.
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    solver : str, default="highs"
        Accepted for compatibility: ``inner_solver`` picks the method.
    solver_options : dict or None, default=None
        Its "time_limit" is a `max_time`. The other entries only tune scikit-learn's algorithm.
    {solver}

    Attributes
    ----------
    {one_coef}
    {fitted}
    """

    quantile: float = 0.5
    alpha: float = 1.0
    solver: str = "highs"
    solver_options: Keywords | None = None

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("quantile", self.quantile, 0, 1, above=True)
        if self.quantile == 1:
            raise ArgumentError("quantile", self.quantile, "a number in (0, 1)")
        check_number("alpha", self.alpha)
        check_option("solver", self.solver, _PROGRAM_SOLVERS)
        if not isinstance(self.solver_options, dict | None):
            raise ArgumentError("solver_options", self.solver_options, "a dict or None")
        check_number('solver_options["time_limit"]', self._time_limit(), above=True, infinite=True)

    def _time_limit(self) -> float:
        return (self.solver_options or {}).get("time_limit", np.inf)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y, limits = check_one_target(y, X.shape[0], self), (self.quantile - 1, self.quantile)
        fit, size = self._robust_fit(run, X, y, weights, limits, False), X.shape[1]
        run.model_so_far, total = fit.attributes, fit.loss.total
        fit.solve(run, (self.alpha * total, 0.0), *self._start(size), 1 / total)
        # scikit-learn wants an epoch even where the intercept alone is the solution.
        return fit.attributes() | {"n_iter_": int(run.epochs[0]) or int(self.max_iter != 0)}


@public
@dataclass(kw_only=True, repr=False, eq=False)
class HuberRegressor(_RobustRegressor, linear_model.HuberRegressor):
    """A linear model on which each outlier in y has only a bounded influence.

    With ``r = y - Xw - b``, it minimises over w, b and the scale s::

        sum(s + s * H(r / s)) + alpha * |w|^2

    where H(z) is ``z^2`` up to ``|z| = epsilon``, and ``2 epsilon |z| - epsilon^2`` beyond.

    Parameters
    ----------
    epsilon : float, default=1.35
        Residuals beyond this many scales are outliers. It is at least 1.
    alpha : float, default=0.0001
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    {solver}

    Attributes
    ----------
    {one_coef}
    scale_ : float
        The scale s. It is next to zero if the model goes through most of the samples.
    outliers_ : ndarray of shape (n_samples,)
        A mask of the samples whose residual exceeds ``epsilon * scale_``.
    {fitted}
    """

    epsilon: float = 1.35
    alpha: float = 0.0001

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("epsilon", self.epsilon, 1)
        check_number("alpha", self.alpha)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y, limits = check_one_target(y, X.shape[0], self), (-self.epsilon, self.epsilon)
        fit, size = self._robust_fit(run, X, y, weights, limits, True), X.shape[1]

        def attributes() -> Attributes:
            found, best = fit.attributes(), fit.stored or fit.bounds.best
            residuals, scale = best.residuals, max(best.scale, _LEAST_SCALE)
            if len(residuals) < len(y):
                residuals = y - X @ found["coef_"] - found["intercept_"]
            return found | {"scale_": scale, "outliers_": np.abs(residuals) > self.epsilon * scale}

        run.model_so_far = attributes
        fit.solve(run, (0.0, self.alpha), *self._start(size), 2.0)
        return attributes() | {"n_iter_": int(run.epochs[0])}
