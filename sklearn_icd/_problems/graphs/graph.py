"""The graph of a semi-supervised problem."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._engine.base.numerics import batches, slices
from ..._engine.base.runtime import check_limits
from ..._engine.certificates.harmonic import Forest
from ..._engine.hessians.explicit import ExplicitHessian
from ..._engine.linear.elimination import eliminate, without_loops
from ..._engine.matrices import Matrix
from ..._engine.matrices.laplacian import is_symmetric, laplacian, spread, without_diagonal_sums
from ..._typing import Array, MatrixLike

#: Lighter weights would underflow in the solvers' products.
LIGHTEST = 1e-290
#: What elimination scales the largest degree to.
HEAVIEST = 1e150
#: Dense weights are copied so many rows at a time.
_ROWS = 512


def check_non_negative(affinities: MatrixLike) -> None:
    values = affinities if isinstance(affinities, np.ndarray) else affinities.data
    if values.size and values.min() < 0:
        raise ValueError(
            "Negative values in the affinities: the graph's weights must not be negative."
        )


def _symmetric_part(weights: Array) -> Array:
    result = np.empty(weights.shape)
    for rows in slices(len(weights), _ROWS):
        np.add(weights[rows], weights[:, rows].T, out=result[rows], dtype=np.float64)
        result[rows] /= 2
    return result


class Graph:
    """Non-negative weights W, made symmetric as (W + W') / 2. Self-loops do not count."""

    def __init__(self, weights: MatrixLike) -> None:
        check_non_negative(weights)
        if not sparse.issparse(weights):
            weights = _symmetric_part(weights)
        elif not is_symmetric(Matrix.wrap(weights).lines):
            weights = (weights.astype(np.float64) + weights.T) / 2
        self.matrix = Matrix(Matrix.wrap(weights).lines, True)
        self.degrees = without_diagonal_sums(self.matrix.lines)

    def reach(self, sources: Array, least_share: float) -> Forest:
        """The paths by which a walk can get to the sources, along edges that products can see.

        An edge counts for a node if it holds more than `least_share` of the node's weight.
        """
        least = np.maximum(least_share * self.degrees, LIGHTEST)
        return Forest(*spread(self.matrix.lines, sources, least))

    def connected(self, sources: Array, forest: Forest) -> Array:
        """The nodes that any edges at all link to the sources, which lead; `forest` holds some."""
        if len(forest.nodes) == len(self.degrees):
            return forest.nodes
        return spread(self.matrix.lines, sources, np.zeros(len(self.degrees)))[0]

    def harmonic(self, nodes: Array, labelled: Array, known: Array) -> Array | None:
        """The nodes' probabilities by elimination, unless its fill is too large."""
        rows = self._scaled()[nodes]
        check_limits()
        sources = rows[:, labelled] @ known
        return eliminate(rows[:, nodes], sources.sum(axis=1), sources)

    def diffused(self, nodes: Array, known: Array, alpha: float) -> Array | None:
        """The same for `(D - alpha W) x = sqrt(d D) y`, times `HEAVIEST` to leave room to fall.

        The labelled nodes lead, and d is the least of their degrees.
        """
        weights = self._scaled()[nodes][:, nodes]
        degrees, sources = weights.sum(axis=1), np.zeros((len(nodes), known.shape[1]))
        degrees[degrees == 0] = np.ldexp(self.degrees.max(), self._exponent())
        roots = np.sqrt(degrees[: len(known), None])
        sources[: len(known)] = roots * roots.min() * HEAVIEST * known
        return eliminate(alpha * weights, (1 - alpha) * degrees, sources)

    def _scaled(self) -> MatrixLike:
        """The weights, times the power of two that puts them in the middle of float64's range."""
        weights = without_loops(self.matrix.export().astype(np.float64))
        values = weights if isinstance(weights, np.ndarray) else weights.data[None]
        for rows in batches(values, _ROWS):
            np.ldexp(rows, self._exponent(), out=rows)
        return weights

    def _exponent(self) -> int:
        return int(np.frexp(HEAVIEST)[1] - np.frexp(self.degrees.max())[1])

    def system(self, nodes: Array, alpha: float, diagonal: Array) -> ExplicitHessian:
        """`diag(diagonal) - alpha * W` on some nodes."""
        if not self.matrix.sparse:
            weights, block = self.matrix.export(), np.empty((len(nodes), len(nodes)))
            for rows in slices(len(nodes), _ROWS):
                np.multiply(weights[np.ix_(nodes[rows], nodes)], -alpha, out=block[rows])
            np.fill_diagonal(block, diagonal)
            return ExplicitHessian(block)
        return ExplicitHessian(
            Matrix(laplacian(self.matrix.lines, nodes, alpha, diagonal), True).export(), diagonal
        )
