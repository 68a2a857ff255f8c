"""`score` on Dask input, where each chunk meets its own targets on a worker."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._engine.base.numerics import reciprocal
from .._typing import Array, Unchecked
from .._validation.inputs import check_length, check_sample_weight, check_targets, require_target
from .chunks import aligned, check_pairing, in_memory, map_reduce
from .partitions import Spread, merge_results


def _score_terms(
    model: BaseEstimator, X: Unchecked, y: Unchecked, weights: Unchecked
) -> _Scored | None:
    if not X.shape[0]:
        return None
    check_pairing(X, y=y, sample_weight=weights)
    predicted, y = model.predict(in_memory(X)), np.asarray(y)
    check_length("y", y, len(predicted))
    weights = check_sample_weight(weights, len(y), all_zero=True)
    weights = np.ones(len(y)) if weights is None else weights
    if is_classifier(model):
        hits = (
            accuracy_score(y, predicted, normalize=False, sample_weight=weights)
            if weights.any()
            else 0
        )
        return _Scored(np.array([hits]), Spread(float(weights.sum()), np.zeros(1), np.zeros(1)))
    y, predicted = (
        check_targets(y, len(y), model).reshape(len(y), -1),
        predicted.reshape(len(y), -1),
    )
    if y.shape != predicted.shape:
        raise ValueError(f"y has {y.shape[1]} targets, and the model {predicted.shape[1]}.")
    return _Scored(weights @ (y - predicted) ** 2, Spread.of(y, weights))


@dataclass
class _Scored:
    #: The weight of the right labels, or each target's squared error.
    sums: Array
    targets: Spread

    def __add__(self, other: _Scored) -> _Scored:
        return _Scored(self.sums + other.sums, self.targets + other.targets)


def score_in_chunks(model: BaseEstimator, X: Unchecked, y: Unchecked, weights: Unchecked) -> float:
    """The accuracy or the R^2, as scikit-learn's mixins define them, from one pass."""
    check_is_fitted(model)
    require_target(y, model)
    chunks = aligned(X, {"y": y, "sample_weight": weights})
    found = map_reduce(partial(_score_terms, model), merge_results, chunks)
    if found is None or not found.targets.total:
        raise ValueError("X has no sample with a weight above zero.")
    if is_classifier(model):
        return float(found.sums[0] / found.targets.total)
    spread = found.targets.squares
    scores = np.where(spread > 0, 1 - found.sums * reciprocal(spread), found.sums == 0)
    return float(scores.mean())
