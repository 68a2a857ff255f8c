"""The preconditioners of the multinomial program's steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...._typing import Array
from ...base.cost_model import BLAS3_COST, BREAK_EVEN_SHARE, DENSE_ORDER, WHOLE_CLASS_ITERATIONS
from ...linear import System
from ...linear.inverses import inverse_cost, invert
from ...linear.preconditioners.class_blocks import ClassBlocks

#: About how many iterations a step takes with a factor for each class, and the most.
_USUAL_ITERATIONS, MOST_ITERATIONS = 8, 300
#: About how many a step takes with the shared factor of the step before.
_STALE_ITERATIONS = 40
#: A variable is held by its ridge if that is this many times its own curvature.
_HELD = 10.0


class Inverses:
    """A factor of each system where that pays, and else one for each class, renewed at break-even.

    Once a solve with those has cost enough, the variables that a barrier leaves free share one,
    which is renewed by the same rule.
    """

    def __init__(self) -> None:
        self.blocks: ClassBlocks | None = None
        self.shared: _SharedFactor | None = None
        self.renewed_at = self.asked_at = self.longest = 0

    def of(self, system: System, iterations: int) -> Callable[[Array], Array] | None:
        """After so many iterations in all. None if no kind can be afforded."""
        hessian = system.hessian
        by_classes = hessian.class_blocks_cost()
        last, self.asked_at = iterations - self.asked_at, iterations
        self.longest = max(self.longest, last)
        if self.blocks is None:
            whole = inverse_cost(hessian)
            if min(by_classes, whole) > WHOLE_CLASS_ITERATIONS * hessian.cost:
                return None
            if whole < by_classes + _USUAL_ITERATIONS * hessian.cost:
                return invert(system)
            self.blocks = ClassBlocks(system)
            return self.blocks
        free = np.flatnonzero(system.ridge < _HELD * hessian.diagonal)
        if 0 < len(free) <= DENSE_ORDER:
            cost = hessian.entries_cost(free) + BLAS3_COST * len(free) ** 3 / 4
            worth = min(BREAK_EVEN_SHARE * cost / hessian.cost, MOST_ITERATIONS)
            if self.longest >= worth:
                next_solve = max(2 * last, _STALE_ITERATIONS)  # as expected with the old factor
                if self.shared is None or iterations + next_solve - self.renewed_at >= worth:
                    self.shared, self.renewed_at = None, iterations  # the last one makes room
                    self.shared = _SharedFactor(system, free)
                return self.shared.for_system(system)
        if (iterations - self.renewed_at) * hessian.cost >= BREAK_EVEN_SHARE * by_classes:
            self.blocks.follow(system)
            self.renewed_at = iterations
        return self.blocks


class _SharedFactor:
    """For some variables; the others have the diagonal."""

    def __init__(self, system: System, free: Array) -> None:
        self.free, self.diagonal = free, system.diagonal[free, None]
        self.inverse = invert(System(system.hessian.restrict(free), system.ridge[free], False))

    def for_system(self, system: System) -> Callable[[Array], Array]:
        """Scaled to the diagonal of that one, which may be a later one."""
        diagonal = system.diagonal[:, None]
        scales = np.sqrt(self.diagonal / diagonal[self.free])

        def apply(v: Array) -> Array:
            result = v / diagonal
            result[self.free] = scales * self.inverse(scales * v[self.free])
            return result

        return apply
