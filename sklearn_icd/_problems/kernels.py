"""The kernel between queries and training samples, some queries at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._engine.base.cost_model import UNINTERRUPTED_COST
from .._engine.base.numerics import batches
from .._engine.matrices import Matrix
from .._engine.matrices.kernel import MOST_ROWS, ComputedKernel, Formula
from .._typing import Array, MatrixLike

#: Queries are taken so many at a time; and so many if they are stored unlike the samples.
_MOST_QUERIES, _CONVERTED_ROWS = 4096, 256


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
