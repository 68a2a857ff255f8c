"""LassoCV, ElasticNetCV and GroupLassoCV."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, column_or_1d

from .._engine.matrices import Matrix
from .._fitting.docs import public
from .._fitting.folds import CrossValidated, check_ratios, fold_weights, take_rows
from .._fitting.inputs import check_targets
from .._fitting.penalties import Shape
from .._fitting.run import Run
from .._fitting.squares import LeastSquares
from .._typing import Alphas, Array, Attributes, Auto, Folds, GroupsLike, MatrixLike, Unchecked
from .group_lasso import GroupRegressor
from .lasso import FeatureRegressor, SparseRegressor
from .paths import alpha_grid, grid_or_length, lasso_path, squares_path


def _held_out_errors(
    run: Run,
    X: MatrixLike,
    y: Array,
    weights: Array | None,
    intercept: bool,
    shape: Shape,
    ratio: float,
    alphas: Array,
    train: Array,
    test: Array,
) -> Array:
    squares = LeastSquares(take_rows(X, train), y[train], fold_weights(weights, train), intercept)
    held_out = Matrix.wrap(take_rows(X, test))
    residuals = [
        held_out.dot(x) + squares.intercepts(x) - y[test]
        for x in squares_path(run, squares, shape, ratio, alphas, np.zeros(X.shape[1]))
    ]
    return np.average(np.square(residuals), axis=1, weights=fold_weights(weights, test))


@dataclass(kw_only=True, repr=False, eq=False)
class _PathCV(CrossValidated, SparseRegressor):
    eps: float = 1e-3
    alphas: Alphas = 100
    n_alphas: int | None = None
    cv: Folds = None

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y = check_targets(y, X.shape[0], self)
        if y.ndim > 1 and y.shape[1] > 1:
            raise ValueError(f"{type(self).__name__} takes one target, but y has {y.shape[1]}.")
        y, ratios = column_or_1d(y, warn=True), check_ratios("l1_ratio", self.l1_ratio)
        shape = self._penalty(X.shape[1], run.feature_names)
        squares = LeastSquares(X, y, weights, self.fit_intercept)
        alphas = grid_or_length(self.alphas, self.n_alphas)
        grids = np.array([alpha_grid(squares, shape, r, alphas, self.eps) for r in ratios])
        folds = self._folds(run, X, y)
        jobs = [
            (y, weights, self.fit_intercept, shape, ratio, grid, *fold)
            for ratio, grid in zip(ratios, grids, strict=True)
            for fold in folds
        ]
        errors = np.reshape(
            self._on_folds(run, _held_out_errors, X, jobs), (len(ratios), len(folds), -1)
        )
        best = np.unravel_index(np.argmin(errors.mean(axis=1)), grids.shape)
        alpha, ratio = float(grids[best]), ratios[best[0]]
        run.known |= {
            "alpha_": alpha,
            "alphas_": grids if len(ratios) > 1 and np.isscalar(alphas) else grids[0],
            "mse_path_": np.squeeze(np.moveaxis(errors, 2, 1)),
        }
        if "l1_ratio" in vars(self):
            run.known["l1_ratio_"] = ratio
        return self._solve_at(alpha, ratio, shape, run, squares)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags


@public
@dataclass(kw_only=True, repr=False, eq=False)
class ElasticNetCV(_PathCV, FeatureRegressor):
    """:class:`ElasticNet` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float, default=0.5
        The shares of the L1 term to try.
    {grid}
    {cv}
    {fit_intercept}
    {positive}
    {weights}
    {bounds}
    precompute, copy_X
        Accepted for compatibility.
    {solver}

    Attributes
    ----------
    {chosen}
    l1_ratio_ : float
        The share that was chosen with it.
    {coef}
    {fitted}
    """

    l1_ratio: Unchecked = 0.5
    precompute: bool | Auto | ArrayLike = "auto"
    tol: float = 1e-10


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LassoCV(_PathCV, FeatureRegressor):
    """:class:`Lasso` with `alpha` chosen by cross-validation.

    Parameters
    ----------
    {grid}
    {cv}
    {fit_intercept}
    {positive}
    {weights}
    {bounds}
    precompute, copy_X
        Accepted for compatibility.
    {solver}

    Attributes
    ----------
    {chosen}
    {coef}
    {fitted}
    """

    l1_ratio: ClassVar[float] = 1.0  # type: ignore[misc]
    precompute: bool | Auto | ArrayLike = "auto"

    path = staticmethod(lasso_path)


@public
@dataclass(repr=False, eq=False)
class GroupLassoCV(_PathCV, GroupRegressor):
    """:class:`GroupLasso` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    {groups}
    l1_ratio : float or list of float, default=0.0
        The shares of the L1 term to try.
    {grid}
    {cv}
    {fit_intercept}
    {solver}

    Attributes
    ----------
    {chosen}
    l1_ratio_ : float
        The share that was chosen with it.
    {coef}
    {selected}
    {fitted}
    """

    groups: GroupsLike = None
    _: KW_ONLY
    weights: ArrayLike | None = None
    l1_ratio: Unchecked = 0.0
