"""Where a loss of A x is flat, or nearly so, and the penalty is too faint to make up for it.

A small gap or gradient says little about the coefficients there. The Gram matrix of the columns
concerned shows such directions, and among equally good points the one of least norm is the answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .blocks.graphs import peel
from .hessians import GramHessian, Hessian
from .inner.cholesky import AnyInverse, Inverse, inverse_cost, invert
from .inner.model import System, is_faint
from .problem import Problem
from .resources import CALL_COST

#: The products with A that a look for flat directions may cost: about a third of a short fit.
AFFORDABLE = 15.0


class FlatPart(NamedTuple):
    """Some features, and the inverse of their Gram matrix."""

    features: Array
    inverse: AnyInverse


def faint_features(problem: Problem) -> Array:
    """The features whose penalty is none, or has a ridge that is faint beside their column."""
    smooth, penalty = problem.smooth, problem.penalty
    if penalty.needs_scaling and not penalty.has_costless:
        return np.arange(0)
    ridge = penalty.ridge[:: smooth.width]
    faint = is_faint(ridge, smooth.diagonal[:: smooth.width]) & (ridge > 0)
    if penalty.has_costless:
        faint |= np.logical_or(*penalty.unpenalised())[:: smooth.width]
    return faint.nonzero()[0]


def flat_part(problem: Problem, products: float = AFFORDABLE) -> FlatPart | None:
    """The faint features' part, unless it is known to be sound or costs more than `products`."""
    features, whole = faint_features(problem), problem.smooth.gram()
    if len(features) < 2 or whole is None:
        return None
    ridge = problem.penalty.ridge[:: problem.smooth.width]
    solved = System(whole, ridge).known("inverse")
    if isinstance(solved, Inverse) and solved.exact and solved.wide is None and ridge.any():
        return None
    # The ridge sets the norm that is least, and must not hide a null space.
    ridge = ridge[features] * (0 if np.ptp(ridge[features]) == 0 else 1e-24)
    hessian = _restricted(whole, features)
    system = System(hessian, ridge)
    if len(features) == whole.size and solved is not None and solved.exact and solved.knows_null:
        inverse = solved
    elif (inverse := system.known("flat inverse")) is None:
        if not inverse_cost(hessian) <= min(products * (whole.cost + CALL_COST), 1e300):
            return None
        if isinstance(hessian, GramHessian):
            hessian.set_rough(False)
        inverse = system.kept("flat inverse", invert)
        if not problem.penalty.ridge.any():
            system.kept("inverse", lambda _: inverse)
    if not inverse.exact:
        return None
    problem.smooth.ill_conditioned |= inverse.ill_conditioned
    return FlatPart(features, inverse)


def _restricted(whole: Hessian, features: Array) -> Hessian:
    if len(features) == whole.size:
        return whole
    known = whole.memo.get("faint part")
    if known is None or not np.array_equal(known.ids, whole.ids[features]):
        known = whole.memo["faint part"] = whole.restrict(features)
    return known


def surely_full_rank(hessian: Hessian) -> bool:
    """Whether the sparsity pattern alone proves that there is no null space."""
    if not isinstance(hessian, GramHessian):
        return False
    matrix, weights = hessian.matrix, hessian.weights
    if not matrix.sparse or not matrix.lines.values.all():
        return False
    if weights is not None and not weights.all():
        return False
    if hessian.total and matrix.row_sizes.all():
        return False  # an empty row would show that no columns add up to the intercept's
    return bool(peel(matrix.rows, matrix.columns) == hessian.size)


def wants_least_norm(problem: Problem) -> bool:
    """Whether this is least squares without a penalty, or with one faint ridge throughout."""
    smooth, penalty = problem.smooth, problem.penalty
    if not (smooth.quadratic and penalty.smooth) or smooth.gram() is None:
        return False
    ridge = penalty.ridge
    return bool(np.ptp(ridge) == 0 and is_faint(ridge[:1], smooth.diagonal.mean()).all())
