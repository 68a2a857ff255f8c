"""Many classes, pairs of classes and targets, which are solved together."""

import pickle

import numpy as np
import pytest
from helpers import dense, methods, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import log_softmax
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

import sklearn_icd as icd
from sklearn_icd._engine.quasi_newton.tiles import SoftmaxTiles
from sklearn_icd._problems.svm import many_pairs

pytestmark = pytest.mark.filterwarnings("ignore:.*deprecated:FutureWarning")


def many_classes(n_classes=7, n=70, seed=0):
    rng = np.random.default_rng(seed)
    y = np.append(np.arange(n_classes), rng.integers(0, n_classes, n - n_classes))
    return rng.normal(size=(n_classes, 5))[y] + rng.normal(size=(n, 5)), y


@given(
    seed=st.integers(0, 999),
    kernel=st.sampled_from(["rbf", "linear", "poly"]),
    C=st.sampled_from([0.01, 1, 100]),
    layout=st.sampled_from([np.array, sparse.csr_matrix]),
)
def test_a_batch_of_pairs_is_libsvms_model(seed, kernel, C, layout):
    X, y = many_classes(seed=seed)
    weights = np.random.default_rng(seed).uniform(0.5, 2, len(y))
    options = {"kernel": kernel, "C": C, "gamma": 0.2, "decision_function_shape": "ovo"}
    ours = icd.SVC(tol=1e-10, **options).fit(layout(X), y, weights)
    theirs = svm.SVC(tol=1e-10, **options).fit(X, y, weights)
    assert "batch" in methods(ours) and ours.dual_gap_.shape == ours.n_iter_.shape == (21,)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=2e-3)


def test_large_pairs_and_groups_of_classes_keep_their_places(monkeypatch):
    X, y = many_classes(12, 200)
    weights = 1.0 * (y != 3)
    alone = icd.SVC(fallback=False, tol=1e-10).fit(X, y, weights)
    monkeypatch.setattr(many_pairs, "LARGEST_PAIR", 33)
    mixed = icd.SVC(cache_size=0.01, tol=1e-10).fit(X, y, weights)
    assert {"batch", "smo"} <= set(methods(mixed)) and "batch" not in methods(alone)
    assert mixed.dual_gap_.shape == alone.dual_gap_.shape == (55,)
    assert_allclose(mixed.intercept_, alone.intercept_, atol=1e-4)
    assert_allclose(mixed.decision_function(X), alone.decision_function(X), atol=1e-4)


@pytest.mark.parametrize("cache_size", [0.01, 200])
def test_pairs_within_and_between_groups_of_classes(cache_size):
    X, y = many_classes(9, 700)
    options = {"tol": 1e-9, "decision_function_shape": "ovo"}
    ours = icd.SVC(cache_size=cache_size, **options).fit(X, y)
    theirs = svm.SVC(**options).fit(X, y)
    assert methods(ours) == ["presolve", "batch"]
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)


def test_a_batch_gives_the_probabilities_of_single_pairs():
    X, y = many_classes()
    model = icd.SVC(probability=True, random_state=0, tol=1e-12)
    alone = clone(model).set_params(fallback=False).fit(X, y)
    assert "batch" in methods(model.fit(X, y))
    assert_allclose(model.predict_proba(X), alone.predict_proba(X), atol=1e-3)


def test_a_batch_starts_warm():
    X, y = many_classes()
    model = icd.SVC(warm_start=True).fit(X, y)
    cold = model.n_block_updates_
    assert model.fit(X, y).n_block_updates_ < cold / 3


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_linear_kernel_on_many_classes_stores_no_weights_for_each_pair(form):
    y = np.arange(120) % 40
    X = form(np.random.default_rng(0).normal(size=(120, 200)) + np.eye(200)[y])
    options = {"kernel": "linear", "decision_function_shape": "ovo", "tol": 1e-9}
    ours, theirs = icd.SVC(**options).fit(X, y), svm.SVC(**options).fit(X, y)
    assert len(pickle.dumps(ours)) < 0.5 * dense(ours.coef_).nbytes
    assert_allclose(dense(ours.coef_), dense(theirs.coef_), atol=1e-5)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(300, 6), (20, 50)]),
    intercept=st.booleans(),
    weighted=st.booleans(),
    alphas=st.sampled_from([[1.0], [0.1, 10.0, 1.0]]),
    offset=st.sampled_from([0.0, 1e6]),
)
def test_many_targets_of_a_ridge(seed, shape, intercept, weighted, alphas, offset):
    X, Y = regression(*shape, seed, targets=12)
    Y[:, 0], Y = 0, Y + offset * intercept
    weights = np.random.default_rng(seed).integers(0, 4, len(Y)) if weighted else None
    options = {"alpha": np.resize(alphas, 12), "fit_intercept": intercept}
    ours = icd.Ridge(**options).fit(X, Y, weights)
    theirs = linear_model.Ridge(solver="svd", **options).fit(X, Y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert ours.n_block_updates_ <= 2 * len(alphas)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(300, 6), (20, 50)]),
    dtype=st.sampled_from([np.float32, np.float64]),
    order=st.sampled_from("CF"),
    weighted=st.booleans(),
)
def test_a_batch_of_targets_is_within_its_gaps(seed, shape, dtype, order, weighted):
    rng, (X, Y) = np.random.default_rng(seed), regression(*shape, seed, targets=40)
    X, Y = np.array(X + 3, dtype, order=order), np.array(Y + 100, order=order)
    weights = rng.uniform(0.5, 2, len(X)) ** weighted
    factors = np.average((X - np.average(X, 0, weights)) ** 2, 0, weights)
    model = icd.Ridge(0.5, standardize=True).fit(X, Y, weights if weighted else None)
    assert model.stages_[-1]["method"] == "batch" and model.solver_ == "cholesky"
    # The objective is quadratic, so its excess is a quadratic form in the model's error.
    roots, ridge = np.sqrt(weights)[:, None], np.diag(np.sqrt(0.5 * np.append(factors, 0)))
    A = np.vstack([np.c_[X, np.ones(len(X))] * roots, ridge])
    rhs = np.vstack([Y * roots, np.zeros((len(ridge), 40))])
    error = np.vstack([model.coef_.T, model.intercept_]) - np.linalg.lstsq(A, rhs, rcond=None)[0]
    assert (((A @ error) ** 2).sum(axis=0) <= model.dual_gap_ + 1e-20).all()
    assert model.dual_gap_.max() < (1e-6 if dtype == np.float32 else 1e-9)


def test_targets_that_the_gram_matrix_cannot_certify_go_to_the_data():
    X = regression(300, 6)[0]
    Y = X @ np.random.default_rng(0).normal(size=(6, 40))
    model = icd.Ridge(1e-4).fit(X, Y)
    assert model.converged_ and "on X itself" in model.stages_[-1]["reason"]
    assert_allclose(model.coef_, linear_model.Ridge(1e-4).fit(X, Y).coef_, atol=1e-12)


def test_the_gaps_of_targets_with_several_alphas_are_in_order():
    X, Y = regression(300, 6, targets=12)
    Y[:, 4] = 0
    model = icd.Ridge(alpha=np.resize([0.1, 10.0, 1.0], 12)).fit(X, Y)
    assert np.flatnonzero(model.dual_gap_ == 0).tolist() == [4]


@pytest.mark.parametrize("shape", [(100, 10), (30, 50)])
@pytest.mark.parametrize("apart", [False, True])
def test_leave_one_out_of_many_targets(shape, apart):
    X, Y = regression(*shape, targets=40)
    options = {"alphas": [0.01, 0.3, 3, 30], "alpha_per_target": apart}
    ours, theirs = icd.RidgeCV(**options).fit(X, Y), linear_model.RidgeCV(**options).fit(X, Y)
    for name in ("alpha_", "best_score_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(15, 6), (10, 30)]),
    noise=st.sampled_from([1e-7, 0.01, 1]),
    intercept=st.booleans(),
    weighted=st.booleans(),
)
def test_leave_one_out_of_more_targets_than_rows(seed, shape, noise, intercept, weighted):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=shape), rng.uniform(0.1, 3, shape[0]) if weighted else None
    Y = X @ rng.normal(size=(shape[1], 50)) + noise * rng.normal(size=(len(X), 50))
    Y += 1e3 * intercept
    model = icd.RidgeCV([1e-6, 0.1, 10], fit_intercept=intercept, cv_rule="one-se")
    stored = clone(model).set_params(store_cv_results=True).fit(X, Y, weights)
    model.fit(X, Y, weights)
    assert_allclose(model.scores_[0], -stored.cv_results_.mean(axis=(0, 1)), rtol=1e-8)
    assert model.alpha_ == stored.alpha_
    assert_allclose(model.coef_, stored.coef_, atol=1e-6)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(60, 5), (20, 40)]),
    targets=st.sampled_from([1, 3, 6, 40]),
    form=st.sampled_from([np.asarray, sparse.csr_array]),
    weighted=st.booleans(),
    has_constant=st.booleans(),
)
def test_folds_of_many_targets(seed, shape, targets, form, weighted, has_constant):
    rng, alphas = np.random.default_rng(seed), [0.1, 30, 1]
    X = rng.normal(size=shape)
    Y = X @ rng.normal(size=(shape[1], targets)) + rng.normal(size=(len(X), targets))
    Y[: len(X) // 2, 0] *= not has_constant
    weights = rng.uniform(0.5, 2, len(X)) if weighted else np.ones(len(X))
    model = icd.RidgeCV(alphas, cv=4).fit(form(X), Y, weights)
    for (train, test), scores in zip(KFold(4).split(X), model.scores_, strict=True):
        fits = (linear_model.Ridge(a).fit(X[train], Y[train], weights[train]) for a in alphas)
        assert_allclose(scores, [f.score(X[test], Y[test], weights[test]) for f in fits], atol=1e-4)
    assert_allclose(model.coef_, icd.Ridge(model.alpha_).fit(X, Y, weights).coef_, atol=1e-4)


def test_folds_take_one_update_for_all_targets():
    model = icd.RidgeCV([0.1, 1], cv=3).fit(*regression(60, 5, targets=200))
    assert model.n_block_updates_ <= 2 * (3 * 2 + 1)


def test_many_pairs_heed_max_iter():
    X, y = embeddings(0, 300, 5)
    with pytest.warns(ConvergenceWarning, match="After 0 epochs"):
        icd.SVC(max_iter=0).fit(X, y)


def embeddings(seed, n=900, p=340, n_classes=6):
    rng = np.random.default_rng(seed)
    y = rng.integers(0, n_classes, n)
    X = 0.3 * rng.normal(size=(n_classes, p))[y] + rng.normal(size=(n, p)) + 0.5
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


@given(
    seed=st.integers(0, 999),
    C=st.sampled_from([0.1, 10, 1000]),
    dtype=st.sampled_from([np.float32, np.float64]),
    order=st.sampled_from("CF"),
    intercept=st.booleans(),
    weighted=st.booleans(),
)
def test_a_probe_meets_its_gap(seed, C, dtype, order, intercept, weighted):
    X, y = embeddings(seed)
    weights = np.random.default_rng(seed).integers(0, 3, len(y)) if weighted else np.ones(len(y))
    X = np.array(X, dtype, order=order)
    model = icd.LogisticRegression(C=C, fit_intercept=intercept).fit(X, y, weights)
    assert "quasi-newton" in methods(model)
    coef = model.coef_.astype(np.float64)
    logs = log_softmax(X @ coef.T + model.intercept_, axis=1)
    residuals = weights[:, None] * (np.exp(logs) - np.eye(len(coef))[y])
    objective = np.sum(coef**2) / (2 * C) - weights @ logs[np.arange(len(y)), y]
    assert C * np.sum((residuals.T @ X + coef / C) ** 2) / 2 <= 2e-8 * objective
    assert not intercept or np.abs(residuals.sum(axis=0)).max() < 1e-4


@given(st.integers(1, 200), st.integers(1, 60), st.integers(2, 35), st.booleans())
def test_the_float32_gradient_of_a_probe(n, p, n_classes, by_own_loops):
    rng = np.random.default_rng([n, p, n_classes])
    X, point = (rng.normal(size=(count, p)).astype(np.float32) for count in (n, n_classes))
    y, weights = rng.integers(n_classes, size=n), rng.random(n, np.float32)
    tiles = SoftmaxTiles(X, y, weights, n_classes, by_own_loops)
    value = tiles.add_to(point, gradient := np.ones_like(point))
    logs = log_softmax(X.astype(np.float64) @ point.T, axis=1)
    assert value == pytest.approx(-weights @ logs[np.arange(n), y], rel=1e-4, abs=1e-5)
    residuals = weights[:, None] * (np.exp(logs) - np.eye(n_classes)[y])
    assert_allclose(gradient, 1 + residuals.T @ X, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_no_class_of_a_probe_overshoots(seed):
    rng, y = np.random.default_rng(seed), np.arange(1200) % 200
    X = rng.normal(size=(200, 64))[y] + rng.normal(size=(1200, 64))
    model = icd.LogisticRegression(C=1000).fit(X / np.linalg.norm(X, axis=1)[:, None], y)
    assert methods(model) == ["presolve", "quasi-newton"] and model.n_inner_iter_ <= 20


def test_a_path_of_probes_is_that_of_newtons_method():
    X, y = embeddings(0)
    model = icd.LogisticRegressionCV(Cs=[0.1, 100], cv=3, use_legacy_attributes=False)
    newton = clone(model).set_params(fallback=False).fit(X, y)
    assert "quasi-newton" in methods(model.fit(X, y)) and "quasi-newton" not in methods(newton)
    assert_allclose(model.coefs_paths_, newton.coefs_paths_, atol=1e-3)


def test_a_probe_starts_warm_and_ends_beyond_float32():
    X, y = embeddings(0)
    model = icd.LogisticRegression(C=10, warm_start=True).fit(X, y)
    assert model.fit(X, y).n_inner_iter_ <= 1
    assert "block-descent" in methods(model.set_params(tol=1e-20).fit(X, y))


@given(
    seed=st.integers(0, 999),
    C=st.sampled_from([1e-3, 1, 1000]),
    unit=st.sampled_from([1e-30, 1e-3, 1, 1e4]),
    shape=st.sampled_from([(12, 1), (15, 40), (200, 8)]),
    fallback=st.booleans(),
)
def test_quasi_newton_can_be_asked_for_on_any_scale(seed, C, unit, shape, fallback):
    X, y = unit * embeddings(seed, *shape)[0], np.arange(shape[0]) % 3
    model = icd.LogisticRegression(C=C, update="quasi-newton", fallback=fallback).fit(X, y)
    newton = icd.LogisticRegression(C=C, update="newton").fit(X, y)
    assert unit < 1e-3 or "quasi-newton" in methods(model) or model.n_block_updates_ == 0
    assert_allclose(model.predict_proba(X), newton.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize("tol", [1e-8, 1e-20])
def test_the_reported_settings_reproduce_a_probe(tol):
    X, y = embeddings(0)
    model = icd.LogisticRegression(C=10, tol=tol).fit(X, y)
    again = clone(model).set_params(**model.solver_params_).fit(X, y)
    assert again.update == "quasi-newton"
    assert np.array_equal(model.coef_, again.coef_)


def test_quasi_newton_can_be_asked_for_along_a_path():
    X, y = embeddings(0, 90, 5)
    newton = icd.LogisticRegressionCV(Cs=[0.1, 100], cv=3, use_legacy_attributes=False).fit(X, y)
    model = clone(newton).set_params(update="quasi-newton").fit(X, y)
    assert "quasi-newton" in methods(model) and "quasi-newton" not in methods(newton)
    assert_allclose(model.coefs_paths_, newton.coefs_paths_, atol=1e-2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (icd.Ridge(), "needs a multinomial loss"),
        (icd.LassoCV(), "needs a multinomial loss"),
        (icd.SVC(), "needs a multinomial loss"),
        (icd.LogisticRegression(l1_ratio=1), "no other penalty"),
        (icd.LogisticRegression(C=np.inf), "L2 penalty on every feature"),
        (icd.LogisticRegression(block_size=2), "does not go with block_size=2"),
        (icd.LogisticRegression(inner_solver="cg"), "does not go with inner_solver='cg'"),
    ],
)
def test_quasi_newton_refuses_what_it_cannot_do(model, message):
    with pytest.raises(ValueError, match=message):
        clone(model).set_params(update="quasi-newton").fit(*embeddings(0, 90, 5))


def test_a_probe_does_not_depend_on_the_threads():
    X, y = embeddings(0, 4500)
    one, two = (icd.LogisticRegression(n_jobs=count).fit(X, y).coef_ for count in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize("C", [0.1, 1000])
@pytest.mark.parametrize("n_features", [5, 40])
def test_the_gap_and_the_intercepts_of_hundreds_of_classes(C, n_features):
    rng = np.random.default_rng(0)
    y = np.r_[np.arange(260), rng.integers(20, size=300)]
    X = (rng.normal(size=(260, n_features))[y] + rng.normal(size=(len(y), n_features))) / 6
    model = icd.LogisticRegression(C=C).fit(X, y)
    errors = model.predict_proba(X) - np.eye(260)[y]
    assert np.abs(errors.sum(axis=0)).max() < 1e-8
    gap = np.sum((C * errors.T @ X + model.coef_) ** 2) / (2 * C * len(y))
    assert gap == pytest.approx(model.dual_gap_, rel=0.05, abs=1e-13)
