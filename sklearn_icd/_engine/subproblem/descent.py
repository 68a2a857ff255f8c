"""Coordinate descent on a block's model, sped up by whatever has begun to pay."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..prices import CALL_COST, DENSE_ORDER
from .cholesky import Cholesky
from .faces import DirectFace, FreshFace
from .model import LinearSolver, Model, Tolerance
from .sweeps import Descent

#: The shares of a price that the sweeps must have cost, and must be expected to cost still.
_SPENT, _AHEAD = 0.4, 0.7


class CoordinateDescent:
    """Sweeps, and second-order steps on the face (the free variables) that they find.

    Given a linear solver, a step follows every sweep. Otherwise a Cholesky step is bought when
    the sweeps since the last one have cost a good part of its price, and their rate says that
    they would go on for about as long as it takes. The block's dense Hessian, on which sweeps
    are cheaper, is bought by the same rule.
    """

    def __init__(self, linear: LinearSolver | None = None) -> None:
        self.linear = linear
        #: Work spent on sweeps that no second-order step has been set against yet.
        self.credit = 0.0
        #: The work of the last block's sweeps: the outlook until this block has shown its rate.
        self.last_work = np.inf

    def __call__(self, model: Model, tolerance: Tolerance) -> tuple[Array, int]:
        if model.n_targets > 1:
            return model.by_column(self, tolerance)
        hessian, everything, face = model.hessian, np.arange(model.hessian.size), None
        # Whether sweeps would be faster on the dense matrix, and are not on it yet.
        implicit = hessian.size <= DENSE_ORDER and 1.5 * hessian.size**2 < hessian.cost
        # About how many sweeps the dense matrix would serve: more if later blocks inherit it.
        sweeps = (10 if hessian.is_sparse else 20) * (1 if model.majorises else 0.3)
        if (model.penalty.sum_constrained or hessian.prefers_dense) or (
            implicit and hessian.entries_cost(everything) <= CALL_COST + sweeps * hessian.cost
        ):
            implicit, coordinates = False, hessian.explicit_coordinates(model.gradient)
        else:
            coordinates = hessian.coordinates(model.gradient)
        descent, steps, counted, wait = (
            Descent(model, tolerance, coordinates),
            0,
            0.0,
            2 * CALL_COST,
        )
        reuse = 2 if model.majorises else 1  # what is bought for a constant Hessian serves again

        def pays(price: float, spent: float) -> bool:
            outlook = descent.outlook if descent.sweeps > 1 else self.last_work
            return spent >= _SPENT * price and (
                reuse * outlook >= _AHEAD * price or spent >= 3 * price
            )

        while True:
            done = descent.run(tolerance.max_iter - steps, 0.0 if self.linear else counted + wait)
            self.credit, counted = self.credit + descent.work - counted, descent.work
            if descent.sweeps + steps >= tolerance.max_iter or (
                done and (steps or not self.linear)
            ):
                break
            face = face or self._face(model, tolerance)
            price = 0.0 if self.linear else face.cost(descent.x)
            # The face changes, and with it the price: look again before long.
            wait = min(
                max(_SPENT * price - self.credit, 0.2 * price), max(descent.work, 4 * CALL_COST)
            )
            if self.linear or pays(price, self.credit):
                steps += face.step(descent, tolerance.max_iter - descent.sweeps - steps)
                self.credit, counted, wait = 0.0, descent.work, 0.0
                descent.restart()
                if descent.sweeps + steps >= tolerance.max_iter or descent.finished():
                    break
            elif implicit and pays(hessian.entries_cost(everything), descent.work):
                implicit = False
                descent.use(hessian.explicit_coordinates(descent.gradient(everything)))
        self.last_work = descent.work
        return descent.x, descent.sweeps + steps

    def _face(self, model: Model, tolerance: Tolerance) -> DirectFace | FreshFace:
        linear = self.linear or Cholesky()
        if isinstance(linear, Cholesky) and model.penalty.polyhedral:
            return DirectFace(model)
        return FreshFace(model, linear, tolerance)
