"""From a fitted model and its data to a table of coefficients."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arguments import ArgumentError, check_number, check_option, is_missing
from .._engine.base.resources import threads
from .._fitting.base import feature_names, fit_size
from .._typing import Array, DataLike, MatrixLike, Unchecked
from .._validation.inputs import check_length, check_matrix, check_per_sample, check_sample_weight
from .covariances import COV_TYPES, sandwich
from .information import Regressors
from .models import estimate_of, listed, targets_of
from .optimum import Optimum
from .result import CoefficientTable


def coefficient_table(
    model: BaseEstimator,
    X: DataLike,
    y: DataLike,
    *,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    cov_type: str = "nonrobust",
    groups: ArrayLike | None = None,
    level: float = 0.95,
) -> CoefficientTable:
    """Standard errors, p-values and confidence intervals for an unpenalised fit.

    Parameters
    ----------
    model : estimator
        A fitted least-squares, binary logistic or generalised linear model of this package, or a
        pipeline that ends in one. It must have no penalty: set ``alpha=0``.
    X, y, sample_weight, offset
        What the model was fitted on. A weight counts as that many copies of its row.
    cov_type : {"nonrobust", "HC0", "HC1", "HC3", "cluster"}, default="nonrobust"
        "nonrobust" trusts the model's variance. The "HC" types allow each row its own, and differ
        in their correction for few rows; "HC3" is the most cautious. "cluster" also allows the rows
        of a group to be correlated.
    groups : array-like of shape (n_samples,), default=None
        Each row's cluster, for ``cov_type="cluster"``.
    level : float, default=0.95
        The coverage of the intervals.

    Returns
    -------
    CoefficientTable

    Raises
    ------
    ValueError
        If the model is penalised, a coefficient rests on a bound, there is no finite optimum, or
        the model is not the optimum for these data.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_icd import LinearRegression
    >>> from sklearn_icd.inspection import coefficient_table
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> table = coefficient_table(LinearRegression().fit(X, y), X, y)
    >>> table.terms[table.p_value < 0.01].tolist()
    ['intercept', 'sex', 'bmi', 'bp', 's5']
    """
    check_option("cov_type", cov_type, COV_TYPES)
    check_number("level", level, -np.inf)
    if not 0 < level < 1:
        raise ArgumentError("level", level, "a number in (0, 1)")
    if (cov_type == "cluster") != (groups is not None):
        raise ValueError('cov_type="cluster" and groups go together: pass both or neither.')
    model, X, names = _last_step(model, X)
    estimate, n_rows = estimate_of(model, names), X.shape[0]
    y, weights = targets_of(model, y, n_rows), check_sample_weight(sample_weight, n_rows)
    offsets = _offsets(model, offset, n_rows)
    codes = None if groups is None else _group_codes(groups, n_rows)
    intercepts = ["intercept"] * bool(model.fit_intercept)
    terms = np.array([*intercepts, *names[estimate.used]], object)
    with threads(model.n_jobs, fit_size(X)), np.errstate(all="ignore"):
        regressors = Regressors(X, estimate.used, bool(model.fit_intercept))
        optimum = Optimum(model, estimate, regressors, y, weights, offsets)
        optimum.check(terms)
        information = optimum.information
        if cov_type == "nonrobust":
            covariance = optimum.dispersion * information.root @ information.root.T
        else:
            covariance = sandwich(information, optimum.terms, optimum.weights, cov_type, codes)
        known = np.where(information.identified, 1 / estimate.factor, np.nan)
        is_t = estimate.is_least_squares and cov_type == "nonrobust"
        covariance = (covariance + covariance.T) / 2 * known * known[:, None]
        table = _tabulate(optimum, terms, optimum.coef * known, covariance, is_t, cov_type, level)
    if not information.identified.all():
        warnings.warn(
            f"The data do not identify the coefficients of {listed(terms[np.isnan(known)])}, since "
            "their columns are linearly dependent. They are NaN in the table. Drop a column, as "
            'OneHotEncoder(drop="first") does.',
            stacklevel=2,
        )
    return table


def _tabulate(
    optimum: Optimum,
    terms: Array,
    coef: Array,
    covariance: Array,
    is_t: bool,
    cov_type: str,
    level: float,
) -> CoefficientTable:
    std_err, degrees, tail = np.sqrt(covariance.diagonal()), optimum.df_resid, (1 - level) / 2
    statistic = coef / std_err
    if is_t:
        below, quantile = special.stdtr(degrees, -np.abs(statistic)), special.stdtrit(degrees, tail)
    else:
        below, quantile = special.ndtr(-np.abs(statistic)), special.ndtri(tail)
    deviance, aic = optimum.deviance_and_aic()
    return CoefficientTable(
        terms=terms,
        coef=coef,
        std_err=std_err,
        statistic=statistic,
        p_value=2 * below,
        lower=coef + quantile * std_err,
        upper=coef - quantile * std_err,
        covariance=covariance,
        deviance=deviance,
        dispersion=optimum.dispersion,
        aic=aic,
        n_obs=optimum.n_obs,
        df_resid=degrees,
        distribution="t" if is_t else "z",
        cov_type=cov_type,
        level=level,
    )


def _last_step(model: Unchecked, X: Unchecked) -> tuple[Unchecked, MatrixLike, Array]:
    """The model at the end of any pipelines, what it sees of X, and those features' names."""
    check_is_fitted(model)
    names = feature_names(X)
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if hasattr(step, "transform"):  # neither "passthrough" nor a resampler has it
                X, names = step.transform(X), _names_out(step, names)
        model = model.steps[-1][1]
    checked = check_matrix(X, model)
    validate_data(
        model, X if hasattr(X, "columns") else checked, reset=False, skip_check_array=True
    )
    names = getattr(model, "feature_names_in_", names)
    if names is None or len(names) != checked.shape[1]:
        names = np.array([f"x{j}" for j in range(checked.shape[1])])
    return model, checked, np.array(list(map(str, names)), object)


def _names_out(step: Unchecked, names: Array | None) -> Array | None:
    try:
        return step.get_feature_names_out(names)
    except (AttributeError, ValueError):  # it cannot name its columns
        return None


def _offsets(model: Unchecked, offset: ArrayLike | None, n_rows: int) -> Array | None:
    if offset is not None:
        return check_per_sample("offset", offset, n_rows)
    if getattr(model, "_needs_offset", False):
        raise ValueError("The model was fitted with an offset. Pass the same one as offset.")
    return None


def _group_codes(groups: Unchecked, n_rows: int) -> Array:
    labels = column_or_1d(groups)
    check_length("groups", labels, n_rows)
    if any(map(is_missing, labels)) if labels.dtype == object else (labels != labels).any():
        raise ValueError("groups must not hold missing values.")
    if labels.dtype.kind == "i" and 0 <= labels.min() <= labels.max() < n_rows:  # spares a sort
        return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    if labels.dtype != object:
        return np.unique(labels, return_inverse=True)[1]
    codes: dict[object, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels])
