"""LinearRegression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn import linear_model

from .._arguments import check_flags
from .._dask.partitions import Training
from .._engine.base.cost_model import LAPACK_PANEL
from .._engine.drivers.run import Run
from .._engine.hessians import GramHessian
from .._engine.hessians.gram_data import to_rows
from .._engine.linear import System
from .._engine.linear.inverse import Inverse
from .._engine.linear.inverses import RowSpaceInverse, inverse_cost, invert, kept_inverse
from .._fitting.linear import LinearRegressor
from .._fitting.public import public
from .._problems.least_squares.data import LeastSquares, make_squares
from .._problems.penalties import FeaturePenalty
from .._typing import Array, Attributes, BoundsLike, Unchecked

_SINGLE = float(np.finfo(np.float32).eps)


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

    def _solve(self, run: Run, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds, self.positive)
        if not ((shape.weights == 0) | (shape.weights == 1)).all():
            raise ValueError(
                "LinearRegression has no penalty, so weights can only exclude features: each "
                "must be 0, 1 or inf. Use Ridge to weigh a penalty."
            )
        squares = make_squares(X, y, weights, self)
        coef = self._previous("coef_", squares.shape)
        run.model_so_far = lambda: squares.attributes(coef, squares.flat)
        squares.solve(run, lambda _, width: shape.strength(0, 0, width), coef, 2)
        facts = {}
        if shape.strength(0, 0).smooth and isinstance(squares, LeastSquares):
            facts = _spectrum(squares.design.hessian, coef)
        return run.model_so_far() | facts | {"n_iter_": int(run.epochs.max())}


def _spectrum(hessian: GramHessian, coef: Array) -> Attributes:
    """`rank_` and `singular_`, for dense X.

    float32 data cannot tell from zero what float64 can, so `coef` loses those directions too.
    """
    matrix, system = hessian.matrix, System(hessian, np.zeros(hessian.size))
    if inverse_cost(hessian) == np.inf or (matrix.sparse and system.known_inverse is None):
        return {}
    inverse = kept_inverse(system)
    if matrix.single and inverse.exact and not inverse.holds_for(system, _SINGLE):
        coarse = invert(system, _SINGLE)
        if coarse.exact and coarse.rank < inverse.rank:
            inverse, fine = coarse, coef.T.copy()
            coef[:] = 0
            for _ in range(2):
                coef += inverse(hessian.accurate_dot(fine - coef.T)).T
    if matrix.sparse:
        return {}
    return {"rank_": inverse.rank, "singular_": _singular_values(hessian, inverse)}


def _singular_values(hessian: GramHessian, inverse: Inverse) -> Array:
    values, rank = np.zeros(min(hessian.matrix.shape)), inverse.rank
    if rank and isinstance(inverse, RowSpaceInverse):
        identity = np.eye(inverse.hessian.size)
        values[:rank] = linalg.svdvals(to_rows(inverse.hessian, identity), check_finite=False)[
            :rank
        ]
    elif rank:
        room = LAPACK_PANEL * hessian.size
        squares, _, failed = linalg.lapack.dsyev(
            hessian.dense().T, False, lwork=room, overwrite_a=True
        )
        if failed:
            squares = linalg.svdvals(hessian.dense(), check_finite=False)[::-1]
        values[:rank] = np.sqrt(np.maximum(squares[::-1][:rank], 0))
    return values
