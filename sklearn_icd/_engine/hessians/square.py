"""A working set's block of a kernel matrix, held once and rearranged in place."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.numerics import batches
from ..matrices.kernel import Kernel
from ..matrices.lines import Lines
from ..matrices.products import combine
from ..matrices.rearrange import rearrange
from .explicit import ExplicitHessian


class KernelSquare:
    """`batch` rows are computed at a time."""

    def __init__(self, kernel: Kernel, batch: int) -> None:
        self.kernel, self.batch, self.store = kernel, batch, np.empty((0, 0))
        #: Each held sample's row of the store. The columns are in these samples' order.
        self.slots = np.arange(0)
        #: Each sample's position among those, or -1.
        self.places = np.full(kernel.size, -1)

    def reserve(self, capacity: int) -> None:
        """Make room for so many samples."""
        if capacity > len(self.store):
            held, size = self.store, len(self.slots)
            self.store = np.empty((capacity, capacity))
            for slot in self.slots:
                self.store[slot, :size] = held[slot, :size]

    def hold(self, ids: Array) -> ExplicitHessian:
        """Become the block of these samples. Only the entries of new ones are computed."""
        ids, store, places = ids.copy(), self.store, self.places[ids]
        kept, new = places >= 0, np.flatnonzero(places < 0)
        slots, is_free = np.empty(len(ids), np.intp), np.ones(len(store), bool)
        slots[kept] = self.slots[places[kept]]
        is_free[slots[kept]] = False
        slots[new] = np.flatnonzero(is_free)[: len(new)]
        for fresh in batches(new, self.batch):
            self.kernel.compute(ids[fresh], ids, (store, slots[fresh]))
        rearrange(store, slots, places)
        self.places[:] = -1
        self.ids, self.slots, self.places[ids] = ids, slots, np.arange(len(ids))
        starts = slots * len(store)
        self.rows = Lines(store.reshape(-1), None, starts, starts + len(ids), len(ids))
        return ExplicitHessian(self.rows, np.maximum(self.kernel.diagonal[ids], 0), ids)

    def combine(self, rows: Array, t: Array) -> Array:
        """`K[rows].T @ t` for the whole kernel matrix K."""
        places, outside = self.places[rows], np.arange(self.kernel.size)
        out = np.zeros((self.kernel.size, t.shape[1]))
        if (places >= 0).all():
            out[self.ids] = combine(self.rows.take(places), t)
            outside = np.flatnonzero(self.places < 0)
        for batch in batches(np.arange(len(rows) if len(outside) else 0), self.batch):
            out[outside] += self.kernel.compute(rows[batch], outside, None, t[batch]).T
        return out
