"""The Hessian of a loss of A x: a weighted, centred Gram matrix that is kept and extended."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..matrices import Matrix
from ..prices import DENSE_ORDER
from ..resources import require_memory
from .coordinates import Coordinates, FactoredCoordinates
from .kept import KeptHessian

#: Added to the diagonal of a float32 Gram matrix, in proportion, to keep it definite.
_ROUGH_SHIFT = 2e-6
#: Several directions are multiplied at a time, as long as their images hold this many entries.
_IMAGE_ENTRIES = 2**18


def centred_squares(squares: Array, means: Array, total: float | Array) -> Array:
    """Sums of squares about the mean, from those about zero."""
    centred = squares - total * means**2
    return np.where(centred > 1e-14 * squares, centred, 0.0)


class GramHessian(KeptHessian):
    """H = A' W A - total * means means'.

    The second term is what is left of an intercept that has been minimised out. Without one,
    `total`, the sum of the weights, is 0. `means` and `diagonal` are computed if not given.
    """

    resolvable = True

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
        self.single_precision = False
        #: The rows of the whole matrix that `matrix` holds, if not all.
        self.rows: Array | None = None
        self.is_sparse, self.rank = matrix.sparse, min(matrix.shape)

    @property
    def prefers_dense(self) -> bool:  # type: ignore[override]
        return self.matrix.strided and self.matrix.shape[0] > 4 * self.size

    def sampled(self, rows_per_column: int) -> GramHessian:
        """A cheaper likeness, from rows that are drawn by their weight."""
        weights, wanted = self.weights, rows_per_column * self.size
        if self.is_sparse or weights is None or np.count_nonzero(weights) < 1.5 * wanted:
            return self
        chances = np.minimum(weights * (wanted / weights.sum()), 1.0)
        drawn = np.diff(np.floor(np.cumsum(chances)), prepend=0) > 0  # evenly spaced, not random
        weights = weights * drawn / np.where(drawn, chances, 1.0)
        likeness = _Sampled(self.matrix, weights, self.total, self.means, self.diagonal)
        likeness.single_precision, likeness.share = True, float(drawn.mean())
        return likeness

    def allow_single_precision(self, allowed: bool) -> None:
        """Compute the entries in float32 where that pays, or discard any that were."""
        n_rows = self.matrix.shape[0]
        tall = not self.is_sparse and n_rows > 4 * self.size and n_rows * self.size**2 > 2e7
        self.single_precision = allowed and (tall or "rough" in self.family)
        if self.single_precision:
            self.family["rough"] = True
        elif "rough" in self.family:
            self.family.clear()
            self.memo.clear()
            self.forget()

    def dot(self, v: Array) -> Array:
        product = self.matrix.normal(self.weights, v)
        if self.total:
            product -= self.means[:, None] * (self.total * (self.means @ v))
        return product

    def accurate_dot(self, v: Array) -> Array:
        live, product = (self.diagonal > 0)[:, None], np.empty(v.shape)
        step = max(1, _IMAGE_ENTRIES // self.matrix.shape[0])
        for start in range(0, v.shape[1], step):
            some = v[:, start : start + step] * live
            product[:, start : start + step] = self.from_rows(self.to_rows(some))
        return product * live

    @property
    def centring(self) -> Array:
        return self.total * self.means**2

    def compute_cost(self, columns: Array, old: int) -> float:
        return self.matrix.gram_cost(columns, old) * (0.6 if self.single_precision else 1)

    def compute(self, columns: Array, old: int) -> Array:
        block = self.matrix.gram(
            columns,
            old,
            self.weights,
            self.means[columns] if self.total else None,
            self.total,
            np.sqrt(self.diagonal[columns]) if self.single_precision else None,
        )
        diagonal = self.diagonal[columns]
        if np.count_nonzero(diagonal) < len(columns):
            block[diagonal[old:] == 0] = block[:, diagonal == 0] = 0
        self._mend(block.reshape(-1)[old :: len(columns) + 1], diagonal[old:])
        return block

    def _mend(self, computed: Array, known: Array) -> None:
        """Make the computed diagonal agree with the known one."""
        computed[:] = known * (1 + self.single_precision * _ROUGH_SHIFT)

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
        matrix, vector, factor = self.matrix, self.means, -self.total
        if matrix.last_row:
            vector, factor = np.full(self.size, matrix.last_row), 1.0
        return FactoredCoordinates(
            matrix.plain_columns, self.weights, vector, factor, self.diagonal, gradient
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
        entries = min(self.matrix.pairs, float(self.size) ** 2)
        require_memory(
            40 * entries,
            "The sparse Hessian that blocks or preconditioner asks for",
            "Use the defaults.",
        )
        B = self.factor().astype(np.float64, copy=False)
        return sparse.csr_array(B.T @ B)

    def row(self, j: int) -> Array:
        """Row j of H, at the cost of the rows of A that column j meets."""
        lines = self.matrix.columns if self.matrix.sparse else None
        if lines is None:
            unit = np.zeros((self.size, 1))
            unit[j] = 1
            return self.dot(unit)[:, 0]
        column = lines.take(slice(j, j + 1)).packed()
        rows, values = column.positions, column.values.astype(np.float64)
        values = values if self.weights is None else values * self.weights[rows]
        return self.matrix.take_rows(rows).rdot(values) - self.total * self.means[j] * self.means

    def row_sums(self) -> Array:
        if self.size <= DENSE_ORDER:
            return super().row_sums()
        magnitudes, means = Matrix.wrap(abs(self.matrix.export())), np.abs(self.means)
        sums = magnitudes.normal(self.weights, np.ones((self.size, 1)))[:, 0]
        return sums + self.total * means.sum() * means

    def to_rows(self, v: Any) -> Array:
        """`B @ v`, where B is sqrt(W) times the centred matrix, so that H = B'B."""
        image: Any = self.matrix.export() @ v if sparse.issparse(v) else self.matrix.dot(v)
        image = (image.toarray() if sparse.issparse(image) else image) - self.means @ v
        return image if self.weights is None else np.sqrt(self.weights)[:, None] * image

    def from_rows(self, u: Array) -> Array:
        """`B.T @ u`."""
        u = u if self.weights is None else np.sqrt(self.weights)[:, None] * u
        return self.matrix.rdot(u) - np.outer(self.means, u.sum(axis=0))

    def row_products(self, scales: Array) -> Array:
        """`C @ (scales[:, None] * C.T)`, where C is the centred matrix without its weights."""
        return self.matrix.row_gram(scales, self.means)

    def weigh_rows(self, products: Array) -> Array:
        """From `row_products`, under this centring or another, to `B @ (scales[:, None] * B.T)`."""
        if self.weights is None:
            return products
        if self.total:
            means = products @ self.weights / self.total
            products = products - means - (means - means @ self.weights / self.total)[:, None]
        roots = np.sqrt(self.weights)
        return products * roots * roots[:, None]


class _Sampled(GramHessian):
    """Its weights are a `share` of the true ones, and its diagonal is at least the true one."""

    share, resolvable = 1.0, False

    def compute_cost(self, columns: Array, old: int) -> float:
        return self.share * super().compute_cost(columns, old)

    def _mend(self, computed: Array, known: Array) -> None:
        computed[:] = np.maximum(computed, known) * (1 + 1e-4)
