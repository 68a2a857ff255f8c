"""Second-order steps on the variables that are off the penalty's kinks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..hessians import GramHessian
from ..hessians.submatrix import Submatrix
from ..prices import BLAS3_COST, CALL_COST, DENSE_ORDER
from .cholesky import SHIFTS, Cholesky, inverse_cost, is_wide
from .factor import Factor, plan_update
from .grouped import row_side_cost, solve_on_rows
from .model import LinearSolver, Model, System, Tolerance
from .sweeps import Descent


def search_face(model: Model, descent: Descent, free: Array, step: Array) -> None:
    """Halve a step of the free variables until, confined to the face, it lowers the model."""
    for _ in range(12):
        point = descent.x.copy()
        point[free] += step
        if descent.attempt(model.penalty.confine(descent.x, point)):
            return
        step = step / 2


class FreshFace:
    """Steps from a linear solver that starts afresh each time."""

    def __init__(self, model: Model, linear: LinearSolver, tolerance: Tolerance) -> None:
        self.model, self.linear = model, linear
        # The face may be the wrong one, so it is not worth solving to the end.
        self.tolerance = replace(tolerance, alpha=min(max(tolerance.alpha, 1e-4), 0.1))

    def cost(self, x: Array) -> float:
        """The cost of a step from x by a Cholesky factor."""
        free = self.model.penalty.face(x)[0]
        if (wide := self._wide(x, free)) is not None:
            return 8 * CALL_COST + row_side_cost(wide, self.model.penalty.free(x).sum())
        if not 0 < len(free) <= DENSE_ORDER:
            return np.inf
        factor = len(free) ** 2 * (16 + BLAS3_COST * len(free) / 4)
        return 8 * CALL_COST + self.model.hessian.entries_cost(free) + factor

    def _wide(self, x: Array, free: Array) -> GramHessian | None:
        """The Hessian of a face of penalised groups, if a factor is cheaper on its rows."""
        hessian, penalty = self.model.hessian, self.model.penalty
        if not (isinstance(hessian, GramHessian) and isinstance(self.linear, Cholesky)):
            return None
        small = len(free) <= max(hessian.matrix.shape[0], 512)
        if small or penalty.has_unpenalised or penalty.free(x).sum() > DENSE_ORDER:
            return None
        part = hessian.restrict(free)
        return part if is_wide(part) and inverse_cost(part) < np.inf else None

    def step(self, descent: Descent, max_iter: int) -> int:
        """Try a step; return the number of iterations."""
        model = self.model
        free, slope, _, _ = model.penalty.face(descent.x)
        if not len(free):
            return 1
        ridge, rhs = model.penalty.ridge[free], -(descent.gradient(free) + slope)[:, None]
        if model.penalty.polyhedral:
            system = System(model.hessian.restrict(free), ridge, False)
        else:
            diagonal, *correction = model.penalty.face_hessian(
                descent.x, free, model.hessian.diagonal
            )
            if (wide := self._wide(descent.x, free)) is not None:
                step = solve_on_rows(wide, ridge + diagonal, correction[0], correction[2], rhs)
                search_face(model, descent, free, step[:, 0])
                return 1
            system = System(Submatrix(model.hessian, free, *correction), ridge + diagonal, False)
        tolerance = replace(self.tolerance, max_iter=min(max_iter, 2 * len(free)))
        if model.penalty.sum_constrained:
            rhs = np.hstack([rhs - rhs.mean(), np.full_like(rhs, rhs.std())])
        step, iterations = self.linear(system, rhs, tolerance)
        if model.penalty.sum_constrained:  # combine the two solutions into one that sums to zero
            step = step[:, :1] - step[:, 1:] * (step[:, 0].sum() / (step[:, 1].sum() or 1.0))
        search_face(model, descent, free, step[:, 0])
        return iterations


class FaceFactor:
    """The Cholesky factor of the last face, with the names and ridges of its variables."""

    def __init__(self) -> None:
        self.factor = Factor()
        self.ids, self.ridge = np.empty(0, np.intp), np.empty(0)
        self.shift = 1  #: an index into SHIFTS

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes


class DirectFace:
    """Exact steps, from a factor that is updated as variables come and go."""

    def __init__(self, model: Model) -> None:
        self.model, self.hessian, self.ridge = model, model.hessian, model.penalty.ridge
        if "face" not in self.hessian.family:
            self.hessian.family["face"] = FaceFactor()
        self.kept: FaceFactor = self.hessian.family["face"]

    def _plan(self, free: Array) -> tuple[Array, Array, float]:
        kept, ids = self.kept, self.hessian.ids[free]
        return plan_update(
            kept.ids, kept.ridge, kept.factor.alive, ids, self.ridge[free], BLAS3_COST
        )

    def cost(self, x: Array) -> float:
        """The cost of a step from x."""
        free = self.model.penalty.face(x)[0]
        if not 0 < len(free) <= DENSE_ORDER:
            return np.inf
        # Each variable beyond the rank will have to be rotated out.
        fixed = (
            3 * CALL_COST
            + (8.0 + max(len(free) - self.hessian.rank, 0) * (self.ridge[0] == 0)) * len(free) ** 2
        )
        return fixed + self.hessian.entries_cost(free) + self._plan(free)[2]

    def step(self, descent: Descent, max_iter: int) -> int:
        """Try a step; return the number of iterations."""
        free, slope, lower, upper = self.model.penalty.face(descent.x)
        if not len(free):
            return 1
        order = self._refactor(free, descent.x[free])
        if not len(order):
            return 1
        free, point = free[order], descent.x.copy()
        gradient = descent.gradient(free) + slope[order]
        point[free] = self.kept.factor.walk(
            point[free], gradient, lower[order], upper[order], self.model.penalty.sum_constrained
        )
        descent.attempt(point)
        return 1

    def _refactor(self, free: Array, x: Array) -> Array:
        """Make the kept factor that of `free`; return the positions in `free` of its slots."""
        kept, hessian = self.kept, self.hessian
        places, new, _ = self._plan(free)
        kept.factor.keep(places >= 0)
        order = places[places >= 0]
        while len(new):
            # Small coefficients are the likeliest to leave, and leave cheaply from the end.
            new = new[np.argsort(-np.abs(x[new]) * np.sqrt(hessian.diagonal[free[new]]))]
            old, order = len(order), np.concatenate([order, new])
            columns = hessian.entries(free[order], free[new])
            # The shift makes a singular face regular: the step then follows its null space.
            diagonal = columns.reshape(-1)[old * len(new) :: len(new) + 1]
            diagonal += self.ridge[free[new]]
            diagonal *= 1 + SHIFTS[kept.shift]
            diagonal[diagonal <= 0] = 1
            if kept.factor.extend(columns):
                break
            # An indefinite kernel fails at every shift, and then gets no step.
            kept.factor, again = Factor(), kept.shift + 1 < len(SHIFTS)
            kept.shift, order, new = kept.shift + again, order[:0], order[: len(order) * again]
        kept.ids, kept.ridge = hessian.ids[free[order]], self.ridge[free[order]]
        return order
