"""Interior-point methods on a loss, for data on which Newton's steps are cut short.

Where a sample lies far on the right side, its loss has no curvature, and a step runs into it as
into a wall. Under a penalty that is weak beside the columns there are many such walls, and
Newton's method meets them one by one. A barrier on the loss's dual variables feels all at once.
"""

from __future__ import annotations

from ...._arguments import is_named
from ...base.cost_model import CALL_COST, FACTORED_BLOCK
from ...loop.settings import Plan, is_whole
from ...problem import Problem
from .base import Detour
from .multinomial import MultinomialDetour
from .squared_hinge import SquaredHingeDetour
from .terms import takes


def detour_for(problem: Problem, plan: Plan) -> Detour | None:
    """For Newton's method on all that matters, at its own tolerance, where factors may be used."""
    datafit, penalty = problem.datafit.composite, problem.penalty
    newton = plan.update == "newton" and plan.step == "line-search"
    if datafit is None or not newton or plan.inner_error != "estimate" or penalty.has_unpenalised:
        return None
    factors = plan.inner_solver in ("cholesky", "cd") or is_named(plan.preconditioner, "adaptive")
    if not (factors and (plan.block_size == "grow" or is_whole(problem, plan))):
        return None
    if datafit.loss.has_probabilities and datafit.cost > CALL_COST and takes(penalty):
        return MultinomialDetour(problem)
    if datafit.loss.thins_out and datafit.size <= 2 * FACTORED_BLOCK:
        return SquaredHingeDetour(problem)
    return None
