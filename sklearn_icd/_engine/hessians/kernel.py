"""A kernel matrix as a Hessian: blocks of it on demand, and whole rows from a bounded cache."""

from __future__ import annotations

from math import sqrt

import numpy as np

from ..._typing import Array
from ..matrices.gram import submatrix
from ..matrices.kernel import Kernel
from ..matrices.lines import Lines
from ..matrices.products import combine
from ..numerics import batches
from ..prices import UNHEARD_COST
from ..resources import require_memory
from .base import Hessian, PythonHessian
from .coordinates import Coordinates, LazyCoordinates
from .explicit import ExplicitHessian
from .square import KernelSquare

#: A working set's first round needs most of the rows of a kernel matrix up to this order.
SMALL_ORDER = 512
#: A working set may hold this many samples, however little room there is.
_LEAST_LIMIT = 256
#: The bytes for each entry of a working set's block: with its factor and copies, and alone.
_BYTES_WITH_FACTOR, _BYTES_ALONE = 64, 10
#: Of the room that is left for rows, the rest is for those that are being computed.
_ROWS_SHARE = 0.75
#: A batch has at most this many rows, and beside a large block this share of the room.
_MOST_ROWS, _BATCH_SHARE = 512, 0.1


def kernel_hessian(kernel: Kernel, room: float) -> tuple[Hessian, tuple[int, int]]:
    """The kernel matrix within `room` bytes, and the `limits` of a working set on it."""
    few, many = (
        min(kernel.size, max(_LEAST_LIMIT, int(sqrt(room / each))))
        for each in (_BYTES_WITH_FACTOR, _BYTES_ALONE)
    )
    if kernel.size > min(few, SMALL_ORDER):
        return WholeKernel(kernel, room, (few, many)), (few, many)
    return ExplicitHessian(kernel.whole(), np.maximum(kernel.diagonal, 0)), (few, many)


class RowCache:
    """Rows of a kernel matrix. Those that were used longest ago make room for new ones."""

    def __init__(self, kernel: Kernel, n_bytes: float) -> None:
        self.kernel = kernel
        self.resize(n_bytes)

    def resize(self, n_bytes: float) -> None:
        """Start empty."""
        kernel, n = self.kernel, self.kernel.size
        capacity = int(min(n, max(2, n_bytes / (8 * n))))
        require_memory(8.0 * capacity * n, "cache_size", "Lower cache_size.")
        self.store, self.holds_all = np.empty((capacity, n)), capacity == n
        self.rows = Lines.of_rows(self.store)
        self.slots, self.owners = np.full(n, -1), np.full(capacity, -1)
        self.used_at, self.clock = np.zeros(capacity, np.intp), 0
        #: Rows are computed this many at a time: a fraction of a second, and of the cache.
        self.batch = int(
            np.clip(UNHEARD_COST / kernel.row_cost, 1, max(1, min(_MOST_ROWS, capacity // 4)))
        )

    def block(self, rows: Array, columns: Array) -> Array:
        """Some entries, by way of their rows. Only if the cache `holds_all`."""
        for missing in batches(rows[self.slots[rows] < 0], self.batch):
            self.clock += 1
            self._load(missing)
        return submatrix(self.store, self.slots[rows], columns)

    def combine(self, rows: Array, t: Array) -> Array:
        """`K[rows].T @ t`."""
        self.clock += 1
        held = self.slots[rows] >= 0
        self.used_at[self.slots[rows[held]]] = self.clock
        total = combine(self.rows.take(self.slots[rows[held]]), t[held])
        for batch in batches(np.flatnonzero(~held), self.batch):
            total += combine(self.rows.take(self._load(rows[batch])), t[batch])
        return total

    def _load(self, rows: Array) -> Array:
        # Among equals the first slots go, so a pass that overflows the cache spares most of it.
        slots = np.argsort(self.used_at, kind="stable")[: len(rows)]
        evicted = self.owners[slots]
        self.slots[evicted[evicted >= 0]] = -1
        self.store[slots] = self.kernel.block(rows)
        self.slots[rows], self.owners[slots], self.used_at[slots] = slots, rows, self.clock
        return slots

    def row(self, j: int) -> Array:
        self.clock += 1
        slot = self.slots[j] if self.slots[j] >= 0 else self._load(np.array([j]))[0]
        self.used_at[slot] = self.clock
        return self.store[slot]


class KernelHessian(PythonHessian):
    """The kernel matrix of some samples."""

    def __init__(self, rows: RowCache, samples: Array) -> None:
        self.rows, self.kernel, self.samples = rows, rows.kernel, samples
        # An indefinite kernel can have a diagonal that is not positive.
        super().__init__(np.maximum(self.kernel.diagonal[samples], 0), samples)
        self.cost = float(self.size**2)

    def computed(self, columns: Array, old: int) -> Array:
        rows, columns = self.samples[columns[old:]], self.samples[columns]
        if self.rows.holds_all and 4 * len(columns) >= self.kernel.size:
            return self.rows.block(rows, columns)  # the steps will need most of these rows whole
        return self.kernel.block(rows, columns)

    def computing_cost(self, columns: Array, old: int) -> float:
        return self.kernel.row_cost * (len(columns) - old) * len(columns) / self.kernel.size

    def restrict(self, positions: Array) -> KernelHessian:
        return KernelHessian(self.rows, self.samples[positions])

    def row_sums(self) -> Array:
        some = batches(self.samples, self.rows.batch)
        return np.concatenate([np.abs(self.kernel.block(at, self.samples)).sum(1) for at in some])


class WholeKernel(KernelHessian):
    """All samples. Its cached rows and its working set share `room` bytes.

    A working set of up to `limits[0]` samples has half of the room for its few dense matrices.
    If it outgrows that, its block alone takes over the room, and holds up to `limits[1]`.
    """

    def __init__(self, kernel: Kernel, room: float, limits: tuple[int, int]) -> None:
        for_rows = _ROWS_SHARE * (room - _BYTES_WITH_FACTOR / 2 * limits[0] ** 2)
        super().__init__(RowCache(kernel, for_rows), np.arange(kernel.size))
        self.room, self.limits = room, limits
        self.square: KernelSquare | None = None

    def product(self, v: Array) -> Array:
        return self.combine_rows(self.samples, v)

    def working_block(self, positions: Array) -> Hessian:
        if self.square is None and len(positions) > self.limits[0] + 1:  # one may be a partner
            batch = max(1, min(self.rows.batch, int(_BATCH_SHARE * self.room / (8 * self.size))))
            self.forget_working_set()
            self.rows.resize(0)
            self.square = KernelSquare(self.kernel, self.limits[1] + 1, batch)
        return (
            super().working_block(positions) if self.square is None else self.square.hold(positions)
        )

    def combine_rows(self, rows: Array, t: Array) -> Array:
        moved = t.any(axis=1)
        return (self.square or self.rows).combine(rows[moved], t[moved])

    def unit_coordinates(self, diagonal: Array) -> Coordinates:
        """Coordinates that fetch a row for each move."""
        return LazyCoordinates(self.rows.row, diagonal)
