"""The duality gap of least squares that are known only by their Gram matrix."""

from __future__ import annotations

from dataclasses import replace

from ..base.numerics import WORST_ROUNDING
from ..base.status import Status
from ..problem import Problem
from .certificate import Certificate
from .plain_gap import PlainGap

#: The share of `tol` that the gap may take. The rest is for the Gram matrix's rounding errors.
GAP_SHARE = 0.5


class GramGap(PlainGap):
    """It cannot be refined without the data, so a point that would need that is ILL_CONDITIONED."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, GAP_SHARE * tol, True, False, False, WORST_ROUNDING)

    def reviewed(self, plain: Certificate, clearly_passes: bool) -> Certificate:
        return self.tightened(plain)

    def tightened(self, last: Certificate) -> Certificate:
        return replace(last, status=Status.ILL_CONDITIONED, floor=-1.0)
