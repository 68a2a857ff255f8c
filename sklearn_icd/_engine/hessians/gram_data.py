"""A Gram matrix by way of its data: H = B'B, where B is sqrt(W) times the centred matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._sparse import as_dense
from ..._typing import Array
from ..base.budget import require_memory
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import EPSILON, ROUNDING, slices
from ..matrices import Matrix

if TYPE_CHECKING:
    from .gram import GramHessian

#: SciPy multiplies and sorts so many pairs of sparse entries in a fraction of a second.
_PAIRS_AT_ONCE = 2e6
#: A sample is drawn only from this many times as many rows.
_WORTH_SAMPLING = 4


def _weighted(hessian: GramHessian, rows: Array) -> Array:
    weights = hessian.weights
    return rows if weights is None else np.sqrt(weights)[:, None] * rows


def to_rows(hessian: GramHessian, v: Array) -> Array:
    """`B @ v`."""
    return _weighted(hessian, hessian.matrix.dot(v) - hessian.means @ v)


def from_rows(hessian: GramHessian, u: Array) -> Array:
    """`B.T @ u`."""
    u = _weighted(hessian, u)
    sums = np.ones(len(u)) @ u  # NumPy's own sums down a few columns take longer than the product
    return hessian.matrix.rdot(u) - np.outer(hessian.means, sums)


def root(hessian: GramHessian) -> Matrix | None:
    """B', unless weights or centring call for a copy that would be large beside H."""
    matrix = hessian.matrix
    if hessian.weights is None and not hessian.total:
        return matrix.T
    if matrix.n_rows > matrix.n_columns or matrix.n_rows * matrix.n_columns > DENSE_ORDER**2:
        return None
    return Matrix.wrap(_weighted(hessian, as_dense(matrix.export()) - hessian.means).T)


def centre_kernel(kernel: Array, weights: Array, total: float) -> Array:
    """The products of the rows less their mean under `weights`, which sum to `total`."""
    means = kernel @ weights / total
    centred = kernel - means
    centred -= (means - means @ weights / total)[:, None]
    return centred


def weigh_rows(hessian: GramHessian, products: Array) -> Array:
    """From `Matrix.row_gram`, under this centring or another, to `B @ (scales[:, None] * B.T)`."""
    weights, total = hessian.weights, hessian.total
    if weights is None:
        return products
    if total:
        products = centre_kernel(products, weights, total)
    roots = np.sqrt(weights)
    return products * roots * roots[:, None]


def weighted_data(hessian: GramHessian) -> sparse.csr_array:
    """B without its centring."""
    data, weights = sparse.csr_array(hessian.matrix.export(), dtype=np.float64), hessian.weights
    return data if weights is None else sparse.csr_array(data.multiply(np.sqrt(weights)[:, None]))


def sparse_product(hessian: GramHessian) -> sparse.csr_array:
    """H without its centring."""
    entries = min(hessian.matrix.pairs, float(hessian.size) ** 2)
    require_memory(
        40 * entries,
        "The sparse Hessian that blocks or preconditioner asks for",
        "Use the defaults.",
    )
    data = weighted_data(hessian)
    columns, step = data.T.tocsr(), int(hessian.size * _PAIRS_AT_ONCE / (hessian.matrix.pairs + 1))
    parts = [(columns[some] @ data).sorted_indices() for some in slices(hessian.size, step + 1)]
    return sparse.vstack(parts, "csr") if len(parts) > 1 else parts[0]


class Rows:
    """Gives a row of H at the cost of the rows of A that its column meets."""

    def __init__(self, hessian: GramHessian) -> None:
        self.hessian, self.weights, self.means = hessian, hessian.weights, hessian.means
        self.columns = hessian.matrix.columns if hessian.is_sparse else None

    def __call__(self, j: int) -> Array:
        hessian = self.hessian
        if self.columns is None:
            return hessian.dot(np.eye(hessian.size, 1, -j))[:, 0]
        column = self.columns.take(slice(j, j + 1)).packed()
        rows, values = column.positions, column.values.astype(np.float64)
        values = values if self.weights is None else values * self.weights[rows]
        centring = hessian.total * self.means[j] * self.means
        return hessian.matrix.take_rows(rows).rdot(values) - centring


def row_sums(hessian: GramHessian) -> Array:
    """See `Hessian.row_sums`."""
    if hessian.size <= DENSE_ORDER:
        return np.abs(hessian.dense()).sum(axis=1)
    magnitudes, means = Matrix.wrap(abs(hessian.matrix.export())), np.abs(hessian.means)
    sums = magnitudes.normal(hessian.weights, np.ones((hessian.size, 1)))[:, 0]
    return sums + hessian.total * means.sum() * means


def draw_rows(hessian: GramHessian, wanted: int) -> Array | None:
    """The weights of about so many rows that stand in for all; None if that saves little."""
    weights = hessian.weights
    if weights is None or np.count_nonzero(weights) < _WORTH_SAMPLING * wanted:
        return None
    chances = np.minimum(weights * (wanted / weights.sum()), 1.0)
    drawn = np.diff(np.floor(np.cumsum(chances)), prepend=0) > 0  # evenly spaced, not random
    return weights * drawn / np.where(drawn, chances, 1.0)


def rounding_of_sums(rows: Matrix, factors: Array) -> Array:
    """For each column: a bound on what rounding the rows' entries does to `rows.T @ factors`."""
    squares = rows.moments(np.einsum("ik,ik->i", factors, factors)).squares
    return ROUNDING * EPSILON * np.sqrt(rows.n_rows * squares)[:, None]
