"""The detour for the squared hinge, under any penalty."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...._typing import Array
from ...hessians import GramHessian
from ...inner import Model
from ...inner.newton import NewtonSolver
from ...linear import Tolerance
from ...linear.inverses import direct_solver
from ...losses import RowLoss
from .base import Detour, Iterate

#: Newton's steps are given up when they have cost about as much as the detour will.
_CUTS = 8
#: The `inner_alpha` of a step, and its most iterations.
_ALPHA, _MOST_ITERATIONS = 1e-3, 200
#: The share of the way to the nearest bound that a step goes.
_TO_BOUNDARY = 0.995
#: The least and the greatest share of their mean that the products aim at.
_BOLDEST, _SAFEST = 0.02, 0.5


class SquaredHingeDetour(Detour):
    """A row's loss is the square of its `shortfall`, which is 1 less its margin plus its `excess`.

    Both are positive, and their product goes to zero. A step is a weighted least-squares problem.
    """

    def _cuts_allowed(self) -> int:
        return _CUTS

    def _steps(self, start: Iterate, tolerance: Tolerance) -> Iterator[tuple[Iterate, float]]:
        loss = cast(RowLoss, self.datafit.loss)
        signs, stiffness = loss.targets.ravel(), cast(Array, loss.bound)
        now, shortfall, excess = start, np.full(len(signs), 2.0), np.ones(len(signs))
        limits = tolerance._replace(alpha=_ALPHA, max_iter=_MOST_ITERATIONS, enough=np.zeros(1))
        length = 0.0
        while True:
            products, lack = shortfall * excess, 1 - signs * (now.raw[:, 0] + now.intercept)
            centre = np.clip((1 - length) ** 2, _BOLDEST, _SAFEST) * (stiffness @ products)
            share = shortfall / (shortfall + excess)
            unmoved = share * (lack + excess + centre / stiffness.sum() / shortfall)
            t, product, shift = self._solve(
                now, stiffness * share, -signs * unmoved / share, limits
            )
            growth = -signs * (product[:, 0] + shift)
            more = unmoved + share * growth - shortfall
            further = shortfall + more - lack - growth - excess
            steepest = np.minimum(more / shortfall, further / excess)[stiffness > 0].min()
            length = _TO_BOUNDARY / max(-steepest, _TO_BOUNDARY)
            moves = length * (stiffness > 0)
            shortfall, excess = shortfall + moves * more, excess + moves * further
            now = self._after(now, length, t, product, shift)
            yield now, float(stiffness @ (shortfall * excess + (1 - length) * growth**2 * share))

    def _solve(
        self, now: Iterate, weights: Array, residuals: Array, limits: Tolerance
    ) -> tuple[Array, Array, Array]:
        """The steps of the variables, of the raw predictions and of the intercept."""
        matrix, total = self.datafit.matrix, weights.sum() * self.centred
        hessian = GramHessian(matrix, weights, total)
        hessian.resolvable = False  # the steps that follow mend what this leaves
        shift = np.array([-(weights @ residuals) / total if total else 0.0])
        derivative = weights * (residuals + shift)
        depth = 0.5 * float(derivative @ (residuals + shift))
        gradient = self.datafit.pull_back(derivative[:, None])
        model = Model(hessian, gradient, self.penalty, now.x, depth)
        point, count = NewtonSolver(model, direct_solver())(limits)
        self.iterations += count
        t = point - now.x
        return t, matrix.dot(t[:, None]), shift - hessian.means @ t
