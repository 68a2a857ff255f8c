"""An interior-point method on the multinomial loss, for data on which Newton's steps are cut short.

Where a class has next to no probability the loss has no curvature, and a step runs into the
exponential as into a wall. Columns in large units, on which the ridge is faint, have many such
walls, and Newton's method meets them one by one. Here the probabilities are variables of their own,
under a barrier that feels all walls at once. The objective may rise on the way; the best point is
kept, and Newton's method goes on from there.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..core.problem import Problem
from ..losses import Multinomial, Point
from ..losses.probabilities import Probabilities
from ..planning.plan import Plan
from ..planning.settings import is_whole
from ..prices import CALL_COST, RENT_SHARE, WHOLE_CLASS_ITERATIONS
from ..subproblem import System, Tolerance
from ..subproblem.inverses import inverse_cost, invert
from ..subproblem.krylov import ConjugateGradient, iterate
from ..subproblem.model import has_passed
from ..subproblem.preconditioners.class_blocks import ClassBlocks

#: The `inner_alpha` of a step, and its most iterations. Looser steps see only the worst walls.
_ALPHA, _MOST_ITERATIONS = 0.02, 300
#: Newton's steps, which cost less, are given up when so many have been cut short; and at the first
#: if some ridge is below this share of its column's curvature.
_MANY_CUTS, _FAINT = 12, 1e-7
#: About how many iterations that takes.
_USUAL_ITERATIONS = 8
#: Each probability times its multiplier starts at this share of a level probability. It then falls
#: with the divergence from the scores' own probabilities, by at most this factor in a step.
_FIRST_CENTRE, _FALL = 1e-5, 0.1
#: The steps end when they and the barrier promise less than this share of the objective; after so
#: many that have not lowered it; and after so many in all.
_SETTLED, _PATIENCE, _MOST_STEPS = 1e-11, 30, 200


class _Iterate(NamedTuple):
    x: Array
    raw: Array
    intercept: Array
    objective: float


def primal_dual_for(problem: Problem, plan: Plan) -> PrimalDual | None:
    """If the plan is Newton's on everything, with its own tolerance, and the steps are worth it."""
    datafit = problem.datafit.composite
    newton = plan.update == "newton" and plan.step == "line-search" and is_whole(problem, plan)
    may_factor = plan.inner_solver == "cholesky" or is_named(plan.preconditioner, "adaptive")
    if datafit is None or not (newton and may_factor and plan.inner_error == "estimate"):
        return None
    suits = datafit.loss.has_probabilities and problem.penalty.smooth and datafit.cost > CALL_COST
    return PrimalDual(problem) if suits and not problem.penalty.has_unpenalised else None


class PrimalDual:
    """A `DetouringUpdate`'s detour. It is taken once for each penalty, unless its steps are too dear."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.datafit = problem, problem.composite
        self.loss, self.centred = (
            cast(Multinomial, self.datafit.loss),
            self.datafit.design.intercept,
        )
        #: Along a path it changes. Under this one: Newton's steps that were cut short.
        self.ridge, self.cuts = np.empty(0), 0
        self.blocks: ClassBlocks | None = None
        self.iterations = self.renewed_at = 0

    def __call__(self, tolerance: Tolerance) -> int:
        ridge = self.problem.penalty.ridge
        if not np.array_equal(ridge, self.ridge):
            self.ridge, self.cuts = ridge, 0
        self.cuts, self.iterations, self.renewed_at = self.cuts + 1, 0, 0
        if self.cuts == (1 if (ridge < _FAINT * self.datafit.diagonal).any() else _MANY_CUTS):
            self._descend(tolerance)
            self.blocks = None
        return self.iterations

    @np.errstate(all="ignore")  # a step that overflows is not the best
    def _descend(self, tolerance: Tolerance) -> None:
        datafit, x, weights = self.datafit, self.problem.x, cast(Array, self.loss.weights)
        objective = datafit.value()[0] + self.problem.penalty.value(x)
        best = start = _Iterate(x, datafit.raw, datafit.b, objective)
        now = _Iterate(0 * x, 0 * datafit.raw, 0 * datafit.b, np.inf)
        width, n_terms = datafit.width, datafit.width * weights.sum()
        probabilities = Probabilities(self.loss.labels, weights, width, _FIRST_CENTRE / width)
        steps = best_at = 0
        while steps < min(best_at + _PATIENCE, _MOST_STEPS) and not has_passed(tolerance.deadline):
            if (found := self._step(now, probabilities, tolerance)) is None:
                break
            (now, promised), steps, centre = found, steps + 1, probabilities.centre
            if now.objective < best.objective:
                best, best_at = now, steps
            if not promised + centre * n_terms > _SETTLED * best.objective:
                break
            divergence = self._divergence(now, probabilities) / n_terms
            probabilities.centre = min(centre, _FALL * max(divergence, centre))
        if best is not start:
            x[:] = best.x
            datafit.move_to(x)
            datafit.b = best.intercept

    def _divergence(self, now: _Iterate, probabilities: Probabilities) -> float:
        """Kullback and Leibler's, of the probabilities from those of the scores."""
        scores, values = now.raw + now.intercept, probabilities.values
        rows = np.einsum("ik,ik->i", values, np.log(values) - scores)
        rows += scores[np.arange(len(rows)), self.loss.labels]
        return float(self.loss.weights @ rows) + now.objective - self.problem.penalty.value(now.x)

    def _step(
        self, now: _Iterate, probabilities: Probabilities, tolerance: Tolerance
    ) -> tuple[_Iterate, float] | None:
        """Move the probabilities too. Return the decrease that the step's model has promised."""
        datafit, response = self.datafit, probabilities.linearise(now.raw + now.intercept)
        model = Multinomial(
            self.loss.labels, datafit.width, self.loss.weights * probabilities.totals
        )
        point = Point(np.zeros(1), response, probabilities.shares)
        system = System(model.hessian(datafit.matrix, point, self.centred), self.ridge, False)
        shift, derivative = model.follow(point, response, self.centred, True)
        slopes = datafit.pull_back(derivative) + self.ridge * now.x
        if (t := self._solve(system, -slopes[:, None], tolerance)) is None:
            return None
        image = datafit.matrix.dot(t.reshape(-1, datafit.width))
        shift += model.follow(point, image, self.centred)[0]
        length = probabilities.follow(image + shift)
        x, raw = now.x + length * t, now.raw + length * image
        intercept = now.intercept + length * shift
        objective = self.loss.evaluate(raw, intercept).value[0] + self.problem.penalty.value(x)
        return _Iterate(x, raw, intercept, objective), -float(slopes @ t)

    def _solve(self, system: System, rhs: Array, tolerance: Tolerance) -> Array | None:
        hessian = system.hessian
        by_classes, whole = hessian.class_blocks_cost(), inverse_cost(hessian)
        if min(by_classes, whole) > WHOLE_CLASS_ITERATIONS * hessian.cost:
            return None
        inverse: Callable[[Array], Array]
        if self.blocks is None and whole < by_classes + _USUAL_ITERATIONS * hessian.cost:
            inverse = invert(system)
        elif self.blocks is None:
            inverse = self.blocks = ClassBlocks(system)
        elif (self.iterations - self.renewed_at) * hessian.cost >= RENT_SHARE * by_classes:
            inverse, self.renewed_at = self.blocks, self.iterations
            self.blocks.follow(system)
        else:
            inverse = self.blocks
        limits = tolerance._replace(alpha=_ALPHA, max_iter=_MOST_ITERATIONS, enough=np.zeros(1))
        t, count, _ = iterate(ConjugateGradient(), system, rhs, inverse, limits)
        self.iterations += count
        return t[:, 0]
