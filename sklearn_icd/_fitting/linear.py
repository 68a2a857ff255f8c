"""Prediction from `coef_` and `intercept_`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_flags
from .._dask.chunk_scores import score_in_chunks
from .._dask.chunks import lazy
from .._sparse import as_dense, as_sparse
from .._typing import Array, DataLike, MatrixLike, Unchecked
from .._validation.inputs import is_dask
from .base import Estimator
from .docs import documented
from .kinds import Classifier, Regressor


@dataclass(kw_only=True, repr=False, eq=False)
class LinearModel(Estimator):
    fit_intercept: bool = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "fit_intercept")

    @documented
    def fit(
        self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None, **params: Unchecked
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params)

    def _takes_dask(self) -> bool:
        return True

    def _scores(self, X: DataLike) -> Array:
        X = self._check_query(X)
        return safe_sparse_dot(X, self.coef_.T, dense_output=True) + self.intercept_


@dataclass(kw_only=True, repr=False, eq=False)
class PenalisedModel(LinearModel):
    standardize: bool = False

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "standardize")


class LinearRegressor(Regressor, LinearModel):
    @lazy
    def predict(self, X: DataLike) -> Array:
        """Return ``X @ coef_.T + intercept_``."""
        return self._scores(X)

    def score(self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R^2 on X and y. Dask input is scored where it lies."""
        if is_dask(X):
            return score_in_chunks(self, X, y, sample_weight)
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class OneTargetRegressor(LinearRegressor):
    """It fits one target, on data in memory."""

    def _takes_dask(self) -> bool:
        return False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags


class LinearClassifier(Classifier, LinearModel):
    @lazy
    def decision_function(self, X: DataLike) -> Array:
        """Return a score per sample and class; with two classes, only that of the second."""
        scores = self._scores(X)
        return scores[:, 0] if scores.ndim > 1 and scores.shape[1] == 1 else scores

    @lazy
    def predict(self, X: DataLike) -> Array:
        """Return the class with the highest score."""
        return self._classes_of(self.decision_function(X))

    def _classes_of(self, scores: Array) -> Array:
        best = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)
        return self.classes_.take(best, mode="clip")  # there may be only one

    def score(self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy on X and y. Dask input is scored where it lies."""
        if is_dask(X):
            return score_in_chunks(self, X, y, sample_weight)
        return super().score(X, y, sample_weight)


class SparseCoefMixin:
    coef_: MatrixLike

    def sparsify(self) -> Self:
        """Store ``coef_`` as a sparse matrix."""
        check_is_fitted(self)
        self.coef_ = as_sparse(self.coef_)
        return self

    def densify(self) -> Self:
        """Store ``coef_`` as an array."""
        check_is_fitted(self)
        self.coef_ = np.asarray(as_dense(self.coef_) if sparse.issparse(self.coef_) else self.coef_)
        return self
