"""A Hessian whose entries are computed when asked for, and then kept and extended."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..._typing import Array
from ..matrices.gram import submatrix
from ..prices import DENSE_ORDER
from .base import Hessian, locate


class KeptHessian(Hessian):
    """The store holds the entries among the variables that have been asked for so far."""

    _store, _used = np.empty((0, 0)), 0

    @abstractmethod
    def compute(self, columns: Array, old: int) -> Array:
        """`H[np.ix_(columns[old:], columns)]`."""

    @abstractmethod
    def compute_cost(self, columns: Array, old: int) -> float:
        """The cost of `compute`."""

    @cached_property
    def _slots(self) -> Array:
        """Where each variable stands in the store, or -1."""
        return np.full(self.size, -1)

    def inherit(self, earlier: KeptHessian) -> None:
        """Take over what is known from another submatrix of the same matrix."""
        self.family, self.shared = earlier.family, True
        if earlier._used:
            places = locate(self.ids, earlier.ids)
            self._slots = np.where(places >= 0, earlier._slots[places], -1)
            self._store, self._used = earlier._store, earlier._used
            earlier.forget()

    def forget(self) -> None:
        for name in ("_store", "_used", "_slots"):
            self.__dict__.pop(name, None)

    @property
    def nbytes(self) -> int:
        return super().nbytes + self._store.nbytes

    def entries(self, rows: Array, columns: Array) -> Array:
        missing = rows[self._slots[rows] < 0]
        if len(missing):
            self._extend(missing, rows)
        return submatrix(self._store, self._slots[rows], self._slots[columns])

    def dense(self) -> Array:
        if self._used:
            return super().dense()
        self._slots = np.arange(self.size)
        try:
            self._store, self._used = self.compute(self._slots, 0), self.size
        finally:
            if not self._used:
                self.forget()
        return self._store.copy()

    def entries_cost(self, positions: Array) -> float:
        if not self._used:
            return self.compute_cost(positions, 0)
        missing = positions[self._slots[positions] < 0]
        if not len(missing):
            return 0.0
        known = (self._slots >= 0).nonzero()[0]
        return self.compute_cost(np.concatenate([known, missing]), len(known))

    def _extend(self, missing: Array, wanted: Array) -> None:
        slots = self._slots
        known = (slots >= 0).nonzero()[0]
        if len(known) + len(missing) > max(DENSE_ORDER, len(wanted)):
            known = wanted[slots[wanted] >= 0]
        known = known[np.argsort(slots[known])]
        columns = np.concatenate([known, missing])
        old, size = len(known), len(columns)
        block = self.compute(columns, old)
        if old == 0:
            self._store = block
        else:
            if old < self._used or size > len(self._store):
                kept = submatrix(self._store, slots[known], slots[known])
                if size > len(self._store):
                    self._store = np.empty((size + size // 4,) * 2)
                self._store[:old, :old] = kept
            self._store[old:size, :size] = block
            self._store[:old, old:size] = block[:, :old].T
        slots[:] = -1
        slots[columns], self._used = np.arange(size), size
