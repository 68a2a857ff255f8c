"""PoissonRegressor, GammaRegressor and TweedieRegressor."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Self

from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._arguments import check_number, check_option
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.linear import OneTargetRegressor, PenalisedModel
from .._fitting.offsets import Offset, OffsetMixin
from .._fitting.public import public
from .._problems.families import Family, check_family
from .._problems.glm import GLMFit, make_glm_fit
from .._problems.penalties import FeaturePenalty
from .._problems.scales import scales_of
from .._typing import Array, Attributes, BoundsLike, DataLike, MatrixLike, Unchecked
from .._validation.inputs import check_one_target, check_sample_weight
from .._versions import DEFAULT_SOLVER

SOLVERS = ("auto", "lbfgs", "newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")


@dataclass(kw_only=True, repr=False, eq=False)
class GeneralizedLinearModel(OffsetMixin, OneTargetRegressor, PenalisedModel):
    """The mean of half the deviance, plus an elastic net."""

    alpha: float = 1.0
    l1_ratio: float = 0.0
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    solver: str = DEFAULT_SOLVER

    def _family(self) -> Family:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_option("solver", self.solver, SOLVERS)

    @documented
    def fit(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Unchecked,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The targets, within the family's range.
        {sample_weight}
        {offset}
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params, offset=offset)

    def predict(self, X: DataLike, offset: ArrayLike | None = None) -> Array:
        """Return the mean for the linear predictor ``X @ coef_ + intercept_ + offset``."""
        predictor = self._plus_offset(self._scores(X), offset)
        return self._family().mean(predictor)

    def score(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return D^2 on X and y: the share of the deviance of y's mean that is explained."""
        predictor, family = self._plus_offset(self._scores(X), offset), self._family()
        y = check_one_target(y, len(predictor), self)
        family.check_range(y)
        if family.is_least_squares:
            return r2_score(y, predictor, sample_weight=sample_weight)
        return family.explained(y, check_sample_weight(sample_weight, len(y)), predictor)

    def _pose(self, run: FitRun, X: MatrixLike, y: Unchecked) -> tuple[MatrixLike, Array, Offset]:
        y = check_one_target(y, X.shape[0], self)
        self._family().check_range(y)
        X, offset = self._split_offset(X, run.metadata["offset"], run.feature_names)
        return X, y, offset

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        check_number("alpha", self.alpha)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        (X, y, offset), family = self._pose(run, X, y), self._family()
        shape, intercept = FeaturePenalty(X.shape[1], self.weights, self.bounds), self.fit_intercept
        sample = family.sample(y, weights, offset.values)
        fit = make_glm_fit(run, family, X, sample, intercept, run.feature_names, self.alpha > 0)
        if self.standardize:
            has_own_weights = sample.weights is weights
            shape = shape.standardised(
                fit.scales() if has_own_weights else scales_of(X, weights, intercept)
            )
        return self._solve_at(run, fit, shape, offset, self.alpha, self.l1_ratio)

    def _solve_at(
        self,
        run: FitRun,
        fit: GLMFit,
        shape: FeaturePenalty,
        offset: Offset,
        alpha: float,
        ratio: float,
    ) -> Attributes:
        run.model_so_far = lambda: offset.completed(fit.attributes())
        fit.solve(run, shape, alpha, ratio, self._previous("coef_", (1, shape.n_features))[0])
        return run.model_so_far() | {"n_iter_": int(run.epochs[0]), "solver_": run.solver_name}

    def __sklearn_tags__(self) -> Tags:
        tags, power = super().__sklearn_tags__(), getattr(self, "power", 1)
        tags.target_tags.positive_only = isinstance(power, Real) and float(power) > 0
        return tags


@dataclass(kw_only=True, repr=False, eq=False)
class TweedieFamily:
    power: float = 0.0
    link: str = "auto"

    def _family(self) -> Family:
        return check_family(self.power, self.link)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PoissonRegressor(GeneralizedLinearModel, linear_model.PoissonRegressor):
    """A generalised linear model for counts and rates, y >= 0, with the log link.

    With ``m = exp(Xw + b + offset)``, it minimises::

        mean(y log(y / m) - y + m) + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)

    Parameters
    ----------
    {glm}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {one_coef}
    {solver_name}
    {fitted}
    """

    def _family(self) -> Family:
        return Family(1.0, True)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class GammaRegressor(GeneralizedLinearModel, linear_model.GammaRegressor):
    """A generalised linear model for amounts, y > 0, with the log link.

    With ``m = exp(Xw + b + offset)``, it minimises::

        mean(log(m / y) + y / m - 1) + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)

    Parameters
    ----------
    {glm}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {one_coef}
    {solver_name}
    {fitted}
    """

    def _family(self) -> Family:
        return Family(2.0, True)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class TweedieRegressor(TweedieFamily, GeneralizedLinearModel, linear_model.TweedieRegressor):
    """A generalised linear model whose variance is a power of its mean m.

    With ``link(m) = Xw + b + offset``, it minimises::

        mean(deviance(y, m)) / 2 + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)

    That is convex for the log link with a power from 1 to 2, and for the identity with a power of
    0 or 1. **Otherwise the result is a stationary point**, which need not be the lowest. Then, and
    for the identity with any power but 0, ``dual_gap_`` is NaN and `tol` bounds the gradient.

    Parameters
    ----------
    {tweedie}
    {glm}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {one_coef}
    {solver_name}
    {fitted}
    """
