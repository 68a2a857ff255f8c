"""Reading the solver's settings and outcomes out of pipelines and searches."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._engine.base.log import FALLBACKS
from ._typing import Array, Unchecked

#: The name of the metric that tells whether a fit has converged.
CONVERGED = "converged"
#: That of the one that tells whether another method has taken over from the settings.
FALLBACK = "fallback"
#: The attributes under which other estimators keep the one that they have fitted.
_WRAPPED = ("best_estimator_", "regressor_", "estimator_")


def solver_in(estimator: BaseEstimator) -> BaseEstimator:
    """The fitted estimator of this library, inside any pipelines, searches and wrappers."""
    check_is_fitted(estimator)
    if isinstance(estimator, Pipeline):
        return solver_in(estimator[-1])
    for name in _WRAPPED:
        if hasattr(estimator, name):
            return solver_in(getattr(estimator, name))
    if not hasattr(estimator, "history_"):
        raise ValueError(f"{type(estimator).__name__} has no history_: it is not from sklearn_icd.")
    return estimator


def fallbacks_of(solver: BaseEstimator) -> list[str]:
    """The methods that have taken over in its fit. Those stored by version 0.2.0 name none."""
    methods = (stage["method"] for stage in getattr(solver, "stages_", ()))
    return list(dict.fromkeys(method for method in methods if method in FALLBACKS))


def setting_of(candidate: Mapping[str, Unchecked], name: str, default: object = None) -> Unchecked:
    """A setting's value in a search's candidate, with or without the names of pipeline steps."""
    return next((v for key, v in candidate.items() if f"__{key}".endswith(f"__{name}")), default)


def has_converged(cv_results: Mapping[str, Unchecked], max_time: float | None = None) -> Array:
    """For each candidate: whether it has, on all folds, as far as the results tell.

    `max_time` is that of the candidates that do not set their own.
    """
    if f"mean_test_{CONVERGED}" in cv_results:
        return np.asarray(cv_results[f"mean_test_{CONVERGED}"]) == 1
    seconds = np.asarray(cv_results["mean_fit_time"])
    candidates = cv_results.get("params", [{}] * len(seconds))
    return seconds < [setting_of(each, "max_time", max_time) or np.inf for each in candidates]
