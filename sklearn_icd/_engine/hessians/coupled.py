"""The Hessian of a loss whose columns are coupled, such as the multinomial one."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, csc_array, csr_array

from ..._typing import Array
from ..matrices import Matrix
from ..numerics import is_faint
from ..prices import CALL_COST
from .base import Hessian, locate
from .coordinates import Coordinates, CoupledCoordinates
from .gram import GramHessian, centred_squares
from .submatrix import Submatrix


def pseudo_root(matrix: Array) -> Array:
    """R with R R' the pseudo-inverse of a small semidefinite matrix."""
    scales = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(scales[:, None] * matrix * scales)
    return scales[:, None] * vectors / np.sqrt(np.where(values > 1e-11, values, np.inf))


class CoupledHessian(Hessian):
    """sum_i a_i a_i' (x) (diag(u_i) - v_i v_i'), less M M' for intercepts that are minimised out.

    Variable j * K + k is feature j in column k. `free_sum` says that the loss does not change
    when the same number is added to all columns.
    """

    def __init__(self, matrix: Matrix, u: Array, v: Array, centred: bool, free_sum: bool) -> None:
        self.matrix, self.u, self.v, self.width = matrix, u, v, u.shape[1]
        super().__init__(matrix.shape[1] * self.width)
        self.centred, self.free_sum, self.is_sparse = centred, free_sum, matrix.sparse
        self.cost = (matrix.cost + 4.0 * len(u)) * self.width
        self.root = np.zeros((self.width, self.width))
        if centred:
            self.root = pseudo_root(np.diag(u.sum(axis=0)) - v.T @ v)

    @cached_property
    def own_weights(self) -> Array:
        """The curvature of each row in each column on its own."""
        if not (self.free_sum and self.resolvable):
            return np.maximum(self.u - self.v**2, 0)
        others = self.v.sum(axis=1, keepdims=True) - self.v
        rest = self.v.copy()
        rest[self._top] = 0
        others[self._top] = rest.sum(axis=1)
        return self.v * others

    @cached_property
    def _top(self) -> tuple[Array, Array]:
        """Each row's likeliest class, whose share is so near 1 that the difference cancels."""
        return np.arange(len(self.u)), self.u.argmax(axis=1)

    @cached_property
    def squares(self) -> Array:
        """The diagonal without intercepts, with a row per feature."""
        return self.matrix.squares(self.own_weights)

    @cached_property
    def means(self) -> Array:
        """M."""
        if not self.centred:
            return np.zeros((self.size, 1))
        columns = [self.matrix.rdot(self._curve(np.tile(r, (len(self.u), 1)))) for r in self.root.T]
        return np.stack(columns, axis=-1).reshape(self.size, -1)

    @cached_property
    def diagonal(self) -> Array:  # type: ignore[override]
        """A bound on the diagonal: each column's intercept follows, but not the others'."""
        if not self.centred:
            return self.squares.ravel()
        totals = np.einsum("ik->k", self.own_weights)
        means = self.matrix.rdot(self.own_weights / np.where(totals, totals, 1.0))
        return centred_squares(self.squares, means, totals).ravel()

    @cached_property
    def exact_diagonal(self) -> Array:
        lost = np.einsum("jr,jr->j", self.means, self.means)
        return np.maximum(self.squares.ravel() - lost, 1e-9 * self.squares.ravel())

    @property
    def centring(self) -> Array:
        return self.squares.ravel() - self.diagonal

    def _curve(self, dz: Array) -> Array:
        if self.free_sum and self.resolvable:
            dz = dz - dz[self._top][:, None]
        along = np.einsum("ik,ik->i", self.v, dz)[:, None]
        return self.u * dz - self.v * along

    def follow(self, dz: Array) -> tuple[Array, Array]:
        """The intercepts' answer to dz, and the change of the derivative with it."""
        curved = self._curve(dz)
        if not self.centred:
            return np.zeros(self.width), curved
        db = -self.root @ (np.einsum("ik->k", curved) @ self.root)
        curved += self.u * db - self.v * (self.v @ db)[:, None]
        return db, curved

    def dot(self, v: Array) -> Array:
        curved = self.follow(self.matrix.dot(v.reshape(-1, self.width)))[1]
        return self.matrix.rdot(curved).reshape(-1, 1)

    def accurate_dot(self, v: Array) -> Array:
        product = np.empty(v.shape)
        for column, out in zip(v.T, product.T, strict=True):
            direction = column.reshape(-1, self.width)
            image = self.matrix.dot(direction - direction[:, :1] * self.free_sum)
            curved = self.follow(image)[1]
            out[:] = self.matrix.rdot(curved).ravel()
            if self.centred:  # once more, for what rounding has left of the sums
                out -= self.means @ (np.einsum("ik->k", curved) @ self.root)
            out += (self._springs * direction.sum(axis=1)).repeat(self.width)
        return product

    @cached_property
    def _springs(self) -> Array:
        """The curvature that `anchor` gives to each feature's sum over the columns."""
        return self.diagonal.reshape(-1, self.width).min(axis=1) * (self.free_sum / self.width)

    def entries(self, rows: Array, columns: Array) -> Array:
        features, kinds = np.divmod(rows, self.width)
        out = np.zeros((len(rows), len(rows)))
        A = self.matrix.take(features).export()
        if self.matrix.sparse:
            A = csc_array(A, dtype=np.float64)
            scaled = A.copy()
            scaled.data *= self.v[A.indices, np.repeat(kinds, np.diff(A.indptr))]
            out -= (scaled.T @ scaled).toarray()
        else:
            for start in range(0, len(A), 2048):
                scaled = A[start : start + 2048] * self.v[start : start + 2048][:, kinds]
                out -= scaled.T @ scaled
        for kind in np.unique(kinds):
            same = np.flatnonzero(kinds == kind)
            weights = np.ascontiguousarray(self.own_weights[:, kind])
            out[np.ix_(same, same)] = self.matrix.gram(features[same], 0, weights)
        out -= self.means[rows] @ self.means[rows].T
        out[np.diag_indices(len(out))] = np.maximum(out.diagonal(), self.exact_diagonal[rows])
        return np.ascontiguousarray(out[:, locate(columns, rows)])

    def anchor(self, dense: Array, ridge: Array) -> None:
        faint = is_faint(ridge, self.diagonal).reshape(-1, self.width).all(axis=1)
        for feature in np.flatnonzero(faint):
            own = slice(feature * self.width, (feature + 1) * self.width)
            dense[own, own] += self._springs[feature]

    def entries_cost(self, positions: Array) -> float:
        gram = self.matrix.gram_cost(positions // self.width, 0)
        return CALL_COST * self.width + gram * (6 if self.matrix.sparse else 2.5)

    def restrict(self, positions: Array) -> Hessian:
        part = Submatrix(self, positions)
        part.resolvable = False  # it has no anchors
        return part

    def coordinates(self, gradient: Array) -> Coordinates:
        u, v = np.ascontiguousarray(self.u.T), np.ascontiguousarray(self.v.T)
        return CoupledCoordinates(
            self.matrix.columns, u, v, self.means, self.exact_diagonal, gradient
        )

    def sparse(self) -> csr_array:
        """For sparse data, the diagonal blocks alone."""
        if not self.matrix.sparse:
            return super().sparse()
        blocks = csr_array(
            block_diag(
                [GramHessian(self.matrix, w, 0.0).sparse() for w in self.own_weights.T.copy()]
            )
        )
        order = np.arange(self.size).reshape(self.width, -1).T.ravel()
        return blocks[order][:, order]

    def pattern(self) -> csr_array:
        return GramHessian(self.matrix, None, 0.0).sparse()

    def row_sums(self) -> Array:
        weights = (self.u + self.v * (self.v.sum(axis=1)[:, None] - 2 * self.v)).max(axis=1)
        gram = GramHessian(self.matrix, weights, float(weights.sum()) * self.centred)
        return np.repeat(gram.row_sums(), self.width)
