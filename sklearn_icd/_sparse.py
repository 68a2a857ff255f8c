"""Sparse results, in the SciPy interface that scikit-learn is set to, and in pickles."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from sklearn import get_config

from ._typing import Array, Keywords, MatrixLike

_FORMATS = ("csr", "csc")


def _sparse_class(layout: str, matrix: bool = True) -> type[csr_array]:
    """The matrix class if it may be one, is asked for and still exists; else the array class."""
    array = getattr(sparse, f"{layout}_array")
    if matrix and get_config().get("sparse_interface", "spmatrix") == "spmatrix":
        return getattr(sparse, f"{layout}_matrix", array)
    return array


def as_sparse(X: MatrixLike, layout: str = "csr") -> csr_array:
    """X as a sparse matrix or array, as scikit-learn's `sparse_interface` says."""
    kind = _sparse_class(layout)
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.size:
        return kind(compress_rows(X if layout == "csr" else X.T), shape=X.shape)
    return X if type(X) is kind else kind(X)


def compress_rows(X: Array, is_stored: Array | None = None) -> tuple[Array, Array, Array]:
    """An array's values, indices and pointers in CSR, several times as fast as SciPy finds them.

    `is_stored` is `X != 0`, if that is known.
    """
    is_stored, length = X != 0 if is_stored is None else is_stored, X.shape[1]
    index = np.int32 if X.size < 2**31 else np.int64
    places = np.flatnonzero(is_stored)
    values = X.take(places) if X.flags.c_contiguous else X[is_stored]
    places = places.astype(index)
    starts = places.searchsorted(np.arange(0, X.size + 1, length, dtype=index)).astype(index)
    places -= places // length * length
    return values, places, starts


def as_dense(X: MatrixLike) -> Array:
    return X if isinstance(X, np.ndarray) else X.toarray()


def pack(state: Keywords) -> Keywords:
    """An object's state with its sparse attributes as plain arrays, which outlive their class."""
    packed = {
        name: (X.format, not isinstance(X, sparse.sparray), X.shape, X.data, X.indices, X.indptr)
        for name, X in state.items()
        if sparse.issparse(X) and X.format in _FORMATS
    }
    if not packed:
        return state
    return {name: value for name, value in state.items() if name not in packed} | {
        "_sparse": packed
    }


def unpack(state: Keywords) -> Keywords:
    """The inverse of `pack`."""
    state = dict(state)
    for name, (layout, matrix, shape, *parts) in state.pop("_sparse", {}).items():
        state[name] = _sparse_class(layout, matrix)(tuple(parts), shape=shape)
    return state
