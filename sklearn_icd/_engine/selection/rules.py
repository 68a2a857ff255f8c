"""The named rules, and the scores that each greedy one ranks the units by.

References
----------
J. Nutini, "Greed is good: greedy optimization methods for large-scale structured problems", PhD
thesis, University of British Columbia, 2018. Cited as "Greed".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..._typing import Array
from ..penalties.base import Score
from ..problem import Problem
from .constants import block_constants, row_sum_constants, unit_constants
from .neighbours import Neighbours
from .one_norm import OneNormModel
from .partitions import Partition
from .quadratic import BlockDecreases, HardThresholding
from .scores import Scores

SAMPLED_RULES = ("cyclic", "shuffle", "random", "lipschitz")
#: The rule of the default working set.
DEFAULT_RULE = "gsl-q"


class Rule(NamedTuple):
    """A score, and the curvature that it assumes.

    "common" is the largest L_i. "block" is L_b on fixed blocks and L_i on variable ones, where
    "bound" is the row-sum diagonal. "unit" is always L_i.
    """

    score: Score
    curvature: Literal["common", "block", "bound", "unit"]
    #: What picks the block where the score alone does not.
    search: Literal["quadratic", "one-norm", "neighbours"] | None = None


# Without breakpoints, DECREASE is gradient^2 / (2 curvature): so smooth rules and -q rules are one.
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


def has_one_norm_step(problem: Problem) -> bool:
    """Whether "gs-1" is a step of its own. That needs breakpoints, on variables that move alone."""
    penalty = problem.penalty
    alone = penalty.polyhedral and penalty.size == penalty.n_units and not penalty.sum_constrained
    return bool(alone and not penalty.smooth)


def one_norm_constant(problem: Problem) -> float:
    """The gradient's Lipschitz constant in the 1-norm: the Hessian's largest entry."""
    return float((problem.datafit.diagonal + problem.penalty.ridge).max()) or 1.0


def unit_curvatures(problem: Problem, rule: Rule, size: int) -> Array:
    """The curvature of each variable that the rule assumes on variable blocks."""
    bound = rule.curvature == "bound" and size > 1
    constants = row_sum_constants(problem) if bound else unit_constants(problem)
    if rule.curvature == "common":
        return np.full(problem.datafit.size, constants.max())
    return problem.penalty.per_variable(constants)


class Search:
    """The scores of a rule that needs more than a formula for each unit.

    `refine` turns the gradient and the formula's scores into the rule's own.
    """

    def __init__(self, problem: Problem, rule: Rule, curvatures: Array) -> None:
        self.problem, self.rule, self.curvatures = problem, rule, curvatures
        self.refine: Callable[[Array, Array], Array] = self._by_one_norm

    def __call__(self, gradient: Array | None) -> Array:
        gradient = self.problem.datafit.gradient() if gradient is None else gradient
        return self.refine(gradient, self.plain(gradient))

    def plain(self, gradient: Array) -> Array:
        penalty, x = self.problem.penalty, self.problem.x
        return penalty.scores(self.rule.score, x, penalty.reduced(x, gradient), self.curvatures)

    def _by_one_norm(self, gradient: Array, scores: Array) -> Array:
        penalty, x = self.problem.penalty, self.problem.x
        constant = self.curvatures[0] + penalty.ridge.max()
        lengths = OneNormModel()(penalty, x, penalty.reduced(x, gradient), constant or 1.0)
        if not lengths.any():
            return scores
        # The units that do not move follow, steepest first.
        scores = scores * (1e-9 * lengths[lengths > 0].min() ** 2 / scores.max())
        return np.where(lengths > 0, lengths**2, scores)


def _scores(
    problem: Problem,
    rule: Rule,
    curvatures: Array,
    wanted: int,
    quadratic: Callable[[], Callable[[Array, Array], Array]],
) -> Scores:
    """For a selector of several blocks an epoch, which looks at the `wanted` best units."""
    problem.datafit.keep_gradient = True
    if rule.search is None:
        return Scores(problem, rule.score, curvatures)
    search = Search(problem, rule, curvatures)
    if rule.search == "neighbours":
        neighbours = Neighbours(problem, rule.curvature == "unit", search.plain, wanted)
        problem.datafit.keep_gradient = neighbours.tree is None
        return Scores(problem, rule.score, curvatures, neighbours)
    if rule.search == "quadratic":
        search.refine = quadratic()
    return Scores(problem, rule.score, curvatures, search)


def fixed_scores(problem: Problem, name: str, blocks: Partition) -> Scores:
    rule = rule_for(problem, name, int(blocks.sizes.max()))
    if rule.curvature in ("block", "bound"):
        constants = block_constants(problem, blocks)[blocks.labels()]
        curvatures = problem.penalty.per_variable(constants)
    else:
        curvatures = unit_curvatures(problem, rule, 1)
    return _scores(problem, rule, curvatures, 1, lambda: BlockDecreases(problem, blocks))


def variable_scores(problem: Problem, name: str, size: int, ranks_all: bool = False) -> Scores:
    rule = rule_for(problem, name, size)
    curvatures = unit_curvatures(problem, rule, size)
    wanted = problem.penalty.n_units if ranks_all else size
    return _scores(
        problem, rule, curvatures, wanted, lambda: HardThresholding(problem, curvatures, size)
    )


def unit_scores(problem: Problem, name: str) -> Scores:
    """For single units, by a rule that needs no search."""
    rule = rule_for(problem, name, 1)
    return Scores(problem, rule.score, unit_curvatures(problem, rule, 1))


def working_scores(problem: Problem, name: str) -> Scores:
    rule, penalty, diagonal = rule_for(problem, name, 1), problem.penalty, problem.datafit.diagonal
    if rule.curvature == "common":
        curvatures = np.full(penalty.size, diagonal.max())
    else:
        curvatures = penalty.per_variable(penalty.per_unit(diagonal))
    search = Search(problem, rule, curvatures) if rule.search == "one-norm" else None
    return Scores(problem, rule.score, curvatures, search)
