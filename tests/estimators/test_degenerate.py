"""Problems whose optimum is degenerate, lies at zero, or is lost when it is rounded."""

from functools import partial

import numpy as np
import pytest
from helpers import methods
from numpy.testing import assert_allclose
from objectives import objective
from scipy import sparse
from sklearn import svm
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_blobs

import sklearn_icd as icd
from sklearn_icd._engine.nonsmooth import bounds
from sklearn_icd._engine.planning import resolve


def test_svr_with_repeats_of_a_row_without_weight():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 5, (700, 1)).astype(float)
    y, weights = X[:, 0] ** 2, np.append(np.zeros(100), np.ones(600))
    ours, theirs = icd.SVR().fit(X, y, weights), svm.SVR(tol=1e-8).fit(X, y, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-2)


@pytest.mark.parametrize("power", [1.0, 1.5, 1.9])
def test_targets_that_are_all_zero_have_no_deviance_left(power):
    X = np.random.default_rng(0).normal(size=(20, 3))
    model = icd.TweedieRegressor(power=power).fit(X, np.zeros(20))
    assert model.predict(X).max() ** (2 - power) < 1e-20


@pytest.mark.parametrize("kernel", [{"kernel": "linear"}, {"kernel": "poly", "degree": 3}])
def test_a_one_class_machine_whose_weights_are_zero(kernel):
    """The origin lies within the samples' hull."""
    X = np.random.default_rng(0).normal(size=(350, 3))
    model = icd.OneClassSVM(nu=0.01, **kernel).fit(X)
    assert model.converged_ and np.abs(model.decision_function(X)).max() < 1e-5


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 13])
@pytest.mark.parametrize("heavy", [0, 1])
@pytest.mark.parametrize(("high", "low"), [(1000, 1e-4), (1e4, 1e-6)])
def test_svc_with_extreme_class_weights(seed, heavy, high, low):
    X, y = make_blobs(50, centers=2, cluster_std=20, random_state=seed)
    model = icd.SVC(class_weight={heavy: high, 1 - heavy: low}).fit(X, y)
    assert (model.predict(X) == heavy).all() and model.n_inner_iter_ < 1000
    # The constant model has this objective, and a margin below 1 in the heavy class would show.
    losses = np.maximum(1 - (2 * y - 1) * model.decision_function(X), 0)
    assert np.where(y == heavy, high, low) @ losses <= 25 * 2 * low * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_huber_on_repeated_rows_in_mixed_units(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 44)) * 10 ** rng.uniform(-3, 5, 44)
    y, rows = np.maximum(rng.normal(size=40), 0), rng.integers(0, 40, 170)
    model = icd.HuberRegressor(alpha=1e-3).fit(X[rows], y[rows])
    assert "merge-rows" in methods(model)
    assert model.dual_gap_ < 1e-6 * np.abs(y).sum()


@pytest.mark.parametrize("degrees", [0.15, 0.3])
def test_huber_on_very_heavy_tails(degrees):
    rng = np.random.default_rng(0)
    X, coef = rng.normal(size=(2000, 5)), np.arange(5.0)
    y = X @ coef + 0.01 * rng.standard_t(degrees, 2000)
    model = icd.HuberRegressor().fit(X, y)
    slopes = np.clip((y - model.predict(X)) / model.scale_, -1.35, 1.35)
    assert_allclose(X.T @ slopes, model.alpha * model.coef_, atol=1e-2)


def test_huber_on_more_text_than_is_factored_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.random_array((150, 400), density=0.02, format="csr", random_state=0)
    X = sparse.vstack([X, X[:30] + 1e-3 * X[30:60]], "csr")
    y = rng.normal(size=180)
    exact = icd.HuberRegressor().fit(X, y)
    for module in (bounds, resolve):
        monkeypatch.setattr(module, "has_small_factor", lambda matrix: False)
    model = icd.HuberRegressor().fit(X, y)
    assert methods(model)[-2:] == ["block-descent", "interior-point"]
    assert_allclose(*(objective(each, X.toarray(), y) for each in (model, exact)), rtol=1e-7)


@pytest.mark.parametrize("model", [icd.HuberRegressor(), icd.QuantileRegressor(alpha=1e-5)])
def test_a_float32_fit_that_interpolates_is_stored_accurately(model):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(24, 70)) * 10 ** rng.uniform(-2, 4, 70)).astype(np.float32)
    y = rng.lognormal(10, 1, 24).astype(np.float32).astype(np.float64)
    found = objective(model.fit(X, y), X, y)
    assert found <= objective(model.fit(X.astype(np.float64), y), X, y) * (1 + 1e-5)


def test_a_linear_svr_eliminates_thousands_of_dummies():
    rng, n = np.random.default_rng(0), 12_000
    columns = np.c_[rng.integers(0, 4200, n), 4200 + rng.integers(0, 50, n)].ravel()
    X = sparse.csr_array((np.ones(2 * n), columns, np.arange(0, 2 * n + 1, 2)))
    model = icd.LinearSVR(C=10).fit(X, X @ rng.normal(size=X.shape[1]) + rng.normal(size=n))
    assert "interior-point" in methods(model)


def test_a_multinomial_path_on_wide_data_in_mixed_units():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(45, 120)) * 10 ** rng.uniform(0, 8, 120), np.arange(45) % 3
    model = icd.LogisticRegressionCV(Cs=[1e-2, 1e2], cv=3, use_legacy_attributes=False).fit(X, y)
    plain = icd.LogisticRegression(C=model.C_).fit(X, y)
    assert "row-space" in methods(model)
    assert_allclose(model.predict_proba(X), plain.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("size", [1e13, 1e18])
@pytest.mark.parametrize("kind", [icd.LinearSVR, partial(icd.LinearSVC, loss="hinge")])
def test_a_hinge_on_a_column_of_identifiers(size, kind):
    rng, model = np.random.default_rng(0), kind()
    X = np.c_[rng.random(1000), rng.normal(size=(1000, 4))]
    y = X[:, 0] + X[:, 1] + rng.normal(size=1000)
    y = 1 * (y > 0.5) if is_classifier(model) else y
    tame, huge = (X * [factor, 1, 1, 1, 1] for factor in (1e5, size))
    best = objective(clone(model).fit(tame, y), tame, y)
    assert objective(model.fit(huge, y), huge, y) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_float32_shares_that_sum_to_one_but_for_rounding(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.dirichlet(np.ones(5), 15).astype(np.float32), rng.poisson(1e4, 15) + 0.0
    model = icd.PoissonRegressor(alpha=0)
    found = objective(model.fit(X, y), X, y)
    assert found <= objective(model.fit(X[:, 1:].astype(np.float64), y), X[:, 1:], y) * (1 + 1e-3)


@pytest.mark.parametrize("seed", [52, 54])
def test_an_interior_point_keeps_its_accuracy_when_it_is_made_sparse(seed):
    rng, n, p = np.random.default_rng(seed), 400, 30
    X = np.c_[rng.random((n, p)) < 10 ** rng.uniform(-2, -0.3, p), rng.normal(size=(n, p))]
    coef = rng.normal(size=(2 * p, 6)) * (rng.random((2 * p, 1)) < (0.3 if seed % 3 else 1))
    y = (X @ coef).argmax(axis=1)
    X[:, p:] = (X[:, p:] + rng.choice([0, 3, 100], p)) * 10 ** rng.uniform(-3, 4, p)
    model = icd.LogisticRegression(C=60, l1_ratio=0.5, solver="saga", fit_intercept=False)
    model.fit(X, y, rng.lognormal(0, 2, n))
    assert "interior-point" in methods(model)
    assert model.n_iter_[0] <= 9  # after a wrong zero, Newton's method takes twice as many
    assert (model.coef_ == 0).sum() > 30


def test_nonnegative_least_squares_does_not_drift_along_a_null_space():
    for seed in range(450):
        rng = np.random.default_rng(seed)
        rows = (rng.normal(size=(2, 50)) + rng.choice([0, 3, 100], 50)) * 10 ** rng.uniform(
            -3, 4, 50
        )
        which, y = np.array([0, 0, 1, 0, 0]), rng.normal(size=5)
        model = icd.LinearRegression(positive=True).fit(rows[which], y)
        assert_allclose(model.predict(rows), [y[which == 0].mean(), y[2]], atol=1e-6)
        assert model.n_inner_iter_ < 1000


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_gamma_takes_no_scale_from_rounding_errors(form):
    X = 1 - 2.0**-53 * (np.random.default_rng(0).random((100, 2)) < 0.2)
    model = icd.OneClassSVM(nu=0.9).fit(form(X))
    assert model.gamma_ == 1 and (model.predict(form(X)) == 1).all()


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_the_rounding_of_a_scaler_is_no_feature_of_wide_data(layout, seed):
    rng = np.random.default_rng(seed)
    X, y = 200 + rng.normal(size=(8, 150)), 5 + rng.normal(size=8)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    model = icd.LinearRegression(fit_intercept=False).fit(layout(X), y)
    assert_allclose(model.coef_, np.linalg.lstsq(X, y, rcond=1e-9)[0], atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_float32_shares_without_a_penalty(seed):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.eye(5)[rng.integers(5, size=150)], rng.dirichlet(np.ones(6), 150)])
    y, weights = rng.gamma(50, np.exp(X[:, -1] + X[:, 0]) / 50), rng.lognormal(0, 2, 150)
    X = X.astype(np.float32)
    model = icd.GammaRegressor(alpha=0).fit(X, y, weights)
    tame = np.column_stack([X[:, 1:-1], 1e8 * (X[:, 5:].sum(axis=1, dtype=float) - 1)])
    expected = icd.GammaRegressor(alpha=0).fit(tame, y, weights)
    assert_allclose(model.predict(X), expected.predict(tame), rtol=1e-4)


def test_a_warm_start_far_along_a_null_space_is_dropped():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 3))[:, [0, 0, 1, 2]], rng.normal(size=60)
    model = icd.Lasso(1e-4, warm_start=True).fit(X, y)
    expected, model.coef_ = model.predict(X), np.array([1e11, -1e11, 0, 0])
    assert "cold-start" in methods(model.fit(X, y))
    assert_allclose(model.predict(X), expected, atol=1e-7)


def test_a_linear_svr_that_float32_would_spoil_is_stored_in_float64():
    X = np.eye(6, dtype=np.float32)[np.arange(300) % 6]
    y = X @ np.linspace(1, 2, 6)
    model = icd.LinearSVR(C=5000, epsilon=0.1).fit(X, y)
    best = objective(clone(model).fit(X.astype(float), y), X, y)
    assert model.coef_.dtype == np.float64
    assert objective(model, X, y) == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_covers_an_intercept_scaling_that_float32_would_round(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, 15)).astype(np.float32)
    y = X @ rng.normal(size=15) + 3
    model = icd.LinearSVR(C=5000, epsilon=0.1, intercept_scaling=0.1)

    def value(fitted):
        coef, intercept = fitted.coef_.astype(float), float(fitted.intercept_[0])
        excess = np.maximum(np.abs(y - X.astype(float) @ coef - intercept) - 0.1, 0)
        return (coef @ coef + (intercept / 0.1) ** 2) / 2 + 5000 * excess.sum()

    best = value(model.fit(X.astype(float), y))
    assert value(model.fit(X, y)) - best <= 1.1 * model.dual_gap_ + 1e-9 * best
