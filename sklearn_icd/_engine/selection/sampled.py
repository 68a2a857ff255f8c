"""Rules that do not look at the gradient."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..core.block import Block, FixedBlocks
from ..core.problem import Problem
from .constants import block_constants, unit_constants
from .forests import UnitGraph
from .selector import Selector, VariableBlocks

SAMPLED_RULES = ("cyclic", "shuffle", "random", "lipschitz")


class Sampler:
    """An endless stream of indices below `count`. `rule` is a name or probabilities."""

    def __init__(self, rule: str | Array, count: int, generator: np.random.Generator) -> None:
        self.rule, self.count, self.generator = rule, count, generator
        self._queue = np.empty(0, np.intp)
        if not isinstance(rule, str):
            if len(rule) != count:
                raise ValueError(
                    f"selection holds {len(rule)} probabilities, but blocks and block_size "
                    f"give {count} blocks to choose from."
                )
            self._cumulative = np.cumsum(rule if rule.any() else np.ones(count))

    def epoch(self) -> Array:
        """The next `count` indices."""
        if not isinstance(self.rule, str):
            draws = self.generator.random(self.count) * self._cumulative[-1]
            return np.minimum(np.searchsorted(self._cumulative, draws, "right"), self.count - 1)
        if self.rule == "cyclic":
            return np.arange(self.count)
        if self.rule == "shuffle":
            return self.generator.permutation(self.count)
        return self.generator.integers(self.count, size=self.count)

    def draw(self, size: int) -> Array:
        """The next indices: at most `size`, and none beyond the end of an epoch."""
        if not len(self._queue):
            self._queue = self.epoch()
        drawn, self._queue = self._queue[:size], self._queue[size:]
        return drawn

    def subset(self, size: int) -> Array:
        """Distinct indices; in the order of their drawing if they are all."""
        if not isinstance(self.rule, str):
            keys = self.generator.exponential(size=self.count)
            keys = keys / np.maximum(self.rule / self._cumulative[-1], 1e-300)
            return (
                np.argsort(keys) if size == self.count else np.argpartition(keys, size - 1)[:size]
            )
        if self.rule == "random":
            return self.generator.choice(self.count, size, replace=False)
        return self.draw(size)


def unit_sampler(problem: Problem, rule: Any, generator: np.random.Generator) -> Sampler:
    """A sampler of single units."""
    if is_named(rule, "lipschitz"):
        penalty = problem.penalty
        rule = unit_constants(problem) + penalty.per_unit(penalty.ridge, np.maximum)
    return Sampler(rule, problem.penalty.n_units, generator)


class FixedSampled(Selector):
    """Draws from the blocks of a partition."""

    def __init__(self, blocks: FixedBlocks, rule: Any, generator: np.random.Generator) -> None:
        super().__init__(blocks.problem)
        if is_named(rule, "lipschitz"):
            ridge = self.problem.penalty.per_unit(self.problem.penalty.ridge, np.maximum)
            rule = block_constants(blocks) + [ridge[units].max() for units in blocks.partition]
        self.blocks, self.per_epoch = blocks, len(blocks)
        self.sampler = Sampler(rule, len(blocks), generator)

    def pick(self, gradient: Array | None) -> Block:
        return self.blocks[int(self.sampler.draw(1)[0])]


class VariableSampled(Selector):
    """Draws the units of each block."""

    def __init__(
        self,
        problem: Problem,
        rule: Any,
        size: int,
        graph: UnitGraph | None,
        generator: np.random.Generator,
    ) -> None:
        super().__init__(problem)
        self.blocks, self.sampler = (
            VariableBlocks(problem, size, graph),
            unit_sampler(problem, rule, generator),
        )
        self.per_epoch = self.blocks.per_epoch
        #: For forests under "cyclic" and "shuffle": the units that this epoch has updated.
        self.served = np.zeros(problem.penalty.n_units, bool)

    def pick(self, gradient: Array | None) -> Block:
        ranked = self.sampler.subset(self.blocks.candidates)
        if self.blocks.graph is None or not is_named(self.sampler.rule, "cyclic", "shuffle"):
            return self.blocks(ranked)
        if self.served.all():
            self.served[:] = False
        block = self.blocks(ranked[np.argsort(self.served[ranked], kind="stable")])
        self.served[block.units] = True
        return block
