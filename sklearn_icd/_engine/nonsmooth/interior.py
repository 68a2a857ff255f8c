"""Mehrotra's method on the duals of a loss with a breakpoint. The model is their multiplier.

An L1 term is the same loss on one more sample for each feature, whose residual is minus its
coefficient. A scale is the multiplier of the bound on the duals' length.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..interior.barrier import Barrier
from .bounds import Candidate, PrimalDualBounds
from .systems import Direction, equations_for

#: The share of the way to the nearest bound that a step goes.
_TO_BOUNDARY = 0.9995
#: At the start, each slack times its multiplier exceeds this multiple of a sample's mean loss.
_SPARE = 2.0
#: No coefficient is put to zero that could change the loss by this share.
_FELT = 1e-3


class InteriorPath:
    """From the bounds's best model, and duals of zero. `gap` is the barrier's own."""

    def __init__(self, bounds: PrimalDualBounds) -> None:
        loss, model, n = bounds.loss, bounds.best, len(bounds.y)
        self.bounds, self.n, self.ridge = bounds, n, bounds.penalty.ridge
        self.has_l1, l1 = bounds.l1 > 0, np.full(len(model.x), bounds.l1)
        self.equations = equations_for(bounds.matrix, bounds.intercept, n, bounds.resolving)
        self.x, self.b, self.scale, self.room = model.x.copy(), model.b, 0.0, 0.0
        #: The samples' residuals, and then those of the L1 term's.
        self.residuals, slacks = model.residuals.copy(), np.array([-bounds.box[0], bounds.box[1]])
        if self.has_l1:
            self.residuals, slacks = (
                np.append(self.residuals, -self.x),
                np.hstack([slacks, [l1, l1]]),
            )
        product, zeros = _SPARE * model.objective / n, np.zeros(len(self.residuals))
        multipliers = np.maximum([-self.residuals, self.residuals], 0) + product / slacks
        self.curvatures = zeros.copy()  # the barrier goes on reading them
        self.barrier = Barrier(zeros.copy(), slacks, multipliers, zeros, self.curvatures, zeros)
        self.duals = self.barrier.point[:n]
        if loss.has_scale:
            self.scale, self.room = model.objective / loss.total / 2, loss.total / 2
        self._weigh()

    def _weigh(self) -> None:
        if self.scale:
            np.divide(self.scale, self.bounds.loss.weights, out=self.curvatures[: self.n])
        self.gap = self.barrier.weigh() + self.scale * self.room

    @property
    def objective(self) -> float:
        """The duals' estimate of the minimum."""
        return float(self.barrier.point @ self.residuals + self.x @ (self.ridge * self.x) / 2)

    def iterate(self) -> None:
        barrier, n, loss = self.barrier, self.n, self.bounds.loss
        scaling = barrier.scaling
        self.equations.factorise(
            scaling[:n], self.ridge + scaling[n:] if self.has_l1 else self.ridge
        )
        if self.scale:
            own = self.duals / loss.weights
            self.equations.free_scale(own, self.room / self.scale)
            self.excess = (float(own @ self.duals) - loss.total) / 2
        gradient = -self.residuals
        step, room_step, on_duals, on_model = self._direction(gradient, 0.0, 0.0, 0.0)
        left = barrier.gap_after(on_duals, on_model)
        left += (self.scale + on_model * step.scale) * (self.room + on_duals * room_step)
        centre = min(left / self.gap, 1.0) ** 3 * self.gap / barrier.count
        step, room_step, on_duals, on_model = self._direction(
            gradient, centre, on_model, on_model * step.scale * room_step
        )
        barrier.advance(on_duals, on_model)
        self.x += on_model * step.x
        self.residuals[:n] -= on_model * step.product
        if self.has_l1:
            self.residuals[n:] = -self.x
        self.b, self.scale = self.b + on_model * step.b, self.scale + on_model * step.scale
        self.room += on_duals * room_step
        self._weigh()

    def _direction(
        self, gradient: Array, centre: float, correction: float, second_order: float
    ) -> tuple[Direction, float, float, float]:
        """Direct the barrier. Return the steps, and their lengths for the duals and the model."""
        barrier, n, slopes = self.barrier, self.n, self.ridge * self.x
        misses = barrier.pull(gradient, centre, correction)
        np.negative(misses, out=misses)
        if self.has_l1:
            slopes -= barrier.point[n:] + barrier.scaling[n:] * misses[n:]
        step, room_step = self.equations.solve(self.duals, misses[:n], slopes), 0.0
        if self.scale:
            wanted = (centre - second_order) / self.scale
            step = self.equations.with_scale(step, self.excess + wanted)
            room_step = wanted - self.room * (1 + step.scale / self.scale)
        direction = step.duals
        if self.has_l1:
            direction = np.append(direction, barrier.scaling[n:] * (misses[n:] - step.x))
        on_duals, on_model = barrier.direct(direction)
        if room_step < 0:
            on_duals = min(on_duals, -self.room / room_step)
        if step.scale < 0:
            on_model = min(on_model, -self.scale / step.scale)
        return step, room_step, min(_TO_BOUNDARY * on_duals, 1.0), min(_TO_BOUNDARY * on_model, 1.0)

    def face(self) -> tuple[Candidate, Array, Array]:
        """The model and the duals, put on the bounds that seem to bind; and the samples left."""
        (lower, upper), n, box = self.barrier.binding(), self.n, self.bounds.box
        binding = lower | upper
        x = self.x.copy()
        if self.has_l1:  # beside a long column, the L1 term is too weak for its bounds to show
            x *= binding[n:] | (np.abs(x) * self.bounds.lengths > _FELT * self.objective)
        duals = np.where(lower[:n], box[0], np.where(upper[:n], box[1], self.duals))
        return self.bounds.model(x, self.b, self.scale), duals, ~binding[:n]
