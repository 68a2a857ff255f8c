"""The Hessian of a loss of A x: a weighted, centred Gram matrix that is kept and extended."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..matrices import Matrix
from ..matrices.gram import submatrix
from ..resources import DENSE_ORDER
from .base import Hessian
from .coordinates import Coordinates, FactoredCoordinates

#: Added to the diagonal of a float32 Gram matrix, in proportion, to keep it definite.
_ROUGH_SHIFT = 2e-6


def centred_squares(squares: Array, means: Array, total: float) -> Array:
    """Sums of squares about the mean, from those about zero."""
    centred = squares - total * means**2
    return np.where(centred > 1e-14 * squares, centred, 0.0)


class GramHessian(Hessian):
    """H = A' W A - total * means means'.

    The second term is what is left of an intercept that has been minimised out. Without one,
    `total`, the sum of the weights, is 0. `means` and `diagonal` are computed if not given.
    """

    def __init__(
        self,
        matrix: Matrix,
        weights: Array | None,
        total: float,
        means: Array | None = None,
        diagonal: Array | None = None,
    ) -> None:
        super().__init__(matrix.shape[1])
        self.matrix, self.weights, self.total = matrix, weights, total
        if means is None or diagonal is None:
            moments = matrix.moments(weights)
            means = moments.sums / total if total else np.zeros(self.size)
            diagonal = centred_squares(moments.squares, means, total)
        self.means, self.diagonal = means, diagonal
        self.cost = 2 * matrix.cost
        #: Whether `entries` may be computed in float32.
        self.rough = False
        #: The rows of the whole matrix that `matrix` holds, if not all.
        self.rows: Array | None = None
        self._store, self._used = np.empty((0, 0)), 0

    @cached_property
    def _slots(self) -> Array:
        """Where each variable stands in the store, or -1."""
        return np.full(self.size, -1)

    def inherit(self, earlier: GramHessian) -> None:
        """Take over what is known from another submatrix of the same Gram matrix."""
        self.family = earlier.family
        if earlier._used:
            order = np.argsort(earlier.ids)
            found = order[np.minimum(np.searchsorted(earlier.ids, self.ids, sorter=order), len(order) - 1)]
            self._slots = np.where(earlier.ids[found] == self.ids, earlier._slots[found], -1)
            self._store, self._used = earlier._store, earlier._used
            earlier.forget()

    def forget(self) -> None:
        self._store, self._used = np.empty((0, 0)), 0
        self.__dict__.pop("_slots", None)

    @property
    def nbytes(self) -> int:
        return super().nbytes + self._store.nbytes

    def dot(self, v: Array) -> Array:
        product = self.matrix.normal(self.weights, v)
        if self.total:
            product -= self.means[:, None] * (self.total * (self.means @ v))
        return product

    def entries(self, rows: Array, columns: Array) -> Array:
        missing = rows[self._slots[rows] < 0]
        if len(missing):
            self._extend(missing, rows)
        return submatrix(self._store, self._slots[rows], self._slots[columns])

    def entries_cost(self, positions: Array) -> float:
        missing = positions[self._slots[positions] < 0]
        if not len(missing):
            return 0.0
        known = np.flatnonzero(self._slots >= 0)
        return self.matrix.gram_cost(np.concatenate([known, missing]), len(known))

    def _extend(self, missing: Array, wanted: Array) -> None:
        slots = self._slots
        known = np.flatnonzero(slots >= 0)
        if len(known) + len(missing) > max(DENSE_ORDER, len(wanted)):
            known = wanted[slots[wanted] >= 0]
        known = known[np.argsort(slots[known])]
        columns = np.concatenate([known, missing])
        old, size = len(known), len(columns)
        block = self.matrix.gram(
            columns,
            old,
            self.weights,
            self.means[columns] if self.total else None,
            self.total,
            np.sqrt(self.diagonal[columns]) if self.rough else None,
        )
        flat = self.diagonal[columns] == 0
        if flat.any():
            block[flat[old:]] = block[:, flat] = 0
        fresh = np.arange(size - old)
        block[fresh, old + fresh] = self.diagonal[missing] * (1 + self.rough * _ROUGH_SHIFT)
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

    def restrict(self, positions: Array) -> GramHessian:
        part = GramHessian(
            self.matrix.take(positions),
            self.weights,
            self.total,
            self.means[positions],
            self.diagonal[positions],
        )
        part.rows, part.ids = self.rows, self.ids[positions]
        return part

    def coordinates(self, gradient: Array) -> Coordinates:
        means = np.sqrt(self.total) * self.means
        return FactoredCoordinates(
            self.matrix.columns, self.weights, means, self.diagonal, gradient
        )

    def factor(self) -> sparse.csr_array | Array:
        """B = sqrt(W) A, so that H is B'B less the centring term."""
        A = self.matrix.export()
        if self.weights is None:
            return A
        roots = np.sqrt(self.weights)[:, None]
        return sparse.csr_array(A.multiply(roots)) if self.matrix.sparse else A * roots

    def sparse(self) -> sparse.csr_array:
        if not self.matrix.sparse:
            return super().sparse()
        B = self.factor().astype(np.float64, copy=False)
        return sparse.csr_array(B.T @ B)

    def row(self, j: int) -> Array:
        """Row j of H, at the cost of the rows of A that column j meets."""
        lines = self.matrix.columns if self.matrix.sparse else None
        if lines is None:
            unit = np.zeros((self.size, 1))
            unit[j] = 1
            return self.dot(unit)[:, 0]
        span = slice(lines.starts[j], lines.stops[j])
        rows, values = lines.positions[span], lines.values[span].astype(np.float64)
        values = values if self.weights is None else values * self.weights[rows]
        return self.matrix.take_rows(rows).rdot(values) - self.total * self.means[j] * self.means

    def row_sums(self) -> Array:
        if self.size <= DENSE_ORDER:
            return super().row_sums()
        magnitudes, means = Matrix.wrap(abs(self.matrix.export())), np.abs(self.means)
        sums = magnitudes.normal(self.weights, np.ones((self.size, 1)))[:, 0]
        return sums + self.total * means.sum() * means

    def to_rows(self, v: Array) -> Array:
        """`B @ v`, where B is sqrt(W) times the centred matrix, so that H = B'B."""
        image = self.matrix.dot(v) - self.means @ v
        return image if self.weights is None else np.sqrt(self.weights)[:, None] * image

    def from_rows(self, u: Array) -> Array:
        """`B.T @ u`."""
        u = u if self.weights is None else np.sqrt(self.weights)[:, None] * u
        return self.matrix.rdot(u) - np.outer(self.means, u.sum(axis=0))

    def row_gram(self, scales: Array) -> Array:
        """`B @ (scales[:, None] * B.T)`."""
        gram = self.matrix.T.gram(np.arange(self.matrix.shape[0]), 0, scales, offsets=self.means)
        if self.weights is not None:
            roots = np.sqrt(self.weights)
            gram *= roots
            gram *= roots[:, None]
        return gram
