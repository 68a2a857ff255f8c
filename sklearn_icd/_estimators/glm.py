"""PoissonRegressor, GammaRegressor and TweedieRegressor."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._arguments import check_number, check_option, is_named
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.linear import OneTargetRegressor
from .._fitting.public import public
from .._problems.families import Family
from .._problems.glm import DevianceFit, split_off_column
from .._problems.least_squares.gram import squares_for_one_fit
from .._problems.penalties import FeaturePenalty
from .._typing import Array, Attributes, BoundsLike, DataLike, MatrixLike, Unchecked
from .._validation.inputs import check_one_target, check_per_sample, check_sample_weight
from .._versions import DEFAULT_SOLVER

SOLVERS = ("auto", "lbfgs", "newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky")
_OFFSET_IS_MISSING = (
    "{} was fitted with an offset, and now predicts without one. Pass offset=0 if you want the "
    "rate. scikit-learn's scorers pass no offset, so for a search or cross-validation put it in a "
    "column of X, and set offset_column."
)


@dataclass(kw_only=True, repr=False, eq=False)
class GeneralizedLinearModel(OneTargetRegressor):
    """The mean of half the deviance, plus an elastic net."""

    alpha: float = 1.0
    l1_ratio: float = 0.0
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    solver: str = DEFAULT_SOLVER
    offset_column: int | str | None = None

    #: Whether `fit` was given an `offset`.
    _needs_offset = False

    def _family(self) -> Family:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("alpha", self.alpha)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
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
        predictor = self._predictor(X, offset)
        return self._family().mean(predictor)

    def score(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return D^2 on X and y: the share of the deviance of y's mean that is explained."""
        predictor, family = self._predictor(X, offset), self._family()
        y = check_one_target(y, len(predictor), self)
        family.check_range(y)
        if family.is_least_squares:
            return r2_score(y, predictor, sample_weight=sample_weight)
        return family.explained(y, check_sample_weight(sample_weight, len(y)), predictor)

    def _predictor(self, X: DataLike, offset: ArrayLike | None) -> Array:
        scores = self._scores(X)
        if offset is None:
            if self._needs_offset:
                warnings.warn(_OFFSET_IS_MISSING.format(type(self).__name__), stacklevel=3)
            return scores
        return (scores + check_per_sample("offset", offset, len(scores))).astype(scores.dtype)

    def _offset_place(self, n_features: int, names: Array | None) -> int | None:
        given = self.offset_column
        if given is None:
            return None
        if isinstance(given, str):
            if names is None or given not in names:
                known = "X has no column names" if names is None else "X has no such column"
                raise ValueError(f"offset_column is {given!r}, but {known}.")
            return names.tolist().index(given)
        is_index = isinstance(given, Integral) and not isinstance(given, bool)
        if not (is_index and -n_features <= given < n_features):
            raise ValueError(
                f"offset_column must be the name or the index of one of X's {n_features} columns; "
                f"got {given!r}."
            )
        return int(given) % n_features

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y, family, column = check_one_target(y, X.shape[0], self), self._family(), None
        family.check_range(y)
        total = float(len(y) if weights is None else weights.sum())
        if (offset := run.metadata["offset"]) is not None:
            column = check_per_sample("offset", offset, len(y))
        if (place := self._offset_place(X.shape[1], run.feature_names)) is not None:
            X, own = split_off_column(X, place)
            column = check_per_sample("X", own, len(y)) + (0.0 if column is None else column)
        if column is not None and (family.log_link or family.is_least_squares):
            (y, weights), column = family.without_offset(y, weights, column), None
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds)
        shares = self.alpha * self.l1_ratio, self.alpha * (1 - self.l1_ratio)
        coef = self._previous("coef_", (1, X.shape[1]))

        def with_offset(attributes: Attributes) -> Attributes:
            if place is not None:
                attributes["coef_"][place] = 1
            return attributes | {"_needs_offset": offset is not None}

        if family.is_least_squares:
            squares = squares_for_one_fit(run, X, y, weights, self.fit_intercept, self.alpha > 0)
            penalty = shape.strength(shares[0] * total, shares[1] * total)
            run.model_so_far = lambda: with_offset(squares.attributes(coef, True))
            squares.solve(run, lambda *_: penalty, coef, 1 / total)
        else:
            fit = DevianceFit(run, family, X, y, weights, column, self.fit_intercept)
            run.model_so_far = lambda: with_offset(fit.attributes())
            fit.solve(run, shape, shares, total, coef[0])
            fit.check_separation(run, run.feature_names)
        return run.model_so_far() | {"n_iter_": int(run.epochs[0]), "solver_": run.solver_name}

    def __sklearn_tags__(self) -> Tags:
        tags, power = super().__sklearn_tags__(), getattr(self, "power", 1)
        tags.target_tags.positive_only = isinstance(power, Real) and float(power) > 0
        return tags


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PoissonRegressor(GeneralizedLinearModel, linear_model.PoissonRegressor):
    """A generalised linear model for counts and rates, y >= 0, with the log link.

    With ``m = exp(Xw + b + offset)``, it minimises::

        mean(y log(y / m) - y + m) + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)

    Parameters
    ----------
    {glm}
    {fit_intercept}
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
    {fit_intercept}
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
class TweedieRegressor(GeneralizedLinearModel, linear_model.TweedieRegressor):
    """A generalised linear model whose variance is a power of its mean m.

    With ``link(m) = Xw + b + offset``, it minimises::

        mean(deviance(y, m)) / 2 + alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)

    That is convex for the log link with a power from 1 to 2, and for the identity with a power of
    0 or 1. **Otherwise the result is a stationary point**, which need not be the lowest. Then, and
    for the identity with any power but 0, ``dual_gap_`` is NaN and `tol` bounds the gradient.

    Parameters
    ----------
    power : float, default=0.0
        0 is the normal family, 1 Poisson's, 2 the Gamma and 3 the inverse Gaussian. Between 1 and
        2 it is a compound, for amounts that may be zero. A power above 0 needs y >= 0, and one
        from 2 on y > 0.
    link : {"auto", "identity", "log"}, default="auto"
        "auto" is the identity for a power up to 0, and else the logarithm.
    {glm}
    {fit_intercept}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {one_coef}
    {solver_name}
    {fitted}
    """

    power: float = 0.0
    link: str = "auto"

    def _family(self) -> Family:
        check_number("power", self.power, -np.inf)
        check_option("link", self.link, ("auto", "identity", "log"))
        log_link = self.power > 0 if is_named(self.link, "auto") else self.link == "log"
        return Family(float(self.power), bool(log_link))
