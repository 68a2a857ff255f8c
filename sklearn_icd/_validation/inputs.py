"""Turn what users pass into clean arrays, without changing it."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, column_or_1d

from .._arguments import require_finite
from .._engine.matrices import Matrix
from .._typing import Array, MatrixLike, Unchecked

_FLOATS = [np.float64, np.float32]


def is_dask(data: Unchecked) -> bool:
    return hasattr(data, "__dask_graph__")


def check_matrix(
    X: Unchecked, owner: BaseEstimator | None = None, finite: bool = False
) -> MatrixLike:
    """X as a float array, or as a CSR or CSC matrix with valid indices and no repeats.

    Without `finite`, NaN and infinity are left for the first pass over X to find.
    """
    if type(X) is np.ndarray and X.ndim == 2 and X.dtype in _FLOATS and X.size and not finite:
        return X
    if sparse.issparse(X):
        X = _check_sparse(X)
    elif is_dask(X):
        raise ValueError(
            "Dask input is not supported here, and will not be collected: pass X.compute()."
        )
    plain = type(X) is np.ndarray or sparse.issparse(X)
    if not (plain and X.ndim == 2 and X.dtype in _FLOATS and min(X.shape) > 0):
        try:
            X = check_array(
                X,
                accept_sparse=["csr", "csc"],
                dtype=_FLOATS,
                ensure_all_finite=False,
                estimator=owner,
                input_name="X",
            )
        except ValueError as error:
            if "could not convert" not in str(error):
                raise
            raise ValueError(f"X must hold numbers; encode text columns first: {error}") from error
    if finite:
        require_finite("X", X)
    return X


def _check_sparse(X: Unchecked) -> MatrixLike:
    if X.ndim != 2:
        raise ValueError(f"Expected 2D input, got sparse X of shape {X.shape}. Reshape your data.")
    if max(X.shape) >= 2**31:
        raise ValueError(f"X has shape {X.shape}; each side must be below 2**31.")
    invalid = ValueError(f"X is a sparse matrix of shape {X.shape} with indices out of range.")
    if X.format == "coo":
        sides = zip((X.row, X.col), X.shape, strict=True)
        if X.nnz and any(at.min() < 0 or at.max() >= side for at, side in sides):
            raise invalid
    elif X.format in ("csr", "csc", "bsr"):
        count, length = X.shape[::-1] if X.format == "csc" else X.shape
        if X.format == "bsr":
            count, length = count // X.blocksize[0], length // X.blocksize[1]
        pointers = X.indptr
        if (
            len(pointers) != count + 1
            or pointers[0] != 0
            or pointers[-1] > min(len(X.indices), len(X.data))
            or (pointers[1:] < pointers[:-1]).any()
        ):
            raise invalid
        # Narrow indices of CSR and CSC are checked below, along with their order.
        used = X.indices[: pointers[-1] if X.format == "bsr" or X.indices.itemsize > 4 else 0]
        if len(used) and (used.min() < 0 or used.max() >= length):
            raise invalid
    X = X if X.format in ("csr", "csc") else X.tocsr()
    if X.dtype not in _FLOATS:
        if X.dtype.kind not in "biuf":
            raise ValueError(f"Complex data not supported: X has dtype {X.dtype}.")
        X = type(X)((X.data.astype(np.float64), X.indices, X.indptr), shape=X.shape)
    in_range, ordered = Matrix.wrap(X).lines.inspect()
    if not in_range:
        raise invalid
    if not ordered:
        X = type(X)((X.data.copy(), X.indices.copy(), X.indptr.copy()), shape=X.shape)
        X.sum_duplicates()
    return X


def check_targets(y: Unchecked, n_samples: int, owner: BaseEstimator) -> Array:
    """Real-valued targets, with one or two axes, as float64."""
    require_target(y, owner)
    if not (type(y) is np.ndarray and y.dtype in _FLOATS and y.ndim in (1, 2) and y.size):
        y = _numbers("y", y.toarray() if sparse.issparse(y) else y)
    require_finite("y", y)
    check_length("y", y, n_samples)
    return y.astype(np.float64, copy=False)


def check_one_target(y: Unchecked, n_samples: int, owner: BaseEstimator) -> Array:
    """The same with one axis."""
    y = check_targets(y, n_samples, owner)
    if y.ndim > 1 and y.shape[1] > 1:
        raise ValueError(f"{name_of(owner)} takes one target, but y has {y.shape[1]}.")
    return y if y.ndim == 1 else column_or_1d(y, warn=True)


def name_of(owner: BaseEstimator | str) -> str:
    """That of an estimator's class; a function gives its own."""
    return owner if isinstance(owner, str) else type(owner).__name__


def require_target(y: Unchecked, owner: BaseEstimator) -> None:
    if y is None:
        raise ValueError(f"{name_of(owner)} requires y to be passed, but the target y is None.")


def check_length(name: str, values: Unchecked, n_samples: int) -> None:
    if values.shape[0] != n_samples:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: "
            f"X has {n_samples}, {name} has {values.shape[0]}."
        )


def _numbers(name: str, values: Unchecked) -> Array:
    try:
        return check_array(
            values, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, input_name=name
        )
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error


def check_per_sample(name: str, value: Unchecked, n_samples: int) -> Array:
    """A finite number for each sample, from one for each or for all."""
    values = _numbers(name, np.full(n_samples, value) if np.isscalar(value) else value)
    if values.ndim != 1:
        raise ValueError(f"{name} must have one axis; got shape {values.shape}.")
    check_length(name, values, n_samples)
    require_finite(name, values)
    return values


def check_sample_weight(
    sample_weight: Unchecked, n_samples: int, all_zero: bool = False
) -> Array | None:
    """Finite, non-negative weights that are not `all_zero`; None for none."""
    if sample_weight is None:
        return None
    weights = check_per_sample("sample_weight", sample_weight, n_samples)
    if (weights < 0).any():
        raise ValueError("Negative values in sample_weight: weights must not be negative.")
    if not (all_zero or weights.any()):
        raise ValueError("sample_weight must hold a weight above zero; all are zero.")
    return np.ascontiguousarray(weights)
