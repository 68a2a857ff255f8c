"""What the loop is told to do."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..._arguments import is_named
from ..._typing import Array
from ..base.cost_model import MOST_ITERATIONS
from ..linear.preconditioners import Preconditioner
from ..problem import Problem
from ..selection import GREEDY_RULES
from ..selection.partitions import ACYCLIC_PARTITIONS
from ..selection.rules import has_one_norm_step

VARIABLE_BLOCKS = ("variable", "variable-forest")
ACYCLIC_BLOCKS = (*ACYCLIC_PARTITIONS, "variable-forest")
#: The settings while their "auto" values are being resolved.
Draft: TypeAlias = SimpleNamespace


class LoopSettings(NamedTuple):
    """The user's `Settings` for one problem, with nothing left at "auto"."""

    selection: str | Array
    blocks: str | list[Array]
    block_size: int | Literal["grow"]
    update: str
    step: str
    #: These six are None under an update that has no inner solver.
    inner_solver: str | None
    inner_alpha: float | None
    inner_beta: float | None
    inner_error: Literal["bound", "estimate"] | None
    inner_max_iter: int | Literal["adaptive"] | None
    preconditioner: str | Preconditioner | None
    fallback: bool
    tol: float
    max_iter: int
    max_time: float | None
    #: None means once an epoch.
    check_every: int | Literal["adaptive"] | None
    random_state: int | None
    n_jobs: int | None
    verbose: int


def is_safeguard(inner_max_iter: object) -> bool:
    """Whether it is so large that it is not meant to end a solve."""
    return isinstance(inner_max_iter, int | np.integer) and bool(inner_max_iter >= MOST_ITERATIONS)


def is_greedy(settings: Draft | LoopSettings) -> bool:
    return isinstance(settings.selection, str) and settings.selection in GREEDY_RULES


def moves_by_one_norm(problem: Problem, settings: Draft | LoopSettings) -> bool:
    """Whether the blocks are those that the 1-norm model moves."""
    named = is_named(settings.selection, "gs-1") and is_named(settings.blocks, "variable")
    return named and settings.block_size == 1 and has_one_norm_step(problem)


def is_whole(problem: Problem, settings: Draft | LoopSettings) -> bool:
    """Whether there is one block of everything."""
    if not isinstance(settings.blocks, str) and len(settings.blocks) > 1:
        return False
    return settings.block_size == problem.penalty.n_units and not is_named(
        settings.blocks, *ACYCLIC_BLOCKS
    )
