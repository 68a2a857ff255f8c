"""Whether a model with the log link has no finite optimum.

That is so if some unpenalised direction lowers the predictor of samples whose target is zero, and
leaves that of all others as it is.

References
----------
S. Correia, P. Guimaraes and T. Zylkin, "Verifying the existence of maximum likelihood estimates for
generalized linear models", arXiv:1903.01633, 2019.
"""

from __future__ import annotations

import numpy as np

from .._engine.drivers.run import Run
from .._engine.penalties import Separable
from .._engine.problem import Problem
from .._typing import Array
from .least_squares.data import LeastSquares

#: A sample may be separated if its mean has fallen below this share of the average target.
_VANISHED = 1e-3
#: The direction must lower some predictor by this much, and may raise one by this share of it.
_LEAST_FALL, _ROUNDING = 1.0, 1e-6
#: A column is named if its part in the direction is at least this share of the largest part.
_NAMED_SHARE = 0.2


def separating_columns(run: Run, problem: Problem, y: Array) -> Array:
    """Those of such a direction, if the solved `problem` has moved along one.

    The direction is the part of the solution that the other samples do not determine.
    """
    datafit, weights = problem.composite, problem.composite.loss.weights
    weights = np.ones(len(y)) if weights is None else weights
    level = 0.0 if problem.offsets is None else problem.offsets[0]
    predictor = datafit.raw[:, 0] + datafit.b + level
    usual = np.average(y, weights=weights) or 1.0
    vanished = (y == 0) & (weights > 0) & (predictor < np.log(_VANISHED * usual))
    others = (weights > 0) & ~vanished
    free = np.flatnonzero(np.logical_and(*problem.penalty.unpenalised()))
    if not (vanished.any() and others.any() and len(free)):
        return np.arange(0)
    matrix, x = datafit.matrix.take(free), problem.x[free]
    scores = matrix.dot(x)
    squares = LeastSquares(matrix, scores, 1.0 * others, datafit.design.intercept)
    determined = np.zeros(len(free))
    auxiliary = squares.problem(0, Separable(len(free)), determined, 1.0)
    run.solve_auxiliary("the search for separation", auxiliary, None)
    change = scores - matrix.dot(determined) - squares.intercepts(determined[None])
    fall = -change[vanished].min()
    rise = max(change[vanished].max(), np.abs(change[others]).max())
    if fall < _LEAST_FALL or rise > _ROUNDING * fall:
        return np.arange(0)
    sums = matrix.moments(1.0 * vanished)
    parts = np.abs(x - determined) * np.sqrt(sums.squares)
    # Where some columns occur in no other sample, those are the ones to name.
    if (lone := (sums.squares > 0) & (matrix.moments(1.0 * others).squares == 0)).any():
        return free[lone]
    return free[parts >= _NAMED_SHARE * parts.max()]
