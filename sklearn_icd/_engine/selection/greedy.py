"""Gauss-Southwell rules on fixed, variable and growing blocks."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from ..._typing import Array
from ..core.block import Block, FixedBlocks
from ..core.problem import Problem
from ..penalties.base import Score
from .constants import block_constants, row_sum_constants, unit_constants
from .forests import UnitGraph
from .neighbours import Neighbours
from .one_norm import one_norm_lengths
from .quadratic import best_block_decrease, hard_thresholding
from .selector import Selector, VariableBlocks


class Rule(NamedTuple):
    """A score, and the curvature that it assumes.

    "common" is the largest L_i. "block" is L_b on fixed blocks and L_i on variable ones, where
    "bound" is the row-sum diagonal. "unit" is always L_i.
    """

    score: Score
    curvature: Literal["common", "block", "bound", "unit"]
    #: What picks the block where the score alone does not.
    search: Literal["quadratic", "one-norm", "neighbours"] | None = None


# Without kinks, DECREASE is gradient^2 / (2 curvature): so smooth rules and -q rules are one.
GREEDY_RULES = {
    "gs": Rule(Score.DECREASE, "common"),
    "gsl": Rule(Score.DECREASE, "bound"),
    "gsd": Rule(Score.DECREASE, "unit"),
    "gsq": Rule(Score.DECREASE, "unit", "quadratic"),
    "gs-s": Rule(Score.SLOPE, "common"),
    "gs-r": Rule(Score.LENGTH, "common"),
    "gs-q": Rule(Score.DECREASE, "common"),
    "gsl-r": Rule(Score.LENGTH, "block"),
    "gsl-q": Rule(Score.DECREASE, "block"),
    "gs-1": Rule(Score.SLOPE, "common", "one-norm"),
    "gs-nn": Rule(Score.DECREASE, "common", "neighbours"),
    "gsl-nn": Rule(Score.DECREASE, "unit", "neighbours"),
}


def rule_for(problem: Problem, name: str, size: int) -> Rule:
    """The plainest form of a rule for this problem and block size."""
    rule, penalty = GREEDY_RULES[name], problem.penalty
    if penalty.smooth and rule.curvature == "common":
        rule = rule._replace(score=Score.SLOPE)
    needless = {
        "quadratic": size == 1 and penalty.starts is None,
        "one-norm": penalty.smooth,
        "neighbours": not penalty.smooth,
        None: False,
    }
    return rule._replace(search=None) if needless[rule.search] else rule


def unit_curvatures(problem: Problem, rule: Rule, size: int) -> Array:
    """The curvature of each variable that the rule assumes on variable blocks."""
    bound = rule.curvature == "bound" and size > 1
    constants = row_sum_constants(problem) if bound else unit_constants(problem)
    if rule.curvature == "common":
        return np.full(problem.datafit.size, constants.max())
    return problem.penalty.per_variable(constants)


def largest(scores: Array, count: int) -> Array:
    """The indices of the `count` largest scores, in no order."""
    if count == 1:
        return np.argmax(scores, keepdims=True)
    return np.argpartition(scores, len(scores) - count)[len(scores) - count :]


class Greedy(Selector):
    """What the greedy selectors share."""

    def __init__(self, problem: Problem, rule: Rule, curvatures: Array) -> None:
        super().__init__(problem)
        self.rule, self.curvatures = rule, curvatures
        self.neighbours = None
        if rule.search == "neighbours":
            self.neighbours = Neighbours(problem, rule.curvature == "unit", self.scores)

    def gradient(self, known: Array | None) -> Array:
        return self.problem.datafit.gradient() if known is None else known

    def scores(self, gradient: Array) -> Array:
        """Each unit's score; at most 0 for an optimal one."""
        penalty, x = self.problem.penalty, self.problem.x
        gradient = penalty.reduced(x, gradient)
        scores = penalty.scores(self.rule.score, x, gradient, self.curvatures)
        if self.rule.search == "one-norm":
            constant = self.curvatures[0] + penalty.ridge.max()
            lengths = one_norm_lengths(penalty, x, gradient, constant or 1.0)
            if lengths.any():
                # The units that do not move follow, steepest first.
                scores = scores * (1e-9 * lengths[lengths > 0].min() ** 2 / scores.max())
                scores = np.where(lengths > 0, lengths**2, scores)
        return scores


class FixedGreedy(Greedy):
    """The block of a partition with the largest total score."""

    def __init__(self, blocks: FixedBlocks, name: str) -> None:
        problem = blocks.problem
        rule = rule_for(problem, name, max(len(units) for units in blocks.partition))
        self.blocks, self.labels, self.per_epoch = blocks, blocks.labels(), len(blocks)
        if rule.curvature in ("block", "bound") and len(blocks) > 1:
            curvatures = problem.penalty.per_variable(block_constants(blocks)[self.labels])
        else:
            curvatures = unit_curvatures(problem, rule, 1)
        super().__init__(problem, rule, curvatures)
        problem.datafit.keep_gradient = len(blocks) > 1

    def pick(self, gradient: Array | None) -> Block:
        if self.neighbours is not None:
            return self.blocks[int(self.labels[self.neighbours.nearest(1, gradient)[0]])]
        gradient = self.gradient(gradient)
        totals = np.bincount(self.labels, np.maximum(self.scores(gradient), 0))
        if self.rule.search == "quadratic":
            for index in np.flatnonzero(totals).tolist():
                totals[index] = best_block_decrease(self.problem, self.blocks[index], gradient)
        return self.blocks[int(np.argmax(totals))]


class VariableGreedy(Greedy):
    """The `size` units with the largest scores."""

    def __init__(self, problem: Problem, name: str, size: int, graph: UnitGraph | None) -> None:
        rule = rule_for(problem, name, size)
        super().__init__(problem, rule, unit_curvatures(problem, rule, size))
        self.blocks = VariableBlocks(problem, size, graph)
        self.per_epoch = self.blocks.per_epoch
        problem.datafit.keep_gradient = self.per_epoch > 1 and not (
            self.neighbours is not None and self.neighbours.tree is not None
        )
        if rule.search == "quadratic":
            hessian = problem.datafit.whole.hessian(True)
            n_targets = problem.datafit.size // hessian.size
            self.bound = self.curvatures * hessian.scaled_norm(self.curvatures[::n_targets])

    def pick(self, gradient: Array | None) -> Block:
        if self.neighbours is not None:
            return self.blocks(self.neighbours.nearest(self.blocks.candidates, gradient))
        gradient = self.gradient(gradient)
        scores = self.scores(gradient)
        if self.rule.search == "quadratic":
            start = largest(scores, self.blocks.size)
            scores = hard_thresholding(self.problem, gradient, self.bound, start)
        if self.blocks.graph is None:
            return self.blocks(largest(scores, self.blocks.size))
        return self.blocks(np.argsort(-scores, kind="stable"))
