"""A problem under a plain ridge or no penalty, in a basis of the row space of its matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON, ROUNDING
from ..certificates.storage import storage_gap
from ..datafits import Composite, Design
from ..linear.column_basis import ColumnBasis, PartialRowSpace
from ..linear.row_space import RowSpace
from ..paths.solutions import Solutions
from ..penalties import Penalty, Separable
from ..problem import Problem

ROTATION_REASON = "columns depend on each other, and their ridge is weak or absent"


class Rotation:
    """The solution lies in that space, and an orthonormal basis of it keeps the ridge as it is.

    The `rotated` problem has no null space to slow its steps or spoil its certificate. Its gap
    holds for the user's problem once the difference between the two objectives is added. Of a tall
    matrix, only the weak features are rotated. Without a penalty, any basis will do.
    """

    def __init__(self, problem: Problem) -> None:
        datafit, self.problem = problem.composite, problem
        (n_rows, n_features), width = datafit.matrix.shape, datafit.width
        weights = datafit.loss.bound
        self.rows = np.ones(n_rows, bool) if weights is None else weights > 0
        hessian = datafit.design.hessian
        self.space: ColumnBasis | PartialRowSpace | RowSpace
        if not problem.penalty.ridge.any():
            self.space = ColumnBasis(hessian)
        elif n_rows < n_features:
            self.space = RowSpace(hessian, np.ones(n_features), self.rows)
        else:
            self.space = PartialRowSpace(hessian, problem.weak_features, self.rows)
        design = Design(self.space.reduced, weights, datafit.design.intercept)
        z = self.space.coordinates(problem.x.reshape(-1, width)).ravel()
        penalty = Separable(z.size, 0.0, float(problem.penalty.ridge[0]), width=width)
        self.rotated = Problem(Composite(design, datafit.loss), penalty, z, problem.scale)

    def move_back(self, z: Array, intercept: Array) -> None:
        """Move the user's problem to the point with these coordinates and the same predictions."""
        problem, datafit = self.problem, self.problem.composite
        z = z.reshape(-1, datafit.width)
        problem.x[:] = self.space.point(z).ravel()
        datafit.move_to(problem.x)
        if datafit.design.intercept:
            shifts = self.rotated.composite.matrix.dot(z) - datafit.raw
            datafit.b = intercept + shifts[self.rows].mean(axis=0)
        problem.resumed = True

    def objective_and_excess(
        self, penalty: Penalty, rotated_objective: float
    ) -> tuple[float, float]:
        """The user's objective after `move_back`, and what it adds to the rotated problem's gap."""
        objective = self.problem.objective(penalty)
        return objective, max(objective - rotated_objective, 0.0)

    def rounding(self, objective: float) -> float:
        """What the rounding errors of the user's predictions could add to that objective."""
        datafit = self.problem.composite
        sizes = np.sqrt(datafit.design.squares) @ np.abs(self.problem.x.reshape(-1, datafit.width))
        error = ROUNDING * EPSILON * float(np.linalg.norm(sizes))
        return error * (np.sqrt(2 * objective) + error)

    def solutions(self, found: Solutions, factors: Array, stored: bool) -> Solutions:
        """Those of the user's problem, from a path of the rotated one."""
        problem, datafit = self.problem, self.problem.composite
        table = np.empty((len(found.table), datafit.size))
        for k, factor in enumerate(factors[: len(table)]):
            self.move_back(found.point(k), found.intercepts[k])
            scaled = replace(problem, penalty=problem.penalty.times(factor))
            objective, excess = self.objective_and_excess(scaled.penalty, found.objectives[k])
            found.gaps[k] += excess
            if stored:
                found.gaps[k] += np.sum(storage_gap(scaled, datafit.gradient()))
            table[k], found.intercepts[k], found.objectives[k] = problem.x, datafit.b, objective
        return found._replace(size=datafit.size, used=np.arange(datafit.size), table=table)
