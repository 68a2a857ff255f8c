"""The rank and the singular values of X, from the factor that a least-squares fit has left."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._engine.drivers.run import Run
from ..._engine.hessians import GramHessian
from ..._engine.hessians.gram_data import to_rows
from ..._engine.linear import System
from ..._engine.linear.dense import eigenvalues, has_quick_svd
from ..._engine.linear.inverse import Inverse
from ..._engine.linear.inverses import RowSpaceInverse, inverse_cost, invert, kept_inverse
from ..._typing import Array, Attributes

_SINGLE = float(np.finfo(np.float32).eps)


def rank_and_singular_values(run: Run, hessian: GramHessian, coef: Array) -> Attributes:
    """`rank_` and `singular_`, for dense X.

    float32 data cannot tell from zero what float64 can, so `coef` loses those directions too.
    """
    matrix, system = hessian.matrix, System(hessian, np.zeros(hessian.size))
    if inverse_cost(hessian) == np.inf or (matrix.sparse and system.known_inverse is None):
        return {}
    inverse = kept_inverse(system)
    if matrix.single and inverse.exact and not inverse.holds_for(system, _SINGLE):
        coarse = invert(system, _SINGLE)
        if coarse.exact and coarse.rank < inverse.rank:
            inverse, fine = coarse, coef.T.copy()
            coef[:] = 0
            for _ in range(2):
                coef += inverse(hessian.accurate_dot(fine - coef.T)).T
            for outcome in run.outcomes:
                outcome.rounding = 0.0  # it came from the huge coefficients of those directions
    if matrix.sparse:
        return {}
    return {"rank_": inverse.rank, "singular_": _singular_values(hessian, inverse)}


def _singular_values(hessian: GramHessian, inverse: Inverse) -> Array:
    values, rank = np.zeros(min(hessian.matrix.shape)), inverse.rank
    if rank and isinstance(inverse, RowSpaceInverse):
        hessian = inverse.hessian
        if has_quick_svd(inverse.space.reduced):
            rows = to_rows(hessian, np.eye(hessian.size))
            values[:rank] = linalg.svdvals(rows, check_finite=False)[:rank]
            return values
    if rank:
        values[:rank] = np.sqrt(np.maximum(eigenvalues(hessian.dense())[::-1][:rank], 0))
    return values
