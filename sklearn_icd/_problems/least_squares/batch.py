"""A ridge with many targets, by one factor on the smaller side of X.

X is scaled so that the ridge is 1. The coefficients then solve `(X'X + I) w = X'y`, and the dual
variables `(XX' + I) c = y`, with `w = X'c`. On either side the duality gap is half of the squared
residual, so X is multiplied with the targets only once.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.base.budget import can_factorise
from ..._engine.base.log import Method
from ..._engine.base.numerics import EPSILON, ROUNDING, SURE_PIVOT, column_lengths
from ..._engine.base.status import Status
from ..._engine.certificates.storage import rounding_of_predictions
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Run
from ..._engine.linear.dense import cholesky, invert_upper, product
from ..._engine.loop.record import single_row
from ..._engine.penalties import Penalty
from ..._engine.planning.settings import FrozenSettings
from ..._typing import Array
from .data import LeastSquares, Squares
from .gram import GramSquares, allowed_rounding

#: It takes so many targets, and this many for each row of the factor.
_FEWEST_TARGETS, _TARGETS_PER_ROW = 8, 0.25
_REASON = "many targets share one factor"


class _Batch(NamedTuple):
    """Each has an entry for each target, in twice the engine's units."""

    objectives: Array
    #: Bounds on the residual's length, and on that of the scaled coefficients.
    errors: Array
    lengths: Array
    #: What the rounding errors of a Gram matrix add to the gap.
    rounding: Array | float = 0.0


def solve_as_batch(run: Run, squares: Squares, penalty: Penalty, coef: Array) -> bool:
    """Overwrite `coef` and return True, if this suits the problem and certifies every target."""
    if not run.leaves_method_open or run.is_watched or not (penalty.smooth and penalty.ridge.all()):
        return False
    if isinstance(squares, GramSquares) and not squares.needs_data(penalty):
        order, diagonal = squares.order, squares.hessian.diagonal
        solve = partial(_by_features, run, squares, penalty, coef)
    elif isinstance(squares, LeastSquares) and _is_wide_and_dense(squares):
        order, diagonal = len(squares.Y), squares.design.diagonal
        solve = partial(_by_rows, run, squares, penalty.ridge, coef)
    else:
        return False
    has_many = len(coef) >= max(_FEWEST_TARGETS, _TARGETS_PER_ROW * order)
    if not (has_many and can_factorise(order)) or (columns := squares.columns).shift is not None:
        return False
    if SURE_PIVOT * (diagonal / penalty.ridge).sum() >= 1:
        return False
    with run.log.timed(Method.BATCH, _REASON, len(coef)):
        solved = run.budget.attempt(solve)
    if solved is None:
        return False
    moved = rounding_of_predictions(columns, penalty.ridge, solved.lengths, squares.offsets)
    gaps = (solved.errors + 2 * moved) ** 2 + solved.rounding
    rows = single_row(run.budget.elapsed, solved.objectives.sum(), gaps.sum(), coef.size)
    settings = FrozenSettings(run.settings, inner_solver="cholesky")
    run.outcomes.append(Outcome(settings, Status.CONVERGED, gaps, np.ones(len(gaps), int), rows))
    return True


def _is_wide_and_dense(squares: LeastSquares) -> bool:
    matrix = squares.design.matrix
    return matrix.n_rows < matrix.n_columns and not matrix.sparse


def _divide(gram: Array, rhs: Array) -> tuple[Array, Array] | None:
    """By `gram + I`, which takes its place: the solutions, and bounds on their residuals."""
    gram.flat[:: len(gram) + 1] += 1
    if (upper := cholesky(gram.copy())) is None:
        return None
    root = invert_upper(upper)
    found = product(product(root, root.T), rhs)
    residuals = product(gram, found)
    residuals -= rhs
    rounding = ROUNDING * EPSILON * gram.trace() * column_lengths(found)
    return found, column_lengths(residuals) + rounding


def _is_accurate(run: Run, errors: Array, objectives: Array) -> bool:
    """A gap of tol^2 leaves the coefficients themselves accurate to tol."""
    return bool((errors**2 <= run.settings.tol**2 * objectives).all())


def _by_features(run: Run, squares: GramSquares, penalty: Penalty, coef: Array) -> _Batch | None:
    scales, order = penalty.ridge**-0.5, squares.order
    rhs = (squares.scatter.matrix[order:, :order] * scales).T.copy()
    if (divided := _divide(squares.gram * scales * scales[:, None], rhs)) is None:
        return None
    found, errors = divided
    objectives = squares.scatter.diagonal_from(order) - np.einsum("jk,jk->k", found, rhs)
    points, targets = (found * scales[:, None]).T, np.arange(len(coef))
    rounding = 2 * squares.rounding(
        targets, penalty, np.ones(len(coef)), np.arange(order), points, objectives / 2
    )
    is_resolved = (rounding <= allowed_rounding(run) * objectives).all()
    if not (is_resolved and _is_accurate(run, errors, objectives)):
        return None
    coef[:] = points
    return _Batch(objectives, errors, column_lengths(found), rounding)


def _by_rows(run: Run, squares: LeastSquares, ridge: Array, coef: Array) -> _Batch | None:
    design, scales = squares.design, ridge**-0.5
    X, Y = (design.matrix.export() - design.means) * scales, squares.Y
    if squares.weights is not None:
        roots = np.sqrt(squares.weights)[:, None]
        X, Y = roots * X, roots * Y
    if (divided := _divide(product(X, X.T), Y)) is None:
        return None
    duals, errors = divided
    objectives = np.einsum("ik,ik->k", duals, Y)
    if not _is_accurate(run, errors, objectives):
        return None
    X *= scales
    product(duals.T, X, coef)
    return _Batch(objectives, errors, np.sqrt(objectives))  # the penalty is a part of those
