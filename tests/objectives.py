"""Each estimator's documented objective, from its fitted attributes, in extended precision."""

import numpy as np
from helpers import dense
from scipy.spatial.distance import cdist

import sklearn_icd as icd

LONG = np.longdouble
GLMS = icd.PoissonRegressor | icd.GammaRegressor | icd.TweedieRegressor


def linear_parts(model):
    """The coefficients, with a row for each target or class, and the intercepts."""
    return np.atleast_2d(dense(model.coef_)).astype(LONG), np.atleast_1d(model.intercept_).astype(
        LONG
    )


def objective(model, X, y, parts=None):
    """`parts` stand in for the model's coefficients and intercepts. SVMs have two classes."""
    if isinstance(model, icd.SVC | icd.SVR) and model.kernel == "rbf":
        return _kernel_objective(model, X, y)
    coef, intercept = parts or linear_parts(model)
    scores, n = X.astype(LONG) @ coef.T + intercept, len(y)
    l1, l2 = np.abs(coef).sum(), (coef**2).sum() / 2
    if isinstance(model, icd.LinearSVC | icd.SVC | icd.LinearSVR | icd.SVR):
        lack = _lack(model, y, scores[:, 0])
        if getattr(model, "penalize_intercept", False):
            l1, l2 = l1 + abs(intercept[0]), l2 + intercept[0] ** 2 / 2
        squared = getattr(model, "loss", "").startswith("squared")
        return (l1 if getattr(model, "penalty", "") == "l1" else l2) + model.C * (
            lack ** (1 + squared)
        ).sum()
    if isinstance(model, icd.HuberRegressor):
        return huber_loss(y - scores[:, 0], model.epsilon) + 2 * model.alpha * l2
    if isinstance(model, icd.QuantileRegressor):
        residuals = y - scores[:, 0]
        return (residuals * (model.quantile - (residuals < 0))).mean() + model.alpha * l1
    if y.ndim > 1:
        loss, l1 = ((scores - y) ** 2).sum() / (2 * n), np.sqrt((coef**2).sum(axis=0)).sum()
    elif isinstance(model, GLMS):
        loss = half_deviance(y, scores[:, 0], *family(model)).mean()
        loss = np.nan_to_num(loss, nan=np.inf, posinf=np.inf)  # the mean has overflowed
    elif hasattr(model, "predict_proba"):
        scores = np.hstack([0 * scores, scores]) if len(coef) == 1 else scores
        scores = scores - scores[np.arange(n), y][:, None]
        loss = np.logaddexp.reduce(scores, axis=1).mean()
    else:
        targets = 2.0 * y - 1 if isinstance(model, icd.RidgeClassifier) else y
        loss = ((scores[:, 0] - targets) ** 2).mean() / 2
    if isinstance(model, icd.LinearRegression | icd.Ridge | icd.RidgeClassifier):
        return 2 * (n * loss + getattr(model, "alpha", 0) * l2)
    if hasattr(model, "groups_"):
        l2 = sum(np.sqrt(len(group) * (coef[:, group] ** 2).sum()) for group in model.groups_)
    ratio = np.max(getattr(model, "l1_ratio_", None) or getattr(model, "l1_ratio", 0))
    if hasattr(model, "C_") or hasattr(model, "C"):
        strength = 1 / (n * np.max(model.C_ if hasattr(model, "C_") else model.C))
    else:
        strength = model.alpha_ if hasattr(model, "alpha_") else model.alpha
    return loss + strength * (ratio * l1 + (1 - ratio) * l2)


def huber_loss(residuals, epsilon, weights=1):
    """At the best scale. That has some of the smallest residuals within its edge, or is zero."""
    order = np.argsort(np.abs(residuals))
    sizes, weights = np.abs(residuals)[order], (weights * np.ones(len(order), LONG))[order]
    room = weights.sum() - epsilon**2 * (weights.sum() - weights.cumsum())
    scales = np.sqrt((weights * sizes**2).cumsum()[room > 0] / room[room > 0])
    scales = scales[scales > 0, None]
    slopes = np.minimum(sizes / scales, epsilon)
    values = (scales + slopes * (2 * sizes - scales * slopes)) @ weights
    return values.min(initial=2 * epsilon * sizes @ weights)


def family(model):
    """The power, and whether the link is the logarithm."""
    power = getattr(model, "power", 1 + isinstance(model, icd.GammaRegressor))
    link = getattr(model, "link", "auto")
    return power, link == "log" or (link == "auto" and power > 0)


@np.errstate(all="ignore")
def half_deviance(y, predictor, power, log_link):
    y, mean = y.astype(LONG), np.exp(predictor) if log_link else predictor
    if power == 1:
        return np.where(y > 0, y * np.log(y / mean), 0) - y + mean
    if power == 2:
        return np.log(mean / y) + y / mean - 1
    a, b = 2 - power, 1 - power
    return np.maximum(y, 0) ** a / (a * b) - np.where(y != 0, y * mean**b / b, 0) + mean**a / a


def _lack(model, y, scores):
    if hasattr(model, "epsilon"):
        return np.maximum(np.abs(y - scores) - model.epsilon, 0)
    return np.maximum(1 - (2 * y - 1) * scores, 0)


def _kernel_objective(model, X, y):
    duals = dense(model.dual_coef_)[0].astype(LONG)
    vectors = dense(model.support_vectors_)
    values, own = (
        np.exp(-model.gamma_ * cdist(rows, vectors, "sqeuclidean").astype(LONG)) @ duals
        for rows in (X, vectors)
    )
    lack = _lack(model, y, values + model.intercept_[0])
    return duals @ own / 2 + model.C * lack.sum()
