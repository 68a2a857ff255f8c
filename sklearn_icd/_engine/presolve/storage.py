"""A sparse copy of an array that is mostly zeros, as the dummies of a data frame are."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._sparse import compress_rows
from ..._typing import Array
from ..matrices import Matrix

#: Up to these shares of nonzero entries, the copy repays many products, and one Gram matrix.
_PRODUCTS_DENSITY, _GRAM_DENSITY = 0.2, 0.1
#: The dense Gram matrix of fewer columns costs little more than the copy.
_GRAM_COLUMNS = 128
#: A smaller array does not repay the copy's fixed cost. A larger one may not fit in memory.
_LEAST_ENTRIES, _MOST_ENTRIES = 30_000, 2**28
#: About so many rows tell whether the others are worth counting.
_SAMPLED_ROWS = 16


def _seems_sparse(X: Array, density: float) -> bool:
    if not _LEAST_ENTRIES <= X.size <= _MOST_ENTRIES:
        return False
    sample = X[:: max(len(X) // _SAMPLED_ROWS, 2)]
    return bool(np.count_nonzero(sample != 0) <= density * sample.size)


def sparse_copy(
    X: Array, density: float = _PRODUCTS_DENSITY
) -> sparse.csr_array | sparse.csc_array | None:
    """In the layout that follows X's own order. None unless it pays."""
    if not _seems_sparse(X, density):
        return None
    lines = X.T if X.flags.f_contiguous else X
    is_stored = lines != 0
    if np.count_nonzero(is_stored) > density * X.size:
        return None
    layout = sparse.csr_array if lines is X else sparse.csc_array
    return layout(compress_rows(lines, is_stored), shape=X.shape)


def has_sparse_gram(matrix: Matrix) -> bool:
    """Whether it is an array whose Gram matrix seems to be cheaper from a sparse copy."""
    is_candidate = not matrix.sparse and matrix.n_columns >= _GRAM_COLUMNS
    return is_candidate and _seems_sparse(matrix.export(), _GRAM_DENSITY)


def for_one_gram(matrix: Matrix) -> Matrix:
    """That copy, or else the matrix itself."""
    copy = sparse_copy(matrix.export(), _GRAM_DENSITY) if has_sparse_gram(matrix) else None
    return matrix if copy is None else Matrix.wrap(copy)
