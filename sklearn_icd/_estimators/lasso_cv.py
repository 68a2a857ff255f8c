"""LassoCV, ElasticNetCV and GroupLassoCV."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.utils import Tags

from .._fitting.choice import choose, choose_on_folds
from .._fitting.fit import FitRun
from .._fitting.folds import CrossValidated, Job, check_ratios, fold_jobs
from .._fitting.public import public
from .._problems.folds import SharedMatrix
from .._problems.least_squares.data import Squares
from .._problems.least_squares.folds import FoldedSquares, path_squares
from .._problems.leave_one_out.approximate import warn_if_unreliable
from .._problems.leave_one_out.squares import ApproximatePath, approximate_path
from .._problems.penalties import Shape
from .._problems.strengths import alpha_grid
from .._typing import Alphas, Array, Attributes, Auto, Folds, GroupsLike, MatrixLike, Unchecked
from .._validation.inputs import check_one_target
from .group_lasso import GroupRegressor
from .lasso import FeatureRegressor, SparseRegressor
from .paths import grid_or_length, lasso_path


def _held_out_errors(
    folded: FoldedSquares,
    shape: Shape,
    standardize: bool,
    run: FitRun,
    k: int,
    ratio: float,
    alphas: Array,
) -> Array:
    if run.skips():
        return np.full(len(alphas), np.nan)
    squares = solved = folded.training(k)
    if standardize:
        solved, shape = squares.standardised(shape)
    penalty = shape.strength(ratio, 1 - ratio)
    found = solved.path(run, penalty, alphas * squares.total, np.zeros(penalty.size))
    return folded.errors(k, squares, found if shape.factors is None else found.times(shape.factors))


@dataclass(kw_only=True, repr=False, eq=False)
class PathCV(CrossValidated, SparseRegressor):
    """A regressor whose alpha is chosen along a path on each fold."""

    eps: float = 1e-3
    alphas: Alphas = 100
    n_alphas: int | None = None
    cv: Folds = None

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        (y, shape), ratios = self._pose(run, X, y), check_ratios("l1_ratio", self.l1_ratio)
        alphas, alo = grid_or_length(self.alphas, self.n_alphas), self._is_alo()
        folds = [] if alo else self._folds(run, X, y)
        penalties = [shape.strength(ratio, 1 - ratio) for ratio in ratios]
        data = SharedMatrix(X, shape.columns), y, weights, self.fit_intercept
        folded = path_squares(run, *data, folds, penalties, alphas)
        squares, unscaled = folded.whole(), shape
        if self.standardize:
            squares, shape = squares.standardised(shape)
        grids = np.array([alpha_grid(run, squares, shape, r, alphas, self.eps) for r in ratios])
        if alo:
            errors, paths = self._approximate(run, folded, squares, shape, ratios, grids)
        else:
            errors = self._cross_validate(run, folded, unscaled, ratios, grids)
        curve, choice = choose_on_folds(grids, -errors)
        if alo:
            spread = paths[curve].errors.standard_error[choice.best]
            choice = choose(grids[curve], -errors[curve, :, 0], choice.best, spread)
        at = choice.by_rule(self.cv_rule)
        alpha, ratio = float(grids[curve, at]), ratios[curve]
        errors = (errors[0] if len(ratios) == 1 else errors) if alo else errors.squeeze()
        run.known |= choice.attributes() | {
            "alpha_": alpha,
            "alphas_": grids if len(ratios) > 1 and np.isscalar(alphas) else grids[0],
            "mse_path_": errors,
        }
        if "l1_ratio" in vars(self):
            run.known["l1_ratio_"] = ratio
        start = paths[curve].solutions.point(at)[None] if alo else None
        return self._solve_at(alpha, ratio, shape, run, squares, start)

    def _cross_validate(
        self, run: FitRun, folded: FoldedSquares, shape: Shape, ratios: list[float], grids: Array
    ) -> Array:
        """The errors by ratio, alpha and fold."""
        count = len(folded.folds)
        jobs = fold_jobs(range(count), ratios, grids)
        straight = min(ratios) == 1 and shape.strength(1.0, 0.0).polyhedral
        task = partial(_held_out_errors, folded, shape, self.standardize)
        cost = grids.shape[1] * folded.cost(straight)
        errors = self._on_folds(run, task, jobs, cost, folded.portable)
        return np.reshape(errors, (len(ratios), count, -1)).swapaxes(1, 2)

    def _approximate(
        self,
        run: FitRun,
        folded: FoldedSquares,
        squares: Squares,
        shape: Shape,
        ratios: list[float],
        grids: Array,
    ) -> tuple[Array, list[ApproximatePath]]:
        """The same as one fold, and the paths. They take turns, since they share their caches."""
        jobs = [
            Job((ratio, grid), f"l1_ratio {ratio:g}  " * (len(ratios) > 1), "alpha", grid)
            for ratio, grid in zip(ratios, grids, strict=True)
        ]
        task = partial(approximate_path, folded, squares, shape)
        paths = self._on_folds(run, task, jobs, 0.0, portable=False)
        found = (path.errors for path in paths)
        means, spreads, unreliable = (np.array(each) for each in zip(*found, strict=True))
        run.known["mse_standard_error_"] = spreads[0] if len(ratios) == 1 else spreads
        warn_if_unreliable(type(self).__name__, "alpha", grids, unreliable, "Raise eps")
        return means[:, :, None], paths


class _OneTargetCV(PathCV):
    def _pose(self, run: FitRun, X: MatrixLike, y: Unchecked) -> tuple[Array, Shape]:
        return super()._pose(run, X, check_one_target(y, X.shape[0], self))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags


@public
@dataclass(kw_only=True, repr=False, eq=False)
class ElasticNetCV(_OneTargetCV, FeatureRegressor, linear_model.ElasticNetCV):
    """:class:`ElasticNet` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float, default=0.5
        The shares of the L1 term to try.
    {grid}
    {cv}
        "alo" is approximate leave-one-out, from one path on all the data. It counts as one fold.
    {cv_rule}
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
    {chosen}
    {rule_alphas}
    {alo}
    l1_ratio_ : float
        The share that was chosen with it.
    {coef}
    {sparse_coef}
    {fitted}
    """

    l1_ratio: Unchecked = 0.5
    precompute: bool | Auto | ArrayLike = "auto"
    tol: float = 1e-10

    _takes_alo = True


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LassoCV(_OneTargetCV, FeatureRegressor, linear_model.LassoCV):
    """:class:`Lasso` with `alpha` chosen by cross-validation.

    Parameters
    ----------
    {grid}
    {cv}
        "alo" is approximate leave-one-out, from one path on all the data. It counts as one fold.
    {cv_rule}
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
    {chosen}
    {rule_alphas}
    {alo}
    {coef}
    {sparse_coef}
    {fitted}
    """

    l1_ratio: ClassVar[float] = 1.0  # type: ignore[misc]
    precompute: bool | Auto | ArrayLike = "auto"

    _takes_alo = True
    path = staticmethod(lasso_path)


@public
@dataclass(repr=False, eq=False)
class GroupLassoCV(_OneTargetCV, GroupRegressor):
    """:class:`GroupLasso` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    {groups}
    l1_ratio : float or list of float, default=0.0
        The shares of the L1 term to try.
    {grid}
    {cv}
    {cv_rule}
    {fit_intercept}
    {standardize}
    {solver}

    Attributes
    ----------
    {chosen}
    {rule_alphas}
    l1_ratio_ : float
        The share that was chosen with it.
    {coef}
    {sparse_coef}
    {selected}
    {fitted}
    """

    groups: GroupsLike = None
    _: KW_ONLY
    weights: ArrayLike | None = None
    l1_ratio: Unchecked = 0.0
