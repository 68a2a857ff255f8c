"""Preconditioned L-BFGS.

References
----------
J. Nocedal, "Updating quasi-Newton matrices with limited storage", Mathematics of Computation, 1980.

W. Hager and H. Zhang, "A new conjugate gradient method with guaranteed descent and an efficient
line search", SIAM Journal on Optimization, 2005.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import saxpy, sdot

from ..._typing import Array
from .class_rows import ClassRows
from .softmax import Evaluation, Softmax

#: The pairs that are kept; and those that outlive their preconditioner.
_MEMORY, _SURVIVORS = 10, 2
#: The preconditioner is renewed once about so many rows' curvatures have changed by this share.
_WATCHED_ROWS, _DRIFT = 200, 0.5
#: Its rows for each class are at most so many times a class's usual size, and this share of all.
_CLASS_SIZES, _ROW_SHARE = 3, 1 / 8
#: Armijo's constant; the objective's relative rounding error; and the share of the slope that a
#: step may overshoot by, where that error hides its gain.
_ARMIJO, _NOISE, _OVERSHOOT = 1e-4, 1e-6, 0.9
#: A step is cut to within these shares of its length, so many times, the first few by the secant.
_SHORTEST, _LONGEST, _MOST_CUTS, _SECANT_CUTS = 0.1, 0.7, 10, 2
#: The first length that is tried is at most this multiple of the last step's.
_GROWTH = 2.0
#: A step moves no class's scores by more than this, in the root mean square. The loss is like an
#: exponential in them, so a class that had overshot would be left with next to no curvature.
_RADIUS = 0.5


class _Secant(NamedTuple):
    """A step, the gradient's change along it, and the preconditioner's product with that."""

    step: Array
    change: Array
    shaped: Array
    curvature: float


def _dot(one: Array, other: Array) -> float:
    return float(sdot(one.ravel(), other.ravel()))


def _add(factor: float, term: Array, total: Array) -> None:
    saxpy(term.ravel(), total.ravel(), a=factor)


class LimitedMemory:
    """`advance` moves its `point`."""

    def __init__(self, objective: Softmax) -> None:
        self.objective, self.point = objective, objective.start()
        self.evaluations, self.renewed_at, self.length = 0, 0, 1.0
        self.pairs: list[_Secant] = []
        self.present = self._evaluate(self.point)
        self.stride = len(objective.rows) // _WATCHED_ROWS + 1
        # The intercepts are not minimised out here, so they count as a feature of the rows' length.
        ridge, squares = objective.ridge[:-1], objective.squares[:-1]
        self.gap_weights = np.append(0.5 / ridge, (0.5 * squares / ridge).sum() / objective.total)
        #: The mean square of each column.
        self.usual = (objective.squares / objective.total).astype(np.float32)
        self._renew(bool(self.point[:, :-1].any()))

    @property
    def gap(self) -> float:
        """An estimate of the duality gap."""
        gradient = self.present.gradient
        return float(np.einsum("kj,kj->j", gradient, gradient) @ self.gap_weights)

    def _evaluate(self, point: Array) -> Evaluation:
        self.evaluations += 1
        return self.objective.evaluate(point)

    def _renew(self, with_rows: bool) -> None:
        """Without rows it is diagonal: at zero, where no row stands out, and after a failure."""
        objective, (n_classes, length) = self.objective, self.point.shape
        # Its factors may cost as much as the evaluations since the last ones.
        n_rows = len(objective.rows)
        affordable = np.sqrt(4 * n_rows * (self.evaluations - self.renewed_at))
        count = min(affordable, _CLASS_SIZES * n_rows / n_classes, _ROW_SHARE * n_rows, length)
        self.renewed_at = self.evaluations
        self.precondition = ClassRows(
            objective.rows,
            objective.curvatures,
            objective.ridge,
            self.usual,
            int(count) * with_rows,
        )
        self.watched = objective.curvatures[:, :: self.stride].copy()
        self.shaped = self._shape(self.present.gradient)
        self.pairs = [
            each._replace(shaped=self._shape(each.change)) for each in self.pairs[-_SURVIVORS:]
        ]

    def _shape(self, gradient: Array) -> Array:
        shaped = self.precondition(gradient)
        shaped -= shaped.mean(axis=0)  # the solution sums to zero over the classes
        return shaped

    def _has_drifted(self) -> bool:
        now = self.objective.curvatures[:, :: self.stride]
        return bool(np.abs(now - self.watched).sum() > _DRIFT * min(now.sum(), self.watched.sum()))

    def _direction(self) -> Array:
        """Minus the step, by the two-loop recursion, from known products of the preconditioner."""
        rest, direction, shares = self.present.gradient.copy(), self.shaped.copy(), []
        for pair in reversed(self.pairs):
            shares.append(share := _dot(pair.step, rest) / pair.curvature)
            _add(-share, pair.change, rest)
            _add(-share, pair.shaped, direction)
        for last in self.pairs[-1:]:
            direction *= last.curvature / (_dot(last.change, last.shaped) or np.inf)
        for pair, share in zip(self.pairs, reversed(shares), strict=True):
            _add(share - _dot(pair.change, direction) / pair.curvature, pair.step, direction)
        return self._within_radius(direction)

    def _within_radius(self, direction: Array) -> Array:
        """A trust region for each class, unless that leaves no direction of descent."""
        sizes = np.sqrt(np.square(direction) @ self.usual)
        if not sizes.max() > _RADIUS:
            return direction
        shortened = direction * (_RADIUS / np.maximum(sizes, _RADIUS))[:, None]
        shortened -= shortened.mean(axis=0)
        return shortened if _dot(shortened, self.present.gradient) > 0 else direction

    def _search(self, direction: Array) -> tuple[Array, Evaluation] | None:
        value, slope, length = (
            self.present.value,
            _dot(self.present.gradient, direction),
            self.length,
        )
        for cut in range(_MOST_CUTS if slope > 0 else 0):
            point = self.point - np.float32(length) * direction
            found = self._evaluate(point)
            rise, gain = -_dot(found.gradient, direction), value - found.value
            is_sufficient = gain >= _ARMIJO * length * slope + _NOISE * value
            if is_sufficient or (gain >= -_NOISE * value and rise <= _OVERSHOOT * slope):
                self.length = min(_GROWTH * length, 1.0)
                return point, found
            # Far beyond the minimum the loss is straight, and the secant says little.
            share = slope / (slope + rise) if rise > 0 and cut < _SECANT_CUTS else _SHORTEST
            length *= min(max(share, _SHORTEST), _LONGEST)
        return None

    def advance(self) -> bool:
        """Say whether float32 has been precise enough to find a step."""
        if (accepted := self._search(self._direction())) is None:
            self.present, self.pairs, self.length = self._evaluate(self.point), [], 1.0
            self._renew(False)
            if (accepted := self._search(self._direction())) is None:
                return False
        (point, found), before = accepted, self.shaped
        step, change = point - self.point, found.gradient - self.present.gradient
        self.point, self.present = point, found
        if not (curvature := _dot(step, change)) > 0:
            return False
        self.pairs = [*self.pairs[1 - _MEMORY :], _Secant(step, change, change, curvature)]
        if self._has_drifted():
            self._renew(True)
        else:
            self.shaped = self._shape(found.gradient)
            self.pairs[-1] = self.pairs[-1]._replace(shaped=self.shaped - before)
        return True
