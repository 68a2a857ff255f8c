"""The normal equations of an interior-point method: a ridge plus the Gram matrix of weighted rows.

Towards the end some weights grow so large that the ridge is lost in their rounding errors, and
sooner if columns in large units are nearly dependent. The rows are then written in a basis in which
their Gram matrix is the identity. That rounds them once, where a nearly singular matrix would round
every step.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import blas

from ..._sparse import as_dense
from ..._typing import Array
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import reciprocal
from ..hessians import GramHessian
from ..linear.inverses import invert
from ..linear.system import System
from ..matrices import Matrix
from ..matrices.factor import Factor

#: Sparse rows are given another basis, which makes them dense, only up to this many entries.
_LARGEST_SPARSE = 2 * DENSE_ORDER**2
#: Dense rows up to this length are multiplied faster in a copy by columns.
_SHORT_ROW = 40
#: float32 pays from so many columns on, and serves while all pivots keep this share of their entry.
_SINGLE_COLUMNS, _SINGLE_PIVOT = 200, 2e-5


class NormalEquations:
    """An unknown for each column of `rows`, with this `ridge`. A row's weight is its scaling.

    Attributes
    ----------
    neglected
        Half of the squared residual that a shift of the diagonal has left in the last solve.
    """

    def __init__(self, rows: Matrix, ridge: Array) -> None:
        if rows.n_columns <= _SHORT_ROW and not rows.sparse:
            rows = Matrix(rows.columns, False)
        self.rows, self.ridge, self.columns = rows, ridge[:, None], np.arange(rows.n_columns)
        #: The present columns of `rows` in terms of the given ones, once they differ.
        self.basis: Array | None = None
        self.neglected = 0.0
        #: While the products are formed in float32: about the lengths of the weighted columns.
        self.norms: Array | None = None
        if not rows.sparse and rows.n_columns >= _SINGLE_COLUMNS:
            self.norms = np.sqrt(rows.moments(None).squares)

    @cached_property
    def ridge_matrix(self) -> Array:
        """In the present basis."""
        return np.diag(self.ridge[:, 0])

    def row_weights(self, scaling: Array) -> Array:
        return scaling

    def _gram(self, weights: Array) -> Array:
        gram = self.rows.gram(self.columns, 0, weights, norms=self.norms)
        gram += self.ridge_matrix
        return gram

    def _matrix(self, scaling: Array) -> Array:
        return self._gram(scaling)

    def factorise(self, scaling: Array) -> None:
        matrix = self._matrix(scaling)
        self.factor, shift = Factor.shifted(matrix, 0)
        in_single = self.norms is not None
        if in_single and not (self.factor.pivots > _SINGLE_PIVOT * matrix.diagonal()).all():
            self.norms = None
            matrix = self._matrix(scaling)
            self.factor, shift = Factor.shifted(matrix, 0)
        self.shifts = min(shift, 1.0) * matrix.diagonal()[:, None]

    def change_basis(self, scaling: Array) -> bool:
        """Say whether there is room for that."""
        if self.rows.sparse and self.rows.n_rows * self.rows.n_columns > _LARGEST_SPARSE:
            return False
        upper = Factor.shifted(self._gram(self.row_weights(scaling)), 0)[0].upper()
        rows = np.array(as_dense(self.rows.export()), np.float64, order="F")
        basis = np.eye(len(upper)) if self.basis is None else self.basis
        self.rows = Matrix.wrap(blas.dtrsm(1.0, upper, rows, side=1, overwrite_b=True))
        self.basis = blas.dtrsm(1.0, upper, basis, side=1)
        self.ridge_matrix = self.basis.T @ (self.ridge * self.basis)
        return True

    def solve(self, combination: Array, product: Array) -> tuple[Array, Array]:
        """For the right-hand side `rows.T @ combination - ridge * product`, in the given basis.

        Return the solution, and its product with the rows. All have two axes.
        """
        term = self.ridge * product
        found = self._divide(
            self.rows.rdot(combination) - (term if self.basis is None else self.basis.T @ term)
        )
        return found if self.basis is None else self.basis @ found, self.rows.dot(found)

    def _divide(self, rhs: Array) -> Array:
        found = self.factor.solve(rhs)
        residual = (self.shifts * found).reshape(-1, len(self.columns)).T
        if self.basis is not None and residual.any():
            residual = blas.dtrsm(1.0, self.basis, residual, trans_a=True)
        self.neglected = 0.5 * float(np.vdot(residual, residual))
        return found


class ArrowEquations(NormalEquations):
    """For rows with an `arrow_gram`. The dummies are eliminated, and only the rest is factored."""

    def factorise(self, scaling: Array) -> None:
        gram = GramHessian(self.rows, scaling, 0.0)
        gram.resolvable = False
        self.inverse = invert(System(gram, self.ridge[:, 0], False))

    def _divide(self, rhs: Array) -> Array:
        return self.inverse(rhs)


class PairEquations(NormalEquations):
    """Each row has a variable for each of `width` classes, and curves the difference of each two.

    A solution sums to zero over the classes, so the unknowns are its differences from the last
    one. The matrix is added up over the pairs, where nothing cancels.
    """

    def __init__(self, rows: Matrix, width: int) -> None:
        super().__init__(rows, np.ones(rows.n_columns))
        self.width = width

    def row_weights(self, scaling: Array) -> Array:
        """The second largest of each row's scalings, which is about its largest weight."""
        return np.sort(scaling.reshape(-1, self.width), axis=1)[:, -2].copy()

    def _matrix(self, scaling: Array) -> Array:
        by_class = np.ascontiguousarray(scaling.reshape(-1, self.width).T)
        scaled = by_class * np.sqrt(reciprocal(by_class.sum(axis=0)))
        others, size = self.width - 1, len(self.columns)
        matrix = np.kron(np.eye(others) - 1 / self.width, self.ridge_matrix)
        blocks = matrix.reshape(others, size, others, size)
        for first, second in combinations(range(self.width), 2):
            block = self.rows.gram(
                self.columns, 0, scaled[first] * scaled[second], norms=self.norms
            )
            blocks[first, :, first] += block
            if second < others:
                blocks[second, :, second] += block
                blocks[first, :, second] -= block
                blocks[second, :, first] -= block
        return matrix

    def _divide(self, rhs: Array) -> Array:
        found = np.zeros(rhs.shape)
        found[:, :-1] = super()._divide(rhs[:, :-1].T.reshape(-1, 1)).reshape(self.width - 1, -1).T
        return found - found.mean(axis=1, keepdims=True)
