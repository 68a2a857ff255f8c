"""Solutions along a falling sequence of alphas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import ArgumentError, check_number, is_named
from .._engine.core.problem import Problem
from .._engine.datafits import Composite
from .._engine.losses import JointSquares
from .._engine.penalties import Penalty
from .._engine.planning.settings import SETTING_NAMES, Settings
from .._engine.resources import threads
from .._fitting.base import feature_names, pass_cost
from .._fitting.inputs import check_matrix, check_sample_weight, check_targets
from .._fitting.penalties import FeaturePenalty, GroupPenalty, Shape
from .._fitting.run import Run
from .._fitting.squares import LeastSquares
from .._typing import Alphas, Array, Auto, BoundsLike, DataLike, GroupsLike, Keywords, Unchecked

#: The alphas, the coefficients, the gaps and, on request, the epochs.
Path: TypeAlias = tuple[Array, ...]


def check_precompute(precompute: bool | Auto | ArrayLike) -> None:
    if not (isinstance(precompute, bool | np.bool_) or is_named(precompute, "auto")) and (
        np.ndim(precompute) != 2
    ):
        raise ArgumentError("precompute", precompute, 'True, False, "auto" or a Gram matrix')


def follow_path(
    run: Run, datafit: Composite, penalties: Iterator[Penalty], x: Array, scale: float
) -> Iterator[Array]:
    """Yield x, updated in place, for each penalty.

    The residual, the gradient, the working set's Gram matrix and its factor carry over.
    """
    plan = None
    for index, penalty in enumerate(penalties):
        problem = Problem(datafit, penalty, x, scale, resumed=index > 0)
        # With kinks, the plan does not depend on the penalty's strength.
        own = run.plan(problem) if penalty.smooth or plan is None else plan
        run.solve(problem, own)
        plan = None if penalty.smooth else own
        yield x


def grid_or_length(alphas: Unchecked, n_alphas: int | str | None) -> Alphas:
    """A given grid, or else the length of the automatic one: `n_alphas`, `alphas` or 100."""
    if not (n_alphas is None or is_named(n_alphas, "deprecated")):
        check_number("n_alphas", n_alphas, 1, integer=True)
        return alphas if np.ndim(alphas) else n_alphas
    return 100 if alphas is None or is_named(alphas, "warn") else alphas


def alpha_grid(
    squares: LeastSquares, shape: Shape, ratio: float, alphas: Unchecked, eps: float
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
        gradient = np.linalg.norm(datafit.gradient().reshape(-1, datafit.width), axis=1)
    else:
        falls, rises = shape.strength(ratio, 1 - ratio).unpenalised()
        if (unpenalised := falls | rises).any():  # these features are fitted at every alpha
            lower, upper = getattr(shape, "lower", -np.inf), getattr(shape, "upper", np.inf)
            bounds = np.where(unpenalised, lower, 0.0), np.where(unpenalised, upper, 0.0)
            only = FeaturePenalty(datafit.size, None, bounds).strength(0, 0)
            Run(Settings(tol=1e-12)).solve(Problem(datafit, only, np.zeros(datafit.size)))
        gradient = datafit.gradient()
    # The margin keeps rounding from letting a coefficient in at the first alpha.
    largest = shape.critical(gradient / squares.total, ratio) * (1 + 1e-13)
    if largest == 0:
        return np.full(alphas, np.finfo(np.float64).resolution)
    return np.geomspace(largest, largest * eps, alphas)


def squares_path(
    run: Run, squares: LeastSquares, shape: Shape, ratio: float, alphas: Array, x: Array
) -> Iterator[Array]:
    """`follow_path` for one target."""
    penalties = (shape.strength(a * ratio, a * (1 - ratio)) for a in alphas * squares.total)
    return follow_path(run, squares.datafit(slice(1)), penalties, x, 1 / squares.total)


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
) -> Path:
    check_number("l1_ratio", l1_ratio, 0, 1)
    sample_weight = params.pop("sample_weight", None)
    if unknown := set(params) - set(SETTING_NAMES):
        raise ValueError(f"{name} got unexpected parameters {sorted(unknown)}.")
    run, names, X = Run(Settings(**params)), feature_names(X), check_matrix(X)
    y, shape = check_targets(y, X.shape[0], name), make_shape(X.shape[1], names)
    alphas = grid_or_length(alphas, n_alphas)
    start = np.zeros((*y.shape[1:], X.shape[1])) if coef_init is None else np.asarray(coef_init)
    if start.shape != (*y.shape[1:], X.shape[1]) or not np.isfinite(start).all():
        raise ArgumentError(
            "coef_init", coef_init, f"finite, of shape {(*y.shape[1:], X.shape[1])}"
        )
    x = start.T.flatten().astype(np.float64)
    with threads(run.settings.n_jobs, pass_cost(X)):
        squares = LeastSquares(X, y, check_sample_weight(sample_weight, X.shape[0]), False)
        alphas = alpha_grid(squares, shape, l1_ratio, alphas, eps)
        solve = squares_path if squares.Y.shape[1] == 1 else _multi_task_path
        coefs = np.empty((len(alphas), X.shape[1], *y.shape[1:]), X.dtype)
        for row, solution in zip(
            coefs, solve(run, squares, shape, l1_ratio, alphas, x), strict=True
        ):
            row[:] = solution.reshape(row.shape)
    run.warn(name)
    found = alphas, coefs.T, run.gaps
    return (*found, run.epochs.tolist()) if return_n_iter else found


def _multi_task_path(
    run: Run, squares: LeastSquares, shape: Shape, ratio: float, alphas: Array, x: Array
) -> Iterator[Array]:
    """As in scikit-learn, several targets share their features: a feature's row is a group."""
    plain = isinstance(shape, FeaturePenalty) and shape.strength(0, 1).smooth
    if not plain or np.any(shape.weights != 1):
        raise ValueError("y must have one column for groups, weights, bounds and positive=True.")
    rows, width = GroupPenalty(squares.shape[1], None, None, None), squares.Y.shape[1]
    penalties = (
        rows.strength(0, a * ratio, width, a * (1 - ratio)) for a in alphas * squares.total
    )
    datafit = Composite(squares.design, JointSquares(squares.Y, squares.weights))
    return follow_path(run, datafit, penalties, x, 1 / squares.total)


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
) -> Path:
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

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
    dual_gaps : ndarray of shape (n_alphas,)
    n_iters : list of int
        Only with `return_n_iter`.
    """
    check_precompute(precompute)

    def shape(n_features: int, names: Array | None) -> FeaturePenalty:
        return FeaturePenalty(n_features, weights, bounds, positive)

    params = {"verbose": verbose, "tol": 1e-8 if l1_ratio == 1 else 1e-10} | params
    name = "lasso_path" if l1_ratio == 1 else "enet_path"
    return _path(
        name, X, y, shape, l1_ratio, eps, n_alphas, alphas, coef_init, return_n_iter, params
    )


def lasso_path(X: DataLike, y: DataLike, **arguments: Unchecked) -> Path:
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
) -> Path:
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
