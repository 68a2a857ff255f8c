"""The primal-dual interior-point method, written once against the interface of a `Program`.

References
----------
S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
Optimization, 1992.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..base.budget import Budget

#: Progress is a fall of the gap to this share.
_NARROWING = 0.9


class StepLengths(NamedTuple):
    """For the variables with their slacks, and for the multipliers."""

    primal: float
    dual: float


class Program(ABC):
    """A problem with inequality constraints, its interior iterate, and its KKT system."""

    #: The complementarity gap: the sum of each slack times its multiplier.
    gap: float
    #: A step goes this share of the distance to the nearest bound.
    to_boundary: ClassVar[float]
    #: None if a second solve of the KKT system is cheap, so that a predictor step pays. Otherwise
    #: the centring parameter follows the last step's length, within these limits.
    centring_limits: ClassVar[tuple[float, float] | None] = None
    #: It has stalled after so many iterations that have not narrowed the gap.
    patience: ClassVar[float] = 15

    @abstractmethod
    def factorise(self) -> bool:
        """Set up the KKT system at the iterate. Return False if that would cost too much."""

    @abstractmethod
    def direction(self, centring: float, correction: float) -> StepLengths:
        """Find the Newton step towards `centring` times the gap, and return its longest feasible
        lengths.

        It also makes up for `correction` times the second-order term of the last direction.
        """

    def affine_direction(self) -> StepLengths:
        """The same for the predictor, which heads for a gap of zero."""
        return self.direction(0.0, 0.0)

    def gap_after(self, lengths: StepLengths) -> float:
        """After these steps along the last direction. Only a predictor step needs it."""
        raise NotImplementedError

    @abstractmethod
    def advance(self, lengths: StepLengths) -> None:
        """Take these steps along the last direction, and update `gap`."""

    @abstractmethod
    def is_finished(self, iteration: int, is_last: bool) -> bool:
        """Keep what the iterate offers, after a crossover to its face where that is due, and say
        whether to stop."""


@np.errstate(all="ignore")  # a step or a face that overflows is ruled out by its objective
def follow_central_path(program: Program, max_iter: int, budget: Budget) -> int:
    """Return the number of iterations. The program holds the result."""
    lengths, least_gap, narrowed_at = StepLengths(0.0, 0.0), np.inf, 0
    for iteration in range(1, max_iter + 1):
        began = budget.elapsed
        if not program.factorise():
            return iteration - 1
        centring, correction = _centring(program, lengths)
        lengths = _damped(program, program.direction(centring, correction))
        program.advance(lengths)
        if not program.gap < np.inf:
            return iteration
        if program.gap < _NARROWING * least_gap:
            least_gap, narrowed_at = program.gap, iteration
        is_late = budget.is_spent() or budget.remaining < budget.elapsed - began
        is_last = is_late or iteration >= narrowed_at + program.patience
        if program.is_finished(iteration, is_last) or is_last:
            return iteration
    return max_iter


def _centring(program: Program, last: StepLengths) -> tuple[float, float]:
    """The centring parameter, and the weight of the corrector's second-order term."""
    if program.centring_limits is not None:
        least, most = program.centring_limits
        return min(max((1 - min(last)) ** 2, least), most), 0.0
    affine = _damped(program, program.affine_direction())
    reduction = program.gap_after(affine) / (program.gap or 1.0)
    # After a short predictor step, its whole second-order term would mislead.
    return min(reduction, 1.0) ** 3, affine.dual


def _damped(program: Program, longest: StepLengths) -> StepLengths:
    share = program.to_boundary
    return StepLengths(min(share * longest.primal, 1.0), min(share * longest.dual, 1.0))
