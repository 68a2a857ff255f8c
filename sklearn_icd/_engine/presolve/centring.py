"""Columns far from zero are moved to the origin, where the model can make up for that."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._typing import Array, MatrixLike
from ..datafits import Design
from ..matrices import Matrix


def near_origin(X: MatrixLike, weights: Array | None = None) -> tuple[Matrix, Array | None]:
    """X by rows, with the columns that lie far from zero moved there; and by how much, if any."""
    design = Design(X, weights, True)
    return Matrix(design.matrix.rows, True), design.shift


def minus_shift(X: MatrixLike, shift: Array | None) -> MatrixLike:
    """X less a design's shift, in float64. Sparse X stays sparse in the other columns."""
    if shift is None:
        return X
    if not sparse.issparse(X):
        return X - shift
    return X - sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(shift[None])
