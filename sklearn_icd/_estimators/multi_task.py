"""MultiTaskLasso, MultiTaskElasticNet and their CV classes."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, cast

import numpy as np
from sklearn import linear_model
from sklearn.utils import Tags

from .._arguments import check_flags
from .._fitting.base import task_size
from .._fitting.fit import FitRun
from .._fitting.public import public
from .._problems.least_squares.data import Squares
from .._problems.penalties import Shape, TaskPenalty
from .._typing import Array, Attributes, MatrixLike, Unchecked
from .._validation.inputs import check_targets, name_of
from .lasso import ElasticNet, SparseRegressor
from .lasso_cv import PathCV
from .paths import enet_path, lasso_path


@dataclass(kw_only=True, repr=False, eq=False)
class MultiTaskRegressor(SparseRegressor):
    """A regressor whose targets share their features."""

    copy_X: bool = True

    path = staticmethod(enet_path)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "copy_X")

    def _takes_dask(self) -> bool:
        return False

    def _size(self, X: MatrixLike) -> float:
        return max(super()._size(X), task_size(X))

    def _pose(self, run: FitRun, X: MatrixLike, y: Unchecked) -> tuple[Array, Shape]:
        y = check_targets(y, X.shape[0], self)
        if y.ndim == 1:
            plain = name_of(self).removeprefix("MultiTask")
            raise ValueError(f"y must have two axes. For mono-task outputs, use {plain}.")
        return y, TaskPenalty(X.shape[1], y.shape[1])

    def _solve_at(
        self,
        alpha: float,
        ratio: float,
        shape: Shape,
        run: FitRun,
        squares: Squares,
        start: Array | None = None,
    ) -> Attributes:
        coef = self._start(shape, squares)
        run.model_so_far = lambda: shape.completed(squares.attributes(coef, False))
        solved = shape
        shares = alpha * squares.total * ratio, alpha * squares.total * (1 - ratio)
        if shares[0]:  # the targets are one problem, with each feature's coefficients in a row
            coef = np.asfortranarray(coef)
            problems = coef.T.reshape(1, -1)
        else:
            solved, problems = cast(TaskPenalty, shape).each, coef
        squares.solve(
            run, lambda _, width: solved.strength(*shares, width), problems, 1 / squares.total
        )
        objective = sum(outcome.objective for outcome in run.outcomes)
        return run.model_so_far() | {
            "dual_gap_": float(run.gaps.sum()),
            "eps_": float(run.settings.tol * objective),
            "n_iter_": int(run.epochs.max()),
        }

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


@public
@dataclass(repr=False, eq=False)
class MultiTaskElasticNet(MultiTaskRegressor, linear_model.MultiTaskElasticNet):
    """Least squares for several targets, which keep or drop each feature together.

    With ``W_j`` for feature j's coefficients, it minimises::

        |Y - XW' - b|^2 / (2n)
            + alpha * l1_ratio * sum_j |W_j|_2 + alpha * (1 - l1_ratio) * |W|^2 / 2

    In the solver's settings the unit is the feature.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float, default=0.5
        The share of the term that selects features.
    {fit_intercept}
    {standardize}
    {copy_X}
    {solver}

    Attributes
    ----------
    {task_coef}
    {sparse_coef}
    {eps}
    {fitted}
    """

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.5
    tol: float = 1e-10

    fit = ElasticNet.fit  # metadata routing expects its `check_input` from the namesake's bases


@public
@dataclass(repr=False, eq=False)
class MultiTaskLasso(MultiTaskElasticNet, linear_model.MultiTaskLasso):
    """The Lasso for several targets, which keep or drop each feature together.

    With ``W_j`` for feature j's coefficients, it minimises::

        |Y - XW' - b|^2 / (2n) + alpha * sum_j |W_j|_2

    In the solver's settings the unit is the feature.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    {standardize}
    {copy_X}
    {solver}

    Attributes
    ----------
    {task_coef}
    {sparse_coef}
    {eps}
    {fitted}
    """

    _: KW_ONLY
    l1_ratio: ClassVar[float] = 1.0  # type: ignore[misc]
    tol: float = 1e-8


@public
@dataclass(kw_only=True, repr=False, eq=False)
class MultiTaskElasticNetCV(PathCV, MultiTaskRegressor, linear_model.MultiTaskElasticNetCV):
    """:class:`MultiTaskElasticNet` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float, default=0.5
        The shares to try.
    {grid}
    {cv}
    {cv_rule}
    {fit_intercept}
    {standardize}
    {copy_X}
    {solver}

    Attributes
    ----------
    {chosen}
    {rule_alphas}
    l1_ratio_ : float
        The share that was chosen with it.
    {task_coef}
    {sparse_coef}
    {eps}
    {fitted}
    """

    l1_ratio: Unchecked = 0.5
    tol: float = 1e-10


@public
@dataclass(kw_only=True, repr=False, eq=False)
class MultiTaskLassoCV(PathCV, MultiTaskRegressor, linear_model.MultiTaskLassoCV):
    """:class:`MultiTaskLasso` with `alpha` chosen by cross-validation.

    Parameters
    ----------
    {grid}
    {cv}
    {cv_rule}
    {fit_intercept}
    {standardize}
    {copy_X}
    {solver}

    Attributes
    ----------
    {chosen}
    {rule_alphas}
    {task_coef}
    {sparse_coef}
    {eps}
    {fitted}
    """

    l1_ratio: ClassVar[float] = 1.0  # type: ignore[misc]

    path = staticmethod(lasso_path)
