"""Newton steps on the free variables, where a penalty with kinks is faint beside their columns.

Such columns may be nearly dependent, and then neither sweeps nor a factor of their Gram matrix can
follow the valley between them. This step is solved, and judged, by products with the data.
"""

from __future__ import annotations

import numpy as np

from ..._arguments import is_named
from ..certificates.gap import Certificate
from ..certificates.refinement import face_curvature
from ..core.block import Block
from ..core.loop import Blocks
from ..core.problem import Problem
from ..datafits import Composite
from ..datafits.dual_point import LocalDualPoint, newton_step
from ..planning.settings import Settings
from ..subproblem.model import System
from ..updates.steps import Path, line_search

#: A penalty is faint if its slope is below this share of what its column's gradient could be.
_FAINT = 1e-4
#: The rounds that a working set has to itself.
_FIRST_ROUNDS = 8
#: A round that leaves less than this share of the error needs no help.
_FAST = 0.1
#: The most variables that one round may take to their kinks, a step each.
_STEPS = 10


class WorkingSetAndFace(Blocks):
    """A round that has not ended the fit is followed by such steps, for as long as they gain."""

    rounds, next_try, last_error = 0, _FIRST_ROUNDS, np.inf

    @staticmethod
    def suits(problem: Problem, plan: Settings) -> bool:
        """Whether the plan leaves it to the solver how much work a working set gets."""
        local = isinstance(problem.datafit, Composite)
        return (
            local
            and plan.block_size == "grow"
            and (
                is_named(plan.inner_max_iter, "adaptive")
                or not (plan.inner_alpha or plan.inner_beta or plan.inner_max_iter)
            )
        )

    def run(self, count: int, certificate: Certificate) -> int:
        iterations, gain = super().run(count, certificate), 0.0
        self.rounds += 1
        slow, self.last_error = not certificate.error < _FAST * self.last_error, certificate.error
        if self.rounds < self.next_try or not slow:
            return iterations
        for _ in range(_STEPS):
            decrease, blocked = self._step(certificate.objective)
            iterations, gain = iterations + (decrease > 0), gain + decrease
            if not blocked:
                break
        self.next_try = self.rounds + 1 if gain > 1e-15 * certificate.objective else 2 * self.rounds
        return iterations

    def _step(self, objective: float) -> tuple[float, bool]:
        """Return the decrease, and whether a variable has met its kink."""
        problem, datafit, penalty, x = (
            self.problem,
            self.problem.datafit,
            self.problem.penalty,
            self.problem.x,
        )
        assert isinstance(datafit, Composite)
        free, slopes, lower, upper = penalty.face(x)
        faint = slopes**2 <= _FAINT**2 * objective * datafit.diagonal[free]
        if np.count_nonzero(faint) < 2 * datafit.width:
            return 0.0, False
        gradient, ridge = datafit.gradient(), face_curvature(penalty, x, free, datafit.diagonal)
        system = System(LocalDualPoint(datafit, gradient).face(free)[1], ridge, False)
        t, inverse = newton_step(system, gradient[free] + slopes), system.known("inverse")
        if inverse is not None and inverse.knows_null and ridge.all():
            t += inverse.shortest((slopes / ridge)[:, None])[:, 0] - slopes / ridge
        target, blocked = x.copy(), False
        target[free] += t
        if penalty.polyhedral:
            ends = np.where(t > 0, upper, lower)
            room = np.divide(ends - x[free], t, out=np.full(len(t), np.inf), where=t != 0)
            if blocked := bool(room.min() < 1):
                target[free] = np.clip(x[free] + room.min() * t, lower, upper)
                target[free[room.argmin()]] = ends[room.argmin()]
        path = Path(problem, Block(problem, np.arange(penalty.n_units)), gradient, target)
        length = line_search(path, {})
        decrease = -path.trial(length)[0] if length else 0.0
        path.take(length)
        return decrease, blocked and length == 1
