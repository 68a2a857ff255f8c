"""Coordinate descent on a block's model, sped up by whatever has begun to pay."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..resources import CALL_COST, DENSE_ORDER
from .cholesky import Cholesky
from .faces import DirectFace, FreshFace
from .model import LinearSolver, Model, Tolerance
from .sweeps import Descent


class CoordinateDescent:
    """Sweeps, and second-order steps on the face (the free variables) that they find.

    Given a linear solver, a step follows every sweep. Otherwise a Cholesky step is taken when
    the sweeps since the last one have cost as much as it would: that is never much worse than
    the better of never and always. The block's dense Hessian is bought by the same rule.
    """

    def __init__(self, linear: LinearSolver | None = None) -> None:
        self.linear = linear
        #: Work spent on sweeps that no second-order step has been set against yet.
        self.credit = 0.0

    def __call__(self, model: Model, tolerance: Tolerance) -> tuple[Array, int]:
        if model.copies > 1:
            return model.by_column(self, tolerance)
        hessian, everything = model.hessian, np.arange(model.hessian.size)
        linear = self.linear or Cholesky()
        updatable = isinstance(linear, Cholesky) and model.penalty.polyhedral
        face = DirectFace(model) if updatable else FreshFace(model, linear, tolerance)
        # Whether sweeps would be faster on the dense matrix, and are not on it yet.
        implicit = hessian.size <= DENSE_ORDER and 1.5 * hessian.size**2 < hessian.cost
        if model.penalty.balanced or (
            implicit and hessian.entries_cost(everything) <= CALL_COST + 8 * hessian.cost
        ):
            implicit, coordinates = False, hessian.explicit_coordinates(model.gradient)
        else:
            coordinates = hessian.coordinates(model.gradient)
        descent = Descent(model, tolerance, coordinates)
        steps, counted, price = 0, 0.0, CALL_COST
        while True:
            budget = 0.0 if self.linear else counted + price - self.credit
            done = descent.run(tolerance.max_iter - steps, budget)
            self.credit, counted = self.credit + descent.work - counted, descent.work
            if descent.sweeps + steps >= tolerance.max_iter or (done and (steps or not self.linear)):
                break
            price = 0.0 if self.linear else face.cost(descent.x)
            if price <= self.credit:
                steps += face.step(descent, tolerance.max_iter - descent.sweeps - steps)
                self.credit, counted, price = 0.0, descent.work, 0.0
                descent.restart()
                if descent.sweeps + steps >= tolerance.max_iter or descent.finished():
                    break
            if implicit and hessian.entries_cost(everything) <= descent.work:
                implicit = False
                descent.use(hessian.explicit_coordinates(descent.gradient(everything)))
            # The face changes, and with it the price: look again before long.
            price = min(price, self.credit + max(descent.work, 4 * CALL_COST))
        return descent.x, descent.sweeps + steps
