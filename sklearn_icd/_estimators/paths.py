"""Solutions along a falling sequence of alphas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_flag, check_number, is_named
from .._engine.base.resources import threads
from .._engine.datafits import Datafit
from .._engine.drivers.run import Run
from .._engine.penalties import Penalty
from .._engine.planning.settings import SETTING_NAMES, Settings
from .._engine.problem import Problem
from .._fitting.base import feature_names, fit_size, task_size
from .._fitting.folds import Fold, SharedMatrix
from .._fitting.progress import Progress
from .._problems.groups import GroupPenalty
from .._problems.least_squares.data import Squares
from .._problems.least_squares.folds import FoldedGram, FoldedSquares, fold_squares
from .._problems.penalties import FeaturePenalty, Shape, TaskPenalty
from .._typing import Alphas, Array, Auto, BoundsLike, DataLike, GroupsLike, Keywords, Unchecked
from .._validation.inputs import check_matrix, check_sample_weight, check_targets

#: The alphas, the coefficients, the gaps and, on request, the epochs.
PathArrays: TypeAlias = tuple[Array, ...]
#: This factor keeps rounding from letting a coefficient in at the first strength of a grid.
_ENTRY_MARGIN = 1 + 1e-13


def check_precompute(precompute: bool | Auto | ArrayLike) -> None:
    if not (isinstance(precompute, bool | np.bool_) or is_named(precompute, "auto")) and (
        np.ndim(precompute) != 2
    ):
        raise ArgumentError("precompute", precompute, 'True, False, "auto" or a Gram matrix')


def grid_or_length(alphas: Unchecked, n_alphas: int | str | None) -> Alphas:
    """A given grid, or else the length of the automatic one: `n_alphas`, `alphas` or 100."""
    if not (n_alphas is None or is_named(n_alphas, "deprecated")):
        check_number("n_alphas", n_alphas, 1, integer=True)
        return alphas if np.ndim(alphas) else n_alphas
    return 100 if alphas is None or is_named(alphas, "warn") else alphas


def critical_strength(datafit: Datafit, shape: Shape, ratio: float) -> float:
    """The least multiple of the penalty that holds all penalised variables at zero."""
    width, penalty = datafit.width, shape.strength(ratio, 1 - ratio, datafit.width)
    if penalty.has_unpenalised:  # these features are fitted at every strength
        unpenalised = np.logical_or(*penalty.unpenalised())[::width]
        lower, upper = getattr(shape, "lower", -np.inf), getattr(shape, "upper", np.inf)
        bounds = np.where(unpenalised, lower, 0.0), np.where(unpenalised, upper, 0.0)
        only = FeaturePenalty(len(unpenalised), None, bounds).strength(0, 0, width)
        Run(Settings(tol=1e-12)).solve(Problem(datafit, only, np.zeros(datafit.size)))
    columns = datafit.gradient().reshape(-1, width).T.copy()
    return max(shape.critical(gradient, ratio) for gradient in columns) * _ENTRY_MARGIN


def path_run(name: str, settings: Keywords) -> Run:
    """For a function that hands out a path's models."""
    if unknown := set(settings) - set(SETTING_NAMES):
        raise ValueError(f"{name} got unexpected parameters {sorted(unknown)}.")
    run = Run(Settings(**settings))
    run.stores = True
    return run


def alpha_grid(
    squares: Squares, shape: Shape, ratio: float, alphas: Unchecked, eps: float
) -> Array:
    """The given alphas in falling order, or so many from where the first coefficient enters."""
    check_number("eps", eps, above=True)
    if not isinstance(alphas, Integral):
        values = np.asarray(alphas)
        valid = values.ndim == 1 and len(values) and values.dtype.kind in "fiu"
        if not (valid and np.isfinite(values).all() and (values >= 0).all()):
            raise ArgumentError("alphas", alphas, "an int or a list of non-negative numbers")
        return np.sort(values.astype(np.float64))[::-1].copy()
    check_number("alphas", alphas, 1, integer=True)
    datafit = squares.datafit(slice(None))
    if datafit.width > 1:
        norms = np.linalg.norm(datafit.gradient().reshape(-1, datafit.width), axis=1)
        largest = shape.critical(norms, ratio) * _ENTRY_MARGIN / squares.total
    else:
        largest = critical_strength(datafit, shape, ratio) / squares.total
    if largest == 0:
        return np.full(alphas, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, alphas)


def path_squares(
    X: SharedMatrix,
    y: Array,
    weights: Array | None,
    intercept: bool,
    folds: list[Fold],
    settings: Settings,
    penalties: Sequence[Penalty],
    alphas: Unchecked,
) -> FoldedSquares:
    """The least squares for a path of each of the `penalties` on each fold."""
    n_solves = len(penalties) * (int(alphas) if isinstance(alphas, Integral) else np.size(alphas))
    if any(penalty.has_unpenalised for penalty in penalties):
        n_solves = 0  # these need the data
    folded = fold_squares(X, y, weights, intercept, folds, settings, n_solves)
    if not (isinstance(folded, FoldedGram) or all(penalty.smooth for penalty in penalties)):
        X.turn_to_columns()
    return folded


def _path(
    name: str,
    X: DataLike,
    y: DataLike,
    make_shape: Callable[[int, Array | None], Shape],
    l1_ratio: float,
    eps: float,
    n_alphas: int | str | None,
    alphas: Alphas,
    coef_init: ArrayLike | None,
    return_n_iter: bool,
    params: Keywords,
) -> PathArrays:
    check_number("l1_ratio", l1_ratio, 0, 1)
    sample_weight = params.pop("sample_weight", None)
    run, names, X = path_run(name, params), feature_names(X), check_matrix(X)
    y, shape = check_targets(y, X.shape[0], name), make_shape(X.shape[1], names)
    alphas = grid_or_length(alphas, n_alphas)
    start = np.zeros((*y.shape[1:], X.shape[1])) if coef_init is None else np.asarray(coef_init)
    if start.shape != (*y.shape[1:], X.shape[1]) or not np.isfinite(start).all():
        raise ArgumentError(
            "coef_init", coef_init, f"finite, of shape {(*y.shape[1:], X.shape[1])}"
        )
    x = shape.spread(start).T.flatten().astype(np.float64)
    weights, several = check_sample_weight(sample_weight, X.shape[0]), y.size > len(y)
    shape = _for_tasks(shape, X.shape[1], y.shape[1]) if several else shape
    penalty = shape.strength(l1_ratio, 1 - l1_ratio)
    with threads(run.settings.n_jobs, task_size(X) if several else fit_size(X)):
        data = SharedMatrix(X, shape.columns), y if several else y.ravel(), weights, False
        squares = path_squares(*data, [], run.settings, [penalty], alphas).whole()
        alphas = alpha_grid(squares, shape, l1_ratio, alphas, eps)
        if run.settings.verbose:
            run.progress = Progress("", "alpha", alphas, True)
        found = squares.path(run, penalty, alphas * squares.total, x)
    run.warn(name)
    coefs = shape.merged(found.points(X.dtype)).reshape(len(alphas), X.shape[1], *y.shape[1:])
    path = alphas, coefs.T, found.gaps / squares.total
    return (*path, found.epochs.astype(int).tolist()) if return_n_iter else path


def _for_tasks(shape: Shape, n_features: int, n_targets: int) -> TaskPenalty:
    """As in scikit-learn, several targets share their features."""
    plain = isinstance(shape, FeaturePenalty) and np.all(shape.weights == 1)
    if not (plain and shape.strength(0, 1).smooth):
        raise ValueError("y must have one column for groups, weights, bounds and positive=True.")
    return TaskPenalty(n_features, n_targets)


def enet_path(
    X: DataLike,
    y: DataLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | str | None = None,
    alphas: Alphas = None,
    precompute: bool | Auto | ArrayLike = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: int = 0,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    weights: ArrayLike | None = None,
    bounds: BoundsLike = None,
    **params: Unchecked,
) -> PathArrays:
    """The solutions of :class:`ElasticNet`, without an intercept, for falling alphas.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        With several targets, the L1 term is the sum of each feature's norm over them.
    l1_ratio, positive, weights, bounds, verbose
        As in :class:`ElasticNet`.
    eps : float, default=1e-3
        The smallest alpha of the automatic grid, over the largest.
    alphas : int, array-like or None, default=None
        The length of the automatic grid, or the grid. None means 100.
    n_alphas : int or None, default=None
        The older name for the length. If given, it goes before a length in `alphas`.
    coef_init : array of shape (n_features,) or (n_targets, n_features), default=None
        Where to start.
    return_n_iter : bool, default=False
        Whether to return the epochs for each alpha too.
    precompute, Xy, copy_X, check_input
        Accepted for compatibility.
    **params
        ``sample_weight``, and the estimators' solver settings such as ``tol`` and ``selection``.
        ``do_screening`` and ``early_stopping`` are accepted for compatibility.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
    dual_gaps : ndarray of shape (n_alphas,)
    n_iters : list of int
        Only with `return_n_iter`.
    """
    check_precompute(precompute)
    for hint in ("do_screening", "early_stopping"):
        check_flag(hint, params.pop(hint, True))

    def shape(n_features: int, names: Array | None) -> FeaturePenalty:
        return FeaturePenalty(n_features, weights, bounds, positive)

    params = {"verbose": verbose, "tol": 1e-8 if l1_ratio == 1 else 1e-10} | params
    name = "lasso_path" if l1_ratio == 1 else "enet_path"
    return _path(
        name, X, y, shape, l1_ratio, eps, n_alphas, alphas, coef_init, return_n_iter, params
    )


def lasso_path(X: DataLike, y: DataLike, **arguments: Unchecked) -> PathArrays:
    """The solutions of :class:`Lasso`, without an intercept, for falling alphas.

    This is :func:`enet_path` with ``l1_ratio=1``: it takes the other arguments and returns the
    same.
    """
    return enet_path(X, y, l1_ratio=1.0, **arguments)


def group_lasso_path(
    X: DataLike,
    y: DataLike,
    groups: GroupsLike = None,
    *,
    weights: ArrayLike | None = None,
    l1_ratio: float = 0.0,
    eps: float = 1e-3,
    n_alphas: int | str | None = None,
    alphas: Alphas = None,
    coef_init: ArrayLike | None = None,
    return_n_iter: bool = False,
    **params: Unchecked,
) -> PathArrays:
    """The solutions of :class:`GroupLasso`, without an intercept, for falling alphas.

    `groups`, `weights` and `l1_ratio` are that class's. The other arguments and the results are
    those of :func:`enet_path`, for one target.
    """

    def shape(n_features: int, names: Array | None) -> GroupPenalty:
        return GroupPenalty(n_features, groups, weights, names)

    name = "group_lasso_path"
    return _path(
        name, X, y, shape, l1_ratio, eps, n_alphas, alphas, coef_init, return_n_iter, params
    )
