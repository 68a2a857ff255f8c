"""What an estimator hands to the engine."""

from __future__ import annotations

from dataclasses import dataclass

from .._typing import Array
from .penalties import Penalty
from .smooth import Smooth


@dataclass
class Problem:
    """Minimise F(x) = smooth(x) + penalty(x), starting from x, which is updated in place."""

    smooth: Smooth
    penalty: Penalty
    x: Array
    #: The estimator's documented objective is `scale * F`.
    scale: float = 1.0
    #: Prefer settings whose steps stay in the row space, and so give the minimum-norm solution.
    least_norm: bool = False

    def settle(self) -> None:
        """Make x feasible, and optimal in the variables along which f is flat."""
        smooth, x = self.smooth, self.x
        x[:] = self.penalty.feasible(x)
        smooth.move_to(x)
        if not smooth.diagonal.all():
            flat = self.penalty.per_variable(self.penalty.per_unit(smooth.diagonal) == 0)
            best = self.penalty.prox(x, smooth.gradient(), smooth.diagonal)
            if (best[flat] != x[flat]).any():
                x[flat] = best[flat]
                smooth.move_to(x)
