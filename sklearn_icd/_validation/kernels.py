"""Samples for a kernel, and kernel matrices that the user gives."""

from __future__ import annotations

import numpy as np
from sklearn.base import BaseEstimator

from .._sparse import as_dense
from .._typing import MatrixLike, Unchecked
from .inputs import check_matrix


class KernelShapeError(ValueError):
    """A kernel matrix does not have a row and a column for each sample."""


def check_samples(X: Unchecked, owner: BaseEstimator) -> MatrixLike:
    """A finite matrix or, for a callable kernel, any other sequence as a vector of objects."""
    try:
        return check_matrix(X, owner, finite=True)
    except (ValueError, TypeError):
        if not (callable(owner.kernel) and isinstance(X, list | tuple | np.ndarray)):
            raise
        if all(np.ndim(sample) == 1 for sample in X) and len({len(sample) for sample in X}) == 1:
            raise
    return np.fromiter(X, object, len(X))


def check_affinities(
    X: MatrixLike, training: MatrixLike | None, owner: BaseEstimator, dense: bool
) -> MatrixLike:
    """The precomputed X, or the callable kernel of X against the training samples."""
    given = owner.kernel(X, training) if callable(owner.kernel) else X
    matrix = check_matrix(given, owner, finite=True) if callable(owner.kernel) else X
    if training is not None and matrix.shape != (X.shape[0], training.shape[0]):
        source = "What the kernel returns" if callable(owner.kernel) else "A precomputed X"
        raise KernelShapeError(
            f"{source} must have shape {(X.shape[0], training.shape[0])}, with a column for each "
            f"training sample; got {matrix.shape}."
        )
    return as_dense(matrix) if dense else matrix
