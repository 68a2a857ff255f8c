"""How good a point is, as Python sees it."""

from __future__ import annotations

from dataclasses import dataclass

from ..._typing import Array
from ..base.status import Status

#: The inner solvers are given this share of the outer target, since their measure is not quite it.
MARGIN = 0.3


@dataclass(slots=True)
class Certificate:
    """Of several independent targets, the test is that of the worst."""

    objective: float
    gap: float  #: NaN where the problem has none
    error: float  #: the gap, or else the gradient measure
    target: float  #: the error that `tol` asks for
    residual: float  #: sum of (KKT violation)^2 / (2 curvature)
    floor: float  #: the residual that rounding leaves; negative if no point may pass by it
    gradient: Array
    #: For each target: the inner solvers' error that would be enough.
    enough: Array
    #: For each target: what rounding adds to the residual for each free variable.
    noise: Array
    #: The gap of each target, if they are reported apart.
    gaps: Array | None = None
    #: The objective's rounding error, where cancellation makes that large.
    objective_error: float = 0.0
    #: Any other than UNSOLVED ends the stage, if the point does not meet the tolerance.
    status: Status = Status.UNSOLVED
    #: What `error` is, if neither the gap nor the gradient measure.
    measure: str | None = None

    def within(self, rounding_errors: float = 1.0) -> bool:
        """Whether the point meets the tolerance, or is as close as this many rounding errors."""
        return self.error <= self.target or self.residual <= rounding_errors**2 * self.floor
