"""Safe screening: skip the gradient entries that provably keep their variables at a kink."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .penalties import Penalty
from .resources import CALL_COST
from .smooth import Composite


class Screen:
    """Bounds the gradient by a sphere around the last one that was computed in full.

    If the loss's derivative is d = c d0 + e, then entry j of A'd is within |A_j| |e| of
    c (A'd0)_j. A unit whose subdifferential holds that whole interval is optimal and adds
    nothing to the duality gap, so the centre of the interval serves as well as the true value.
    Nothing is discarded for good: the test is made anew for each certificate.
    """

    def __init__(self, smooth: Composite, penalty: Penalty) -> None:
        self.smooth, self.penalty = smooth, penalty
        self.enabled = not penalty.smooth and smooth.cost > 8 * CALL_COST + 20 * smooth.size
        self.reference: tuple[Array, Array] | None = None
        if self.enabled:
            self.norms = np.sqrt(penalty.per_unit(smooth.diagonal))
            bound = smooth.loss.bound
            self.metric = 1.0 if bound is None else 1 / np.where(bound, bound, np.inf)[:, None]

    def gradient(self, x: Array) -> Array:
        """The gradient, exact wherever it matters."""
        smooth = self.smooth
        if not self.enabled:
            return smooth.gradient()
        if smooth.known_gradient is None and self.reference is not None:
            gradient = self._partial(x, *self.reference)
            if gradient is not None:
                return gradient
        self.reference = smooth.point.derivative, smooth.gradient()
        return smooth.gradient()

    def _partial(self, x: Array, then: Array, gradient_then: Array) -> Array | None:
        smooth, penalty, matrix = self.smooth, self.penalty, self.smooth.matrix
        now, weighted = smooth.point.derivative, then * self.metric
        c = float(np.vdot(now, weighted)) / (float(np.vdot(then, weighted)) or 1.0)
        rest = now - c * then
        radius = np.sqrt(np.vdot(rest, rest * self.metric)) * (1 + 1e-6) + smooth.noise(x).sum()
        gradient = c * gradient_then
        if smooth.linear is not None:
            gradient += (1 - c) * smooth.linear
        doubtful = penalty.violations(x, gradient) >= -radius * self.norms
        if smooth.linear is None:
            # The dual point may be scaled, which leaves only the subdifferential at zero safe.
            doubtful |= penalty.per_unit(x != 0, np.logical_or)
        strided = matrix.by_rows and not matrix.sparse
        if np.count_nonzero(doubtful) > (0.06 if strided else 0.5) * penalty.n_units:
            return None
        variables = penalty.variables(np.flatnonzero(doubtful))
        if len(variables):
            gradient[variables] = smooth.part(variables, growing=True).gradient()
        return gradient
