"""Paths from the current point, and the rules that choose how far to follow them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..core.problem import Problem
from ..datafits import Direction

_HALVINGS = 60
#: A step this short has met something that its model did not know of.
_WALL = 1e-6


class Path:
    """Points of a block, by a length that is 1 for the update's own proposal.

    `target` is that proposal, which makes the path straight, or a function of the length.
    """

    def __init__(
        self,
        problem: Problem,
        block: Block,
        gradient: Array,
        target: Array | Callable[[float], Array],
    ) -> None:
        self.problem, self.block, self.gradient, self.target = problem, block, gradient, target
        self.x = problem.x[block.variables].copy()
        #: A straight path leaves the penalty's piece, or its domain, beyond the proposal.
        self.longest = np.inf if callable(target) or block.penalty.smooth else 1.0
        self._known: dict[float, tuple[Array, Direction]] = {}

    def _at(self, length: float) -> tuple[Array, Direction, float]:
        key = length if callable(self.target) else 1.0
        if key not in self._known:
            point = self.target(length) if callable(self.target) else self.target
            self._known = {key: (point, self.block.part.direction(point - self.x))}
        point, direction = self._known[key]
        if key != length:
            return self.x + length * (point - self.x), direction, length
        return point, direction, 1.0

    def trial(self, length: float) -> tuple[float, float]:
        """The change of F there, and what it would be if f were linear."""
        point, direction, along = self._at(length)
        penalty = self.block.penalty.change(self.x, point)
        return direction.change(along) + penalty, float(self.gradient @ (point - self.x)) + penalty

    def take(self, length: float) -> None:
        """Move there."""
        if length > 0:
            point, direction, along = self._at(length)
            direction.take(along)
            self.problem.x[self.block.variables] = point


StepRule: TypeAlias = Callable[[Path, dict[str, Any]], float]


def lipschitz(path: Path, history: dict[str, Any]) -> float:
    """The model bounds F, so its minimiser is safe, and so is anything short of twice that."""
    return min(path.problem.relaxation, path.longest)


def adaptive(path: Path, history: dict[str, Any]) -> float:
    """Halve the last estimate of the curvature; double it until the decrease is as promised."""
    length = min(2 * history.get("length", 1.0), path.longest, 1e6)
    for _ in range(_HALVINGS):
        change, linear = path.trial(length)
        if linear == 0:
            return 0.0
        if change <= 0.499 * linear < 0:
            history["length"] = length
            return length
        length /= 2
    return 0.0


def line_search(path: Path, history: dict[str, Any]) -> float:
    """Backtrack to Armijo's condition, or double a step that has hardly felt the curvature."""
    length = refused = 1.0
    for _ in range(_HALVINGS):
        change, linear = path.trial(length)
        if change <= 1e-4 * linear < 0:
            break
        refused = length
        if linear == 0 or (linear > 0 and not callable(path.target)):
            return 0.0
        # The minimum of the parabola through what is known, within safe limits.
        length *= (
            max(0.1, 0.5 * linear / (linear - change)) if linear < 0 < change < np.inf else 0.5
        )
    else:
        return 0.0
    if length < _WALL and change < 0.9 * linear:
        return _up_to_wall(path, length, refused)
    while 1 <= length < min(path.longest, 1e6) and change < 0.6 * linear:
        further, linear = path.trial(2 * length)
        if not further < change:
            break
        length, change = 2 * length, further
    return length


def _up_to_wall(path: Path, allowed: float, refused: float) -> float:
    """F is linear up to a wall, as of a row with a huge cell. The next model must feel that."""
    for _ in range(_HALVINGS):
        middle = 0.5 * (allowed + refused)
        change, linear = path.trial(middle)
        if not change <= 1e-4 * linear < 0:
            refused = middle
        elif change > 0.9 * linear:
            return middle
        else:
            allowed = middle
    return allowed


STEPS: dict[str, StepRule] = {
    "lipschitz": lipschitz,
    "adaptive": adaptive,
    "line-search": line_search,
}
