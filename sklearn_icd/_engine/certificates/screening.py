"""Safe screening: skip the gradient entries that provably keep their variables at a kink."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.problem import Problem
from ..datafits import Composite
from ..penalties import Penalty
from ..prices import CALL_COST


class Screen:
    """Bounds the gradient by a sphere around the last one that was computed in full.

    If the loss's derivative is d = c d0 + e, then entry j of A'd is within |A_j| |e| of
    c (A'd0)_j. A unit whose subdifferential holds that whole interval is optimal and adds
    nothing to the duality gap, so the centre of the interval serves as well as the true value.
    Nothing is discarded for good: the test is made anew for each certificate.
    """

    def __init__(self, datafit: Composite, penalty: Penalty) -> None:
        self.datafit, self.penalty = datafit, penalty
        plain = penalty.n_units == penalty.size and penalty.starts is None
        self.norms = datafit.design.norms if plain else np.sqrt(penalty.per_unit(datafit.diagonal))
        bound = datafit.loss.bound
        self.metric = 1.0 if bound is None else 1 / np.where(bound, bound, np.inf)[:, None]

    def gradient(self, x: Array, noise: Array) -> Array:
        """The gradient, exact wherever it matters. `noise` is the certificate's."""
        datafit = self.datafit
        if datafit.known_gradient is None and datafit.reference is not None:
            gradient = self._partial(x, noise, *datafit.reference)
            if gradient is not None:
                return gradient
        datafit.reference = datafit.point.derivative, datafit.gradient()
        return datafit.gradient()

    def _partial(self, x: Array, noise: Array, then: Array, gradient_then: Array) -> Array | None:
        datafit, penalty, matrix = self.datafit, self.penalty, self.datafit.matrix
        now, weighted = datafit.point.derivative, then * self.metric
        c = float(np.vdot(now, weighted)) / (float(np.vdot(then, weighted)) or 1.0)
        rest = now - c * then
        radius = np.sqrt(np.vdot(rest, rest * self.metric)) * (1 + 1e-6) + np.sqrt(noise.sum())
        gradient = c * gradient_then
        if datafit.linear is not None:
            gradient += (1 - c) * datafit.linear
        # A primal problem's dual point may be scaled, which leaves only the kink at zero safe.
        doubtful = penalty.doubtful(x, gradient, self.norms, radius, datafit.linear is None)
        if len(doubtful) > (0.06 if matrix.strided else 0.5) * penalty.n_units:
            return None
        variables = penalty.variables(doubtful)
        if len(variables):
            gradient[variables] = datafit.part(variables, growing=True).gradient()
        return gradient


def screen_for(problem: Problem) -> Screen | None:
    """A screen, if the problem has kinks and a pass over it costs more than the test."""
    datafit, penalty = problem.datafit, problem.penalty
    if penalty.smooth or penalty.sum_constrained or not isinstance(datafit, Composite):
        return None
    return Screen(datafit, penalty) if datafit.cost > 8 * CALL_COST + 40 * datafit.size else None
