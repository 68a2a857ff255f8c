"""Newton's system on groups, solved on the side of the rows where those are much the fewer.

The system is M - U U', with M = B'B + D and a column of U for each group. Woodbury's formula
inverts M by way of K = I + B D^-1 B', and the whole by way of S = I - U' M^-1 U.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..hessians import GramHessian
from ..hessians.gram_data import to_rows
from ..prices import BLAS3_COST
from .inverses import WoodburyInverse, inverse_cost, solve_dense
from .model import System


def row_side_cost(hessian: GramHessian, n_groups: int) -> float:
    """The cost of `solve_on_rows`; infinite if the Hessian is not wide, or is too large."""
    n_rows = hessian.matrix.n_rows
    products = BLAS3_COST * n_groups * (n_rows + n_groups) * 2 * n_rows
    return inverse_cost(hessian) + 6 * hessian.cost + products if hessian.wide else np.inf


def solve_on_rows(
    hessian: GramHessian, diagonal: Array, u: Array, groups: Array, rhs: Array
) -> Array:
    """For a wide Hessian and a positive D. Entry j of u stands in column `groups[j]` of U."""
    inverse = WoodburyInverse(System(hessian, diagonal), hessian)
    groups = np.unique(groups, return_inverse=True)[1]
    scaled = u * inverse.inverse_ridge[:, 0]
    images = to_rows(hessian, sparse.csc_array((scaled, (np.arange(len(u)), groups))))
    schur = images.T @ inverse.factor.solve(images)
    schur.flat[:: len(schur) + 1] += np.maximum(1 - np.bincount(groups, u * scaled), 0)
    along = solve_dense(schur, np.bincount(groups, u * inverse(rhs)[:, 0]))
    return inverse(rhs + (u * along[groups])[:, None])
