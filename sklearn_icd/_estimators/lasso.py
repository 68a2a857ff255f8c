"""Lasso and ElasticNet."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model

from .._arguments import check_flags, check_number
from .._dask.partitions import Training
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.linear import LinearRegressor, PenalisedModel
from .._fitting.public import public
from .._problems.groups import with_columns
from .._problems.least_squares.data import Squares
from .._problems.least_squares.gram import squares_for_one_fit
from .._problems.penalties import FeaturePenalty, Shape, TaskPenalty
from .._sparse import as_sparse
from .._typing import Array, Attributes, Auto, BoundsLike, DataLike, MatrixLike, Unchecked
from .paths import check_precompute, enet_path


class SparseRegressor(LinearRegressor, PenalisedModel):
    """|y - Xw - b|^2 / (2n) + alpha * penalty(w), for a penalty with an L1 share."""

    alpha: float
    l1_ratio: float

    def _penalty(self, n_features: int, names: Array | None) -> Shape:
        """Its `strength` takes the two shares of alpha."""
        raise NotImplementedError

    def _pose(self, run: FitRun, X: Training, y: Unchecked) -> tuple[Unchecked, Shape]:
        """The targets, and the shape of their penalty."""
        return y, self._penalty(X.shape[1], run.feature_names)

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        check_number("alpha", self.alpha)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        y, shape = self._pose(run, X, y)
        coupled = isinstance(shape, TaskPenalty) and self.alpha * self.l1_ratio > 0
        data = with_columns(X, shape.columns), self._check_targets(X, y), weights
        squares = squares_for_one_fit(run, *data, self.fit_intercept, self.alpha > 0, coupled)
        if self.standardize:
            squares, shape = squares.standardised(shape)
        return self._solve_at(self.alpha, self.l1_ratio, shape, run, squares)

    def _start(self, shape: Shape, squares: Squares) -> Array:
        return shape.in_own_units(self._previous(shape.coef_name, squares.shape))

    def _solve_at(
        self,
        alpha: float,
        ratio: float,
        shape: Shape,
        run: FitRun,
        squares: Squares,
        start: Array | None = None,
    ) -> Attributes:
        coef = self._start(shape, squares) if start is None else start
        run.model_so_far = lambda: shape.completed(squares.attributes(coef, len(coef) == 1))
        shares = alpha * squares.total * ratio, alpha * squares.total * (1 - ratio)
        squares.solve(run, lambda _, width: shape.strength(*shares, width), coef, 1 / squares.total)
        epochs = run.epochs.tolist()
        n_iter = epochs[0] if len(coef) == 1 else epochs
        return run.model_so_far() | {"n_iter_": n_iter}

    @property
    def sparse_coef_(self) -> MatrixLike:
        """``coef_`` as a sparse matrix."""
        return as_sparse(np.atleast_2d(self.coef_))


@dataclass(kw_only=True, repr=False, eq=False)
class FeatureRegressor(SparseRegressor):
    """A regressor whose penalty is on single features."""

    positive: bool = False
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    precompute: bool | Auto | ArrayLike = False
    copy_X: bool = True

    path = staticmethod(enet_path)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "positive", "copy_X")
        check_precompute(self.precompute)

    def _penalty(self, n_features: int, names: Array | None) -> FeaturePenalty:
        return FeaturePenalty(n_features, self.weights, self.bounds, self.positive)


@public
@dataclass(repr=False, eq=False)
class ElasticNet(FeatureRegressor, linear_model.ElasticNet):
    """Least squares with an L1 and an L2 penalty.

    It minimises::

        |y - Xw - b|^2 / (2n) + alpha * l1_ratio * |w|_1 + alpha * (1 - l1_ratio) * |w|^2 / 2

    With sample weights, the first term is their weighted mean.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float, default=0.5
        The share of the L1 term.
    {fit_intercept}
    {standardize}
    {positive}
    {weights}
    {bounds}
    {precompute}
    {copy_X}
    {solver}

    Attributes
    ----------
    {coef}
    {sparse_coef}
    {fitted}
    """

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.5
    tol: float = 1e-10

    @documented
    def fit(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        **params: Unchecked,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        check_input : bool, default=True
            Accepted for compatibility: input is always checked.
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params)


@public
@dataclass(repr=False, eq=False)
class Lasso(ElasticNet, linear_model.Lasso):
    """Least squares with an L1 penalty.

    It minimises::

        |y - Xw - b|^2 / (2n) + alpha * |w|_1

    With sample weights, the first term is their weighted mean.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    {positive}
    {weights}
    {bounds}
    {precompute}
    {copy_X}
    {solver}

    Attributes
    ----------
    {coef}
    {sparse_coef}
    {fitted}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_icd import Lasso
    >>> model = Lasso(alpha=0.5).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_.nonzero()[0].tolist(), model.converged_
    ([2, 3, 6, 8], True)
    """

    _: KW_ONLY
    l1_ratio: ClassVar[float] = 1.0  # type: ignore[misc]
    tol: float = 1e-8
