"""Where a loss of A x is flat, or nearly so, and the penalty is too weak to make up for it.

A small gap or gradient says little about the coefficients there. The Gram matrix of the columns
concerned shows such directions, and among equally good points the one of least norm is the answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..base.cost_model import CALL_COST
from ..base.numerics import is_weak
from ..hessians import Hessian
from ..linear import System
from ..linear.inverse import Inverse
from ..linear.inverses import inverse_cost, kept_inverse
from ..matrices.graphs import peel
from ..problem import Problem

#: The products with A that a search for flat directions may cost: about a third of a short fit.
AFFORDABLE = 15.0
#: An uneven ridge is scaled by this, so that it keeps its proportions and curves nothing.
_VANISHING = 1e-24


class FlatPart(NamedTuple):
    """Some features, and the inverse of their Gram matrix."""

    features: Array
    inverse: Inverse


def flat_part(problem: Problem, products: float = AFFORDABLE) -> FlatPart | None:
    """The weak features' part, unless it is known to be well-conditioned or costs more than
    `products`."""
    features = problem.weak_features
    if (
        len(features) < 2
        or (whole := problem.datafit.gram()) is None
        or is_well_conditioned(problem)
    ):
        return None
    ridge = problem.penalty.ridge[:: problem.datafit.width]
    inverse = System(whole, ridge).known_inverse
    if inverse is None or not (
        inverse.exact and inverse.knows_null and len(features) == whole.size
    ):
        # The ridge sets the norm that is least, and must not hide a null space.
        uniform = (ridge[features] == ridge[features[0]]).all()
        system = System(
            _restricted(whole, features), ridge[features] * (0 if uniform else _VANISHING)
        )
        inverse = system.known_inverse or _look(system, products * (whole.cost + CALL_COST))
    if inverse is None or not inverse.exact:
        return None
    problem.datafit.ill_conditioned |= inverse.ill_conditioned
    return FlatPart(features, inverse)


def is_well_conditioned(problem: Problem) -> bool:
    """Whether a plain factor has shown that the loss and the ridge curve every direction."""
    gram = problem.datafit.gram()
    ridge = np.ascontiguousarray(problem.penalty.ridge[:: problem.datafit.width])
    inverse = None if gram is None else gram.cache.inverse.within(ridge)
    return gram is not None and inverse is not None and inverse.plain and inverse.rank == gram.size


def _look(system: System, affordable: float) -> Inverse | None:
    if (cost := inverse_cost(system.hessian)) > affordable or cost == np.inf:
        return None
    system.hessian.allow_single_precision(False)
    return kept_inverse(system)


def _restricted(whole: Hessian, features: Array) -> Hessian:
    if len(features) == whole.size:
        return whole
    known = whole.cache.weak_part
    if known is None or not np.array_equal(known.ids, whole.ids[features]):
        known = whole.cache.weak_part = whole.restrict(features)
    return known


def surely_full_rank(hessian: Hessian) -> bool:
    """Whether the sparsity pattern alone proves that there is no null space."""
    if (gram := hessian.gram) is None:
        return False
    matrix, weights = gram.matrix, gram.weights
    if not matrix.sparse or not np.all(matrix.export().data):
        return False
    if weights is not None and not weights.all():
        return False
    if gram.total and matrix.row_sizes.all():
        return False  # an empty row would show that no columns add up to the intercept's
    return bool(peel(matrix.rows, matrix.columns) == hessian.size)


def wants_least_norm(problem: Problem) -> bool:
    """Whether this is least squares without a penalty, or with one weak ridge throughout."""
    datafit, penalty = problem.datafit, problem.penalty
    if not (datafit.quadratic and penalty.smooth and len(problem.weak_features)):
        return False
    ridge, usual = penalty.ridge, datafit.diagonal.sum() / datafit.size
    return datafit.gram() is not None and bool(((ridge == ridge[0]) & is_weak(ridge, usual)).all())
