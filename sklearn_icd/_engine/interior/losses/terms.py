"""A penalty on single variables, as the multinomial detour's steps see it."""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ...penalties import Penalty
from ..barrier import Barrier
from ..pieces import Pieces

#: The share of the way to a breakpoint that a step goes.
_TO_BOUNDARY = 0.99
#: The least and the greatest share of their mean that the barrier's products aim at.
_BOLDEST, _SAFEST = 0.1, 0.7


class RidgeTerms:
    """A plain ridge. `gap` is what a barrier adds to the objective."""

    gap = 0.0

    def __init__(self, penalty: Penalty) -> None:
        self.ridge = penalty.ridge

    def slopes(self, gradient: Array, x: Array) -> Array:
        """The loss's gradient plus the penalty's."""
        return gradient + self.ridge * x

    def follow(self, t: Array, length: float) -> float:
        """Go along the step t, no further than `length`, and return how far."""
        return length

    def zeros(self) -> Array | None:
        """A mask of the variables that belong at zero."""
        return None


class BarrierTerms(RidgeTerms):
    """An L1 term on every variable. Its barrier acts as a ridge that changes with each step."""

    def __init__(self, pieces: Pieces, objective: float) -> None:
        self.pieces, self.centring = pieces, _SAFEST
        point = objective / len(pieces.slopes) / pieces.slopes
        slacks = np.array([point - pieces.lower, pieces.upper - point])
        multipliers = np.abs([pieces.slopes] * 2)
        self.barrier = Barrier(point, slacks, multipliers, pieces.slopes, pieces.ridges, 0 * point)
        self._weigh()

    def _weigh(self) -> None:
        self.gap = self.barrier.weigh()
        self.ridge = 1 / self.pieces.total(self.barrier.scaling)

    def slopes(self, gradient: Array, x: Array) -> Array:
        centre = self.centring * self.gap / self.barrier.count
        self.pull = self.barrier.pull(self.pieces.each(gradient), centre, 0.0)
        return self.pieces.mean_slopes(self.barrier.scaling, self.pull)

    def follow(self, t: Array, length: float) -> float:
        steps = self.pieces.share_out(self.barrier.scaling, self.pull, t)
        primal, dual = self.barrier.direct(steps)
        length, dual = min(length, _TO_BOUNDARY * primal), min(1.0, _TO_BOUNDARY * dual)
        self.binding = self.barrier.binding().any(axis=0)
        self.barrier.advance(length, dual)
        self.centring = min(max((1 - min(length, dual)) ** 2, _BOLDEST), _SAFEST)
        self._weigh()
        return length

    def zeros(self) -> Array:
        return np.logical_and(*self.binding.reshape(2, -1))


def takes(penalty: Penalty) -> bool:
    """Whether it is a ridge, or has an L1 term throughout and no bounds."""
    if penalty.smooth or (polytope := penalty.polytope()) is None:
        return penalty.smooth
    return bool(polytope.l1.all() and np.isinf([polytope.lower, polytope.upper]).all())


def terms_of(penalty: Penalty, objective: float) -> RidgeTerms:
    """For x = 0, where F has this value."""
    polytope = None if penalty.smooth else penalty.polytope()
    return RidgeTerms(penalty) if polytope is None else BarrierTerms(Pieces(polytope), objective)
