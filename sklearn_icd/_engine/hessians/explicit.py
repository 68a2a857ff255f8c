"""A Hessian that is given entry by entry: a graph's Laplacian, or a linear system's matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..matrices import Matrix
from ..matrices.gram import submatrix
from ..matrices.products import combine
from .base import Hessian
from .coordinates import Coordinates, ExplicitCoordinates


class ExplicitHessian(Hessian):
    """A symmetric float64 array, or a CSR matrix without repeats."""

    #: Whether `add_rows` is cheap enough to redo all of them for every certificate.
    cheap_rows = True

    def __init__(self, array: Any, diagonal: Array | None = None) -> None:
        super().__init__(array.shape[0])
        self.array, self.matrix = array, Matrix(Matrix.wrap(array).lines, True)
        self.diagonal = np.array(array.diagonal()) if diagonal is None else diagonal
        self.cost, self.is_sparse = self.matrix.cost, self.matrix.sparse

    def dot(self, v: Array) -> Array:
        return self.matrix.dot(v)

    def add_rows(self, rows: Array, t: Array, out: Array) -> None:
        """`out += H[rows].T @ t`, at the cost of those rows."""
        if len(rows) == self.size:
            out += self.dot(t)
        else:
            out += combine(self.matrix.lines.take(rows), t)

    def entries(self, rows: Array, columns: Array) -> Array:
        if not self.is_sparse:
            return self.array[np.ix_(rows, columns)]
        return self.array[rows][:, columns].toarray(order="C")

    def dense(self) -> Array:
        return self.array.toarray(order="C") if self.is_sparse else np.array(self.array, order="C")

    def entries_cost(self, positions: Array) -> float:
        return 2.0 * len(positions) ** 2

    def restrict(self, positions: Array) -> ExplicitHessian:
        if self.is_sparse:
            part = ExplicitHessian(self.array[positions][:, positions])
        else:
            part = ExplicitHessian(self.entries(positions, positions))
        part.ids = self.ids[positions]
        return part

    def coordinates(self, gradient: Array) -> Coordinates:
        width = len(gradient) // self.size
        diagonal = self.diagonal if width == 1 else np.repeat(self.diagonal, width)
        return ExplicitCoordinates(self.matrix.lines, diagonal, gradient, width)

    def sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.array)

    def row_sums(self) -> Array:
        return np.asarray(abs(self.array).sum(axis=1)).ravel()
