"""A ridge with many targets on wide X, by one factor of the rows' kernel.

The dual variables c solve `(K + I) c = y`, once X is scaled so that the ridge is 1. The model `X'c`
then has the duality gap `|residual|^2 / 2`, so X is multiplied with the targets only once.
"""

from __future__ import annotations

import numpy as np

from ..._engine.base.budget import can_factorise
from ..._engine.base.log import Method
from ..._engine.base.numerics import EPSILON, ROUNDING, SURE_PIVOT, column_lengths
from ..._engine.base.status import Status
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Run
from ..._engine.linear.dense import cholesky, invert_upper, product
from ..._engine.loop.record import single_row
from ..._engine.penalties import Penalty
from ..._typing import Array
from .data import LeastSquares, Squares

#: It takes so many targets, and this many for each row.
_FEWEST_TARGETS, _TARGETS_PER_ROW = 8, 0.25
_REASON = "many targets share one factor of the rows' kernel"


def solve_by_kernel(run: Run, squares: Squares, penalty: Penalty, coef: Array) -> bool:
    """Overwrite `coef` and return True, if this suits the problem and certifies every target."""
    if not isinstance(squares, LeastSquares) or not run.leaves_method_open or run.is_watched:
        return False
    matrix, ridge = squares.design.matrix, penalty.ridge
    is_wide = matrix.n_rows < matrix.n_columns and not matrix.sparse
    has_many = len(coef) >= max(_FEWEST_TARGETS, _TARGETS_PER_ROW * matrix.n_rows)
    if not (is_wide and has_many and penalty.smooth and ridge.all()):
        return False
    if SURE_PIVOT * (squares.design.diagonal / ridge).sum() >= 1:
        return False
    if not can_factorise(matrix.n_rows) or squares.design.shift is not None:
        return False
    with run.log.timed(Method.BATCH, _REASON, len(coef)):
        outcome = run.budget.attempt(lambda: _solve(run, squares, ridge, coef))
    if outcome is not None:
        run.outcomes.append(outcome)
    return outcome is not None


def _solve(run: Run, squares: LeastSquares, ridge: Array, coef: Array) -> Outcome | None:
    design, weights = squares.design, squares.weights
    roots = np.ones((len(squares.Y), 1)) if weights is None else np.sqrt(weights)[:, None]
    X, Y = roots * (design.matrix.export() - design.means), roots * squares.Y
    X /= np.sqrt(ridge)
    kernel = product(X, X.T)
    kernel.flat[:: len(kernel) + 1] += 1
    if (upper := cholesky(kernel.copy())) is None:
        return None
    root = invert_upper(upper)
    duals = product(product(root, root.T), Y)
    residuals = product(kernel, duals)
    residuals -= Y
    size, objectives = kernel.trace(), np.einsum("ik,ik->k", duals, Y)
    # A gap of tol^2 leaves the coefficients themselves accurate to tol.
    errors = column_lengths(residuals) + ROUNDING * EPSILON * size * column_lengths(duals)
    if not (errors**2 <= run.settings.tol**2 * objectives).all():
        return None
    coef[:] = product(duals.T, X)
    # Storing the model moves its predictions and its penalty by this much, at most.
    precision = np.finfo(np.float32 if design.matrix.single else np.float64).eps
    moved = precision * np.sqrt((design.squares / ridge).sum() + 1) * column_lengths(coef.T)
    coef /= np.sqrt(ridge)
    moved += precision * np.sqrt(design.total) * np.abs(squares.offsets)
    gaps = (errors + 2 * moved) ** 2
    rows = single_row(run.budget.elapsed, objectives.sum(), gaps.sum(), coef.size)
    return Outcome(run.settings, Status.CONVERGED, gaps.tolist(), [1] * len(gaps), rows)
