"""Generalised linear models along a falling sequence of alphas."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_flag, check_number
from .._fitting.base import feature_names, fit_size
from .._fitting.fit import FitRun
from .._fitting.progress import Progress
from .._problems.families import check_family
from .._problems.folds import SharedMatrix
from .._problems.glm import glm_alpha_grid
from .._problems.glm_folds import GLMData
from .._problems.penalties import FeaturePenalty
from .._typing import Alphas, Array, BoundsLike, DataLike, Unchecked
from .._validation.inputs import (
    check_matrix,
    check_one_target,
    check_per_sample,
    check_sample_weight,
)


def tweedie_path(
    X: DataLike,
    y: DataLike,
    *,
    power: float = 0.0,
    link: str = "auto",
    l1_ratio: float = 1.0,
    eps: float = 1e-3,
    alphas: Alphas = 100,
    fit_intercept: bool = True,
    standardize: bool = False,
    offset: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    bounds: BoundsLike = None,
    **params: Unchecked,
) -> tuple[Array, Array, Array, Array]:
    """The solutions of :class:`TweedieRegressor` for falling alphas.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    power, link, l1_ratio, fit_intercept, standardize, weights, bounds
        As in :class:`TweedieRegressor`, but the default penalty is L1. A power of 1 is Poisson
        regression, and 2 is Gamma regression.
    eps, alphas
        The grid, as in :class:`TweedieRegressorCV`.
    offset : float or array-like of shape (n_samples,), default=None
        A known term of the linear predictor, such as the logarithm of an exposure.
    **params
        ``sample_weight``, and the estimators' solver settings such as ``tol`` and ``verbose``.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
    coefs : ndarray of shape (n_features, n_alphas)
    intercepts : ndarray of shape (n_alphas,)
    dual_gaps : ndarray of shape (n_alphas,)
    """
    name, family = "tweedie_path", check_family(power, link)
    check_number("l1_ratio", l1_ratio, 0, 1)
    check_flag("fit_intercept", fit_intercept)
    check_flag("standardize", standardize)
    sample_weight = params.pop("sample_weight", None)
    run, names, X = FitRun.of_path(name, params), feature_names(X), check_matrix(X)
    y = check_one_target(y, X.shape[0], name)
    family.check_range(y)
    sample_weight = check_sample_weight(sample_weight, len(y))
    offsets = None if offset is None else check_per_sample("offset", offset, len(y))
    shape, options = (
        FeaturePenalty(X.shape[1], weights, bounds),
        (fit_intercept, standardize, names),
    )
    data = GLMData(family, SharedMatrix(X), y, sample_weight, offsets, shape, *options)
    with run.threads(fit_size(X)):
        data.prepare_for_paths(l1_ratio)
        fit, shape = data.training(run, None)
        grid = glm_alpha_grid(run, fit, shape, l1_ratio, alphas, eps)
        if run.settings.verbose:
            run.progress = Progress("", "alpha", grid, True)
        path = fit.path(run, shape, grid, l1_ratio)
    run.stages()
    run.warn(name)
    return grid, np.ascontiguousarray(path.coefs.T), path.intercepts, path.gaps
