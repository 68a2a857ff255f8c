"""The interface of an update rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from ..core.block import Block
from ..core.problem import Problem
from ..subproblem import Tolerance
from .steps import Path, StepRule


class Update(ABC):
    """Builds a block's model, minimises it with `solver`, and steps towards the minimiser."""

    #: Whether the rule has an inner solver at all.
    solves = True

    def __init__(self, problem: Problem, step: StepRule, solver: Any) -> None:
        self.problem, self.step, self.solver = problem, step, solver

    @abstractmethod
    def propose(self, block: Block, tolerance: Tolerance) -> tuple[Path, int]:
        """The path towards the model's minimiser, and the inner iterations that it took."""

    def __call__(self, block: Block, tolerance: Tolerance) -> int:
        """Update the block; return the number of inner iterations."""
        path, iterations = self.propose(block, tolerance)
        path.take(self.step(path, block.history))
        return iterations
