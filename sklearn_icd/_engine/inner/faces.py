"""Second-order steps on the variables that are off the penalty's kinks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..hessians.base import locate
from ..hessians.coupled import Submatrix
from ..resources import BLAS3_COST, CALL_COST, DENSE_ORDER
from .cholesky import SHIFTS
from .factor import Factor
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
        if not 0 < len(free) <= DENSE_ORDER:
            return np.inf
        factor = len(free) ** 2 * (16 + BLAS3_COST * len(free) / 4)
        return 8 * CALL_COST + self.model.hessian.entries_cost(free) + factor

    def step(self, descent: Descent, max_iter: int) -> int:
        """Try a step; return the number of iterations."""
        model = self.model
        free, slope, _, _ = model.penalty.face(descent.x)
        if not len(free):
            return 1
        ridge = model.penalty.ridge[free]
        if model.penalty.polyhedral:
            system = System(model.hessian.restrict(free), ridge, False)
        else:
            diagonal, *correction = model.penalty.bend(descent.x, free, model.hessian.diagonal)
            system = System(Submatrix(model.hessian, free, *correction), ridge + diagonal, False)
        rhs = -(descent.gradient(free) + slope)[:, None]
        tolerance = replace(self.tolerance, max_iter=min(max_iter, 2 * len(free)))
        if model.penalty.balanced:
            rhs = np.hstack([rhs - rhs.mean(), np.full_like(rhs, rhs.std())])
        step, iterations = self.linear(system, rhs, tolerance)
        if model.penalty.balanced:  # combine the two solutions into one that sums to zero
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
        self.model, self.hessian = model, model.hessian
        self.ridge = model.penalty.ridge
        self.kept: FaceFactor = self.hessian.family.setdefault("face", FaceFactor())

    def _plan(self, free: Array) -> tuple[Array, Array, int, float]:
        """How to get from the kept factor to that of `free`.

        Return the position in `free` of each slot's variable (-1 if it must go), the positions
        of the variables without a slot, how many leading slots are worth keeping, and the cost.
        """
        kept, ids, size = self.kept, self.hessian.ids[free], len(free)
        places = locate(kept.ids, ids)
        alive = kept.factor.alive[: len(places)] > 0
        stays = alive & (places >= 0) & (self.ridge[free[places]] == kept.ridge)
        # Keeping the first m slots costs a rotation of the triangle after each that goes.
        goes, slot = alive & ~stays, np.arange(len(places) + 1.0)
        count, first, second = (np.cumsum(goes * slot[:-1] ** power) for power in range(3))
        rotations = np.append(0, count * slot[1:] ** 2 - 2 * first * slot[1:] + second)
        known = np.append(0, np.cumsum(stays)).astype(float)
        costs = rotations + BLAS3_COST * (size**3 - known**3) / 4 + 4.0 * size * (size - known)
        keep = int(np.argmin(costs))
        places = np.where(stays, places, -1)[:keep]
        new = np.ones(size, bool)
        new[places[places >= 0]] = False
        return places, np.flatnonzero(new), keep, float(costs[keep])

    def cost(self, x: Array) -> float:
        """The cost of a step from x."""
        free = self.model.penalty.face(x)[0]
        if not 0 < len(free) <= DENSE_ORDER:
            return np.inf
        fixed = 4 * CALL_COST + 8.0 * len(free) ** 2
        return fixed + self.hessian.entries_cost(free) + self._plan(free)[3]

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
            point[free], gradient, lower[order], upper[order], self.model.penalty.balanced
        )
        descent.attempt(point)
        return 1

    def _refactor(self, free: Array, x: Array) -> Array:
        """Make the kept factor that of `free`; return the positions in `free` of its slots."""
        kept, hessian = self.kept, self.hessian
        places, new, keep, _ = self._plan(free)
        kept.factor.truncate(keep)
        kept.factor.remove(np.flatnonzero((places < 0) & (kept.factor.alive[:keep] > 0)))
        order = places[kept.factor.compact()]
        while len(new):
            # Small coefficients are the likeliest to leave, and leave cheaply from the end.
            new = new[np.argsort(-np.abs(x[new]) * np.sqrt(hessian.diagonal[free[new]]))]
            old, order = len(order), np.concatenate([order, new])
            columns = hessian.entries(free[order], free[new])
            diagonal = columns[old:].diagonal() + self.ridge[free[new]]
            # The shift makes a singular face regular: the step then follows its null space.
            diagonal = np.where(diagonal > 0, diagonal, 1.0) * (1 + SHIFTS[kept.shift])
            np.fill_diagonal(columns[old:], diagonal)
            if kept.factor.extend(columns):
                break
            # An indefinite kernel fails at every shift, and then gets no step.
            kept.factor, again = Factor(), kept.shift + 1 < len(SHIFTS)
            kept.shift, order, new = kept.shift + again, order[:0], order[: len(order) * again]
        kept.ids, kept.ridge = hessian.ids[free[order]], self.ridge[free[order]]
        return order
