"""The constants that the papers' bounds need, computed from data. `bounds` exports them."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.utils import Bunch

from ._arguments import check_number, check_partition
from ._engine.base.budget import require_memory
from ._engine.base.numerics import EPSILON, reciprocal
from ._engine.matrices import Matrix
from ._engine.selection.partitions import partition
from ._estimators.lasso import Lasso
from ._problems.least_squares.data import LeastSquares
from ._sparse import as_dense
from ._typing import Array, DataLike, Keywords
from ._validation.inputs import check_matrix, check_sample_weight, check_targets
from .linalg._checks import check_operator

#: The tolerance of the fit that stands in for the optimum.
_TIGHT = 1e-13
#: For each entry of a matrix: it, and what its decompositions take.
_BYTES = 48.0
_MEANT_FOR = "It is meant for up to a few thousand features."


class _Squares(NamedTuple):
    """Half the weighted sum of squares at zero, with its derivatives, and the features' blocks."""

    value: float
    gradient: Array
    hessian: Array
    total_weight: float
    blocks: list[Array]

    def block_diagonal(self, matrix: Array) -> Array:
        result = np.zeros_like(matrix)
        for block in self.blocks:
            result[np.ix_(block, block)] = matrix[np.ix_(block, block)]
        return result


def _squares(
    name: str,
    X: DataLike,
    y: DataLike,
    block_size: int,
    blocks: Sequence[ArrayLike] | None,
    fit_intercept: bool,
    sample_weight: ArrayLike | None,
) -> _Squares:
    check_number("block_size", block_size, 1, integer=True)
    X = check_matrix(X)
    y, size = check_targets(y, X.shape[0], name), X.shape[1]
    if y.ndim > 1:
        raise ValueError(f"{name} takes one target: y must have one axis.")
    require_memory(_BYTES * size**2, name, _MEANT_FOR)
    parts = (
        partition([np.arange(size)], block_size).blocks()
        if blocks is None
        else check_partition("blocks", blocks, size)
    )
    weights = check_sample_weight(sample_weight, len(y))
    squares = LeastSquares(Matrix.wrap(X), y, weights, fit_intercept)
    datafit, total = squares.datafit(slice(1)), len(y) if weights is None else weights.sum()
    hessian = squares.design.hessian.dense()
    return _Squares(float(datafit.value()[0]), datafit.gradient(), hessian, float(total), parts)


def _coordinate_constants(hessian: Array) -> Keywords:
    """For a definite Hessian. Its inverse's entries bound the largest form over the unit cube."""
    least = float(linalg.eigvalsh(hessian)[0])
    mu_1 = max(1 / float(np.abs(linalg.inv(hessian)).sum()), least / len(hessian))
    return {"lipschitz": hessian.diagonal().copy(), "mu": least, "mu_1": mu_1}


def _is_definite(hessian: Array) -> bool:
    scales = np.sqrt(reciprocal(hessian.diagonal()))
    values = linalg.eigvalsh(hessian * np.outer(scales, scales))
    return bool(values[0] > 100 * len(values) * EPSILON * values[-1])


def ridge_constants(
    X: DataLike,
    y: DataLike,
    alpha: float = 1.0,
    *,
    block_size: int = 1,
    blocks: Sequence[ArrayLike] | None = None,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Bunch:
    """The constants of :class:`~sklearn_icd.Ridge`'s objective, started from zero.

    Each block's norm is that of its own Hessian, so its constant l is 1. The blocks are the
    given index arrays, or else runs of `block_size` features.

    Returns
    -------
    Bunch
        ``icd``: the `n_blocks`, `mu`, `radius` and `initial_gap` for :func:`icd_iterations`, in the
        norm of l. ``smooth``: its `mu`, `radius` and `initial_gap` in the norm of l / p, for
        uniform p. ``coordinate``: the `lipschitz`, `mu` and `mu_1` for :func:`coordinate_rate`.
        ``optimum``: the least objective.
    """
    check_number("alpha", alpha, above=True)
    squares = _squares("ridge_constants", X, y, block_size, blocks, fit_intercept, sample_weight)
    hessian = 2 * (squares.hessian + alpha * np.eye(len(squares.hessian)))
    mu = min(float(linalg.eigvalsh(hessian, squares.block_diagonal(hessian))[0]), 1.0)
    gap = float(2 * squares.gradient @ linalg.inv(hessian) @ squares.gradient)
    radius, n = sqrt(2 * gap / mu), len(squares.blocks)
    return Bunch(
        icd={"n_blocks": n, "mu": mu, "radius": radius, "initial_gap": gap},
        smooth={"mu": mu / n, "radius": radius * sqrt(n), "initial_gap": gap},
        coordinate=_coordinate_constants(hessian),
        optimum=2 * squares.value - gap,
    )


def lasso_constants(
    X: DataLike,
    y: DataLike,
    alpha: float = 1.0,
    *,
    block_size: int = 1,
    blocks: Sequence[ArrayLike] | None = None,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Bunch:
    """The constants of :class:`~sklearn_icd.Lasso`'s objective, started from zero.

    Blocks and norms are as in :func:`ridge_constants`. The optimum comes from a tight fit.

    Returns
    -------
    Bunch
        ``icd``: the `n_blocks`, `radius` and `initial_gap` for :func:`icd_iterations`, and `mu` if
        the columns are independent; otherwise only the "convex" cases apply. ``coordinate``: the
        arguments of :func:`coordinate_rate`, or None if the columns are dependent. ``active_set``:
        the `lipschitz` and `delta` for :func:`active_set_iterations`; `delta` is None if no
        coefficient is zero. ``optimum``: the least objective.
    """
    check_number("alpha", alpha, above=True)
    squares = _squares("lasso_constants", X, y, block_size, blocks, fit_intercept, sample_weight)
    start, hessian = squares.value / squares.total_weight, squares.hessian / squares.total_weight
    fit = Lasso(alpha, fit_intercept=fit_intercept, tol=_TIGHT).fit(X, y, sample_weight)
    best, optimum = fit.coef_.astype(np.float64), float(fit.history_["objective"][-1])
    gap, norm = max(start - optimum, 0.0), squares.block_diagonal(hessian)
    # The level set lies in the 1-norm ball of radius start / alpha, whose corners are farthest.
    corner = start / alpha
    farthest = corner**2 * norm.diagonal() + 2 * corner * np.abs(norm @ best) + best @ norm @ best
    icd = {"n_blocks": len(squares.blocks), "radius": sqrt(farthest.max()), "initial_gap": gap}
    definite = _is_definite(hessian)
    if definite:
        icd["mu"] = min(float(linalg.eigvalsh(hessian, norm)[0]), 1.0)
        icd["radius"] = min(icd["radius"], sqrt(2 * gap / icd["mu"]))
    slack = alpha - np.abs(squares.gradient / squares.total_weight + hessian @ best)[best == 0]
    return Bunch(
        icd=icd,
        coordinate=_coordinate_constants(hessian) if definite else None,
        active_set={
            "lipschitz": float(linalg.eigvalsh(hessian)[-1]),
            "delta": max(float(slack.min()), 0.0) if len(slack) else None,
        },
        optimum=optimum,
    )


def kaczmarz_constants(A: DataLike) -> Bunch:
    """The constants of a consistent system ``A x = b``.

    Returns
    -------
    Bunch
        Under the name of each rule of :func:`kaczmarz_rate`, its other arguments. For the greedy
        rules `sigma` is a lower bound, so their rates are no better than those of "random".
        ``lambda_min``: the argument of :func:`sketch_rate` for uniformly random single rows.
    """
    A = check_operator(A)
    require_memory(_BYTES * A.shape[0] * A.shape[1], "kaczmarz_constants", _MEANT_FOR)
    A = np.asarray(as_dense(A), np.float64)
    norms, root = np.linalg.norm(A, axis=1), sqrt(len(A))
    if not norms.any():
        raise ValueError("A is zero, so it has no constants.")
    plain, unit = _least_singular(A), _least_singular(A * reciprocal(norms)[:, None])
    rules = {
        "random": (unit, True),
        "lipschitz": (plain, False),
        "max-residual": (plain / root, False),
        "max-distance": (unit / root, True),
    }
    arguments = {
        rule: {"row_norms": norms, "sigma": sigma, "normalized": normalized}
        for rule, (sigma, normalized) in rules.items()
    }
    return Bunch(lambda_min=min(unit**2 / len(A), 1.0), **arguments)


def _least_singular(A: Array) -> float:
    """The smallest singular value that is not zero."""
    values = linalg.svdvals(A)
    return float(values[values > max(A.shape) * EPSILON * values[0]][-1])
