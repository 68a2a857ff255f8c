"""Well-conditioned columns that span the same space as dependent or nearly dependent ones."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..hessians import GramHessian
from ..matrices import Matrix
from .inverses import inverse_cost, kept_inverse
from .revealing import RevealingInverse
from .system import System

BASIS_REASON = "unpenalised columns depend on each other"


class ColumnBasis:
    """The columns with sure pivots, and the centred products of the weak directions.

    Those products are rounded once, where every step on the given columns would round them anew.
    A model without a penalty has the same minimum on either matrix.
    """

    def __init__(self, hessian: GramHessian, inverse: RevealingInverse) -> None:
        self.hessian, self.inverse, self.kept = hessian, inverse, np.sort(inverse.sure)
        self.reduced = hessian.matrix.take(self.kept.astype(np.intp))
        if inverse.weak.size:
            products = hessian.matrix.dot(inverse.weak) - hessian.means @ inverse.weak
            parts = self.reduced.export(), products
            self.reduced = Matrix.wrap(
                sparse.hstack(parts, "csr") if self.reduced.sparse else np.hstack(parts)
            )

    @classmethod
    def of(cls, hessian: GramHessian) -> ColumnBasis | None:
        """None unless the columns are few and no arrow, and their numerical rank is clear."""
        if hessian.wide or inverse_cost(hessian) == np.inf:
            return None
        inverse = kept_inverse(System(hessian, np.zeros(hessian.size)))
        if type(inverse) is not RevealingInverse or inverse.rank_is_ambiguous:
            return None
        return cls(hessian, inverse) if inverse.rank else None

    def coordinates(self, x: Array) -> Array:
        """Those of the point with the same centred predictions."""
        product = self.hessian.accurate_dot(x)
        on_kept = self.inverse.solve_sure(product)[self.kept]
        return np.vstack([on_kept, self.inverse.weak.T @ product])

    def point(self, coordinates: Array) -> Array:
        """The one of minimum norm."""
        x = self.inverse.weak @ coordinates[len(self.kept) :]
        x[self.kept] += coordinates[: len(self.kept)]
        return self.inverse.shortest(x)
