"""Flat objectives, nearly dependent columns, far columns and huge entries: the right values."""

import dask.array as da
import numpy as np
import pytest
from helpers import dense, regression
from numpy.testing import assert_allclose
from objectives import objective
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.datasets import make_classification, make_regression
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd


def chunked(X):
    return da.from_array(X, chunks=(len(X) // 2 + 1, -1))


def by_svd(X, y, alpha):
    U, values, V = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    used = values > 1e-12 * values[0]
    return (y.T @ U[:, used] * (values / (values**2 + alpha))[used]) @ V[used]


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", [(80, 100), (40, 300), (100, 10)])
@pytest.mark.parametrize(("unit", "alpha"), [(1e7, 1), (1e12, 1), (1, 1e-10), (1, 1e-16), (1, 0)])
@pytest.mark.parametrize("targets", [1, 2])
def test_ridge_with_a_faint_penalty(layout, shape, unit, alpha, targets):
    X, y = make_regression(*shape, n_informative=100, n_targets=targets, noise=5, random_state=0)
    X[:, 1], X[:, 2], X[1] = X[:, 0], X[:, 3] - X[:, 4], X[0]
    assert_close(icd.Ridge(alpha).fit(layout(X * unit), y).coef_, by_svd(X * unit, y, alpha), 1e-8)


@pytest.mark.parametrize(
    "settings",
    [{"inner_solver": "cg"}, {"selection": "cyclic"}, {"blocks": "order", "block_size": 30}],
    ids=str,
)
def test_a_faint_ridge_under_other_settings(settings):
    X, y = make_regression(20, 60, n_informative=60, random_state=0)
    assert_close(icd.Ridge(**settings).fit(X * 1e7, y).coef_, by_svd(X * 1e7, y, 1), 1e-6)


def test_a_faint_ridge_on_dask_and_on_a_large_sparse_matrix():
    X, y = make_regression(30, 50, n_informative=50, random_state=0)
    assert_close(icd.Ridge().fit(chunked(X * 1e7), y).coef_, by_svd(X * 1e7, y, 1), 1e-8)
    X = 1e7 * sparse.random_array((60, 70_000), density=0.002, format="csr", random_state=0)
    y, centred = np.arange(60.0), X.toarray() - X.mean(axis=0)
    expected = centred.T @ np.linalg.pinv(centred @ centred.T, 1e-10) @ y
    assert_close(icd.Ridge().fit(X, y).coef_, expected, 1e-7)


def test_penalty_weights_decide_between_copies_of_a_column():
    X, y = regression()
    X[:, 1] = X[:, 0]
    coef = icd.Ridge(1e-14, weights=[1, 3] + [1] * 10).fit(X, y).coef_
    assert coef[0] == pytest.approx(3 * coef[1])


def years(degree):
    """The raw powers, an orthonormal basis of their span, and a target."""
    x = np.arange(1990, 2021.0)
    y = np.sin(0.3 * (x - 1990)) + 0.05 * np.random.default_rng(0).normal(size=31)
    basis = np.linalg.qr(np.vander((x - 2005) / 15, degree + 1, increasing=True))[0]
    return x[:, None] ** np.arange(1, degree + 1), basis[:, 1:], y


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array, chunked])
@pytest.mark.parametrize("model", [icd.LinearRegression(), icd.Ridge(0), icd.Lasso(0)], ids=repr)
def test_raw_powers(layout, model):
    X, _, y = years(4)
    model.fit(layout(X), y)
    assert model.converged_
    squares = objective(model, X, y) * (62 if isinstance(model, icd.Lasso) else 1)
    assert squares == pytest.approx(0.613092, abs=1e-6)
    assert getattr(model, "rank_", 4) == 4


def test_raw_powers_with_a_copy_and_with_two_targets():
    X, basis, y = years(4)
    Y = np.column_stack([y, y[::-1]])
    model = icd.LinearRegression().fit(X[:, [0, 1, 2, 3, 3]], Y)
    expected = icd.LinearRegression().fit(basis, Y).predict(basis)
    assert_allclose(model.predict(X[:, [0, 1, 2, 3, 3]]), expected, atol=1e-4)
    assert model.rank_ == 4


def test_raw_powers_under_a_faint_l1_penalty():
    X, _, y = years(4)
    model, plain = icd.Lasso(1e-12).fit(X, y), icd.LinearRegression().fit(X, y)
    best = objective(model, X, y, (plain.coef_[None], plain.intercept_))
    assert objective(model, X, y) <= best + model.dual_gap_ <= (1 + 1e-6) * best


@pytest.mark.parametrize("seed", [0, 12, 14, 15])
@pytest.mark.parametrize("thresholds", [[0], [0, 1.5], [-1.5, 0, 1.5]], ids=str)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_logistic_regression_on_raw_powers(thresholds, layout, seed):
    X, basis, signal = (np.tile(array.T, 8).T for array in years(4))
    noise = np.random.default_rng(seed).logistic(size=len(X))
    y = np.digitize(2 * signal + noise, thresholds)
    expected = icd.LogisticRegression(C=np.inf).fit(basis, y).predict_proba(basis)
    model = icd.LogisticRegression(C=np.inf).fit(layout(X), y)
    assert_allclose(model.predict_proba(X), expected, atol=1e-3)


def test_powers_that_rounding_decides_end_with_a_warning():
    X, _, y = years(7)
    with pytest.warns(ConvergenceWarning, match="nearly dependent"):
        assert not icd.LinearRegression().fit(X, y).converged_


def test_float32_cannot_tell_a_rounded_sum_from_a_sum():
    for shape in [(60, 12), (20, 200)]:
        X, y = regression(*shape)
        X[:, 2], X[2] = X[:, 0] + X[:, 1], 0.3 * X[0] + 0.7 * X[1]
        X[:, 2] = X[:, 0] + X[:, 1]
        single = icd.LinearRegression().fit(X.astype(np.float32), y)
        assert_close(single.coef_, by_svd(X, y, 0), 1e-4)
        assert single.rank_ == np.linalg.matrix_rank(X - X.mean(axis=0))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "model",
    [icd.SVC(kernel="linear"), icd.LinearSVC(loss="hinge", penalize_intercept=False)],
    ids=repr,
)
def test_a_shift_changes_only_the_intercept_of_an_svm(layout, model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 5))
    y = X @ [1, -1, 0.5, 0, 0.7] + rng.normal(size=500) > 0
    near = clone(model).fit(X, y)
    X_far = X + 1e7 * np.eye(5)[0]
    model.fit(layout(X_far), y)
    assert objective(model, X_far, y) == pytest.approx(218.0567, abs=5e-5 + model.dual_gap_)
    assert_allclose(model.decision_function(layout(X_far)), near.decision_function(X), atol=2e-3)


def test_a_shift_under_three_classes():
    X, y = make_classification(90, 5, n_informative=3, n_classes=3, random_state=0)
    model = icd.SVC(kernel="linear", decision_function_shape="ovo", tol=1e-12)
    far, near = clone(model).fit(X + 1e7, y), model.fit(X, y)
    assert_allclose(far.coef_, near.coef_, atol=1e-5)
    assert_allclose(far.decision_function(X + 1e7), near.decision_function(X), atol=1e-4)


@pytest.mark.parametrize("kernel", ["precomputed", "poly"])
def test_a_kernel_that_has_lost_its_digits_says_so(kernel):
    X, y = make_classification(100, 5, random_state=0)
    X[:, 0] += 1e7
    with pytest.warns(ConvergenceWarning):
        icd.SVC(kernel=kernel, degree=1, gamma=1, max_iter=30).fit(
            X @ X.T if kernel == "precomputed" else X, y
        )


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_rbf_on_two_groups_far_apart(layout):
    X, y = make_classification(80, 5, random_state=0)
    apart = (np.arange(80) % 2)[:, None]
    far, near = (icd.SVC(gamma=0.2).fit(layout(X + gap * apart), y) for gap in (2.0**27, 64))
    assert_allclose(dense(far.dual_coef_), dense(near.dual_coef_), atol=1e-3)


def one_huge_entry(entry):
    """A positive one is on the right side of the margin."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 2))
    y = X[:, 0] + rng.normal(size=40) > 0
    X[3, 0] = entry * (2 * y[3] - 1)
    return X, y


@pytest.mark.parametrize("entry", [1e8, 1e20, 3e38, 1e100])
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(),
        icd.LogisticRegression(C=np.inf),
        icd.LogisticRegression(l1_ratio=1),
        icd.LogisticRegression(solver="liblinear"),
        icd.LinearSVC(),
        icd.LinearSVC(loss="hinge"),
        icd.SVC(kernel="linear"),
    ],
    ids=repr,
)
def test_a_huge_entry_on_the_right_side_is_a_row_less(entry, layout, model):
    X, y = one_huge_entry(entry)
    expected = clone(model).fit(np.delete(X, 3, axis=0), np.delete(y, 3))
    assert_allclose(dense(model.fit(layout(X), y).coef_), expected.coef_, atol=1e-3)
    assert_allclose(model.intercept_, expected.intercept_, atol=1e-3)
    if repr(model) == "LogisticRegression()":
        assert model.coef_[0, 0] == pytest.approx(1.069, abs=5e-4)


@pytest.mark.parametrize(("entry", "C"), [(1e20, 1.0), (-1e20, 1.0), (1e20, np.inf)])
def test_a_huge_entry_on_dask(entry, C):
    X, y = one_huge_entry(entry)
    expected = icd.LogisticRegression(C=C).fit(X, y).coef_
    assert_allclose(icd.LogisticRegression(C=C).fit(chunked(X), y).coef_, expected, atol=1e-3)


def test_a_far_column_that_unweighted_rows_do_not_store():
    X, y = regression(density=1)
    weights = 1.0 * (np.arange(60) > 4)
    expected = linear_model.Ridge().fit(X, y, weights).coef_
    X[:, 0] = (X[:, 0] + 1e9) * weights
    assert_allclose(icd.Ridge().fit(sparse.csr_array(X), y, weights).coef_, expected, atol=1e-6)


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_a_hard_margin(kernel):
    X, y = make_classification(60, 5, flip_y=0, class_sep=2.5, random_state=0)
    model, weights = icd.SVC(C=np.inf, kernel=kernel), np.arange(60) % 9
    expected = svm.SVC(C=1e8, kernel=kernel, gamma=model.fit(X, y, weights).gamma_, tol=1e-9)
    expected.fit(X[weights > 0], y[weights > 0])
    assert_allclose(model.decision_function(X), expected.decision_function(X), atol=1e-3)
    with pytest.warns(ConvergenceWarning, match="must separate"):
        model.fit(np.vstack([X, X[:1]]), np.append(y, 1 - y[0]))
