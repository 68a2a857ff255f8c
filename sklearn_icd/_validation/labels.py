"""Class labels and class weights."""

from __future__ import annotations

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._arguments import ArgumentError, is_missing, is_named, require_finite
from .._typing import Array, ClassWeight, Unchecked
from .inputs import check_length, name_of, require_target


def check_labels(y: Unchecked, n_samples: int, owner: BaseEstimator) -> Array:
    """A vector of class labels."""
    require_target(y, owner)
    if not (type(y) is np.ndarray and y.ndim == 1 and _are_whole(y)):
        y = column_or_1d(y, warn=True)
        if y.dtype == object and any(is_missing(label) for label in y):
            raise ValueError("Input y contains NaN or None, which is not a class.")
        require_finite("y", y)
        check_classification_targets(y)
    check_length("y", y, n_samples)
    return y


def _are_whole(y: Array) -> bool:
    if y.dtype.kind != "f":
        return y.dtype.kind in "biu"
    return bool(((np.abs(y) < 1e4) & (y == np.rint(y))).all())


def count_rows(X: Unchecked, weights: Array | None) -> int:
    """The number of labels that go with X: one for each weight, where those stand in for it."""
    return int(X.shape[0] if weights is None else len(weights))


def encode_labels(
    y: Unchecked, n_samples: int, owner: BaseEstimator, fewest: int = 2
) -> tuple[Array, Array]:
    """The sorted classes, and each sample's index into them."""
    y = check_labels(y, n_samples, owner)
    others = y != y[0]
    second = others.argmax()
    if np.count_nonzero(y == y[second]) == np.count_nonzero(others):  # spares a sort
        classes = y.take((0, second) if y[0] < y[second] else (second, 0))
        codes = (y == classes[1]).astype(np.intp)
    else:
        classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < fewest:
        raise ValueError(
            f"{name_of(owner)} needs samples of at least 2 classes, but y holds only one "
            f"class: {classes.tolist()[0]!r}."
        )
    return classes, codes


def class_weights(
    class_weight: ClassWeight, classes: Array, codes: Array, weights: Array | None
) -> Array:
    """The weight of each class. "balanced" counts a sample as often as its weight says."""
    if class_weight is None:
        return np.ones(len(classes))
    if is_named(class_weight, "balanced"):
        totals = np.bincount(codes, weights, len(classes))
        return totals.sum() / np.count_nonzero(totals) / np.where(totals, totals, np.inf)
    if not isinstance(class_weight, dict):
        raise ArgumentError("class_weight", class_weight, 'None, "balanced" or a dict')
    unnamed = [label for label in classes.tolist() if label not in class_weight]
    if unnamed and len(classes) - len(unnamed) != len(class_weight):
        raise ValueError(f"The classes, {unnamed}, are not in class_weight.")
    values = np.array([class_weight.get(label, 1.0) for label in classes.tolist()], dtype=float)
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ArgumentError("class_weight", class_weight, "finite, non-negative and not all zero")
    return values


def with_class_weight(
    class_weight: ClassWeight, classes: Array, codes: Array, weights: Array | None
) -> Array | None:
    """The sample weights times the class weights."""
    if class_weight is None:
        return weights
    combined = class_weights(class_weight, classes, codes, weights)[codes]
    combined = combined if weights is None else combined * weights
    if not combined.any():
        raise ValueError("class_weight and sample_weight together give every sample zero weight.")
    return combined
