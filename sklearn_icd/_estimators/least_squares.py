"""LinearRegression."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._arguments import check_flags, is_named
from .._engine.inner.cholesky import inverse_cost, is_wide
from .._engine.resources import DENSE_ORDER
from .._engine.settings import Settings
from .._typing import Array
from .docs import public
from .least_norm import Spectrum, surely_full_rank, without_null_space
from .linear import LinearRegressor
from .penalties import FeaturePenalty
from .run import Run
from .squares import LeastSquares, PartitionedSquares, make_squares


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LinearRegression(LinearRegressor):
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
    copy_X
        Accepted for compatibility: X is never changed.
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
    weights: Any = None
    bounds: Any = None
    copy_X: bool = True
    tol: float = 1e-10

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "positive", "copy_X")

    def _solve(self, run: Run, X: Any, y: Any, weights: Array | None) -> dict[str, Any]:
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds, self.positive)
        if not np.isin(shape.weights, (0, 1)).all():
            raise ValueError(
                "LinearRegression has no penalty, so weights can only exclude features: each "
                "must be 0, 1 or inf. Use Ridge to weigh a penalty."
            )
        squares = make_squares(X, y, weights, self)
        coef = self._previous("coef_", squares.shape)
        run.model_so_far = lambda: squares.attributes(coef, squares.flat)
        unbounded, cold = shape.strength(0, 0).smooth, not coef.any()
        squares.solve(run, lambda _, width: shape.strength(0, 0, width), coef, 2, True, unbounded)
        facts = {}
        if unbounded and isinstance(squares, LeastSquares):
            facts = _to_least_norm(run, squares, shape, coef, cold)
        elif unbounded and isinstance(squares, PartitionedSquares) and X.shape[1] <= DENSE_ORDER:
            gram = squares.last.whole.hessian(True).dense()
            coef[:] = without_null_space(coef, gram)
        return run.model_so_far() | facts | {"n_iter_": int(run.epochs.max())}


def _to_least_norm(
    run: Run, squares: LeastSquares, shape: FeaturePenalty, coef: Array, cold: bool
) -> dict[str, Any]:
    """Take the part in the null space out of `coef`, by the cheapest way that is open."""
    hessian, plan = squares.design.hessian, run.outcomes[0].plan
    matrix = hessian.matrix
    spectral = bool(inverse_cost(hessian) < np.inf)
    if matrix.sparse:
        krylov = plan.inner_solver in ("cg", "minres", "lsqr", "lsmr") and not plan.preconditioner
        if (
            cold
            and plan.block_size == hessian.size
            and is_named(plan.blocks, "order")
            and (krylov or plan.update == "gradient")
        ):
            return {}  # every step was in the row space
        factor = hessian.memo.get("inverse")
        if (factor is not None and factor.exact) or surely_full_rank(hessian):
            return {}
        spectral &= not is_wide(hessian) or prod(matrix.shape) < 2**22  # the basis is dense
    if spectral:
        spectrum = Spectrum(hessian, float(np.finfo(squares.dtype).eps))
        coef[:] = spectrum.project(coef)
        if matrix.sparse:
            return {}
        return {"rank_": spectrum.rank, "singular_": spectrum.singular_values()}
    # Fit the same predictions again, from zero and with steps that stay in the row space.
    again = Run(Settings(inner_solver="cg", preconditioner=None, tol=plan.tol, max_iter=3))
    predictions, least = matrix.dot(coef.T), np.zeros_like(coef)
    squares = LeastSquares(matrix.export(), predictions, squares.weights, squares.intercept)
    squares.solve(again, lambda _, width: shape.strength(0, 0, width), least, 2)
    if all(outcome.converged for outcome in again.outcomes):
        coef[:] = least
    elif run.outcomes[0].complaint is None:
        run.outcomes[0].complaint = (
            "coef_ solves the least-squares problem, but X is too badly scaled to tell whether it "
            "is the solution of minimum norm. Scale the features."
        )
    return {}
