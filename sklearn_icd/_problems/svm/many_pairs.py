"""Solving many small pairs of classes as a batch."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..._engine.base.cost_model import THREAD_COST
from ..._engine.base.log import Method
from ..._engine.base.status import Status
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Run
from ..._engine.loop.record import single_row
from ..._engine.matrices.kernel import Kernel
from ..._typing import Array
from .batch import PairBatch

#: A batch needs so many pairs, and takes those with up to so many samples.
FEWEST_PAIRS, LARGEST_PAIR = 6, 1000
#: Threads share out the pairs in so many parts. A pair costs this much for each kernel entry.
_PARTS, _ENTRY_COST = 8, 30.0
_REASON = "the pairs of classes are many and small"


class ClassPairs(NamedTuple):
    """The samples of each class, the classes of each pair, and what `PairBatch` takes."""

    members: list[Array]
    firsts: Array
    seconds: Array
    costs: Array
    duals: Array
    folds: Array | None


class Facts(NamedTuple):
    """Of each pair. A gap is infinite unless the pair has been solved."""

    objectives: Array
    gaps: Array
    epochs: Array
    intercepts: Array
    sigmoids: Array


def solve_small_pairs(
    run: Run,
    machines: ClassPairs,
    kernel_of: Callable[[Array], Kernel],
    room: float,
    fold_tol: float,
) -> Facts:
    """The classes go in groups, the kernel of two of which takes about `room` bytes."""
    members, firsts, seconds, costs, duals, folds = machines
    sizes = np.array([len(rows) for rows in members])
    pair_sizes, table = sizes[firsts] + sizes[seconds], np.zeros((len(firsts), 6))
    is_small = (pair_sizes <= LARGEST_PAIR) & (sizes[firsts] > 0) & (sizes[seconds] > 0)
    sizes *= sizes < LARGEST_PAIR
    most = max(np.sqrt(room / 8), 2 * LARGEST_PAIR)
    groups = (sizes.cumsum() // (most / 2) * (sizes.sum() > most)).astype(np.intp)
    table[:, 1] = np.inf

    def solve_between(one: int, other: int) -> None:
        chosen = np.flatnonzero(is_small & (groups[firsts] == one) & (groups[seconds] == other))
        if not len(chosen):
            return
        taken = sizes * ((groups == one) | (groups == other))
        samples, stops = np.concatenate([members[k] for k in taken.nonzero()[0]]), taken.cumsum()
        data = kernel_of(samples).whole(), samples, stops - taken, stops, costs, duals, folds
        count = _PARTS if _ENTRY_COST * pair_sizes[chosen] @ pair_sizes[chosen] > THREAD_COST else 1
        parts = np.array_split(chosen, count)

        def solve_part(run: Run, k: int) -> None:
            PairBatch(*data).solve(parts[k], firsts, seconds, run.settings.tol, fold_tol, table)

        run.each(solve_part, range(count), count)

    def solve_all() -> None:
        for one, other in combinations_with_replacement(range(groups[-1] + 1), 2):
            solve_between(one, other)

    start = run.log.clock()
    run.budget.attempt(solve_all)
    objectives, gaps, moves, intercepts = table.T[:4]
    if is_small.any():
        run.log.add(Method.BATCH, _REASON, int(np.isfinite(gaps).sum()), run.log.clock() - start)
        run.log.count_work(int(moves.sum()), int(moves.sum()))
    epochs = np.ceil(2 * moves / np.maximum(pair_sizes, 1)).astype(int)
    return Facts(objectives, gaps, epochs, intercepts, table[:, 4:])


def outcome_of_batch(run: Run, facts: Facts, solved: Array) -> Outcome:
    """For some of its pairs. The history has only their end."""
    gaps, epochs = facts.gaps[solved], facts.epochs[solved]
    rows = single_row(run.budget.elapsed, facts.objectives[solved].sum(), gaps.sum())
    return Outcome(run.settings, Status.CONVERGED, gaps.tolist(), epochs.tolist(), rows)
