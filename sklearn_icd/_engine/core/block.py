"""A block of variables, with its share of the smooth part and of the penalty."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Array
from ..prices import BLOCK_CACHE_BYTES
from .problem import Problem


class Block:
    """Some units of a problem. `history` is what updates keep for their next visit."""

    variables: Array | slice

    def __init__(
        self,
        problem: Problem,
        units: Array,
        growing: bool = False,
        history: dict[str, Any] | None = None,
    ) -> None:
        self.units, self.history = units, {} if history is None else history
        datafit, penalty = problem.datafit, problem.penalty
        #: Whether an epoch is this one block.
        self.sole = growing or len(units) == penalty.n_units
        if len(units) == penalty.n_units:
            self.variables, self.penalty = slice(None), penalty
            self.part = datafit.part(None, growing) if growing else datafit.whole
        else:
            self.variables, self.penalty = penalty.variables(units), penalty.restrict(units)
            self.part = datafit.part(self.variables, growing)


class FixedBlocks:
    """The blocks of a partition. They keep their matrices and factors while the cache has room."""

    def __init__(self, problem: Problem, partition: list[Array]) -> None:
        self.problem, self.partition = problem, partition
        self._blocks: dict[int, Block] = {}
        self._held, self._total, self._last = np.zeros(len(partition)), 0.0, -1

    def __len__(self) -> int:
        return len(self.partition)

    def __getitem__(self, index: int) -> Block:
        if self._last not in (-1, index):
            self._account(self._last)
        if index not in self._blocks:
            self._blocks[index] = Block(self.problem, self.partition[index])
        self._last = index
        return self._blocks[index]

    def _account(self, index: int) -> None:
        block = self._blocks[index]
        held = block.part.nbytes + sum(getattr(v, "nbytes", 0) for v in block.history.values())
        if self._total + held - self._held[index] > BLOCK_CACHE_BYTES:
            block.part.forget()
            block.history.clear()
            held = 0
        self._total += held - self._held[index]
        self._held[index] = held

    def labels(self) -> Array:
        """The index of each unit's block."""
        labels = np.empty(self.problem.penalty.n_units, np.intp)
        sizes = [len(units) for units in self.partition]
        labels[np.concatenate(self.partition)] = np.repeat(np.arange(len(self)), sizes)
        return labels
