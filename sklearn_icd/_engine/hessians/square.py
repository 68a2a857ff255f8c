"""A large working set's block of a kernel matrix, held once and rearranged in place."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..matrices import Matrix
from ..matrices.gram import submatrix
from ..matrices.kernel import Kernel
from ..matrices.lines import Lines
from ..numerics import batches
from .base import Hessian, locate
from .coordinates import Coordinates, ExplicitCoordinates
from .explicit import ExplicitHessian


class KernelSquare(Hessian):
    """Up to `capacity` samples, with `batch` rows computed at a time.

    It leaves no room for a factor, so its entries have no price at which one would be bought.
    """

    def __init__(self, kernel: Kernel, capacity: int, batch: int) -> None:
        super().__init__(0)
        self.kernel, self.batch, self.store = kernel, batch, np.empty((capacity, capacity))
        #: Each sample's row of the store. The columns are in the samples' order.
        self.slots = np.arange(0)

    def hold(self, ids: Array) -> None:
        """Become the block of these samples. Only the entries of new ones are computed."""
        size, store = len(ids), self.store
        places = locate(ids, self.ids) if self.size else np.full(size, -1)
        kept, new = np.flatnonzero(places >= 0), np.flatnonzero(places < 0)
        slots = np.empty(size, np.intp)
        slots[kept] = self.slots[places[kept]]
        slots[new] = np.setdiff1d(np.arange(len(store)), slots[kept])[: len(new)]
        for rows in batches(slots[kept], self.batch):
            store[rows, :size] = submatrix(store, rows, np.maximum(places, 0))
        for fresh in batches(new, self.batch):
            store[slots[fresh], :size] = block = self.kernel.block(ids[fresh], ids)
            store[np.ix_(slots[kept], fresh)] = block[:, kept].T
        super().__init__(size)
        self.ids, self.slots, self.cost = ids, slots, float(size**2)
        self.diagonal, starts = np.maximum(self.kernel.diagonal[ids], 0), slots * len(store)
        self.matrix = Matrix(Lines(store.reshape(-1), None, starts, starts + size, size), True)

    def add_rows(self, rows: Array, t: Array, out: Array) -> None:
        """`out += K[rows].T @ t` for the whole kernel matrix K."""
        places, outside = locate(rows, self.ids), np.arange(self.kernel.size)
        if (places >= 0).all():
            out[self.ids] += self.matrix.take_rows(places).rdot(t)
            outside = np.setdiff1d(outside, self.ids)
        for batch in batches(np.arange(len(rows) if len(outside) else 0), self.batch):
            out[outside] += Matrix.wrap(self.kernel.block(rows[batch], outside)).rdot(t[batch])

    def dot(self, v: Array) -> Array:
        return self.matrix.dot(v)

    def entries(self, rows: Array, columns: Array) -> Array:
        return submatrix(self.store, self.slots[rows], columns)

    def entries_cost(self, positions: Array) -> float:
        return np.inf

    def restrict(self, positions: Array) -> ExplicitHessian:
        return ExplicitHessian(self.entries(positions, positions))

    def coordinates(self, gradient: Array) -> Coordinates:
        return ExplicitCoordinates(self.matrix.lines, self.diagonal, gradient)

    def explicit_coordinates(self, gradient: Array) -> Coordinates:
        return self.coordinates(gradient)
