"""Well-conditioned columns in the place of dependent or nearly dependent ones."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy import sparse

from ..._sparse import as_dense
from ..._typing import Array
from ..hessians import GramHessian
from ..matrices import Matrix
from .inverse import Inverse
from .inverses import inverse_cost, kept_inverse
from .revealing import RevealingInverse
from .row_space import RowSpace
from .system import System

BASIS_REASON = "unpenalised columns depend on each other"
#: An entry below this share of its column's length would lose most of its digits.
_LOST = 1e-8


def has_huge_entries(hessian: GramHessian) -> bool:
    """Whether a column's usual entries would be lost in errors that are small beside its length.

    A placeholder may fill most rows, so each value counts once.
    """
    X, limits = hessian.matrix.export(), _LOST * np.sqrt(hessian.diagonal + hessian.centring)
    if isinstance(X, np.ndarray):
        suspects = ((np.abs(X) < limits) & (X != 0)).any(axis=0).nonzero()[0]
    else:
        X = X.tocoo()
        suspects = np.unique(X.col[np.abs(X.data) < limits[X.col]])
    for j in suspects:
        sizes = np.unique(np.abs(as_dense(hessian.matrix.take(np.array([j], np.intp)).export())))
        if np.median(sizes[sizes > 0] if sizes.any() else np.inf) < limits[j]:
            return True
    return False


def has_column_basis(hessian: GramHessian) -> bool:
    """Whether the columns are few and no arrow, and their rank is clear."""
    if hessian.wide or inverse_cost(hessian) == np.inf:
        return False
    inverse = _unpenalised_inverse(hessian)
    if type(inverse) is not RevealingInverse or inverse.rank_is_ambiguous:
        return False
    return inverse.rank > 0 and not has_huge_entries(hessian)


def _unpenalised_inverse(hessian: GramHessian) -> Inverse:
    return kept_inverse(System(hessian, np.zeros(hessian.size)))


class ColumnBasis:
    """The columns with sure pivots, and the centred products of the weak directions.

    Those products are rounded once, where every step on the given columns would round them anew.
    A model without a penalty has the same minimum on either matrix. Ask `has_column_basis` first.
    """

    def __init__(self, hessian: GramHessian) -> None:
        inverse = cast(RevealingInverse, _unpenalised_inverse(hessian))
        self.hessian, self.inverse, self.kept = hessian, inverse, np.sort(inverse.sure)
        self.reduced = hessian.matrix.take(self.kept.astype(np.intp))
        if inverse.weak.size:
            products = hessian.matrix.dot(inverse.weak) - hessian.means @ inverse.weak
            self.reduced = _beside(self.reduced, products)

    def coordinates(self, x: Array) -> Array:
        """Those of the point with the same centred predictions."""
        product = self.hessian.accurate_dot(x)
        on_kept = self.inverse.solve_sure(product)[self.kept]
        return np.vstack([on_kept, self.inverse.weak.T @ product])

    def point(self, coordinates: Array) -> Array:
        """The one of minimum norm. One refinement undoes the errors of the null directions."""
        x = self._any_point(coordinates)
        shortest = self.inverse.shortest(x)
        return shortest + self._any_point(self.coordinates(x - shortest))

    def _any_point(self, coordinates: Array) -> Array:
        x = self.inverse.weak @ coordinates[len(self.kept) :]
        x[self.kept] += coordinates[: len(self.kept)]
        return x


class PartialRowSpace:
    """The `RowSpace` of some features, after the others, which stay as they are."""

    def __init__(self, hessian: GramHessian, features: Array, rows: Array) -> None:
        self.features, self.others = features, np.setdiff1d(np.arange(hessian.size), features)
        self.space = RowSpace(hessian.restrict(features), np.ones(len(features)), rows)
        self.reduced = _beside(hessian.matrix.take(self.others), self.space.reduced)

    def coordinates(self, x: Array) -> Array:
        return np.vstack([x[self.others], self.space.coordinates(x[self.features])])

    def point(self, coordinates: Array) -> Array:
        x = np.empty((len(self.others) + len(self.features), coordinates.shape[1]))
        x[self.others], rotated = np.split(coordinates, [len(self.others)])
        x[self.features] = self.space.point(rotated)
        return x


def _beside(columns: Matrix, more: Array) -> Matrix:
    if not columns.n_columns:
        return Matrix.wrap(more)
    parts = columns.export(), more
    return Matrix.wrap(sparse.hstack(parts, "csr") if columns.sparse else np.hstack(parts))
