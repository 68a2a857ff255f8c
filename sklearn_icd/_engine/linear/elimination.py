"""Gaussian elimination on a graph, without a subtraction (Grassmann, Taksar and Heyman).

A Laplacian's diagonal is the sum of its weights, so an edge below 1e-16 of the others at its node
is lost in it, and in every residual. Eliminating a node only adds to its neighbours' weights, and
each pivot is summed anew from them. So every entry of the solution is right to a few rounding
errors, however the weights range.

References
----------
W. Grassmann, M. Taksar and D. Heyman, "Regenerative analysis and steady state distributions for
Markov chains", Operations Research, 1985.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csr_array

from ..._typing import Array, MatrixLike
from ..base.budget import can_factorise
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import reciprocal, slices
from ..base.process import memory_limit
from ..base.runtime import check_limits
from ..matrices.laplacian import factor_by_sums

#: The nodes of a dense graph go this many at a time.
_PANEL = 128
#: A sparse graph is made dense once it is this small, or a round would take so few of its nodes.
_SMALL, _LEAST_SHARE = 256, 0.02
#: The bytes that a round takes for each entry of its fill.
_FILL_BYTES = 100
#: It is also made dense if a round takes this share of that, or takes few and it is this full.
_HARDLY_ANY, _FULL = 0.05, 0.02


def eliminate(weights: csr_array | Array, ground: Array, sources: Array) -> Array | None:
    """Solve `(diag(ground + weights @ 1) - weights) x = sources`; None if the fill is too large.

    The weights are symmetric and have no diagonal. Nothing is negative.
    """
    columns, rounds = np.column_stack([ground, sources]), []
    while not isinstance(weights, np.ndarray) and len(columns) > _SMALL:
        check_limits()
        going = _independent_nodes(weights)
        fill = float(np.sum(np.diff(weights.indptr)[going] ** 2.0))
        few = np.count_nonzero(going) < _LEAST_SHARE * len(columns)
        if (few and len(columns) <= DENSE_ORDER // 2) or _FILL_BYTES * fill > memory_limit():
            break
        if np.count_nonzero(going) < _HARDLY_ANY * _LEAST_SHARE * len(columns) or (
            few and weights.nnz > _FULL * len(columns) ** 2
        ):
            break
        edges, kept = sparse.csr_array(weights[going][:, ~going]), ~going
        roots = np.sqrt(reciprocal(edges.sum(axis=1) + columns[going, 0]))[:, None]
        edges, own = sparse.csr_array(edges.multiply(roots)), roots * columns[going]
        weights = without_loops(weights[kept][:, kept] + edges.T @ edges)
        columns = columns[kept] + edges.T @ own
        rounds.append((going, edges, roots, own[:, 1:]))
    if not isinstance(weights, np.ndarray):
        if not can_factorise(len(columns)):
            return None
        weights = weights.toarray()
    check_limits()
    x = _eliminate_dense(np.hstack([weights, columns]))
    for going, edges, roots, own in reversed(rounds):
        rest, x = x, np.empty((len(going), x.shape[1]))
        x[~going], x[going] = rest, roots * (edges @ rest + own)
    return x


def without_loops(weights: MatrixLike) -> MatrixLike:
    """The weights without their diagonal. A dense array is changed in place."""
    if not sparse.issparse(weights):
        np.fill_diagonal(weights, 0)
        return weights
    weights = sparse.csr_array(weights)
    weights.data[weights.indices == np.arange(weights.shape[0]).repeat(np.diff(weights.indptr))] = 0
    weights.eliminate_zeros()
    return weights


def _independent_nodes(weights: csr_array) -> Array:
    """A mask of the nodes that have fewer edges than any of their neighbours, ties broken."""
    degrees = np.diff(weights.indptr)
    keys = degrees + np.arange(len(degrees)) * 0.6180339887498949 % 1  # spread evenly, not random
    least = np.full(len(degrees), np.inf)
    if weights.nnz:
        linked = degrees > 0
        least[linked] = np.minimum.reduceat(keys[weights.indices], weights.indptr[:-1][linked])
    return keys < least


def _eliminate_dense(table: Array) -> Array:
    """`table` holds the weights, the ground and the sources. Its upper part becomes the factor's:
    each panel's triangle, and beside it the rest with the sign that makes it positive."""
    size = len(table)
    for panel in slices(size, _PANEL):
        done, ahead = table[: panel.start], table[panel, panel.stop :]
        table[panel, panel.start :] += done[:, panel].T @ done[:, panel.start :]
        triangle = np.array(table[panel, panel], order="C")
        factor_by_sums(triangle, ahead[:, : size + 1 - panel.stop].sum(axis=1))
        table[panel, panel] = triangle
        ahead[:] = linalg.solve_triangular(triangle, ahead, trans="T", check_finite=False)
    x = table[:, size + 1 :].copy()
    for panel in reversed(list(slices(size, _PANEL))):
        rhs = x[panel] + table[panel, panel.stop : size] @ x[panel.stop :]
        x[panel] = linalg.solve_triangular(table[panel, panel], rhs, check_finite=False)
    return x
