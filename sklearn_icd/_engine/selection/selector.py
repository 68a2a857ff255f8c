"""The interface of a selection rule on a block strategy."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ..._typing import Array
from ..blocks import Block
from ..problem import Problem


class Selector(ABC):
    """Yields blocks. `per_epoch` of them add up to all variables."""

    per_epoch: int

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def select(self, gradient: Array | None) -> Block:
        """The next block. `gradient` is the last certificate's, if x has not moved since."""
