"""Penalised least squares on one matrix, for several targets."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.losses import RowLoss, Squared
from .._engine.penalties import Penalty
from .._engine.problem import Problem
from .._engine.smooth import Composite
from .._typing import Array
from .inputs import make_design
from .run import Run


class LeastSquares:
    """sum_i weights_i (y_i - X_i w - b)^2 / 2 + penalty(w), for each column y of Y."""

    def __init__(self, X: Any, Y: Array, weights: Array | None, intercept: bool) -> None:
        self.weights, self.intercept, self.dtype = weights, intercept, X.dtype
        self.total = float(len(Y) if weights is None else weights.sum())
        self.Y = Y.reshape(len(Y), -1)
        self.offsets = np.zeros(self.Y.shape[1])
        if intercept:
            # Going by way of one sample makes a constant target exactly zero.
            anchor = self.Y[0 if weights is None else np.argmax(weights)]
            self.Y = self.Y - anchor
            means = (self.Y.sum(axis=0) if weights is None else weights @ self.Y) / self.total
            self.Y -= means
            self.offsets = anchor + means
        probe = None
        if self.Y.shape[1] == 1:
            probe = -self.Y[:, 0] if weights is None else -self.Y[:, 0] * weights
        self.design = make_design(X, weights, intercept, probe)

    def smooth(self, targets: slice) -> Composite:
        """The loss of some targets."""
        loss = RowLoss(Squared(), self.Y[:, targets], self.weights)
        return Composite(self.design, loss, first_gradient=self.design.probed)

    def solve(
        self,
        run: Run,
        penalty: Callable[[int, int], Penalty],
        coef: Array,
        scale: float,
        alike: bool = True,
        least_norm: bool = False,
    ) -> None:
        """Overwrite `coef`, which has a row per target, with the solution.

        `penalty(k, width)` is that of `width` targets from the k-th on. If all are `alike`,
        targets that need only one linear solve share each pass over X.
        """
        n_targets, k, plan = len(coef), 0, None
        while k < n_targets:
            problem = Problem(self.smooth(slice(k, k + 1)), penalty(k, 1), coef[k], scale, least_norm)
            plan = run.plan(problem)
            ridge = problem.penalty.ridge
            if (
                alike
                and n_targets > 1
                and problem.penalty.smooth
                and problem.penalty.polyhedral
                and plan.block_size == problem.penalty.n_units
                and (ridge.all() or not ridge.any())
            ):
                x = coef.T.flatten()
                run.solve(Problem(self.smooth(slice(None)), penalty(0, n_targets), x, scale), plan)
                coef[:] = x.reshape(-1, n_targets).T
                return
            run.solve(problem, plan)
            k += 1

    def intercepts(self, coef: Array) -> Array:
        """The best intercept for each row of `coef`."""
        means, shift = self.design.hessian.means, self.design.shift
        return self.offsets - coef @ (means if shift is None else means + shift)

    def attributes(self, coef: Array, flat_coef: bool, flat_intercept: bool) -> dict[str, Any]:
        """`coef_` and `intercept_`, in X's dtype."""
        coef = coef.astype(self.dtype)
        intercept = self.intercepts(coef).astype(self.dtype)
        return {
            "coef_": coef[0] if flat_coef else coef,
            "intercept_": (intercept[0] if flat_intercept else intercept) if self.intercept else 0.0,
        }
