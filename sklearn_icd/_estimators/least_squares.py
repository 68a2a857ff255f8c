"""LinearRegression."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike
from sklearn import linear_model

from .._arguments import check_flags
from .._dask.partitions import Training
from .._fitting.fit import FitRun
from .._fitting.linear import LinearRegressor
from .._fitting.public import public
from .._problems.least_squares.data import LeastSquares, make_squares
from .._problems.least_squares.spectrum import rank_and_singular_values
from .._problems.penalties import FeaturePenalty
from .._typing import Array, Attributes, BoundsLike, Unchecked


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LinearRegression(LinearRegressor, linear_model.LinearRegression):
    """Ordinary least squares.

    It minimises::

        |y - Xw - b|^2

    If that has many solutions and there are no bounds, ``coef_`` is the one of minimum norm.

    Parameters
    ----------
    {fit_intercept}
    {positive}
    {bounds}
    weights : array of shape (n_features,), default=None
        There is no penalty to weigh, so each entry is 0 or 1 (the feature is used) or inf (it
        is excluded).
    {copy_X}
    {solver}

    Attributes
    ----------
    {coef}
    rank_ : int
        The rank of the weighted, centred X. Only for dense X without bounds.
    singular_ : ndarray of shape (min(n_samples, n_features),)
        Its singular values, to about 1e-8 of the largest. Only for dense X without bounds.
    {fitted}
    """

    positive: bool = False
    weights: ArrayLike | None = None
    bounds: BoundsLike = None
    copy_X: bool = True
    tol: float = 1e-10

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "positive", "copy_X")

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds, self.positive)
        if not ((shape.weights == 0) | (shape.weights == 1)).all():
            raise ValueError(
                "LinearRegression has no penalty, so weights can only exclude features: each "
                "must be 0, 1 or inf. Use Ridge to weigh a penalty."
            )
        squares = make_squares(X, self._check_targets(X, y), weights, self.fit_intercept)
        coef = self._previous("coef_", squares.shape)
        run.model_so_far = lambda: squares.attributes(coef, squares.flat)
        squares.solve(run, lambda _, width: shape.strength(0, 0, width), coef, 2)
        facts = {}
        if shape.strength(0, 0).smooth and isinstance(squares, LeastSquares):
            find = partial(rank_and_singular_values, run, squares.design.hessian, coef)
            facts = run.attempt("finding rank_ and singular_", find) or {}
        squares.dtype = run.storage_dtype(squares.dtype)
        return run.model_so_far() | facts | {"n_iter_": int(run.epochs.max())}
