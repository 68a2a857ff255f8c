"""A penalty on single variables, as a part of the multinomial program."""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ...penalties import Penalty
from ..barrier import Barrier
from ..driver import StepLengths
from ..pieces import Pieces


class RidgeTerms:
    """A plain ridge. `gap` is what a barrier adds to the objective."""

    gap = 0.0

    def __init__(self, penalty: Penalty) -> None:
        self.ridge = penalty.ridge

    def slopes(self, gradient: Array, x: Array, target: float) -> Array:
        """The loss's gradient plus the penalty's, for a step that aims at this `gap`."""
        return gradient + self.ridge * x

    def direction(self, t: Array) -> StepLengths:
        """Take the variables' step, and return its longest feasible lengths."""
        return StepLengths(np.inf, np.inf)

    def advance(self, lengths: StepLengths) -> None:
        """Take that step with these lengths."""


class BarrierTerms(RidgeTerms):
    """An L1 term on every variable. Its barrier acts as a ridge that changes with each step."""

    def __init__(self, pieces: Pieces, objective: float) -> None:
        self.pieces = pieces
        point = objective / len(pieces.slopes) / pieces.slopes
        slacks = np.array([point - pieces.lower, pieces.upper - point])
        multipliers = np.abs([pieces.slopes] * 2)
        self.barrier = Barrier(point, slacks, multipliers, pieces.slopes, pieces.ridges, 0 * point)
        self._update_scaling()

    def _update_scaling(self) -> None:
        self.gap = self.barrier.update_scaling()
        self.ridge = 1 / self.pieces.total(self.barrier.scaling)

    def slopes(self, gradient: Array, x: Array, target: float) -> Array:
        centre = target / self.barrier.count
        self.piece_slopes = self.barrier.newton_slopes(self.pieces.each(gradient), centre, 0.0)
        return self.pieces.mean_slopes(self.barrier.scaling, self.piece_slopes)

    def direction(self, t: Array) -> StepLengths:
        steps = self.pieces.share_out(self.barrier.scaling, self.piece_slopes, t)
        return StepLengths(*self.barrier.set_direction(steps))

    def advance(self, lengths: StepLengths) -> None:
        self.barrier.advance(*lengths)
        self._update_scaling()


def has_terms(penalty: Penalty) -> bool:
    """Whether it is a ridge, or has an L1 term throughout and no bounds."""
    if penalty.smooth or (polytope := penalty.polytope()) is None:
        return penalty.smooth
    return bool(polytope.l1.all() and np.isinf([polytope.lower, polytope.upper]).all())


def terms_of(penalty: Penalty, objective: float) -> RidgeTerms:
    """For x = 0, where F has this value."""
    polytope = None if penalty.smooth else penalty.polytope()
    return RidgeTerms(penalty) if polytope is None else BarrierTerms(Pieces(polytope), objective)
