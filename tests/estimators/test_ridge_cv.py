"""RidgeCV and RidgeClassifierCV."""

import tracemalloc

import numpy as np
import pytest
from helpers import classification, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut, cross_val_predict

import sklearn_icd as icd
from sklearn_icd._engine.base.budget import Budget
from sklearn_icd._engine.hessians import GramHessian
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.paths.shifts import shifted_solutions
from sklearn_icd._problems.leave_one_out import spectra

SHAPES = [(40, 6), (15, 30)]


def left_out(X, y, alpha, weights, intercept=True):
    """Each row's prediction by a fit without it."""
    model, predictions = icd.Ridge(alpha, fit_intercept=intercept), []
    for i in range(len(y)):
        predictions.append(model.fit(X, y, weights * (np.arange(len(y)) != i)).predict(X[[i]])[0])
    return np.array(predictions)


@given(
    st.sampled_from([*SHAPES, (12, 12), (12, 11)]),
    st.sampled_from([np.array, sparse.csr_array]),
    st.booleans(),
    st.sampled_from([2, 40]),
    st.integers(0, 99),
)
def test_leave_one_out_is_exact(shape, layout, intercept, n_alphas, seed):
    (X, y), alphas = regression(*shape, seed), np.geomspace(0.01, 30, n_alphas)
    weights = np.append([1.0, 2.0], np.random.default_rng(seed).integers(0, 3, len(y) - 2))
    options = {"scoring": "r2", "store_cv_results": True, "fit_intercept": intercept}
    model = icd.RidgeCV(alphas, **options).fit(layout(X), y, weights)
    assert_allclose(
        model.cv_results_[:, 1], left_out(X, y, alphas[1], weights, intercept), atol=1e-6
    )
    plain = icd.Ridge(model.alpha_, fit_intercept=intercept).fit(X, y, weights)
    assert_allclose(model.predict(X), plain.predict(X), atol=1e-6)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("n_alphas", [2, 40])
@pytest.mark.parametrize("size", [1e6, 1e8, 1e10])
def test_wide_rows_with_huge_columns_of_their_own(layout, n_alphas, size):
    (X, y), alphas = regression(15, 30), np.geomspace(0.01, 30, n_alphas)
    X[:, :2] = size * np.eye(15, 2)
    model = icd.RidgeCV(alphas, store_cv_results=True).fit(layout(X), y)
    expected = (y - left_out(X, y, alphas[0], np.ones(len(y)))) ** 2
    assert_allclose(model.cv_results_[:, 0], expected, rtol=1e-4)


def test_wide_leave_one_out_warns_when_rounding_has_spoilt_it():
    X, y = regression(8, 30)
    X[:, :2] = 1e11 * np.eye(8, 2)
    X[:, 2:4] *= 1e11
    with pytest.warns(UserWarning, match="leave-one-out errors of . of the rows inaccurate"):
        icd.RidgeCV().fit(X, y)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("trouble", [None, "units", "leverage"])
def test_large_problems_need_no_eigenvectors(shape, layout, trouble, monkeypatch):
    (X, y), alphas = regression(*shape), np.geomspace(0.01, 30, 40)
    X[:, 0] *= {None: 1, "units": 1e6, "leverage": 1e8 * (np.arange(len(y)) == 0)}[trouble]
    monkeypatch.setattr(spectra, "has_quick_eigh", lambda order: False)
    monkeypatch.delattr(spectra, "eigh")
    model = icd.RidgeCV(alphas, store_cv_results=True).fit(layout(X), np.c_[y, -2 * y])
    for at in (0, 39):
        expected = np.outer((y - left_out(X, y, alphas[at], np.ones(len(y)))) ** 2, [1, 4])
        assert_allclose(model.cv_results_[:, :, at], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("trouble", ["units", "far", "copies"])
def test_leave_one_out_on_awkward_columns(shape, trouble):
    X, y = regression(*shape)
    X[:, 0] = {"units": X[:, 0] * 1e8, "far": X[:, 0] + 1e9, "copies": X[:, 0] * 1e6}[trouble]
    X[:, 1] = X[:, 0] if trouble == "copies" else X[:, 1]
    model = icd.RidgeCV([0.01, 1.0], store_cv_results=True).fit(X, y)
    expected = (y - left_out(X, y, 0.01, np.ones(len(y)))) ** 2
    assert_allclose(model.cv_results_[:, 0], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("targets", [None, 1, 3])
@pytest.mark.parametrize(
    "options",
    [
        {"store_cv_results": True},
        {"alpha_per_target": True},
        {"scoring": "neg_mean_absolute_error"},
        {"cv": 3},
        {"cv": 3, "scoring": "neg_mean_squared_error", "fit_intercept": False},
    ],
)
def test_equals_scikit_learns(shape, targets, options):
    X, y = regression(*shape, targets=targets)
    alphas = [3.0, 0.1, 30.0, 1.0]
    ours, theirs = (kind.RidgeCV(alphas, **options).fit(X, y) for kind in (icd, linear_model))
    for name in ("alpha_", "best_score_", "intercept_", *["cv_results_"] * ours.store_cv_results):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)
    assert_allclose(ours.coef_.ravel(), theirs.coef_.ravel(), atol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("options", [{}, {"cv": 3}, {"class_weight": "balanced"}])
def test_classifier_equals_scikit_learns(classes, options):
    X, y = classification(classes=classes)
    y = np.array(list("abc"))[y]
    ours, theirs = (kind.RidgeClassifierCV(**options).fit(X, y) for kind in (icd, linear_model))
    assert (ours.alpha_, ours.best_score_) == pytest.approx((theirs.alpha_, theirs.best_score_))
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-7)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_classifier_is_scored_on_its_left_out_labels(classes):
    X, y = classification(classes=classes)
    predicted = cross_val_predict(icd.RidgeClassifier(), X, y, cv=LeaveOneOut())
    model = icd.RidgeClassifierCV([1.0], scoring="accuracy").fit(X, y)
    assert model.best_score_ == pytest.approx(np.mean(predicted == y))


def test_shifts_share_their_products():
    (X, y), shifts = regression(80, 50), np.array([100.0, 1.0, 0.01])
    hessian = GramHessian(Matrix.wrap(sparse.csr_array(X)), None, 0.0)
    points = shifted_solutions(hessian, X.T @ y, shifts, y @ y / 2, 1e-16, Budget())
    expected = [np.linalg.solve(X.T @ X + shift * np.eye(50), X.T @ y) for shift in shifts]
    assert_allclose(points, expected, atol=1e-6)


def test_large_sparse_folds_need_no_square_matrix():
    X = sparse.random(3000, 3000, 2e-3, "csr", random_state=0)
    y, alphas = X @ np.random.default_rng(0).standard_normal(3000), [0.1, 10, 1]
    tracemalloc.start()
    model = icd.RidgeCV(alphas, cv=2).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2
    search = GridSearchCV(icd.Ridge(), {"alpha": alphas}, cv=KFold(2)).fit(X, y)
    assert_allclose(model.scores_.mean(axis=0), search.cv_results_["mean_test_score"], atol=1e-5)


def test_folds_may_try_no_penalty():
    X, y = regression()
    model = icd.RidgeCV([0, 1e3], cv=3).fit(X, y)
    assert_allclose(model.coef_, icd.LinearRegression().fit(X, y).coef_, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alphas": [1, 0]}, r"alphas\[1\]"),
        ({"alphas": []}, "alphas"),
        ({"cv": 3, "store_cv_results": True}, "store_cv_results"),
        ({"cv": 3, "alpha_per_target": True}, "alpha_per_target"),
        ({"gcv_mode": "qr"}, "gcv_mode"),
        ({"scoring": "beauty"}, "beauty"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        icd.RidgeCV(**options).fit(*regression())


def test_a_start_at_the_solution_needs_no_factor_to_be_believed():
    """The ridge is faint beside most columns, but not all."""
    X, y = regression(1500, 100, density=1)
    X *= 10.0 ** np.random.default_rng(0).integers(-4, 7, 100)
    model = icd.Ridge(1e-3, warm_start=True).fit(X, y)
    assert_allclose(icd.RidgeCV([1e-3]).fit(X, y).predict(X), model.predict(X), atol=1e-6)
    assert model.fit(X, y).converged_


def test_the_older_name_for_storing_results():
    X, y = regression()
    expected = icd.RidgeCV(store_cv_results=True).fit(X, y).cv_results_
    assert_allclose(icd.RidgeCV(store_cv_values=True).fit(X, y).cv_values_, expected)
    assert not hasattr(icd.RidgeCV().fit(X, y), "cv_results_")


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("n", "lone"), [(12, 1), (12, 3), (4, 2), (700, 2)])
def test_rows_whose_leverage_is_nearly_one(n, lone, intercept, layout):
    rng = np.random.default_rng(0)
    X = np.c_[1e8 * np.eye(n, lone)[::-1], rng.normal(size=n)]
    Y, weights, alphas = rng.normal(size=(n, 2)), rng.uniform(1, 2, n), [0.1, 10.0]
    model = icd.RidgeCV(alphas, fit_intercept=intercept, store_cv_results=True)
    model.fit(layout(X), Y, weights)
    for row in range(n - 4, n):
        A, kept = np.c_[X, np.full(n, float(intercept))], np.arange(n) != row
        for at, alpha in enumerate(alphas):
            ridge = np.diag([alpha] * (lone + 1) + [1.0 - intercept])
            scaled = A[kept].T * weights[kept]
            error = Y[row] - A[row] @ np.linalg.solve(scaled @ A[kept] + ridge, scaled @ Y[kept])
            assert_allclose(model.cv_results_[row, :, at], weights[row] * error**2, rtol=1e-6)
    assert model.best_score_ == pytest.approx(-model.cv_results_.mean(axis=(0, 1)).min())


def test_a_fold_without_weight_is_left_out():
    X, y = regression(60)
    weights = np.repeat([1.0, 2.0, 0.0], 20)
    with pytest.warns(UserWarning, match="1 of 3 folds are left out"):
        model = icd.RidgeCV(cv=3).fit(X, y, weights)
    expected = icd.RidgeCV(cv=2).fit(X[:40], y[:40], weights[:40])
    np.testing.assert_allclose(model.scores_, expected.scores_)
    with pytest.raises(ValueError, match="sample_weight is zero"):
        icd.RidgeCV(cv=3).fit(X, y, np.repeat([1.0, 0.0, 0.0], 20))


@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 5))
def test_leverages_of_dependent_columns(n, p, rank):
    rng = np.random.default_rng([n, p, rank])
    X = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p))
    expected = np.einsum("ij,ji->i", X, np.linalg.pinv(X, 1e-10))
    X *= 10.0 ** rng.integers(-4, 5, p)
    spectrum = spectra.pseudo_spectrum(X.T @ X, np.zeros(p))
    assert_allclose(spectrum.forms(X @ spectrum.basis)[:, 0], expected, atol=1e-6)
