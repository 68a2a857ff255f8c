"""What the estimators that compare samples with each other share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._arguments import check_partition
from .._engine.base.cost_model import UNINTERRUPTED_COST
from .._engine.base.numerics import batches
from .._engine.matrices import Matrix
from .._engine.matrices.kernel import MOST_ROWS, ComputedKernel, Formula
from .._engine.planning.settings import Settings, copy_settings
from .._sparse import as_dense
from .._typing import Array, Blocks, MatrixLike, Unchecked
from .._validation.inputs import check_matrix

#: Queries are taken so many at a time; and so many if they are stored unlike the samples.
_MOST_QUERIES, _CONVERTED_ROWS = 4096, 256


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


def _stored_like(samples: MatrixLike, X: MatrixLike, most: int) -> Iterator[Matrix]:
    """X, some rows at a time. Neither is densified whole."""
    if sparse.issparse(X) == sparse.issparse(samples):
        matrix = Matrix.wrap(X)
        yield from (matrix.take_rows(rows) for rows in batches(np.arange(X.shape[0]), most))
        return
    X = X if isinstance(X, np.ndarray) else X.tocsr()
    for start in range(0, X.shape[0], _CONVERTED_ROWS):
        rows = X[start : start + _CONVERTED_ROWS]
        yield Matrix.wrap(
            sparse.csr_array(rows) if isinstance(rows, np.ndarray) else rows.toarray()
        )


def kernel_batches(
    X: MatrixLike, samples: MatrixLike, formula: Formula, n_bytes: float
) -> Iterator[Array]:
    """The kernel of X against `samples`, some rows at a time."""
    kernel = ComputedKernel(Matrix.of_rows(samples), formula)
    for queries in _stored_like(samples, X, _MOST_QUERIES):
        yield from kernel.batches(queries, n_bytes)


def kernel_sums(
    X: MatrixLike,
    samples: MatrixLike,
    formula: Formula,
    parts: list[Array],
    t: Array,
    n_bytes: float,
) -> Iterator[Array]:
    """`ComputedKernel.sums` of `samples`, for some rows of X at a time."""
    if not samples.shape[0]:
        yield np.zeros((len(parts), t.shape[1], X.shape[0]))
        return
    kernel = ComputedKernel(Matrix.of_rows(samples), formula)
    fitting = n_bytes / (8 * max(MOST_ROWS, len(parts) * t.shape[1]))
    uninterrupted = UNINTERRUPTED_COST * kernel.size / (kernel.row_cost * MOST_ROWS)
    for queries in _stored_like(
        samples, X, int(np.clip(min(fitting, uninterrupted), 1, _MOST_QUERIES))
    ):
        yield kernel.sums(queries, parts, t)


def restrict_blocks(settings: Settings, blocks: Blocks, samples: Array, n_samples: int) -> Settings:
    """The settings for a problem on some samples, if the user's own `blocks` list all of them."""
    if isinstance(blocks, str):
        return settings
    places, settings = np.full(n_samples, -1), copy_settings(settings)
    places[samples] = np.arange(len(samples))
    parts = (places[block] for block in check_partition("blocks", blocks, n_samples))
    settings.blocks = [part[part >= 0] for part in parts if (part >= 0).any()]
    return settings
