"""Make sure that a converted model predicts what the original does."""

from __future__ import annotations

import warnings

import numpy as np
import sklearn
from sklearn.base import BaseEstimator

from .._arguments import is_named
from .._fitting.base import Estimator
from .._sparse import as_dense
from .._typing import Array, DataLike, Unchecked

_N_PROBES = 16
#: Outputs may differ by this share of the largest, in float64 and in float32.
_RTOL, _SINGLE_RTOL = 1e-6, 1e-3
_METHODS = ("decision_function", "predict_proba", "predict", "transform")


def probes(model: Estimator) -> DataLike:
    """Samples to try a fitted model on: some of its own, or else random ones."""
    for name in ("X_fit_", "X_", "support_vectors_"):
        own = getattr(model, name, None)
        if own is not None and own.shape[0] and not is_named(model.kernel, "precomputed"):
            return own[:: own.shape[0] // _N_PROBES + 1]
    return np.random.default_rng(0).standard_normal((_N_PROBES, model.n_features_in_))


def check_predictions(original: BaseEstimator, plain: BaseEstimator, X: DataLike) -> None:
    """A model that has scores is compared by those, since rounding may break a tie."""
    methods = [name for name in _METHODS if hasattr(original, name)]
    if methods[0] in _METHODS[:2]:
        compared = [name for name in methods if name != "predict"]
    else:
        compared = methods
    with warnings.catch_warnings(action="ignore"):
        for name in methods:
            expected = getattr(original, name)(X)
            try:
                found = getattr(plain, name)(X)
            except Exception as error:
                raise _mismatch(original, name, f"fails with {error!r}") from error
            if name in compared and not _agree(_as_array(expected), _as_array(found)):
                raise _mismatch(original, name, "gives other values")


def _as_array(output: Unchecked) -> Array:
    if isinstance(output, list):  # an array for each target
        return np.column_stack(output)
    return as_dense(output) if hasattr(output, "toarray") else np.asarray(output)


def _agree(expected: Array, found: Array) -> bool:
    if expected.shape != found.shape or expected.dtype.kind != "f":
        return np.array_equal(expected, found)
    rtol = _SINGLE_RTOL if expected.dtype == np.float32 else _RTOL
    size = np.nanmax(np.abs(expected), initial=0)
    return np.allclose(found, expected, rtol=0, atol=rtol * size, equal_nan=True)


def _mismatch(original: BaseEstimator, method: str, how: str) -> ValueError:
    return ValueError(
        f"This {type(original).__name__} cannot be converted: in scikit-learn "
        f"{sklearn.__version__}, its {method} {how}."
    )
