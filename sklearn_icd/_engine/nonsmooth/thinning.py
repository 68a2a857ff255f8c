"""Portnoy and Koenker's reduction of a tall pinball problem to the samples near its solution.

A fit on a random share of the samples shows which lie far above and which far below. Each of those
sets is replaced by its mean, with its total weight. That can only lower the loss, and leaves it as
it is while they all stay on their sides.

References
----------
S. Portnoy and R. Koenker, "The Gaussian hare and the Laplacian tortoise", Statistical Science,
1997.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..base.budget import Budget
from ..matrices import Matrix
from .bounds import PrimalDualBounds
from .loss import BoxLoss

#: A problem is thinned if it has this many samples for each one that is kept, and so many in all.
_THINNER, _MANY = 3.0, 4000
#: The first fit takes this share of the number that is kept, and needs a gap of this share.
_SAMPLED, _ROUGH = 0.5, 1e-3

#: Minimises a problem to a share of its objective, or to the end for 0; returns the iterations.
Solve = Callable[[PrimalDualBounds, float], int]


def solve_thinned(whole: PrimalDualBounds, solve: Solve, budget: Budget) -> int:
    """Improve the bounds for as long as thinning pays, and return the iterations."""
    n, weights = len(whole.y), whole.loss.weights
    count = int((n * (whole.matrix.n_columns + 1)) ** (2 / 3))
    if whole.loss.has_scale or n < max(_THINNER * count, _MANY):
        return 0
    rows = np.sort(np.random.default_rng(0).choice(n, int(_SAMPLED * count), False, shuffle=False))
    share = weights[rows].sum() / whole.loss.total
    part = _problem(whole, whole.matrix.take_rows(rows), whole.y[rows], weights[rows] / share)
    iterations = solve(part, _ROUGH)
    whole.offer(model := whole.model(part.best.x, part.best.b, 0.0))
    sizes = np.abs(model.residuals)
    near, sides = sizes <= np.partition(sizes, count)[count], np.sign(model.residuals)
    while 2 * len(rows := np.flatnonzero(near)) < n and not budget.is_spent():
        sides[rows] = 0
        part, shares = _merged(whole, rows, sides)
        iterations += solve(part, 0.0)
        whole.offer(model := whole.model(part.best.x, part.best.b, 0.0))
        violators = model.residuals * sides < 0
        if not violators.any():
            duals = part.duals[len(rows) :] @ shares
            duals[rows] = part.duals[: len(rows)]
            whole.bound(duals)
            break
        near |= violators
        if np.count_nonzero(violators) > count // 10:  # the band was too narrow, not just unlucky
            count *= 2
            near |= sizes <= np.partition(sizes, min(count, n - 1))[min(count, n - 1)]
    return iterations


def _merged(whole: PrimalDualBounds, rows: Array, sides: Array) -> tuple[PrimalDualBounds, Array]:
    """These rows and the mean of each side; and a row of each sample's share in each mean."""
    weights = whole.loss.weights
    shares = np.array([weights * members for members in (sides > 0, sides < 0) if members.any()])
    totals = shares.sum(axis=1)
    shares /= totals[:, None]
    kept, means = whole.matrix.take_rows(rows).export(), [whole.matrix.rdot(row) for row in shares]
    if whole.matrix.sparse:
        stacked = sparse.vstack([kept, sparse.csr_array(np.array(means))], format="csr")
    else:
        stacked = np.asfortranarray(np.vstack([kept, *means]))
    y, weights = np.append(whole.y[rows], shares @ whole.y), np.append(weights[rows], totals)
    return _problem(whole, Matrix.wrap(stacked), y, weights), shares


def _problem(whole: PrimalDualBounds, matrix: Matrix, y: Array, weights: Array) -> PrimalDualBounds:
    """Like the whole, on other samples, from its best model."""
    loss = BoxLoss(weights, whole.loss.low, whole.loss.high, False)
    part = PrimalDualBounds(matrix, y, loss, whole.penalty, whole.intercept, whole.lengths)
    part.best, part.duals = part.model(whole.best.x, whole.best.b, 0.0), np.zeros(len(y))
    return part
