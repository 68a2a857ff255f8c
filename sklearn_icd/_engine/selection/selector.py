"""The interface of a selection rule on a block strategy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..core.problem import Problem
from .forests import UnitGraph


class Selector(ABC):
    """Yields blocks. `per_epoch` of them add up to all variables."""

    per_epoch: int

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def pick(self, gradient: Array | None) -> Block:
        """The rule's next block. `gradient` is the last certificate's, if x has not moved since."""

    def select(self, gradient: Array | None) -> Block:
        """The same, with a partner if a constraint on the sum would otherwise tie it down."""
        block, problem = self.pick(gradient), self.problem
        if problem.penalty.sum_constrained and not block.sole:
            units = problem.penalty.completed(block.units, problem.x, problem.datafit.gradient())
            return block if len(units) == len(block.units) else Block(problem, units)
        return block


class VariableBlocks:
    """Makes blocks of at most `size` units, which have no cycles in the `graph` if there is one."""

    def __init__(self, problem: Problem, size: int, graph: UnitGraph | None) -> None:
        self.problem, self.size, self.graph = problem, size, graph
        count = problem.penalty.n_units
        #: How many units a rule has to rank.
        self.candidates = size if graph is None else count
        typical = size if graph is None else np.count_nonzero(graph.grow(np.arange(count), size))
        self.per_epoch = -(-count // int(typical))
        self.history: dict[str, Any] = {}

    def __call__(self, ranked: Array) -> Block:
        """A block of the first units. Of the last one's history, only the step length stays."""
        units = ranked if self.graph is None else ranked[self.graph.grow(ranked, self.size)]
        for key in set(self.history) - {"length"}:
            del self.history[key]
        return Block(self.problem, np.sort(units), history=self.history)
