"""A working set: one greedy block that grows with the support."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..core.block import Block
from ..core.problem import Problem
from ..penalties import SumConstrainedBox
from .greedy import Greedy, largest, rule_for

#: The fewest newcomers of a round: variables, groups, and columns of a kernel matrix.
_LEAST, _LEAST_GROUPS, _LEAST_KERNEL = 64, 16, 256


class WorkingSet(Greedy):
    """The units off their kinks, and the best-scoring of the others."""

    per_epoch = 1

    def __init__(self, problem: Problem, name: str, by_sweeps: bool) -> None:
        rule, penalty, diagonal = (
            rule_for(problem, name, 1),
            problem.penalty,
            problem.datafit.diagonal,
        )
        if rule.curvature == "common":
            curvatures = np.full(penalty.size, diagonal.max())
        else:
            curvatures = penalty.per_variable(penalty.per_unit(diagonal))
        super().__init__(problem, rule, curvatures)
        # With this many newcomers, their Gram matrix costs about as much as a pass.
        least = max(_LEAST, int(1.5 * penalty.size**0.5))
        least = penalty.size if penalty.size <= 128 else least
        self.least = max(-(-least * penalty.n_units // penalty.size), min(_LEAST_GROUPS, least))
        # On tall data a block costs its Gram matrix, so a few more rounds are the lesser evil.
        self.eager = problem.datafit.cost < 2 * penalty.size**2
        #: The last round's free units and newcomers.
        self.last = (0, 0)
        self.limits = list(problem.limits if by_sweeps else problem.limits[:1])
        if self.limits:
            #: The round in which each unit last joined the working set, and who is in it.
            self.joined, self.held = np.zeros(penalty.n_units, int), np.zeros(penalty.n_units, bool)
            self.round = 0

    def pick(self, gradient: Array | None) -> Block:
        problem, penalty, count = self.problem, self.problem.penalty, self.problem.penalty.n_units
        if min([self.least, *self.limits]) >= count:
            return Block(problem, np.arange(count), growing=True)
        gradient = self.gradient(gradient)
        reduced = penalty.reduced(problem.x, gradient)
        scores, n_free, n_violators = penalty.working_scores(
            self.rule.score, problem.x, reduced, self.curvatures
        )
        if self.rule.search is not None:
            scores = np.where(scores == np.inf, scores, self.scores(gradient))
        if len(self.limits) > 1 and 4 * n_free > 3 * self.limits[0]:
            del self.limits[0]
        most = min([count, *self.limits])
        size = min(n_free + self._newcomers(n_free, n_violators), most)
        if 4 * n_free > 3 * size and size == most < count:
            # The free units no longer all fit. The newest stay, or the blocks would zigzag.
            free, scores = scores == np.inf, self.scores(gradient)
            newest = largest(np.where(free, self.joined, 0), size // 2)
            scores[newest[free[newest]]] = np.inf
        if isinstance(penalty, SumConstrainedBox):
            _even_out(scores, problem.x <= penalty.table[:, 2], size)
        units = np.arange(count) if 10 * size > 9 * count <= 9 * most else largest(scores, size)
        if penalty.sum_constrained:
            units = penalty.completed(units, problem.x, gradient)
        if self.limits:
            self.round += 1
            self.joined[units[~self.held[units]]] = self.round
            self.held = np.bincount(units, minlength=count) > 0
        units.sort()
        return Block(problem, units, growing=True)

    def _newcomers(self, n_free: int, n_violators: int) -> int:
        wanted = 3 * n_violators // 2  # with some that are about to violate
        if self.limits:
            return max(self.least, min(wanted, max(_LEAST_KERNEL, n_free // 2)))
        if not self.problem.dual:
            # While most newcomers stay, the support is still far from complete.
            stayed = (n_free - self.last[0]) / (self.last[1] or 1) * self.eager
            wanted = min(wanted, int(n_free * (1 + 4 * max(stayed, 0) ** 2)))
        # Near the end, and along a path, a few spare units are enough.
        self.last = n_free, max(min(self.least, 3 * n_violators + 12), wanted)
        return self.last[1]


def _even_out(scores: Array, rising: Array, size: int) -> None:
    """Under a constraint on the sum, units move in pairs: give each direction its best few."""
    left = scores < np.inf
    share = (size - int(np.count_nonzero(~left))) * 2 // 5
    for side in (np.flatnonzero(left & rising), np.flatnonzero(left & ~rising)):
        if min(share, len(side)):
            scores[side[largest(scores[side], min(share, len(side)))]] = np.inf
