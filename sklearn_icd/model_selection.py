"""Help for searches over solver settings."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from ._arguments import check_number
from ._searches import CONVERGED, FALLBACK, fallbacks_of, has_converged, solver_in
from ._typing import DataLike, Unchecked

__all__ = ["refit_fastest", "with_convergence"]


def with_convergence(scoring: Unchecked = None) -> dict[str, Unchecked]:
    """A search's `scoring`, with two more metrics that tell how each fit has ended.

    A search keeps nothing of its fits but their scores and times. These metrics let
    :func:`refit_fastest` and :class:`~sklearn_icd.inspection.FitTimeDisplay` see which candidates
    ended at ``max_time`` or ``max_iter``, and in which another method took over.

    Parameters
    ----------
    scoring : None, str, callable, list or dict, default=None
        As for ``GridSearchCV``. A single metric gets the name "score".

    Returns
    -------
    dict
        The metrics, with "converged" and "fallback". Their means are shares of the folds.
    """
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    elif not isinstance(scoring, Mapping):
        scoring = {"score": _own_score if scoring is None else scoring}
    return {**scoring, CONVERGED: _converged, FALLBACK: _fell_back}


def _own_score(estimator: BaseEstimator, X: DataLike, y: DataLike) -> float:
    return float(estimator.score(X, y))


def _converged(estimator: BaseEstimator, X: DataLike, y: DataLike | None = None) -> float:
    return float(solver_in(estimator).converged_)


def _fell_back(estimator: BaseEstimator, X: DataLike, y: DataLike | None = None) -> float:
    return float(bool(fallbacks_of(solver_in(estimator))))


def refit_fastest(
    cv_results: Mapping[str, Unchecked], *, metric: str = "score", rtol: float = 1e-4
) -> int:
    """Of the candidates that tie for the best score, pick the one that fits fastest.

    Solver settings all lead to the same model, so their scores differ by the tolerance alone.
    Pass this function as ``GridSearchCV(refit=...)``; use :func:`functools.partial` to set the
    other arguments.

    Candidates that have not converged are passed over, unless none has. They are known by the
    metric of :func:`with_convergence`, or else by having used up a ``max_time`` of the grid.

    Parameters
    ----------
    cv_results : dict
        The search's ``cv_results_``.
    metric : str, default="score"
        The name of the scorer, if there are several.
    rtol : float, default=1e-4
        A mean test score ties if it is within this share of the best one.

    Returns
    -------
    int
        The candidate's index.
    """
    check_number("rtol", rtol)
    if f"mean_test_{metric}" not in cv_results:
        names = [key.removeprefix("mean_test_") for key in cv_results if "mean_test_" in key]
        raise ValueError(
            f"The search has no metric {metric!r}, but {names}. Pass "
            "refit=functools.partial(refit_fastest, metric=...)."
        )
    scores = np.asarray(cv_results[f"mean_test_{metric}"], dtype=float)
    if not np.isfinite(scores).any():
        raise ValueError("No candidate has a finite score, so none can be chosen.")
    eligible = np.isfinite(scores) & has_converged(cv_results)
    if eligible.any():
        scores = np.where(eligible, scores, np.nan)
    else:
        warnings.warn("No candidate has converged: raise max_time.", ConvergenceWarning, 2)
    best = scores[np.isfinite(scores)].max()
    tied = np.flatnonzero(scores >= best - rtol * abs(best))
    return int(tied[np.argmin(np.asarray(cv_results["mean_fit_time"])[tied])])
