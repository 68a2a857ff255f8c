"""Solutions along a falling sequence of alphas."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_flag, check_number, is_named
from .._fitting.base import feature_names, fit_size, task_size
from .._fitting.fit import FitRun
from .._fitting.progress import Progress
from .._problems.folds import SharedMatrix
from .._problems.groups import GroupPenalty
from .._problems.least_squares.folds import path_squares
from .._problems.penalties import FeaturePenalty, Shape, TaskPenalty
from .._problems.strengths import alpha_grid
from .._typing import Alphas, Array, Auto, BoundsLike, DataLike, GroupsLike, Keywords, Unchecked
from .._validation.inputs import check_matrix, check_sample_weight, check_targets

#: The alphas, the coefficients, the gaps and, on request, the epochs.
PathArrays: TypeAlias = tuple[Array, ...]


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
    standardize: bool,
    params: Keywords,
) -> PathArrays:
    check_number("l1_ratio", l1_ratio, 0, 1)
    check_flag("standardize", standardize)
    sample_weight = params.pop("sample_weight", None)
    run, names, X = FitRun.of_path(name, params), feature_names(X), check_matrix(X)
    y, shape = check_targets(y, X.shape[0], name), make_shape(X.shape[1], names)
    alphas = grid_or_length(alphas, n_alphas)
    start = np.zeros((*y.shape[1:], X.shape[1])) if coef_init is None else np.asarray(coef_init)
    if start.shape != (*y.shape[1:], X.shape[1]) or not np.isfinite(start).all():
        raise ArgumentError(
            "coef_init", coef_init, f"finite, of shape {(*y.shape[1:], X.shape[1])}"
        )
    weights, several = check_sample_weight(sample_weight, X.shape[0]), y.size > len(y)
    shape = _for_tasks(shape, X.shape[1], y.shape[1]) if several else shape
    shares = l1_ratio, 1 - l1_ratio
    with run.threads(task_size(X) if several else fit_size(X)):
        data = SharedMatrix(X, shape.columns), y if several else y.ravel(), weights, False
        squares = path_squares(run, *data, [], [shape.strength(*shares)], alphas).whole()
        if standardize:
            squares, shape = squares.standardised(shape)
        penalty, x = shape.strength(*shares), shape.spread(start).T.flatten().astype(np.float64)
        alphas = alpha_grid(run, squares, shape, l1_ratio, alphas, eps)
        if run.settings.verbose:
            run.progress = Progress("", "alpha", alphas, True)
        found = squares.path(run, penalty, alphas * squares.total, x)
    run.stages()
    run.warn(name)
    points = found.points(squares.dtype).reshape(len(alphas), -1, *y.shape[1:])
    coefs = np.moveaxis(shape.merged(np.moveaxis(points, 1, -1)), 0, -1)
    path = alphas, coefs, found.gaps / squares.total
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
    standardize: bool = False,
    **params: Unchecked,
) -> PathArrays:
    """The solutions of :class:`ElasticNet`, without an intercept, for falling alphas.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        With several targets, the L1 term is the sum of each feature's norm over them.
    l1_ratio, positive, weights, bounds, standardize, verbose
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
    grid = eps, n_alphas, alphas
    return _path(name, X, y, shape, l1_ratio, *grid, coef_init, return_n_iter, standardize, params)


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
    standardize: bool = False,
    **params: Unchecked,
) -> PathArrays:
    """The solutions of :class:`GroupLasso`, without an intercept, for falling alphas.

    `groups`, `weights` and `l1_ratio` are that class's. The other arguments and the results are
    those of :func:`enet_path`, for one target.
    """

    def shape(n_features: int, names: Array | None) -> GroupPenalty:
        return GroupPenalty(n_features, groups, weights, names)

    name = "group_lasso_path"
    grid = eps, n_alphas, alphas
    return _path(name, X, y, shape, l1_ratio, *grid, coef_init, return_n_iter, standardize, params)
