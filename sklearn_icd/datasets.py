"""Seeded generators of the test problems in the papers behind the library.

"ICD" is Tappenden, Richtárik and Gondzio (2016); "Greed" is Nutini's thesis (2018).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from sklearn.datasets import make_moons
from sklearn.neighbors import kneighbors_graph
from sklearn.utils import Bunch, check_random_state

from ._arguments import check_number
from ._sparse import as_sparse
from ._typing import AnySeed, Array, MatrixLike

__all__ = [
    "make_block_angular",
    "make_lasso",
    "make_lattice_graph",
    "make_lattice_system",
    "make_moons_graph",
    "make_sparse_classification",
    "make_sparse_regression",
]


def _generator(random_state: AnySeed, **counts: int) -> np.random.Generator:
    for name, count in counts.items():
        check_number(name, count, 1, integer=True)
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))


def _sparse_columns(
    rng: np.random.Generator, n_rows: int, n_columns: int, per_column: int
) -> sparse.csc_array:
    """Gaussian entries, one in each of `per_column` equal stretches of every column."""
    edges = np.linspace(0, n_rows, min(per_column, n_rows) + 1).astype(np.intc)
    rows = rng.integers(edges[:-1], edges[1:], (n_columns, len(edges) - 1), dtype=np.intc)
    pointers = np.arange(n_columns + 1, dtype=np.intc) * rows.shape[1]
    entries = rng.standard_normal(rows.size), rows.ravel(), pointers
    return sparse.csc_array(entries, shape=(n_rows, n_columns))


def make_block_angular(
    n_blocks: int = 10,
    block_rows: int = 1000,
    block_columns: int = 100,
    n_linking: int = 1,
    *,
    nnz_per_column: int = 20,
    linking_density: float = 0.1,
    shuffle: bool = False,
    return_truth: bool = False,
    random_state: AnySeed = None,
) -> tuple[MatrixLike, ...]:
    """A consistent least-squares problem with diagonal blocks and linking rows (ICD 8.1).

    Parameters
    ----------
    n_blocks, block_rows, block_columns : int
        The number and the shape of the diagonal blocks. A wide block has the identity added, so
        that its rows are independent.
    n_linking : int, default=1
        The number of rows that run through all blocks. They come last.
    nnz_per_column : int, default=20
        The entries in each column of a block.
    linking_density : float, default=0.1
        The share of a linking row's entries that are not zero.
    shuffle : bool, default=False
        Whether to permute the rows and the columns.
    return_truth : bool, default=False
        Whether to return `truth` too.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X : CSC matrix of shape (n_blocks * block_rows + n_linking, n_blocks * block_columns)
    y : ndarray
        ``X @ truth.coef``, so the optimal objective is 0.
    truth : Bunch
        ``coef``, ``linking_rows``, and ``blocks`` (the columns of each block).
    """
    rng = _generator(
        random_state,
        n_blocks=n_blocks,
        block_rows=block_rows,
        block_columns=block_columns,
        nnz_per_column=nnz_per_column,
    )
    check_number("n_linking", n_linking, integer=True)
    check_number("linking_density", linking_density, 0, 1, above=True)
    n_rows, strips = n_blocks * block_rows + n_linking, []
    for index in range(n_blocks):
        block = _sparse_columns(rng, block_rows, block_columns, nnz_per_column)
        if block_rows < block_columns:
            block = block + sparse.eye_array(block_rows, block_columns, format="csc")
        count = max(1, round(linking_density * block_columns))
        links = sparse.csc_array((0, block_columns))
        if n_linking:
            links = _sparse_columns(rng, block_columns, n_linking, count).T
        strip = sparse.vstack([block, links], format="csc")
        offsets = np.where(strip.indices < block_rows, index, n_blocks - 1) * block_rows
        entries = strip.data, (strip.indices + offsets).astype(np.intc), strip.indptr
        strips.append(sparse.csc_array(entries, shape=(n_rows, block_columns)))
    X = as_sparse(sparse.hstack(strips, format="csc"), "csc")
    linking, columns = np.arange(n_rows - n_linking, n_rows), np.arange(X.shape[1])
    if shuffle:
        row_order, column_order = rng.permutation(n_rows), rng.permutation(X.shape[1])
        X = X[:, column_order][row_order].sorted_indices()
        linking, columns = np.sort(np.argsort(row_order)[linking]), np.argsort(column_order)
    coef = rng.standard_normal(X.shape[1])
    blocks = list(np.sort(columns.reshape(n_blocks, -1)))
    truth = Bunch(coef=coef, linking_rows=linking, blocks=blocks)
    return (X, X @ coef, truth) if return_truth else (X, X @ coef)


def make_lasso(
    n_samples: int = 100,
    n_features: int = 200,
    n_nonzero: int = 10,
    *,
    alpha: float = 0.1,
    nnz_per_column: int | None = None,
    random_state: AnySeed = None,
) -> tuple[MatrixLike, Array, Array]:
    """A Lasso problem whose optimum is known (ICD 8.2).

    The optimal residual is drawn first, and the columns are scaled to meet the optimality
    conditions.

    Parameters
    ----------
    n_samples, n_features, n_nonzero : int
        The shape of X, and the size of the optimum's support.
    alpha : float, default=0.1
        The penalty.
    nnz_per_column : int or None, default=None
        If given, X is a CSC matrix with this many entries in each column.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X, y, coef
        ``coef`` is the solution of ``Lasso(alpha, fit_intercept=False)`` on X and y.
    """
    rng = _generator(random_state, n_samples=n_samples, n_features=n_features)
    check_number("n_nonzero", n_nonzero, 1, min(n_samples, n_features), integer=True)
    check_number("alpha", alpha, above=True)
    if nnz_per_column is None:
        X = rng.standard_normal((n_samples, n_features))
    else:
        check_number("nnz_per_column", nnz_per_column, 1, integer=True)
        X = _sparse_columns(rng, n_samples, n_features, nnz_per_column)
    residual = rng.standard_normal(n_samples)
    slopes = X.T @ residual / n_samples
    support = np.argsort(-np.abs(slopes))[:n_nonzero]
    weakest = np.abs(slopes[support[-1]])
    scales, coef = np.full(n_features, 0.9), np.zeros(n_features)
    scales[support] = weakest / np.abs(slopes[support])
    coef[support] = np.sign(slopes[support]) * rng.uniform(0.5, 1.5, n_nonzero)
    X = X * scales if nnz_per_column is None else as_sparse(X @ sparse.diags_array(scales), "csc")
    return X, X @ coef + residual * alpha / weakest, coef


def _uneven_columns(
    rng: np.random.Generator, n_samples: int, n_features: int, density: float | None
) -> MatrixLike:
    density = min(1.0, 10 * np.log(n_samples + 1) / n_samples) if density is None else density
    check_number("density", density, 0, 1, above=True)
    X = _sparse_columns(rng, n_samples, n_features, max(1, round(density * n_samples)))
    X.data += 1
    X = as_sparse(X @ sparse.diags_array(10 * rng.standard_normal(n_features)), "csc")
    return X.toarray() if density == 1 else X.sorted_indices()


def make_sparse_regression(
    n_samples: int = 1000,
    n_features: int = 10_000,
    *,
    density: float | None = None,
    informative: float = 0.1,
    random_state: AnySeed = None,
) -> tuple[MatrixLike, Array]:
    """Dependent columns of very different lengths (Greed 2.8, and data set A of D.5.1).

    Parameters
    ----------
    n_samples, n_features : int
        The shape of X.
    density : float or None, default=None
        The share of entries that are not zero; None is ``10 log(n_samples) / n_samples``. With 1,
        X is an array, otherwise a CSC matrix.
    informative : float, default=0.1
        The share of the true coefficients that are not zero.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X, y
    """
    rng = _generator(random_state, n_samples=n_samples, n_features=n_features)
    check_number("informative", informative, 0, 1)
    X = _uneven_columns(rng, n_samples, n_features, density)
    coef = rng.standard_normal(n_features) * (rng.random(n_features) < informative)
    return X, X @ coef + rng.standard_normal(n_samples)


def make_sparse_classification(
    n_samples: int = 1000,
    n_features: int = 10_000,
    n_classes: int = 2,
    *,
    density: float | None = None,
    flip: float = 0.1,
    random_state: AnySeed = None,
) -> tuple[MatrixLike, Array]:
    """Classes on the X of :func:`make_sparse_regression` (data sets B and C of Greed D.5.1).

    The class is the largest of `n_classes` noisy linear scores. A share `flip` of the labels is
    then moved to another class.

    Returns
    -------
    X, y
    """
    rng = _generator(random_state, n_samples=n_samples, n_features=n_features)
    check_number("n_classes", n_classes, 2, integer=True)
    check_number("flip", flip, 0, 1)
    X = _uneven_columns(rng, n_samples, n_features, density)
    scores = X @ rng.standard_normal((n_features, n_classes))
    y = np.argmax(scores + rng.standard_normal(scores.shape), axis=1)
    moves = rng.integers(1, n_classes, n_samples) * (rng.random(n_samples) < flip)
    return X, (y + moves) % n_classes


def _lattice(side: int) -> MatrixLike:
    path = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1)
    return as_sparse(sparse.kronsum(path, path, format="csr"))


def _hide(rng: np.random.Generator, labels: Array, n_labeled: int) -> Array:
    check_number("n_labeled", n_labeled, 1, len(labels), integer=True)
    y, shown = np.full(len(labels), -1), rng.choice(len(labels), n_labeled, replace=False)
    y[shown] = labels[shown]
    return y


def make_lattice_graph(
    side: int = 50, n_labeled: int = 100, n_classes: int = 2, *, random_state: AnySeed = None
) -> tuple[MatrixLike, Array]:
    """A square lattice with a few random labels (after data set D of Greed D.5.1).

    Returns
    -------
    graph : CSR matrix of shape (side**2, side**2)
        The adjacency matrix.
    y : ndarray
        A class for each node, or -1.
    """
    rng = _generator(random_state, side=side, n_classes=n_classes)
    return _lattice(side), _hide(rng, rng.integers(n_classes, size=side**2), n_labeled)


def make_moons_graph(
    n_samples: int = 2000,
    n_labeled: int = 100,
    n_neighbors: int = 5,
    *,
    random_state: AnySeed = None,
) -> tuple[MatrixLike, Array]:
    """The neighbour graph of two moons, with a few labels (data set E of Greed D.5.1).

    Returns
    -------
    graph, y
        As for :func:`make_lattice_graph`.
    """
    rng = _generator(random_state, n_samples=n_samples, n_neighbors=n_neighbors)
    X, labels = make_moons(n_samples, noise=0.1, random_state=int(rng.integers(2**31 - 1)))
    graph = sparse.csr_array(kneighbors_graph(X, n_neighbors))
    return as_sparse(graph.maximum(graph.T)), _hide(rng, labels, n_labeled)


def make_lattice_system(
    side: int = 50, *, random_state: AnySeed = None
) -> tuple[MatrixLike, Array, Array]:
    """A consistent linear system with Gaussian entries on a lattice's pattern (Greed 3.9).

    Returns
    -------
    A : CSR matrix of shape (side**2, side**2)
    b, x : ndarray
        With ``b = A @ x``.
    """
    rng = _generator(random_state, side=side)
    A = as_sparse(_lattice(side) + sparse.eye_array(side**2))
    A.data = rng.standard_normal(A.nnz)
    x = rng.standard_normal(side**2)
    return A, A @ x, x
