"""The checks of a linear system's matrices and vectors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._arguments import ArgumentError
from .._typing import Array, MatrixLike, Unchecked
from .._validation.inputs import check_matrix

#: A dense matrix is compared with its transpose in stripes of so many rows, to within this share.
_STRIPE, _ASYMMETRY = 256, 1e-7


def check_operator(A: Unchecked, name: str = "A") -> MatrixLike:
    """A finite matrix. The errors call it `name`."""
    try:
        return check_matrix(A, finite=True)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a valid matrix: {error}".replace(" X ", f" {name} ")
        ) from None


def check_vector(name: str, value: Unchecked, size: int) -> Array:
    """A finite vector in a new array; zeros for None."""
    vector = np.zeros(size) if value is None else np.asarray(value)
    if vector.dtype.kind not in "biuf" or vector.shape not in ((size,), (size, 1)):
        raise ArgumentError(
            f"{name} must be {size} real numbers; got shape {vector.shape} of {vector.dtype}."
        )
    if not np.isfinite(vector).all():
        raise ArgumentError(f"{name} contains NaN or infinity.")
    return vector.astype(np.float64).ravel()


def check_symmetric(A: MatrixLike, name: str) -> MatrixLike:
    """A checked matrix in float64, if it is symmetric with a positive diagonal."""
    A = A.astype(np.float64, copy=False)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{name} must be square; got shape {A.shape}.")
    if not (A.diagonal() > 0).all():
        raise ValueError(f"{name} must be positive definite, but its diagonal is not all positive.")
    step, size = A.shape[0] if sparse.issparse(A) else _STRIPE, A.diagonal().max()
    for start in range(0, A.shape[0], step):
        rows = slice(start, start + step)
        if abs(A[rows, start:] - A[start:, rows].T).max() > _ASYMMETRY * size:
            raise ValueError(f"{name} must be symmetric.")
    return A
