"""A fitted estimator as the maximum of a likelihood, or the reason why it is none."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from sklearn.utils import column_or_1d

from .._arguments import ArgumentError
from .._estimators.glm import GeneralizedLinearModel
from .._estimators.lasso import FeatureRegressor
from .._estimators.least_squares import LinearRegression
from .._estimators.logistic import FeatureLogistic, LogisticRegression
from .._estimators.ridge import Ridge
from .._estimators.ridge_cv import RidgeCV
from .._fitting.offsets import OffsetMixin
from .._problems.families import Family
from .._problems.penalties import FeaturePenalty
from .._sparse import as_dense
from .._typing import Array, Unchecked
from .._validation.inputs import check_length, check_one_target, require_target
from .likelihoods import Bernoulli, Likelihood, TweedieLikelihood

_LEAST_SQUARES = (LinearRegression, Ridge, RidgeCV, FeatureRegressor)
_MOST_NAMED = 20


class Estimate(NamedTuple):
    likelihood: Likelihood
    #: Of the linear predictor, for each column of X.
    coef: Array
    intercept: float
    #: The columns that have a coefficient of their own, which an offset's has not.
    used: Array
    #: The linear predictor over the model's own decision function.
    factor: int
    #: Whether its tests go by Student's t distribution, when the errors are not robust.
    is_least_squares: bool


def listed(names: Array) -> str:
    more = len(names) - _MOST_NAMED
    return f"{names[:_MOST_NAMED].tolist()}" + f" and {more} more" * (more > 0)


def estimate_of(model: Unchecked, names: Array) -> Estimate:
    """The `names` are the features'."""
    likelihood, factor = _likelihood_of(model), 1
    coef = np.asarray(as_dense(model.coef_), np.float64)
    if coef.size > len(names):
        what = "classes" if isinstance(model, FeatureLogistic) else "targets"
        most = "two classes" if what == "classes" else "one target"
        raise ValueError(
            f"coefficient_table takes a model of {most}, and this has {len(coef)} {what}. "
            "Fit a model for each."
        )
    if isinstance(model, FeatureLogistic):
        factor = model._logit_factor(2)
        if model.class_weight is not None:
            raise ValueError(
                "class_weight makes the fit no maximum of the likelihood, so its standard errors "
                "would be wrong. Fit without it."
            )
    coef, used = coef.ravel(), np.arange(len(names))
    if isinstance(model, OffsetMixin):
        column = model._offset_index(len(names), getattr(model, "feature_names_in_", None))
        used = used if column is None else np.delete(used, column)
    _check_free(model, coef, used, names)
    intercept, is_least_squares = (
        float(np.ravel(model.intercept_)[0]),
        isinstance(model, _LEAST_SQUARES),
    )
    return Estimate(likelihood, factor * coef, factor * intercept, used, factor, is_least_squares)


def _likelihood_of(model: Unchecked) -> Likelihood:
    if isinstance(model, FeatureLogistic):
        return Bernoulli()
    if isinstance(model, GeneralizedLinearModel):
        return TweedieLikelihood(model._family())
    if isinstance(model, _LEAST_SQUARES):
        return TweedieLikelihood(Family(0.0, False))
    kind = f"{type(model).__module__}.{type(model).__name__}"
    raise ArgumentError(
        "coefficient_table takes sklearn_icd's LinearRegression, LogisticRegression, "
        f"PoissonRegressor, GammaRegressor or TweedieRegressor, without a penalty; got {kind}."
    )


def _strength_of(model: Unchecked) -> float:
    if isinstance(model, FeatureLogistic) and model.penalty is None:
        return 0.0
    if isinstance(model, LogisticRegression):
        return model._strength()
    return float(np.max(getattr(model, "alpha_", getattr(model, "alpha", 0.0))))


def _check_free(model: Unchecked, coef: Array, used: Array, names: Array) -> None:
    """Raise unless neither a penalty nor a bound acts on the coefficients."""
    arguments = (getattr(model, name, None) for name in ("weights", "bounds", "positive"))
    shape = FeaturePenalty(len(coef), *arguments)  # type: ignore[arg-type]
    if _strength_of(model) > 0 and np.broadcast_to(shape.weights, coef.shape)[used].any():
        raise ValueError(
            f"This {type(model).__name__} is penalised, which biases its coefficients, so their "
            "standard errors and p-values would be wrong. Fit with alpha=0. If the penalty has "
            "selected the features, do that on other rows."
        )
    stored = model.coef_.dtype.type
    is_bound = (coef <= shape.lower.astype(stored)) | (coef >= shape.upper.astype(stored))
    if is_bound[used].any():
        raise ValueError(
            f"The coefficients of {listed(names[used[is_bound[used]]])} rest on a bound, where "
            "their distribution is not normal. Remove the bound, or fit without those columns."
        )


def targets_of(model: Unchecked, y: Unchecked, n_rows: int) -> Array:
    """As the likelihood takes them."""
    if not isinstance(model, FeatureLogistic):
        y = check_one_target(np.ravel(y) if np.shape(y) == (n_rows, 1) else y, n_rows, model)
        if isinstance(model, GeneralizedLinearModel):
            model._family().check_range(y)
        return y
    require_target(y, model)
    y = column_or_1d(y)
    check_length("y", y, n_rows)
    is_first, is_second = (y == label for label in model.classes_)
    if not (is_first | is_second).all():
        raise ValueError(
            f"y holds labels other than {model.classes_.tolist()}, which the model was fitted on."
        )
    return 1.0 * is_second
