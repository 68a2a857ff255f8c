"""Turn what users pass into clean arrays, without changing it."""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite, check_array, column_or_1d

from .._arguments import ArgumentError
from .._dask.chunks import is_dask
from .._engine.datafits.design import Design, NotFiniteError
from .._engine.matrices import Matrix
from .._typing import Array, MatrixLike, Unchecked

_FLOATS = [np.float64, np.float32]


def require_finite(name: str, values: Unchecked) -> None:
    """Raise for NaN or infinity. A fit cannot go on with them, whatever `assume_finite` says."""
    with config_context(assume_finite=False) if get_config()["assume_finite"] else nullcontext():
        assert_all_finite(values, input_name=name)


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
    if np.count_nonzero(np.isfinite(y)) < y.size:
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


def check_per_item(
    name: str, value: Unchecked, count: int, item: str, signed: bool = False
) -> Array:
    """A number, or one for each item. Infinity is allowed."""
    try:
        values = np.asarray(value, dtype=np.float64)
    except (ValueError, TypeError):
        raise ArgumentError(name, value, "a number or an array of numbers") from None
    if values.shape not in ((), (count,)):
        raise ArgumentError(
            f"{name} must hold one value per {item} ({count}); got shape {values.shape}."
        )
    if not values.min() >= (-np.inf if signed else 0):  # NaN fails too
        raise ArgumentError(f"{name} must not hold NaN{'' if signed else ' or negative values'}.")
    return values


def as_matrix(X: MatrixLike | Matrix) -> Matrix:
    return X if isinstance(X, Matrix) else Matrix.wrap(X)


def make_design(
    X: MatrixLike | Matrix, weights: Array | None, intercept: bool, probe: Array | None = None
) -> Design:
    """The engine's view of a checked X. Here NaN and infinity are found."""
    try:
        return Design(as_matrix(X), weights, intercept, probe)
    except NotFiniteError:
        require_finite("X", X.export() if isinstance(X, Matrix) else X)
        raise ValueError("X holds values whose squares overflow: rescale it.") from None


def near_origin(X: MatrixLike, weights: Array | None = None) -> tuple[Matrix, Array | None]:
    """X by rows, with the columns that lie far from zero moved there; and by how much, if any."""
    design = make_design(X, weights, True)
    return Matrix(design.matrix.rows, True), design.shift


def minus_shift(X: MatrixLike, shift: Array | None) -> MatrixLike:
    """X less a design's shift, in float64. Sparse X stays sparse in the other columns."""
    if shift is None:
        return X
    if not sparse.issparse(X):
        return X - shift
    return X - sparse.csr_array(np.ones((X.shape[0], 1))) @ sparse.csr_array(shift[None])
