"""Fixed partitions of the units (Greed 5.3.5 and D.5.2).

A strategy returns runs of units, and `partition` cuts each run into blocks.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ..core.problem import Problem
from ..numerics import batches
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


PARTITIONS: dict[str, Strategy] = {
    "order": _in_order,
    "random": _at_random,
    "sort": _sorted,
    "average": _averaged,
    "coloring": lambda problem, generator: UnitGraph(problem).partition(no_edges=True),
    "forest": lambda problem, generator: UnitGraph(problem).partition(no_edges=False),
}


def partition(runs: list[Array], size: int) -> list[Array]:
    """Cut runs of units into blocks of at most `size`."""
    return [block for run in runs for block in batches(run, size)]
