"""Storage: the only place that knows layout, dtype and index width."""

from ..._typing import MatrixLike
from .matrix import Matrix

__all__ = ["Matrix", "as_matrix"]


def as_matrix(X: MatrixLike | Matrix) -> Matrix:
    return X if isinstance(X, Matrix) else Matrix.wrap(X)
