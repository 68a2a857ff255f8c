"""Each reduction serves every model that allows it, and leaves the solution as it is."""

import numpy as np
import pytest
from cases import each_case
from helpers import FitCallback, classification, methods, needs_scikit_learn, regression
from numpy.testing import assert_allclose
from objectives import objective
from scipy import sparse
from sklearn.base import clone

import sklearn_icd as icd
from sklearn_icd._engine.planning import plan
from sklearn_icd._engine.presolve import data as presolve
from sklearn_icd._engine.presolve import storage

#: Their solve is a pass or two, which no copy of X could repay.
DIRECT = ["least-squares", "ridge", "ridge-classifier", "lasso", "elastic-net", "group-lasso"]
DIRECT += ["multi-task"]


@each_case(but=DIRECT)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array, sparse.csc_array])
def test_repeated_rows_are_merged(case, layout):
    rows = np.random.default_rng(0).integers(len(case.y), size=700)
    model = case.model().fit(layout(case.X[rows]), case.y[rows])
    weighted = case.model().fit(case.X, case.y, np.bincount(rows, minlength=len(case.y)))
    assert "merge-rows" in methods(model)
    case.assert_same(model, weighted)
    if hasattr(model, "support_") and hasattr(model, "penalize_intercept"):
        assert_allclose(
            model.dual_coef_ @ case.X[rows][model.support_], np.atleast_2d(model.coef_), atol=1e-6
        )


@each_case(but=[*DIRECT, "svc", "svr"])
def test_rows_without_weight_are_dropped(case):
    kept = np.arange(len(case.y)) % 5 < 3
    model = case.model().fit(case.X, case.y, 1.0 * kept)
    assert "drop-rows" in methods(model)
    case.assert_same(model, case.model().fit(case.X[kept], case.y[kept]))
    assert kept[getattr(model, "support_", 0)].all()
    X = case.X.copy()
    X[~kept, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        case.model().fit(X, case.y, 1.0 * kept)


def test_rows_that_only_share_a_hash_are_kept_apart():
    X, y = regression(600, 2, density=1)
    X[:, 0], y = np.where(np.arange(600) % 2, 1e30, 0.0), np.ones(600) + (X[:, 1] > 0)
    X[::2] = X[0]
    repeats = presolve.find_repeats(presolve.Matrix.wrap(X), y, None, 0.3)
    assert (X[repeats.first] == X).all()
    assert (y[repeats.first] == y).all()
    assert len(set(repeats.first)) == 302


@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(),
        icd.RidgeClassifier(),
        icd.LinearSVC(),
        icd.LinearSVC(dual=False),
        icd.LinearSVC(multi_class="crammer_singer"),
    ],
    ids=str,
)
def test_columns_with_one_entry_are_merged(model, monkeypatch):
    X, y = classification(60, 12, classes=3)
    rare = sparse.csr_array((np.linspace(0.1, 0.3, 4200), (np.arange(4200) % 60, np.arange(4200))))
    X = sparse.hstack([sparse.csr_array(X), rare], format="csr")
    model = clone(model).set_params(tol=1e-12, warm_start=True).fit(X, y)
    assert "merge-columns" in methods(model)
    assert np.max(model.fit(X, y).n_iter_) <= 1
    monkeypatch.setattr(presolve, "merge_rare_columns", lambda X: None)
    whole = clone(model).fit(X, y)
    assert_allclose(model.coef_, whole.coef_, atol=2e-5)
    assert_allclose(model.intercept_, whole.intercept_, atol=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        icd.QuantileRegressor(alpha=0.01),
        icd.HuberRegressor(),
        icd.LinearSVR(epsilon=0.1),
        icd.LinearSVR(penalize_intercept=False),
        icd.SVR(),
    ],
    ids=str,
)
def test_a_huge_target_acts_like_a_large_one(model):
    X, y = regression()
    huge, large = (np.r_[size, -size, y[2:]] for size in (1e14, 1e2))
    model, expected = clone(model).fit(X, huge), clone(model).set_params(tol=1e-12).fit(X, large)
    assert "clip-targets" in methods(model)
    assert_allclose(model.predict(X), expected.predict(X), atol=0.05)
    assert abs(model.history_["objective"][-1]) == pytest.approx(objective(model, X, huge))


@pytest.mark.parametrize("model", [icd.QuantileRegressor(alpha=0), icd.LinearSVR(C=1e3)], ids=str)
def test_a_huge_target_that_the_model_fits_is_not_clipped(model):
    X, y = regression(density=1)
    X[:, 0], y[0] = 1e6 * (np.arange(len(y)) == 0), 1e7
    assert clone(model).fit(X, y).predict(X)[0] == pytest.approx(1e7)


def wide_in_mixed_units(classes):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(40, 150)) + 1) * 10 ** rng.uniform(2, 5, 150)
    return X, rng.integers(classes, size=40)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("model", "classes"),
    [
        (icd.LogisticRegression(), 2),
        (icd.LogisticRegression(), 4),
        (icd.PoissonRegressor(), 6),
        (icd.LinearSVC(dual=False), 2),
    ],
    ids=str,
)
def test_wide_data_in_mixed_units_are_solved_in_their_row_space(
    model, classes, fit_intercept, monkeypatch
):
    X, y = wide_in_mixed_units(classes)
    model = clone(model).set_params(fit_intercept=fit_intercept).fit(X, y)
    assert "row-space" in methods(model)
    monkeypatch.setattr(plan, "suits_row_space", lambda problem, settings: False)
    plain = clone(model).fit(X, y)
    assert objective(model, X, y) <= objective(plain, X, y) * (1 + 1e-9) + model.dual_gap_
    assert objective(model, X, y) == pytest.approx(model.history_["objective"][-1], rel=1e-6)


@needs_scikit_learn(1, 9)
def test_a_callback_sees_the_users_model_during_a_reduced_solve():
    X, y = wide_in_mixed_units(2)
    seen = []

    class Watch(FitCallback):
        def setup(self, estimator, context): ...
        def teardown(self, estimator, context): ...
        def on_fit_task_begin(self, estimator, context): ...

        def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
            seen.append(objective(fitted_estimator, X, y))

    model = icd.LogisticRegression().set_callbacks(Watch()).fit(X, y)
    assert_allclose(seen[:-1], model.history_["objective"][1:], rtol=1e-6)


def _dummies(n_samples, n_levels):
    rng = np.random.default_rng(0)
    parts = [np.eye(n_levels)[rng.integers(n_levels, size=n_samples)] for _ in range(3)]
    X = np.hstack([*parts, 50 + rng.normal(size=(n_samples, 2))])
    return X, rng.poisson(np.exp((X - X.mean(axis=0)) @ rng.normal(0, 0.3, X.shape[1]))).clip(0, 2)


@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(),
        icd.LogisticRegression(l1_ratio=1),
        icd.LinearSVC(),
        icd.LinearSVR(),
        icd.PoissonRegressor(alpha=0.01),
        icd.HuberRegressor(alpha=1),
    ],
    ids=str,
)
def test_an_array_of_dummies_is_solved_as_a_sparse_matrix(model, monkeypatch):
    X, y = _dummies(500, 25)
    model = clone(model).set_params(tol=1e-12).fit(X, y)
    assert "sparse-copy" in methods(model)
    monkeypatch.setattr(presolve, "sparse_copy", lambda X: None)
    assert_allclose(model.coef_, clone(model).fit(X, y).coef_, atol=1e-4)


@pytest.mark.parametrize("name", ["Ridge", "RidgeCV", "Lasso", "LassoCV"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("weighted", [False, True])
def test_the_gram_matrix_of_many_dummies_comes_from_a_sparse_copy(
    name, order, weighted, monkeypatch
):
    rng, copies, copy = np.random.default_rng(0), [], storage.sparse_copy
    dummies = [np.eye(50)[rng.integers(50, size=2500)] for _ in range(3)]
    X = np.array(np.hstack([*dummies, 100 + rng.normal(size=(2500, 2))]), order=order)
    y = X @ rng.normal(size=152) + rng.normal(size=2500)
    weights = rng.integers(0, 3, 2500) if weighted else None
    model = getattr(icd, name)(tol=1e-12, **({"alpha": 0.01} if name == "Lasso" else {}))
    monkeypatch.setattr(storage, "sparse_copy", lambda *given: copies.append(1) or copy(*given))
    predictions = clone(model).fit(X, y, weights).predict(X)
    assert len(copies) == 1
    monkeypatch.setattr(storage, "_GRAM_COLUMNS", np.inf)
    assert_allclose(predictions, model.fit(X, y, weights).predict(X), atol=1e-6)
    monkeypatch.undo()
    X[5, 7] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X, y, weights)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("view", [np.array, np.asfortranarray, lambda X: X[::2, 3:]])
def test_a_sparse_copy_has_every_entry(view, dtype):
    X = _dummies(1000, 25)[0].astype(dtype)
    X[0], X[-2:], X[:, 3], X[4, 7] = 0, 0, 0, np.nan
    copy = presolve.sparse_copy(view(X))
    assert copy.dtype == dtype and copy.has_canonical_format
    np.testing.assert_array_equal(copy.toarray(), view(X))


def test_an_array_is_not_copied_for_the_zeros_of_a_few_rows():
    X = np.ones((1600, 50))
    X[::100] = 0
    assert presolve.sparse_copy(X) is None


def test_a_sparse_copy_hides_no_missing_value():
    X, y = _dummies(500, 25)
    X[7, 3] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        icd.LinearSVC().fit(X, y)
