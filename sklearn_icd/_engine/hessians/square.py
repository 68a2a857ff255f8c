"""A large working set's block of a kernel matrix, held once and rearranged in place."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..matrices import Matrix
from ..matrices.gram import submatrix
from ..matrices.kernel import Kernel
from ..matrices.lines import Lines
from ..numerics import batches
from .explicit import ExplicitHessian


def _locate(wanted: Array, among: Array) -> Array:
    """The position in `among` of each of `wanted`; -1 where it is absent."""
    if not len(among):
        return np.full(len(wanted), -1)
    order = among.argsort()
    places = order.take(among.searchsorted(wanted, sorter=order), mode="clip")
    return np.where(among[places] == wanted, places, -1)


class KernelSquare:
    """Up to `capacity` samples, with `batch` rows computed at a time."""

    def __init__(self, kernel: Kernel, capacity: int, batch: int) -> None:
        self.kernel, self.batch, self.store = kernel, batch, np.empty((capacity, capacity))
        #: Each sample's row of the store. The columns are in the samples' order.
        self.slots = self.ids = np.arange(0)

    def hold(self, ids: Array) -> ExplicitHessian:
        """Become the block of these samples. Only the entries of new ones are computed."""
        size, store = len(ids), self.store
        places = _locate(ids, self.ids)
        kept, new = np.flatnonzero(places >= 0), np.flatnonzero(places < 0)
        slots = np.empty(size, np.intp)
        slots[kept] = self.slots[places[kept]]
        slots[new] = np.setdiff1d(np.arange(len(store)), slots[kept])[: len(new)]
        for rows in batches(slots[kept], self.batch):
            store[rows, :size] = submatrix(store, rows, np.maximum(places, 0))
        for fresh in batches(new, self.batch):
            store[slots[fresh], :size] = block = self.kernel.block(ids[fresh], ids)
            store[np.ix_(slots[kept], fresh)] = block[:, kept].T
        self.ids, self.slots, starts = ids, slots, slots * len(store)
        self.matrix = Matrix(Lines(store.reshape(-1), None, starts, starts + size, size), True)
        hessian = ExplicitHessian(self.matrix.lines, np.maximum(self.kernel.diagonal[ids], 0), ids)
        hessian.has_room = False
        return hessian

    def combine(self, rows: Array, t: Array) -> Array:
        """`K[rows].T @ t` for the whole kernel matrix K."""
        places, outside = _locate(rows, self.ids), np.arange(self.kernel.size)
        out = np.zeros((self.kernel.size, t.shape[1]))
        if (places >= 0).all():
            out[self.ids] = self.matrix.take_rows(places).rdot(t)
            outside = np.setdiff1d(outside, self.ids)
        for batch in batches(np.arange(len(rows) if len(outside) else 0), self.batch):
            out[outside] += Matrix.wrap(self.kernel.block(rows[batch], outside)).rdot(t[batch])
        return out
