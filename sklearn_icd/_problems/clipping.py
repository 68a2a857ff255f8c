"""Regressions with a bounded slope are solved on clipped targets first: see `presolve.targets`."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._engine.base.log import Method
from .._engine.drivers.run import Run
from .._engine.loop.record import OBJECTIVE_COLUMN
from .._engine.presolve.targets import clip_targets
from .._typing import Array


class BoundedSlopes(Protocol):
    """A regression whose loss is linear in large residuals."""

    def solve_for(self, run: Run, targets: Array) -> None:
        """Add one outcome to the run, starting from the last solution."""

    def excess(self) -> Array:
        """Each residual less the nearest point of the curved or flat part of its loss."""

    def objective_slopes(self, signs: Array) -> Array:
        """The reported objective's change for each target, as it moves a unit outwards."""


def solve_clipped(run: Run, model: BoundedSlopes, y: Array) -> None:
    """For centred targets."""
    start = run.log.clock()
    if (clipped := clip_targets(y)) is None:
        model.solve_for(run, y)
        return
    run.log.add(Method.CLIP_TARGETS, "some targets are huge", 1, run.log.clock() - start)
    model.solve_for(run, clipped)
    outcome, signs = run.outcomes[-1], np.sign(y - clipped)
    is_near = (model.excess() * signs < np.abs(clipped) / 2)[signs != 0]
    if outcome.converged and is_near.any():
        run.outcomes.pop()
        with run.log.within("the model comes near the clipped targets"):
            model.solve_for(run, y)
    else:
        outcome.rows[:, OBJECTIVE_COLUMN] += model.objective_slopes(signs) @ np.abs(y - clipped)
