"""Build the parts that a resolved plan names."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..certificates.gap import Certificate
from ..core.block import FixedBlocks
from ..core.problem import Problem
from ..hessians.coordinates import Coordinates
from ..selection import (
    FixedGreedy,
    FixedSampled,
    Selector,
    VariableGreedy,
    VariableSampled,
    WorkingSet,
)
from ..selection.forests import UnitGraph
from ..selection.greedy import rule_for, unit_curvatures
from ..selection.partitions import PARTITIONS, partition
from ..selection.sampled import unit_sampler
from ..subproblem import LINEAR_SOLVERS, PROXIMAL_SOLVERS, NewtonSolver
from ..subproblem.cholesky import Cholesky
from ..subproblem.preconditioners import PRECONDITIONERS, as_builder
from ..subproblem.preconditioners.builtin import BUILDERS, Builder
from ..updates import STEPS, UPDATES, Update
from ..updates.single import Mode, SingleUpdates
from .plan import is_greedy
from .settings import ACYCLIC_BLOCKS, VARIABLE_BLOCKS, Settings


def _runs(problem: Problem, plan: Settings, generator: np.random.Generator) -> list[Array]:
    return (
        PARTITIONS[plan.blocks](problem, generator) if isinstance(plan.blocks, str) else plan.blocks
    )


def make_selector(problem: Problem, plan: Settings) -> Selector:
    """The selection rule on its block strategy."""
    if plan.block_size == "grow":
        return WorkingSet(problem, plan.selection, plan.inner_solver == "cd")
    generator: Any = None if plan.random_state is None else np.random.default_rng(plan.random_state)
    if is_named(plan.blocks, *VARIABLE_BLOCKS):
        graph = UnitGraph(problem) if plan.blocks == "variable-forest" else None
        if is_greedy(plan):
            return VariableGreedy(problem, plan.selection, plan.block_size, graph)
        return VariableSampled(problem, plan.selection, plan.block_size, graph, generator)
    blocks = FixedBlocks(problem, partition(_runs(problem, plan, generator), plan.block_size))
    if is_greedy(plan):
        return FixedGreedy(blocks, plan.selection)
    return FixedSampled(blocks, plan.selection, generator)


def make_update(problem: Problem, plan: Settings) -> Update:
    """The update rule with its step rule, inner solver and preconditioner."""
    builder: Builder = None
    if is_named(plan.preconditioner, *BUILDERS):
        builder = BUILDERS[plan.preconditioner]
    elif isinstance(plan.preconditioner, str):
        builder = as_builder(PRECONDITIONERS[plan.preconditioner]())
    elif plan.preconditioner is not None:
        builder = as_builder(plan.preconditioner)
    solver: Any = None
    if plan.inner_solver == "cholesky" and is_named(plan.blocks, *ACYCLIC_BLOCKS):
        solver = NewtonSolver(Cholesky(forests=True))
    elif plan.inner_solver in LINEAR_SOLVERS:
        solver = NewtonSolver(LINEAR_SOLVERS[plan.inner_solver](builder))
    elif plan.inner_solver is not None:
        solver = PROXIMAL_SOLVERS[plan.inner_solver](builder)
    return UPDATES[plan.update](problem, STEPS[plan.step], solver)


class CompiledBlocks:
    """Selection and update of single units, many at a time, without returning to Python."""

    def __init__(self, problem: Problem, plan: Settings) -> None:
        self.problem, self.per_epoch = problem, problem.penalty.n_units
        mode = Mode.EXACT if plan.update == "exact" else Mode.SEARCH
        if plan.step == "lipschitz" or (problem.datafit.quadratic and plan.step == "line-search"):
            mode = Mode.BOUND
        elif plan.step == "adaptive":
            mode = Mode.ADAPTIVE
        self.updates = SingleUpdates(problem.penalty, problem.x, mode, problem.relaxation)
        self.rule = rule_for(problem, plan.selection, 1) if is_greedy(plan) else None
        if self.rule is not None:
            self.kinds = np.array([self.rule.score], np.intc)
            self.curvatures = unit_curvatures(problem, self.rule, 1)[None]
            return
        generator = np.random.default_rng(plan.random_state or 0)
        self.order = None
        if not is_named(plan.blocks, "order", *VARIABLE_BLOCKS):
            self.order = np.concatenate(_runs(problem, plan, generator))
        self.sampler = unit_sampler(problem, plan.selection, generator)
        if is_named(plan.selection, "lipschitz"):
            self.order = None  # the constants are by unit

    @staticmethod
    def suits(problem: Problem, plan: Settings) -> bool:
        """Whether the plan's updates have scalar formulas."""
        penalty, datafit = problem.penalty, problem.datafit
        if (
            plan.block_size != 1
            or penalty.n_units == 1
            or penalty.sum_constrained
            or not datafit.has_coordinates
        ):
            return False
        if is_greedy(plan) and rule_for(problem, plan.selection, 1).search is not None:
            return False
        # A group is solved exactly, by its own eigenvectors, in one sweep of "cd".
        exact = plan.inner_solver == "cd" and plan.step != "adaptive" and datafit.quadratic
        return bool(penalty.polyhedral or (exact and getattr(penalty, "l1", 0) == 0))

    def run(self, count: int, certificate: Certificate) -> int:
        """Make `count` updates; return the number of inner iterations."""
        self.updates.begin(self.coordinates())
        self.advance(count)
        self.problem.datafit.move_to(self.problem.x)
        return self.updates.iterations

    def coordinates(self) -> Coordinates:
        problem = self.problem
        return problem.datafit.coordinates(self.rule is not None, not problem.penalty.polyhedral)

    def advance(self, count: int) -> None:
        if self.rule is not None:
            self.updates.run_greedy(count, self.kinds, self.curvatures)
        while self.rule is None and count:
            drawn = self.sampler.draw(count)
            self.updates.run(drawn if self.order is None else self.order[drawn])
            count -= len(drawn)
