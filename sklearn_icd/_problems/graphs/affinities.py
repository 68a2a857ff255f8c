"""The weights of the edges between samples."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from time import perf_counter

import numpy as np
from scipy import sparse

from ..._engine.base.budget import require_memory
from ..._engine.base.runtime import check_limits
from ..._engine.datafits import Design
from ..._engine.matrices.formula import Kind
from ..._engine.matrices.kernel import Formula
from ..._engine.presolve.centring import minus_shift
from ..._typing import Array, MatrixLike
from ..kernels import kernel_batches

#: The bytes of a batch of affinities, and those that a dense graph takes for each pair of nodes.
_BATCH_BYTES, _BYTES_PER_PAIR = 2**27, 32.0
#: Neighbours are found for so many queries, and for twice as many while that takes fewer seconds.
_FEWEST_QUERIES, _QUICK_SEARCH = 1024, 0.1


def rbf_affinities(X: MatrixLike, training: MatrixLike, gamma: float) -> Iterator[Array]:
    """Some rows of X at a time."""
    if X is training:
        require_memory(_BYTES_PER_PAIR * X.shape[0] ** 2, 'kernel="rbf"', 'Use kernel="knn".')
    return kernel_batches(X, training, Formula(Kind.SUBNORMAL_RBF, gamma), _BATCH_BYTES)


def knn_affinities(
    X: MatrixLike, training: MatrixLike, n_neighbors: int, n_jobs: int | None
) -> MatrixLike:
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(n_neighbors=n_neighbors, n_jobs=n_jobs)
    shift = Design(training, None, True).shift  # or the distances would cancel
    search.fit(minus_shift(training, shift))
    X, parts, done, size = minus_shift(X, shift), [], 0, _FEWEST_QUERIES
    X = X if isinstance(X, np.ndarray) else X.tocsr()
    while done < X.shape[0]:  # the cost of a query depends on the method that scikit-learn chooses
        check_limits()
        start = perf_counter()
        parts.append(search.kneighbors_graph(X[done : done + size]))
        done, size = done + size, size * (2 if perf_counter() - start < _QUICK_SEARCH else 1)
    return (sparse.vstack(parts, "csr") if len(parts) > 1 else parts[0]).sorted_indices()


def stacked(batches: Iterator[MatrixLike]) -> MatrixLike:
    """A square matrix, from one batch of all its rows or from several dense ones."""
    first = next(batches)
    if first.shape[0] == first.shape[1]:
        return first
    whole, done = np.empty((first.shape[1],) * 2), 0
    for batch in chain([first], batches):
        whole[done : done + len(batch)], done = batch, done + len(batch)
        check_limits()
    return whole
