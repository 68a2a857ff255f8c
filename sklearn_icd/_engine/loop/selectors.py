"""Build the selection rule that a plan names, on its block strategy."""

from __future__ import annotations

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import SHORTLIST_UNITS
from ..hessians.coordinates import Coordinates
from ..inner import SWEEPING_SOLVERS
from ..problem import Problem
from ..selection import Selector
from ..selection.constants import block_constants, unit_constants
from ..selection.forests import UnitGraph
from ..selection.greedy import FixedGreedy, UnitGreedy, VariableGreedy
from ..selection.one_norm import OneNormGreedy
from ..selection.partitions import PARTITIONS, Partition, partition
from ..selection.rules import (
    DEFAULT_RULE,
    fixed_scores,
    one_norm_constant,
    rule_for,
    unit_scores,
    variable_scores,
    working_scores,
)
from ..selection.sampled import FixedSampled, Sampler, VariableSampled
from ..selection.shortlist import ShortlistGreedy
from ..selection.shrinking import Shrinking
from ..selection.working_set import MarginSet, WorkingSet, takes_all
from .settings import VARIABLE_BLOCKS, Plan, is_greedy, is_whole, moves_by_one_norm


def unit_selector(problem: Problem, plan: Plan, f: Coordinates) -> Selector:
    """For single units, which are moved through `f`."""
    if is_greedy(plan):
        return UnitGreedy(problem, f, unit_scores(problem, str(plan.selection)))
    return _fixed(problem, plan, 1)


def block_selector(problem: Problem, plan: Plan) -> Selector:
    if isinstance(plan.block_size, str):
        return _working_set(problem, plan)
    if is_whole(problem, plan) and isinstance(plan.selection, str):
        return Selector(problem)
    if moves_by_one_norm(problem, plan):
        problem.datafit.keep_gradient = True
        return OneNormGreedy(problem, one_norm_constant(problem))
    if is_named(plan.blocks, *VARIABLE_BLOCKS):
        return _variable(problem, plan, plan.block_size)
    return _fixed(problem, plan, plan.block_size)


def _working_set(problem: Problem, plan: Plan) -> Selector:
    if plan.inner_solver == "interior-point" and problem.is_linear_dual:
        return MarginSet(problem, working_scores(problem, str(plan.selection)))
    limits = problem.limits if plan.inner_solver in SWEEPING_SOLVERS else problem.limits[:1]
    few = takes_all(problem.penalty, limits)
    if few and plan.selection == DEFAULT_RULE:
        return Selector(problem)
    return WorkingSet(problem, working_scores(problem, str(plan.selection)), limits, few)


def _variable(problem: Problem, plan: Plan, size: int) -> Selector:
    graph = UnitGraph(problem) if plan.blocks == "variable-forest" else None
    if is_greedy(plan):
        scores = variable_scores(problem, str(plan.selection), size, ranks_all=graph is not None)
        if has_shortlist(problem, plan):
            return ShortlistGreedy(problem, size, scores, Shrinking(problem))
        return VariableGreedy(problem, size, graph, scores)
    rule = plan.selection
    if is_named(rule, "lipschitz"):
        rule = unit_constants(problem) + _unit_ridges(problem)
    sampler = Sampler(rule, problem.penalty.n_units, np.random.default_rng(plan.random_state or 0))
    shrinking = _shrinking(problem, plan) if graph is None else None
    return VariableSampled(problem, size, graph, sampler, shrinking)


def _fixed(problem: Problem, plan: Plan, size: int) -> Selector:
    generator = np.random.default_rng(plan.random_state or 0)
    blocks = _partition(problem, plan, size, generator)
    if is_greedy(plan):
        return FixedGreedy(problem, blocks, fixed_scores(problem, str(plan.selection), blocks))
    rule = plan.selection
    if is_named(rule, "lipschitz"):
        ridges = np.maximum.reduceat(_unit_ridges(problem)[blocks.members], blocks.starts[:-1])
        rule = block_constants(problem, blocks) + ridges
    sampler = Sampler(rule, len(blocks.starts) - 1, generator)
    return FixedSampled(problem, blocks, sampler, _shrinking(problem, plan))


def _shrinks(problem: Problem, plan: Plan) -> bool:
    """With a fixed `check_every`, a rule is the textbook's."""
    return plan.check_every == "adaptive" and not problem.penalty.smooth


def _shrinking(problem: Problem, plan: Plan) -> Shrinking | None:
    return Shrinking(problem) if _shrinks(problem, plan) else None


def has_shortlist(problem: Problem, plan: Plan) -> bool:
    """Whether a greedy rule ranks only the units that are awake."""
    penalty = problem.penalty
    if not (is_greedy(plan) and is_named(plan.blocks, "variable") and _shrinks(problem, plan)):
        return False
    plain = rule_for(problem, str(plan.selection), int(plan.block_size)).search is None
    return plain and penalty.n_units > SHORTLIST_UNITS and not penalty.sum_constrained


def _partition(
    problem: Problem, plan: Plan, size: int, generator: np.random.Generator
) -> Partition:
    if not isinstance(plan.blocks, str):
        return partition(plan.blocks, size)
    strategy = "order" if plan.blocks in VARIABLE_BLOCKS else plan.blocks
    return partition(PARTITIONS[strategy](problem, generator), size)


def _unit_ridges(problem: Problem) -> Array:
    return problem.penalty.per_unit(problem.penalty.ridge, np.maximum)
