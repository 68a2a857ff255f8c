"""A kernel matrix as a Hessian: blocks of it on demand, and whole rows from a bounded cache."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..base.budget import require_memory
from ..base.numerics import batches
from ..matrices.kernel import Kernel
from ..matrices.lines import Lines
from ..matrices.products import combine
from .base import Hessian, PythonHessian
from .coordinates import Coordinates, LazyCoordinates
from .explicit import ExplicitHessian
from .square import KernelSquare

#: Up to this order, the whole kernel matrix costs less than the calls that compute its used rows.
SMALL_ORDER = 512
#: A working set may hold this many samples, however little room there is.
_LEAST_LIMIT = 256
#: The bytes for each entry of a working set's block: with its factor and copies, and as much again
#: for cached rows; with those but no rows; and alone.
_BYTES_WITH_ROWS, _BYTES_WITH_FACTOR, _BYTES_ALONE = 64, 36, 10
#: The share of the room for the rows that are being computed.
_BATCH_SHARE = 0.1
#: Most rows serve once. Those whose entries cost less than this, which is about twice the cost of
#: fresh memory, are kept from their second use on.
_CHEAP_ENTRY = 24.0
#: Rows whose entries cost more are worth more than a factor.
_EXPENSIVE_ENTRY = 80.0


class _Stage(NamedTuple):
    """What there is room for beside a working set of up to `limit` samples."""

    limit: int
    keeps_rows: bool
    has_factor: bool


def _limit(kernel: Kernel, room: float, bytes_per_entry: float) -> int:
    return min(kernel.size, max(_LEAST_LIMIT, int(sqrt(room / bytes_per_entry))))


def kernel_hessian(kernel: Kernel, room: float) -> tuple[Hessian, tuple[int, int]]:
    """The kernel matrix within `room` bytes, and the `limits` of a working set on it."""
    few, many = _limit(kernel, room, _BYTES_WITH_ROWS), _limit(kernel, room, _BYTES_ALONE)
    if kernel.size > min(few, SMALL_ORDER):
        return WholeKernel(kernel, room, (few, many)), (few, many)
    return ExplicitHessian(kernel.whole(), np.maximum(kernel.diagonal, 0)), (few, many)


class RowCache:
    """Rows of a kernel matrix. Those that were used longest ago make room for new ones."""

    def __init__(self, kernel: Kernel, n_bytes: float, batch: int) -> None:
        self.kernel, self.batch = kernel, batch
        self.resize(n_bytes)

    def resize(self, n_bytes: float) -> None:
        """Start empty."""
        kernel, n = self.kernel, self.kernel.size
        capacity = int(min(n, max(2, n_bytes / (8 * n))))
        require_memory(8.0 * capacity * n, "cache_size", "Lower cache_size.")
        self.store = np.empty((capacity, n))
        self.rows = Lines.of_rows(self.store)
        self.slots, self.owners = np.full(n, -1), np.full(capacity, -1)
        self.used_at, self.clock = np.zeros(capacity, np.intp), 0
        self.worth_keeping = np.full(n, kernel.row_cost > _CHEAP_ENTRY * n)

    @property
    def can_hold_all(self) -> bool:
        return len(self.store) == self.kernel.size

    def keep(self, rows: Array) -> None:
        """Compute these rows, which are not held yet, and for which there is room."""
        self.clock += 1
        for batch in batches(rows, self.batch):
            self._admit(batch)
            self._compute(batch)

    def combine(self, rows: Array, t: Array) -> Array:
        """`K[rows].T @ t`."""
        self.clock += 1
        slots = self.slots[rows]
        held = slots >= 0
        self.used_at[slots[held]] = self.clock
        total = combine(self.rows.take(slots[held]), t[held])
        for batch in batches(np.flatnonzero(~held), self.batch):
            missing = rows[batch]
            self._admit(missing[self.worth_keeping[missing]])
            total += self._compute(missing, t[batch]).T
        self.worth_keeping[rows] = True
        return total

    def _admit(self, rows: Array) -> None:
        """As many as fit beside the rows that are in use."""
        if not len(rows):
            return
        slots = np.argsort(self.used_at, kind="stable")[: len(rows)]
        slots = slots[self.used_at[slots] < self.clock]
        rows, evicted = rows[: len(slots)], self.owners[slots]
        self.slots[evicted[evicted >= 0]] = -1
        self.slots[rows], self.owners[slots], self.used_at[slots] = slots, rows, self.clock

    def _compute(self, rows: Array, t: Array | None = None) -> Array:
        return self.kernel.compute(rows, None, (self.store, self.slots[rows]), t)

    def row(self, j: int) -> Array:
        self.clock += 1
        if self.slots[j] < 0:
            self._admit(missing := np.array([j]))
            self._compute(missing)
        self.used_at[self.slots[j]] = self.clock
        return self.store[self.slots[j]]


class KernelHessian(PythonHessian):
    """The kernel matrix of some samples."""

    def __init__(self, rows: RowCache, samples: Array) -> None:
        self.rows, self.kernel, self.samples = rows, rows.kernel, samples
        # An indefinite kernel can have a diagonal that is not positive.
        super().__init__(np.maximum(self.kernel.diagonal[samples], 0), samples)
        self.cost = float(self.size**2)

    def computed(self, columns: Array, old: int) -> Array:
        return self.kernel.block(self.samples[columns[old:]], self.samples[columns])

    def computing_cost(self, columns: Array, old: int) -> float:
        return self.kernel.row_cost * (len(columns) - old) * len(columns) / self.kernel.size

    def restrict(self, positions: Array) -> KernelHessian:
        return KernelHessian(self.rows, self.samples[positions])

    def row_sums(self) -> Array:
        some = batches(self.samples, min(self.rows.batch, len(self.rows.store)))
        return np.concatenate([np.abs(self.kernel.block(at, self.samples)).sum(1) for at in some])


class WholeKernel(KernelHessian):
    """All samples. Its cached rows and its working set share `room` bytes.

    A working set of up to `limits[0]` samples has half of the room for its few dense matrices.
    If it outgrows that, the cached rows give way, and then the factor; or the factor first, if the
    rows are expensive. It holds up to `limits[1]`.
    """

    def __init__(self, kernel: Kernel, room: float, limits: tuple[int, int]) -> None:
        for_block = _BYTES_WITH_ROWS / 2 * limits[0] ** 2
        batch = kernel.batch(_BATCH_SHARE * room)
        rows = RowCache(kernel, (1 - _BATCH_SHARE) * room - for_block, batch)
        super().__init__(rows, np.arange(kernel.size))
        self.square, self.outgrown = KernelSquare(kernel, batch), False
        is_expensive = kernel.row_cost > _EXPENSIVE_ENTRY * kernel.size
        first, last = _Stage(limits[0], True, True), _Stage(limits[1], False, False)
        factored = _Stage(_limit(kernel, room, _BYTES_WITH_FACTOR), False, True)
        with_rows = _Stage(_limit(kernel, for_block, _BYTES_ALONE), True, False)
        #: The present one, and those to come.
        self.stages = [first, with_rows if is_expensive else factored, last]

    def product(self, v: Array) -> Array:
        return self.combine_rows(self.samples, v)

    def working_block(self, positions: Array) -> Hessian:
        while len(positions) > self.stages[0].limit + 1 and self.stages[1:]:  # one may be a partner
            self.stages, self.outgrown = self.stages[1:], True
            if not self.stages[0].keeps_rows:
                self.rows.resize(0)
        stage = self.stages[0]
        if not stage.has_factor:
            self.forget_working_set()
        self.square.reserve(stage.limit + 1)
        block = self.square.hold(positions)
        block.fits_in_memory = stage.has_factor
        block.follow_working_sets(self)
        return block

    def combine_rows(self, rows: Array, t: Array) -> Array:
        moved = t.any(axis=1)
        if not self.outgrown:
            return self.rows.combine(rows[moved], t[moved])
        held = moved & (self.rows.slots[rows] >= 0)
        missing = moved & ~held
        total = self.square.combine(rows[missing], t[missing])
        return total + self.rows.combine(rows[held], t[held]) if held.any() else total

    def unit_coordinates(self, diagonal: Array) -> Coordinates:
        """Coordinates that fetch a row for each move."""
        return LazyCoordinates(self.rows.row, diagonal)
