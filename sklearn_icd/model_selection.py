"""Help for searches over solver settings."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ._arguments import check_number
from ._typing import Unchecked

__all__ = ["refit_fastest"]


def refit_fastest(
    cv_results: Mapping[str, Unchecked], *, metric: str = "score", rtol: float = 1e-4
) -> int:
    """Of the candidates that tie for the best score, pick the one that fits fastest.

    Solver settings all lead to the same model, so their scores differ by the tolerance alone.
    Pass this function as ``GridSearchCV(refit=...)``; use :func:`functools.partial` to set the
    other arguments.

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
    best = scores[np.isfinite(scores)].max()
    tied = np.flatnonzero(scores >= best - rtol * abs(best))
    return int(tied[np.argmin(np.asarray(cv_results["mean_fit_time"])[tied])])
