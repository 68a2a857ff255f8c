"""Storage: the only place that knows layout, dtype and index width."""

from ..._sparse import as_dense
from ..._typing import MatrixLike
from .matrix import Matrix

__all__ = ["Matrix", "as_matrix", "for_many_grams"]

#: A sparse matrix is full from this share of stored entries on, and small up to so many.
_FULL, _SMALL = 0.9, 2**22


def as_matrix(X: MatrixLike | Matrix) -> Matrix:
    return X if isinstance(X, Matrix) else Matrix.wrap(X)


def for_many_grams(X: MatrixLike | Matrix) -> Matrix:
    """A small, full sparse matrix takes less room as a dense one, which is then not expanded again
    for each Gram matrix."""
    matrix = as_matrix(X)
    is_full = _FULL * matrix.n_rows * matrix.n_columns <= matrix.stored <= _SMALL
    return Matrix.wrap(as_dense(matrix.export())) if matrix.sparse and is_full else matrix
