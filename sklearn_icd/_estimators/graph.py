"""The graph of a semi-supervised problem."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._engine.harmonic import Forest
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.matrices import Matrix
from .._engine.matrices.laplacian import is_symmetric, laplacian, spread, without_diagonal_sums
from .._typing import Array


def check_non_negative(affinities: Any) -> None:
    values = affinities.data if sparse.issparse(affinities) else affinities
    if values.size and values.min() < 0:
        raise ValueError(
            "Negative values in the affinities: the graph's weights must not be negative."
        )


class Graph:
    """Non-negative weights W, made symmetric as (W + W') / 2. Self-loops do not count."""

    def __init__(self, weights: Any) -> None:
        check_non_negative(weights)
        if not sparse.issparse(weights):
            weights = np.add(weights, weights.T, dtype=np.float64) / 2
        elif not is_symmetric(Matrix.wrap(weights).lines):
            weights = (weights.astype(np.float64) + weights.T) / 2
        self.matrix = Matrix(Matrix.wrap(weights).lines, True)
        self.degrees = without_diagonal_sums(self.matrix.lines)

    def reach(self, sources: Array, least_share: float) -> Forest:
        """The ways by which a walk can get to the sources.

        An edge counts for a node if it holds more than `least_share` of the node's weight.
        """
        least = np.maximum(least_share * self.degrees, 1e-290)
        return Forest(*spread(self.matrix.lines, sources, least))

    def system(self, nodes: Array, alpha: float, diagonal: Array) -> ExplicitHessian:
        """`diag(diagonal) - alpha * W` on some nodes."""
        if not self.matrix.sparse:
            block = self.matrix.export()[np.ix_(nodes, nodes)] * -alpha
            np.fill_diagonal(block, diagonal)
            return ExplicitHessian(block)
        return ExplicitHessian(
            Matrix(laplacian(self.matrix.lines, nodes, alpha, diagonal), True).export(), diagonal
        )
