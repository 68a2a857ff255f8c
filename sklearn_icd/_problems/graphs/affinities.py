"""The weights of the edges between samples."""

from __future__ import annotations

from collections.abc import Iterator

from ..._engine.base.budget import require_memory
from ..._engine.datafits import Design
from ..._engine.matrices.formula import Kind
from ..._engine.matrices.kernel import Formula
from ..._engine.presolve.centring import minus_shift
from ..._typing import Array, MatrixLike
from ..kernels import kernel_batches

#: The bytes of a batch of affinities, and those that a dense graph takes for each pair of nodes.
_BATCH_BYTES, _BYTES_PER_PAIR = 2**27, 32.0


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
    return search.kneighbors_graph(minus_shift(X, shift)).sorted_indices()
