"""Checks of single arguments. Each error names the argument and what it may be."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import nullcontext
from numbers import Integral, Real

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite

from ._typing import Array, Unchecked

#: Up to so many, a mask of the finite entries takes less time than scikit-learn's check to begin.
_FEW_ENTRIES = 2**18
_COMPRESSED = ("csr", "csc")


class ArgumentError(ValueError, TypeError):
    """An argument has a wrong type or value. Like scikit-learn's error, it is caught as either."""

    def __init__(self, name: str, value: Unchecked = None, expected: str | None = None) -> None:
        super().__init__(name if expected is None else f"{name} must be {expected}; got {value!r}.")


def is_named(value: Unchecked, *names: str) -> bool:
    """Whether `value`, which may be an array, is one of these strings."""
    return isinstance(value, str) and value in names


def check_number(
    name: str,
    value: Unchecked,
    low: float = 0,
    high: float = np.inf,
    *,
    integer: bool = False,
    above: bool = False,
    infinite: bool = False,
) -> None:
    """Require `low <= value <= high`, with `low` left out if `above`."""
    kind = isinstance(value, (int, Integral) if integer else (float, int, Real))
    kind = kind and not isinstance(value, bool)
    if not (
        kind
        and (low < value if above else low <= value)
        and value <= high
        and (infinite or abs(value) < np.inf)
    ):
        limits = f"{'(' if above or low == -np.inf else '['}{low}, {high}"
        limits += "]" if high < np.inf or infinite else ")"
        raise ArgumentError(name, value, f"{'an int' if integer else 'a number'} in {limits}")


def check_option(name: str, value: Unchecked, options: Collection[str], other: str = "") -> None:
    """Require one of some strings. `other` describes what else the caller has allowed."""
    if not is_named(value, *options):
        listed = ", ".join(f'"{option}"' for option in options)
        raise ArgumentError(name, value, f"one of {listed}" + (f", or {other}" if other else ""))


def check_flag(name: str, value: Unchecked) -> None:
    """Require a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(name, value, "True or False")


def check_flags(owner: BaseEstimator, *names: str) -> None:
    """Require that these attributes are booleans."""
    for name in names:
        check_flag(name, getattr(owner, name))


def check_indices(name: str, value: Unchecked, count: int) -> Array:
    """Return `value` as a vector of indices below `count`."""
    indices = np.asarray(value)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ArgumentError(name, value, "a list of integer indices")
    outside = indices[(indices < 0) | (indices >= count)]
    if len(outside):
        raise ArgumentError(f"{name} holds {outside[:10].tolist()}, outside 0 to {count - 1}.")
    return indices.astype(np.intp)


def check_partition(
    name: str, parts: Unchecked, count: int, labels: Array | None = None, overlap: bool = False
) -> list[Array]:
    """Return `parts` as index arrays that hold each of `range(count)` once.

    With `overlap`, several of them may hold it.
    """
    arrays = [check_indices(f"{name}[{k}]", part, count) for k, part in enumerate(parts)]
    for k, array in enumerate(arrays):
        if not len(array):
            raise ArgumentError(f"{name}[{k}] is empty.")
        if overlap and len(set(array.tolist())) < len(array):
            raise ArgumentError(f"{name}[{k}] holds a column twice.")
    uses = np.bincount(np.concatenate([np.empty(0, np.intp), *arrays]), minlength=count)
    for fault, wrong in (
        ("overlap: they repeat", (uses > 1) & (not overlap)),
        ("are missing", uses == 0),
    ):
        if wrong.any():
            named = np.flatnonzero(wrong) if labels is None else np.asarray(labels)[wrong]
            raise ArgumentError(f"{name} {fault} {named[:20].tolist()}.")
    return arrays


def require_finite(name: str, values: Unchecked) -> None:
    """Raise for NaN or infinity. A fit cannot go on with them, whatever `assume_finite` says."""
    entries = values.data if sparse.issparse(values) and values.format in _COMPRESSED else values
    is_small = type(entries) is np.ndarray and entries.size <= _FEW_ENTRIES
    is_small = is_small and entries.dtype.kind == "f"
    if is_small and np.count_nonzero(np.isfinite(entries)) == entries.size:
        return
    with config_context(assume_finite=False) if get_config()["assume_finite"] else nullcontext():
        assert_all_finite(values, input_name=name)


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


def is_missing(label: Unchecked) -> bool:
    """Whether a label is None, NaN or pandas' NA."""
    return label is None or ((label == label) is not True and (label == label) is not np.True_)
