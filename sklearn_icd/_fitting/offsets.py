"""A known term of the linear predictor, given as an argument or as a column of X."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._typing import Array, Attributes, MatrixLike, Unchecked
from .._validation.inputs import check_per_sample

_IS_MISSING = (
    "{} was fitted with an offset, and now predicts without one. Pass offset=0 if you want the "
    "rate. scikit-learn's scorers pass no offset, so for a search or cross-validation put it in a "
    "column of X, and set offset_column."
)


class Offset(NamedTuple):
    """That of a fit."""

    #: The sum of the argument and the column, or None without either.
    values: Array | None = None
    column: int | None = None
    is_argument: bool = False

    def completed(self, found: Attributes) -> Attributes:
        """The fitted attributes, from those of a model of the other columns."""
        if self.column is not None:
            found["coef_"][..., self.column] = 1
        return found | {"_needs_offset": self.is_argument}


@dataclass(kw_only=True, repr=False, eq=False)
class OffsetMixin:
    offset_column: int | str | None = None

    #: Whether `fit` was given an `offset`.
    _needs_offset = False

    def _split_offset(
        self, X: Unchecked, offset: ArrayLike | None, names: Array | None
    ) -> tuple[MatrixLike, Offset]:
        """X with zeros in the offset's column, so that the others keep their numbers."""
        if offset is None and self.offset_column is None:
            return X, Offset()
        if not (isinstance(X, np.ndarray) or sparse.issparse(X)):
            raise ValueError("An offset does not go with Dask input: pass X.compute().")
        values = 0.0 if offset is None else check_per_sample("offset", offset, X.shape[0])
        if (column := self._offset_index(X.shape[1], names)) is not None:
            X, own = _split_off_column(X, column)
            values = values + check_per_sample("X", own, X.shape[0])
        return X, Offset(np.asarray(values), column, offset is not None)

    def _offset_index(self, n_features: int, names: Array | None) -> int | None:
        given = self.offset_column
        if given is None:
            return None
        if isinstance(given, str):
            if names is None or given not in names:
                known = "X has no column names" if names is None else "X has no such column"
                raise ValueError(f"offset_column is {given!r}, but {known}.")
            return names.tolist().index(given)
        is_index = isinstance(given, Integral) and not isinstance(given, bool)
        if not (is_index and -n_features <= given < n_features):
            raise ValueError(
                f"offset_column must be the name or the index of one of X's {n_features} columns; "
                f"got {given!r}."
            )
        return int(given) % n_features

    def _plus_offset(self, scores: Array, offset: ArrayLike | None) -> Array:
        """For a prediction. Its column is in the `scores` already."""
        if offset is None:
            if self._needs_offset:
                warnings.warn(_IS_MISSING.format(type(self).__name__), stacklevel=3)
            return scores
        return (scores + check_per_sample("offset", offset, len(scores))).astype(scores.dtype)


def _split_off_column(X: MatrixLike, column: int) -> tuple[MatrixLike, Array]:
    if isinstance(X, np.ndarray):
        rest = X.copy(order="K")
        rest[:, column] = 0
        return rest, X[:, column]
    rest = sparse.csr_array(X, copy=True)
    rest.data[rest.indices == column] = 0
    rest.eliminate_zeros()
    return rest, X[:, [column]].toarray()[:, 0]
