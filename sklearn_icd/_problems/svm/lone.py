"""The kernel machines that are no classifiers. Each is one problem on all samples."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._engine.base.numerics import SUM_ROUNDING, median, soft_threshold
from ..._engine.base.status import Status
from ..._engine.drivers.run import Run
from ..._engine.penalties import FixedSumBox, Separable
from ..._typing import Array
from ..clipping import solve_clipped
from .dual import tube_penalty
from .pairs import Pairs

#: So many samples stand for all in the first guess at which are outliers.
_LANDMARKS = 128
#: C=inf is solved with this multiple of the targets' range. While no dual variable reaches that,
#: the solution is the same.
_HARD_COST = 1e6
#: Over a one-class machine's intercept: its rounding error; and its largest rise, over `tol` too.
_BOUNDARY, _RISE_SHARE = 1e-12, 0.1


class KernelRegression:
    """Support vector regression. An intercept takes the targets' median off them."""

    def __init__(
        self, y: Array, weights: Array | None, C: float, epsilon: float, intercept: bool
    ) -> None:
        self.y, self.epsilon, self.intercept = y, epsilon, intercept
        weights = np.ones(len(y)) if weights is None else weights
        self.hard_cost = _HARD_COST * (np.ptp(y[weights > 0]) or 1.0) if np.isinf(C) else None
        self.costs = C * weights if self.hard_cost is None else self.hard_cost * (weights > 0)
        self.offset = median(y[self.costs > 0]) * intercept

    def solve(self, run: Run, pairs: Pairs) -> None:
        """`pairs` has been made with these `costs`."""
        # A row without cost may stand for its repeats.
        counts = (self.costs > 0) | (pairs.costs > 0)
        self.pairs, targets = pairs, (self.y - self.offset) * counts
        if self.hard_cost is None:
            solve_clipped(run, self, targets)
            return
        self.solve_for(run, targets)
        if np.abs(pairs.duals).max() >= self.hard_cost:
            message = "With C=inf, the kernel must fit every sample within epsilon."
            run.outcomes[-1].fail(Status.INFEASIBLE, message)

    def solve_for(self, run: Run, targets: Array) -> None:
        self.residuals = self.pairs.solve_alone(run, targets, self._pose, self.offset)

    def _pose(self, costs: Array, start: Array) -> tuple[Separable, Array]:
        return tube_penalty(self.epsilon, costs, False, self.intercept), start

    def excess(self) -> Array:
        return soft_threshold(self.residuals, self.epsilon)

    def objective_slopes(self, signs: Array) -> Array:
        return -self.costs  # the dual's objective is minus the primal's


def solve_one_class(run: Run, pairs: Pairs, nu: float) -> None:
    """Samples on the boundary are inliers, and the solver's error must not decide otherwise.

    So the intercept rises as far as `tol` allows. It rises in any case to the nu-quantile of the
    values, which is the best intercept for these dual variables, and so adds nothing to the gap.
    """
    pose, costs, duals = partial(_pose_one_class, pairs, nu), pairs.costs, pairs.duals[0]
    values = -pairs.solve_alone(run, np.zeros(len(costs)), pose, 0.0)
    size, violation = abs(pairs.intercepts[0]), -values[duals < costs].min(initial=0.0)
    rise, margin = min(violation, _RISE_SHARE * run.settings.tol * size), _BOUNDARY * size
    run.outcomes[-1].widen(run.gaps[-1] + float((rise + margin) * duals.sum()))
    order = np.argsort(values)
    outliers = costs[order].cumsum().searchsorted(nu * costs.sum(), side="right")
    if outliers < len(order):
        rise = max(rise, -values[order[outliers]])
    pairs.intercepts[0] += rise + margin


def _pose_one_class(pairs: Pairs, nu: float, costs: Array, last: Array) -> tuple[Separable, Array]:
    """Unless the last point is feasible, the most isolated samples start at their bounds."""
    penalty, total = FixedSumBox(len(costs), 0.0, 0.0, 0.0, costs), nu * costs.sum()
    if abs((last := penalty.feasible(last)).sum() - total) <= SUM_ROUNDING * total:
        return penalty, last
    landmarks = np.arange(0, len(costs), len(costs) // _LANDMARKS + 1)
    order = np.argsort(pairs.similarities(landmarks, costs[landmarks]), kind="stable")
    before = costs[order].cumsum() - costs[order]
    last[order] = np.clip(total - before, 0, costs[order])
    return penalty, last
