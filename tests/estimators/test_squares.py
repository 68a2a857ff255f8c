"""Lasso, ElasticNet, Ridge, RidgeClassifier and LinearRegression."""

import numpy as np
import pytest
from helpers import classification, regression, squares_gradient, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn import linear_model

import sklearn_icd as icd
from sklearn_icd._engine.linear import inverses

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "Ridge", "LinearRegression"])
@pytest.mark.parametrize("targets", [None, 1, 3])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"positive": True}])
def test_same_as_scikit_learn(name, targets, options):
    X, y = regression(targets=targets)
    weights = np.linspace(0.2, 3, len(X))
    tight = {"tol": 1e-13, "max_iter": 10**5}
    if name == "LinearRegression":
        tight = {}
    else:
        options = options | {"alpha": 0.05}
    theirs = getattr(linear_model, name)(**options, **tight).fit(X, y, weights)
    ours = getattr(icd, name)(**options).fit(X, y, weights)
    for attribute in ("coef_", "intercept_", "rank_", "singular_"):
        if hasattr(theirs, attribute):
            assert np.shape(getattr(ours, attribute)) == np.shape(getattr(theirs, attribute))
            assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), atol=2e-6)
    assert ours.predict(X).shape == theirs.predict(X).shape


@given(
    n=st.integers(1, 90),
    p=st.integers(1, 250),
    seed=st.integers(0, 999),
    alpha=st.sampled_from([1e-3, 0.03, 1.0]),
    l1_ratio=st.sampled_from([0.0, 0.4, 1.0]),
    layout=st.sampled_from(LAYOUTS),
    intercept=st.booleans(),
    bounded=st.booleans(),
)
def test_optimality(n, p, seed, alpha, l1_ratio, layout, intercept, bounded):
    X, y = regression(n, p, seed)
    rng = np.random.default_rng(seed)
    rows, weights = (
        rng.uniform(0.1, 2, n),
        rng.choice([0, 0.5, 1, 3, np.inf], p, p=[0.04, 0.3, 0.3, 0.3, 0.06]),
    )
    lower = rng.choice([-np.inf, -0.2, 0], p) if bounded else np.full(p, -np.inf)
    upper = rng.choice([np.inf, 0.1], p) if bounded else np.full(p, np.inf)
    model = icd.ElasticNet(
        alpha,
        l1_ratio=l1_ratio,
        weights=weights,
        bounds=(lower, upper),
        fit_intercept=intercept,
        tol=1e-14,
    ).fit(layout(X), y, rows)
    used = np.isfinite(weights)
    assert not model.coef_[~used].any()
    strength = alpha * np.where(used, weights, 0)
    terms = (
        l1_ratio * strength,
        (1 - l1_ratio) * strength,
        np.where(used, lower, 0),
        np.where(used, upper, 0),
    )
    assert violation(model.coef_, squares_gradient(model, X, y, rows), *terms) < 1e-6


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(150, 8000), (12000, 200), (1500, 1500)])
def test_problems_large_enough_for_screening_and_threads(shape, layout):
    X, y = regression(*shape, density=0.3)
    X[:, 1:] += 0.7 * X[:, :-1]
    alpha = np.abs(X.T @ (y - y.mean())).max() / len(y) / 30
    model = icd.Lasso(alpha, tol=1e-11).fit(layout(X), y)
    assert violation(model.coef_, squares_gradient(model, X, y), alpha) < 1e-7
    loose = icd.Lasso(alpha, tol=1e-3).fit(layout(X), y)
    residual = y - loose.predict(X)
    dual = residual * min(1, alpha * len(y) / np.abs(X.T @ residual).max())
    primal = np.mean(residual**2) / 2 + alpha * np.abs(loose.coef_).sum()
    gap = primal - np.mean(dual * y - dual**2 / 2)
    assert loose.dual_gap_ == pytest.approx(gap, abs=1e-11 * primal)


@pytest.mark.parametrize("sparse_columns", [None, 5])
def test_known_optimum(sparse_columns):
    X, y, coef = icd.datasets.make_lasso(80, 300, 12, nnz_per_column=sparse_columns, random_state=1)
    assert_allclose(icd.Lasso(0.1, fit_intercept=False, tol=1e-13).fit(X, y).coef_, coef, atol=1e-8)


def test_gap_with_unpenalised_features_is_a_bound():
    X, y = regression()
    for positive in (False, True):
        options = {"alpha": 0.2, "weights": [0, 0] + [1] * 10, "positive": positive}
        history = icd.Lasso(selection="random", random_state=0, **options).fit(X, y).history_
        best = icd.Lasso(tol=0, **options).fit(X, y).history_["objective"][-1]
        assert (history["gap"] >= history["objective"] - best - 1e-14).all()
        assert history["gap"][-1] <= 1e-8 * history["objective"][-1]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(40, 400), (400, 40)])
def test_ridge_with_an_alpha_for_each_target(layout, shape):
    X, Y = regression(*shape, targets=3)
    for alpha in ([0.1, 1, 30], 1e-3):
        expected = linear_model.Ridge(np.array(alpha) * np.ones(3), solver="svd").fit(X, Y)
        assert_allclose(
            icd.Ridge(alpha, tol=1e-16).fit(layout(X), Y).coef_, expected.coef_, atol=1e-7
        )


def test_bounds_against_scipy():
    X, y = regression()
    expected = optimize.lsq_linear(X, y, (-0.1, 0.3), method="bvls", tol=1e-14).x
    model = icd.LinearRegression(bounds=(-0.1, 0.3), fit_intercept=False).fit(X, y)
    assert_allclose(model.coef_, expected, atol=1e-9)


def deficient(shape):
    X, y = regression(*shape)
    X[:, 1], X[:, 2], X[1] = 3 * X[:, 0], X[:, 3] - X[:, 4], X[0]
    return X, y, np.linalg.pinv(X - X.mean(axis=0), rcond=1e-10) @ (y - y.mean())


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", [(60, 12), (20, 25), (20, 200)])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"selection": "shuffle", "block_size": 5},
        {"preconditioner": "jacobi"},
        {"preconditioner": None},
    ],
)
@pytest.mark.parametrize("direct", [True, False])
def test_minimum_norm(layout, shape, settings, direct, monkeypatch):
    if not direct:
        monkeypatch.setattr(inverses, "DENSE_ORDER", 0)
        monkeypatch.setattr(inverses, "np", NoRoom())
    X, y, expected = deficient(shape)
    model = icd.LinearRegression(random_state=0, **settings).fit(layout(X), y)
    assert_allclose(model.coef_, expected, atol=1e-6)
    if direct and layout is np.array:
        assert model.rank_ == np.linalg.matrix_rank(X - X.mean(axis=0))


class NoRoom:
    """NumPy, but for the root that lets a large X allow a large Gram matrix."""

    def __getattr__(self, name):
        return (lambda value: 0) if name == "sqrt" else getattr(np, name)


def test_ill_conditioned_polynomial():
    X = np.vander(np.linspace(0, 1, 200), 10, increasing=True)[:, 1:]
    y = np.sin(7 * X[:, 0])
    centred = X - X.mean(axis=0)
    expected = centred @ np.linalg.lstsq(centred, y - y.mean(), rcond=None)[0] + y.mean()
    assert_allclose(icd.LinearRegression().fit(X, y).predict(X), expected, atol=1e-6)


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("shape", [(60, 12), (30, 200)])
@pytest.mark.parametrize("target_unit", [1e-30, 1.0, 1e30])
def test_units(layout, shape, target_unit):
    X, y = regression(*shape)
    units = 10.0 ** np.random.default_rng(0).integers(-12, 13, X.shape[1])
    pairs = [
        (icd.Lasso(0.05, tol=1e-12), icd.Lasso(0.05 * target_unit, weights=units, tol=1e-12)),
        (icd.Ridge(), icd.Ridge(weights=units**2)),
    ] + [(icd.LinearRegression(), icd.LinearRegression())] * (shape[0] > shape[1])
    for plain, scaled in pairs:
        scaled.fit(layout(X * units), y * target_unit)
        assert_allclose(scaled.coef_ * units / target_unit, plain.fit(X, y).coef_, atol=1e-6)


def test_targets_in_mixed_units_and_far_from_zero():
    X, Y = regression(targets=3)
    units = np.array([1e-12, 1, 1e12])
    for model in (icd.Ridge(), icd.Ridge(inner_solver="cg"), icd.LinearRegression()):
        expected = model.fit(X, Y).coef_
        assert_allclose(model.fit(X, Y * units).coef_ / units[:, None], expected, atol=1e-6)
        assert_allclose(model.fit(X, Y + 1e9).coef_, expected, atol=1e-6)


def test_limits_of_the_penalty():
    X, y = regression()
    plain = linear_model.LinearRegression().fit(X, y).coef_
    for model in (icd.Lasso(0), icd.ElasticNet(0), icd.Ridge(0), icd.Lasso(weights=np.zeros(12))):
        assert_allclose(model.fit(X, y).coef_, plain, atol=1e-9)
        assert model.converged_
    ridge = linear_model.Ridge(0.3 * len(y)).fit(X, y).coef_
    assert_allclose(icd.ElasticNet(0.3, l1_ratio=0).fit(X, y).coef_, ridge, atol=1e-9)
    reduced = linear_model.LinearRegression().fit(X[:, 1:], y).coef_
    assert_allclose(
        icd.LinearRegression(weights=[np.inf] + [1] * 11).fit(X, y).coef_, [0, *reduced]
    )


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3.0}])
def test_ridge_classifier(classes, class_weight):
    X, y = classification(classes=classes)
    ours = icd.RidgeClassifier(class_weight=class_weight).fit(X, y)
    theirs = linear_model.RidgeClassifier(class_weight=class_weight).fit(X, y)
    assert ours.coef_.shape == theirs.coef_.shape
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-10)


def test_ridge_classifier_on_several_labels():
    X, Y = regression(targets=3)
    labels = (Y > 1.5).astype(int)
    expected = linear_model.RidgeClassifier().fit(X, labels).predict(X)
    np.testing.assert_array_equal(icd.RidgeClassifier().fit(X, labels).predict(X), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "weights must hold one value per feature"),
        ({"weights": -np.ones(12)}, "weights must not hold NaN or negative"),
        ({"bounds": (1, 0)}, "lower exceeds upper"),
        ({"bounds": (None, -1), "positive": True}, "bounds and positive"),
        ({"bounds": (1, 2), "weights": np.full(12, np.inf)}, "do not allow 0"),
        ({"alpha": -1}, "alpha must be"),
    ],
)
def test_bad_penalties(options, message):
    with pytest.raises(ValueError, match=message):
        icd.Lasso(**options).fit(*regression())
