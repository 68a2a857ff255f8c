"""Seeded awkward problems, against scikit-learn.

Any model bounds the minimum from above, so the other fits need not converge. They get dense float64
data, with each row repeated as often as its weight says.
"""

import warnings

import numpy as np
import pytest
from cases import suitable
from objectives import objective
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.base import is_classifier

import sklearn_icd as icd

#: By name: the arguments of a penalty of some strength, and those that make the namesake accurate.
MODELS = {
    "LinearRegression": (lambda _: {}, {}),
    "Ridge": (lambda s: {"alpha": s}, {"solver": "svd"}),
    "Lasso": (lambda s: {"alpha": s / 10}, {"tol": 1e-10}),
    "ElasticNet": (lambda s: {"alpha": s / 10}, {"tol": 1e-10}),
    "MultiTaskLasso": (lambda s: {"alpha": s / 10}, {"tol": 1e-10}),
    "HuberRegressor": (lambda s: {"alpha": s / 10}, {"tol": 1e-10}),
    "QuantileRegressor": (lambda s: {"alpha": s / 100, "quantile": 0.3}, {}),
    "PoissonRegressor": (lambda s: {"alpha": s / 10}, {"solver": "newton-cholesky", "tol": 1e-10}),
    "LogisticRegression": (lambda s: {"C": 1 / s}, {"solver": "newton-cholesky", "tol": 1e-10}),
    "LinearSVC": (lambda s: {"C": 1 / s}, {"tol": 1e-10}),
    "LinearSVR": (lambda s: {"C": 1 / s, "epsilon": 0.1}, {"tol": 1e-10}),
    "SVC": (lambda s: {"C": 1 / s, "gamma": 0.1}, {"tol": 1e-9, "max_iter": 10**5}),
    "SVR": (lambda s: {"C": 1 / s, "gamma": 0.1}, {"tol": 1e-9, "max_iter": 10**5}),
}
COLUMNS = (
    lambda rng, n, p: rng.normal(size=(n, p)),
    lambda rng, n, p: rng.normal(size=(n, p)) * 10 ** rng.uniform(-3, 4, p),
    lambda rng, n, p: rng.normal(size=(n, 1)) + 0.01 * rng.normal(size=(n, p)),
    lambda rng, n, p: rng.integers(1990, 2020, (n, p)),
    lambda rng, n, p: rng.poisson(0.2, (n, p)),
    lambda rng, n, p: np.eye(p)[rng.integers(0, p, n)],
    lambda rng, n, p: rng.lognormal(0, 2, (n, 1)).repeat(p, axis=1),
)
LAYOUTS = (np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array)


def draw(rng, model):
    n, kinds = int(8 * 12 ** rng.random()), rng.integers(0, len(COLUMNS), rng.integers(1, 4))
    X = np.hstack([COLUMNS[k](rng, n, int(20 ** rng.random())) for k in kinds])
    X = X.astype(np.float32).astype(np.float64)
    scaled = (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-9)
    signal = scaled @ rng.normal(size=X.shape[1]) / X.shape[1] ** 0.5
    y = signal + rng.choice([0, 0.3]) * rng.standard_t(rng.choice([2, 30]), n)
    y = 1 * (y > np.median(y)) if is_classifier(model) else suitable(model, np.clip(y, -5, 5))
    rows = rng.integers(0, n, n) if rng.random() < 0.3 else np.arange(n)
    X, y, weights = X[rows], y[rows], rng.integers(0, 4, n) if rng.random() < 0.5 else rows * 0 + 1
    weights[:2] = 1
    if is_classifier(model):
        y[:2] = 0, 1
    return X, y, weights


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(12))
def test_no_model_is_better_by_more_than_the_gap(name, seed):
    rng, (penalty, accurate) = np.random.default_rng([seed, *name.encode()]), MODELS[name]
    arguments = penalty(10 ** rng.uniform(-2, 1))
    model = getattr(icd, name)(**arguments)
    X, y, weights = draw(rng, model)
    model.fit(LAYOUTS[seed % len(LAYOUTS)](X), y, weights)
    X, y = X.repeat(weights, axis=0), y.repeat(weights, axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        other = getattr(svm if "SV" in name else linear_model, name)(**arguments, **accurate)
        twin = getattr(icd, name)(**arguments).fit(X, y)
        best, other = objective(twin, X, y), other.fit(X, y)
    for attribute in ("dual_coef_", "support_vectors_") if name in ("SVC", "SVR") else ("coef_",):
        setattr(twin, attribute, getattr(other, attribute))
    twin.intercept_ = other.intercept_
    best = min(best, objective(twin, X, y)) + 1e-12 * len(y) * y.var()
    gap = 1e-8 * best if np.isnan(model.dual_gap_) else model.dual_gap_
    assert objective(model, X, y) - best <= gap + 1e-9 * best
