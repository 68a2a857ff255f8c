"""Fixed partitions of the units (Greed 5.3.5 and D.5.2).

A strategy returns runs of units, and `partition` cuts each run into blocks.

References
----------
J. Nutini, "Greed is good: greedy optimization methods for large-scale structured problems", PhD
thesis, University of British Columbia, 2018. Cited as "Greed".
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..problem import Problem
from .forests import UnitGraph

Strategy = Callable[[Problem, np.random.Generator], list[Array]]


def _in_order(problem: Problem, generator: np.random.Generator) -> list[Array]:
    return [np.arange(problem.penalty.n_units)]


def _at_random(problem: Problem, generator: np.random.Generator) -> list[Array]:
    return [generator.permutation(problem.penalty.n_units)]


def _sorted(problem: Problem, generator: np.random.Generator) -> list[Array]:
    """By falling curvature, so that the blocks' constants differ as much as possible."""
    return [np.argsort(-problem.penalty.per_unit(problem.datafit.diagonal), kind="stable")]


def _averaged(problem: Problem, generator: np.random.Generator) -> list[Array]:
    """The largest curvature, the smallest, the next largest..., so that the constants are alike."""
    (order,) = _sorted(problem, generator)
    return [np.column_stack([order, order[::-1]]).ravel()[: len(order)]]


def _acyclic(
    ranking: Strategy, no_edges: bool, problem: Problem, generator: np.random.Generator
) -> list[Array]:
    """Greedy colours or forests (Greed 5.4.1). The units that come first tend to stay together."""
    (order,) = ranking(problem, generator)
    return UnitGraph(problem).partition(order, no_edges)


ACYCLIC_PARTITIONS: dict[str, Strategy] = {
    "coloring": partial(_acyclic, _in_order, True),
    "forest": partial(_acyclic, _in_order, False),
    "sorted-coloring": partial(_acyclic, _sorted, True),
    "sorted-forest": partial(_acyclic, _sorted, False),
}
PARTITIONS: dict[str, Strategy] = {
    "order": _in_order,
    "random": _at_random,
    "sort": _sorted,
    "average": _averaged,
    **ACYCLIC_PARTITIONS,
}


class Partition(NamedTuple):
    """Block k holds the units `members[starts[k]:starts[k + 1]]`."""

    starts: Array
    members: Array

    def blocks(self) -> list[Array]:
        return np.split(self.members, self.starts[1:-1])

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def labels(self) -> Array:
        """The index of each unit's block."""
        labels = np.empty(len(self.members), np.intp)
        labels[self.members] = np.arange(len(self.starts) - 1).repeat(self.sizes)
        return labels


def partition(runs: list[Array], size: int) -> Partition:
    """Cut runs of units into blocks of at most `size`."""
    ends = np.cumsum([len(run) for run in runs])
    starts = [np.arange(end - len(run), end, size) for run, end in zip(runs, ends, strict=True)]
    return Partition(np.concatenate([*starts, ends[-1:]]), np.concatenate(runs).astype(np.intp))
