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
from .settings import VARIABLE_BLOCKS, LoopSettings, is_greedy, is_whole, moves_by_one_norm


def unit_selector(problem: Problem, settings: LoopSettings, f: Coordinates) -> Selector:
    """For single units, which are moved through `f`."""
    if is_greedy(settings):
        return UnitGreedy(problem, f, unit_scores(problem, str(settings.selection)))
    return _fixed(problem, settings, 1)


def block_selector(problem: Problem, settings: LoopSettings) -> Selector:
    if isinstance(settings.block_size, str):
        return _working_set(problem, settings)
    if is_whole(problem, settings) and isinstance(settings.selection, str):
        return Selector(problem)
    if moves_by_one_norm(problem, settings):
        problem.datafit.keep_gradient = True
        return OneNormGreedy(problem, one_norm_constant(problem))
    if is_named(settings.blocks, *VARIABLE_BLOCKS):
        return _variable(problem, settings, settings.block_size)
    return _fixed(problem, settings, settings.block_size)


def _working_set(problem: Problem, settings: LoopSettings) -> Selector:
    if settings.inner_solver == "interior-point" and problem.is_linear_dual:
        return MarginSet(problem, working_scores(problem, str(settings.selection)))
    limits = problem.limits if settings.inner_solver in SWEEPING_SOLVERS else problem.limits[:1]
    few = takes_all(problem.penalty, limits)
    if few and settings.selection == DEFAULT_RULE:
        return Selector(problem)
    return WorkingSet(problem, working_scores(problem, str(settings.selection)), limits, few)


def _variable(problem: Problem, settings: LoopSettings, size: int) -> Selector:
    graph = UnitGraph(problem) if settings.blocks == "variable-forest" else None
    if is_greedy(settings):
        scores = variable_scores(
            problem, str(settings.selection), size, ranks_all=graph is not None
        )
        if has_shortlist(problem, settings):
            return ShortlistGreedy(problem, size, scores, Shrinking(problem))
        return VariableGreedy(problem, size, graph, scores)
    rule = settings.selection
    if is_named(rule, "lipschitz"):
        rule = unit_constants(problem) + _unit_ridges(problem)
    sampler = Sampler(
        rule, problem.penalty.n_units, np.random.default_rng(settings.random_state or 0)
    )
    shrinking = _shrinking(problem, settings) if graph is None else None
    return VariableSampled(problem, size, graph, sampler, shrinking)


def _fixed(problem: Problem, settings: LoopSettings, size: int) -> Selector:
    generator = np.random.default_rng(settings.random_state or 0)
    blocks = _partition(problem, settings, size, generator)
    if is_greedy(settings):
        return FixedGreedy(problem, blocks, fixed_scores(problem, str(settings.selection), blocks))
    rule = settings.selection
    if is_named(rule, "lipschitz"):
        ridges = np.maximum.reduceat(_unit_ridges(problem)[blocks.members], blocks.starts[:-1])
        rule = block_constants(problem, blocks) + ridges
    sampler = Sampler(rule, len(blocks.starts) - 1, generator)
    return FixedSampled(problem, blocks, sampler, _shrinking(problem, settings))


def _shrinks(problem: Problem, settings: LoopSettings) -> bool:
    """With a fixed `check_every`, a rule is the textbook's."""
    return settings.check_every == "adaptive" and not problem.penalty.smooth


def _shrinking(problem: Problem, settings: LoopSettings) -> Shrinking | None:
    return Shrinking(problem) if _shrinks(problem, settings) else None


def has_shortlist(problem: Problem, settings: LoopSettings) -> bool:
    """Whether a greedy rule ranks only the units that shrinking leaves active."""
    penalty = problem.penalty
    if not (
        is_greedy(settings)
        and is_named(settings.blocks, "variable")
        and _shrinks(problem, settings)
    ):
        return False
    plain = rule_for(problem, str(settings.selection), int(settings.block_size)).search is None
    return plain and penalty.n_units > SHORTLIST_UNITS and not penalty.sum_constrained


def _partition(
    problem: Problem, settings: LoopSettings, size: int, generator: np.random.Generator
) -> Partition:
    if not isinstance(settings.blocks, str):
        return partition(settings.blocks, size)
    strategy = "order" if settings.blocks in VARIABLE_BLOCKS else settings.blocks
    return partition(PARTITIONS[strategy](problem, generator), size)


def _unit_ridges(problem: Problem) -> Array:
    return problem.penalty.per_unit(problem.penalty.ridge, np.maximum)
