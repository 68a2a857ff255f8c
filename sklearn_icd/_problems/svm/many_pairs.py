"""Solving many small pairs of classes as a batch."""

from __future__ import annotations

from collections.abc import Callable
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
#: A group has the classes that begin within so many samples.
_GROUP = 256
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


class GroupKernel(NamedTuple):
    """The kernel within each of two groups of samples, which may be one, and between them."""

    first: Array
    between: Array
    second: Array
    #: Where the groups begin among all samples.
    origins: tuple[int, int]


class _GroupKernels:
    """Group k has the samples of the `kernel` from `ends[k]` to `ends[k + 1]`.

    The kernels within the groups are kept while they fit in `room` bytes.
    """

    def __init__(self, kernel: Kernel, ends: list[int], room: float) -> None:
        self.kernel, self.ends, self.room = kernel, ends, room
        self.kept: dict[int, Array] = {}

    def _block(self, one: int, other: int) -> Array:
        rows, columns = (np.arange(self.ends[k], self.ends[k + 1]) for k in (one, other))
        return self.kernel.block(rows, None if len(columns) == self.kernel.size else columns)

    def _within(self, group: int) -> Array:
        if (block := self.kept.get(group)) is None:
            block = self._block(group, group)
            if block.nbytes <= self.room:
                self.kept[group], self.room = block, self.room - block.nbytes
        return block

    def of(self, one: int, other: int) -> GroupKernel:
        first = between = second = self._within(one)
        if other != one:
            between, second = self._block(one, other), self._within(other)
        return GroupKernel(first, between, second, (self.ends[one], self.ends[other]))


def _by_key(items: Array, keys: Array) -> list[Array]:
    """Those with the same key, together."""
    if not keys.any():
        return [items]
    order = keys.argsort(kind="stable")
    return np.split(items[order], np.diff(keys[order]).nonzero()[0] + 1)


def solve_small_pairs(
    run: Run,
    machines: ClassPairs,
    kernel_of: Callable[[Array], Kernel],
    room: float,
    fold_tol: float,
) -> Facts:
    """The classes go in groups. The kernel between two groups is computed once, and serves all
    their pairs while it is in the cache."""
    members, firsts, seconds, costs, duals, folds = machines
    sizes = np.array([len(rows) for rows in members])
    pair_sizes, table = sizes[firsts] + sizes[seconds], np.zeros((len(firsts), 6))
    is_small = (pair_sizes <= LARGEST_PAIR) & (sizes[firsts] > 0) & (sizes[seconds] > 0)
    small, table[:, 1] = np.flatnonzero(is_small), np.inf
    sizes *= sizes + sizes[sizes > 0].min() <= LARGEST_PAIR
    stops = sizes.cumsum()
    starts = stops - sizes
    groups = starts // _GROUP
    ends = [0, *stops[groups.searchsorted(np.arange(groups[-1] + 1), "right") - 1].tolist()]

    def solve_all() -> None:
        samples = np.concatenate([members[k] for k in sizes.nonzero()[0]])
        kernels = _GroupKernels(kernel_of(samples), ends, room)
        tasks = _by_key(small, (groups[firsts] * len(ends) + groups[seconds])[small])
        is_large = _ENTRY_COST * pair_sizes[small] @ pair_sizes[small] > THREAD_COST
        count = min(_PARTS, len(tasks)) if is_large else 1

        def solve_part(run: Run, part: int) -> None:
            batch = PairBatch(samples, starts, stops, costs, duals, folds)
            for chosen in tasks[part::count]:
                kernel = kernels.of(groups[firsts[chosen[0]]], groups[seconds[chosen[0]]])
                batch.solve(kernel, chosen, firsts, seconds, run.settings.tol, fold_tol, table)

        run.each(solve_part, range(count), count)

    start = run.log.clock()
    objectives, gaps, moves, intercepts = table.T[:4]
    if len(small):
        run.budget.attempt(solve_all)
        run.log.add(Method.BATCH, _REASON, int(np.isfinite(gaps).sum()), run.log.clock() - start)
        run.log.count_work(int(moves.sum()), int(moves.sum()))
    epochs = np.ceil(2 * moves / np.maximum(pair_sizes, 1)).astype(int)
    return Facts(objectives, gaps, epochs, intercepts, table[:, 4:])


def outcome_of_batch(run: Run, facts: Facts, solved: Array) -> Outcome:
    """For some of its pairs. The history has only their end."""
    gaps, epochs = facts.gaps[solved], facts.epochs[solved]
    rows = single_row(run.budget.elapsed, facts.objectives[solved].sum(), gaps.sum())
    return Outcome(run.settings, Status.CONVERGED, gaps, epochs, rows)
