"""Ridge solutions for many alphas from one sequence of products.

References
----------
B. Jegerlehner, "Krylov space solvers for shifted linear systems", arXiv:hep-lat/9612014, 1996.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.budget import Budget
from ..hessians import Hessian

#: The share of the tolerance that is the target, since the recurred residuals drift.
_MARGIN = 0.1
#: Without a preconditioner, more iterations than this are not worth sharing.
_MOST_ITERATIONS = 500


def shifted_solutions(
    hessian: Hessian,
    rhs: Array,
    shifts: Array,
    null_value: float,
    tol: float,
    budget: Budget,
) -> Array:
    """For each of the falling, positive `shifts`, a row x with (H + shift I) x near `rhs`.

    Shifts share their Krylov space, and their residuals are multiples of each other (Jegerlehner).
    Conjugate gradients run on the last. A shift is set aside when its gap is within `tol` of its
    objective, which is `null_value` at zero.
    """
    points, directions = np.zeros((len(shifts), len(rhs))), np.tile(rhs, (len(shifts), 1))
    ratios, earlier, excess = np.ones(len(shifts)), np.ones(len(shifts)), shifts - shifts[-1]
    residual, square, length, turn, first = rhs.copy(), float(rhs @ rhs), 1.0, 0.0, 0
    for _ in range(_MOST_ITERATIONS):
        while first < len(shifts):
            objective = null_value - 0.5 * points[first] @ rhs
            if ratios[first] ** 2 * square > 2 * shifts[first] * _MARGIN * tol * objective:
                break
            first += 1
        if first == len(shifts) or budget.is_spent():
            break
        product = hessian.dot(directions[-1][:, None])[:, 0] + shifts[-1] * directions[-1]
        if not (curvature := directions[-1] @ product) > 0:
            break
        live, last_length, length = slice(first, None), length, square / curvature
        fall = length * turn / last_length * (1 - ratios[live] / earlier[live])
        shrink = 1 / (1 + length * excess[live] + fall)
        points[live] += (length * shrink)[:, None] * directions[live]
        residual -= length * product
        last_square, square = square, float(residual @ residual)
        turn, earlier[live] = square / last_square, ratios[live]
        ratios[live] *= shrink
        directions[live] *= (turn * shrink**2)[:, None]
        directions[live] += ratios[live, None] * residual
    return points
