"""The multi-task models, against their optimality conditions and scikit-learn."""

import numpy as np
import pytest
from cases import namesake
from helpers import assert_monotone, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sklearn_icd as icd


def assert_optimal(model, X, Y, weights, atol=1e-5):
    residuals = (model.predict(X) - Y) * (weights / weights.sum())[:, None]
    l1, l2 = model.alpha * model.l1_ratio, model.alpha * (1 - model.l1_ratio)
    moved = model.coef_ - residuals.T @ X - l2 * model.coef_
    norms = np.linalg.norm(moved, axis=0)
    assert_allclose(moved * np.maximum(1 - l1 / (norms + 1e-300), 0), model.coef_, atol=atol)
    assert not model.fit_intercept or np.abs(residuals.sum(axis=0)).max() < 1e-9


@given(
    shape=st.sampled_from([(1, 2), (60, 12), (25, 150), (1500, 20)]),
    targets=st.sampled_from([1, 2, 7]),
    seed=st.integers(0, 999),
    alpha=st.sampled_from([0, 1e-3, 0.2]),
    ratio=st.sampled_from([0, 0.5, 1]),
    intercept=st.booleans(),
    layout=st.sampled_from([np.array, np.asfortranarray, sparse.csr_array]),
)
def test_optimality(shape, targets, seed, alpha, ratio, intercept, layout):
    X, Y = regression(*shape, seed, targets=targets)
    weights = np.random.default_rng(seed).uniform(0.2, 2, len(Y))
    model = icd.MultiTaskElasticNet(alpha, l1_ratio=ratio, fit_intercept=intercept, tol=1e-13)
    assert_optimal(model.fit(layout(X), Y, weights), X, Y, weights)
    assert model.coef_.shape == (targets, shape[1])
    assert np.ndim(model.dual_gap_) == np.ndim(model.n_iter_) == 0
    assert_monotone(model)


@pytest.mark.parametrize("shape", [(10, 40), (8, 400)])
@pytest.mark.parametrize("ratio", [1, 0.5])
def test_a_very_weak_penalty_takes_few_iterations(shape, ratio):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=shape), 2e5 * rng.normal(size=(shape[0], 2))
    X[:, 1] = X[:, 0]
    model = icd.MultiTaskElasticNet(1e-3, l1_ratio=ratio).fit(X, Y)
    assert model.n_inner_iter_ < 2000
    l1, norms = model.alpha * ratio, np.linalg.norm(model.coef_, axis=0)
    slopes = (Y - model.predict(X)).T @ X / len(Y) - (model.alpha - l1) * model.coef_
    assert np.linalg.norm(slopes, axis=0).max() < 1.01 * l1
    assert_allclose(
        slopes[:, norms > 0], l1 * (model.coef_ / (norms + 1e-300))[:, norms > 0], atol=0.01 * l1
    )


def test_columns_that_are_nearly_equal_take_newton_steps():
    X, Y = regression(200, 30, targets=40)
    X = X[:, :1] + 1e-3 * X
    model = icd.MultiTaskLasso(1e-5).fit(X, Y)
    assert_optimal(model, X, Y, np.ones(len(Y)), 1e-7)
    assert model.n_inner_iter_ < 2000


@pytest.mark.parametrize("kind", [icd.MultiTaskLasso, icd.MultiTaskElasticNet])
@pytest.mark.parametrize("intercept", [True, False])
def test_scikit_learn_finds_the_same(kind, intercept):
    X, Y = regression(targets=3)
    ours, theirs = (
        k(0.4, fit_intercept=intercept, tol=1e-13).fit(X, Y) for k in (kind, namesake(kind))
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert_array_equal(ours.sparse_coef_.toarray(), ours.coef_)
    ours.set_params(tol=1e-8).fit(X, Y)  # at 1e-13 the Gram matrix's rounding shows in the gap
    assert 0 <= ours.dual_gap_ <= ours.eps_


@pytest.mark.parametrize(
    ("kind", "options"),
    [(icd.MultiTaskLassoCV, {}), (icd.MultiTaskElasticNetCV, {"l1_ratio": [0.3, 0.9]})],
)
@pytest.mark.parametrize(("shape", "layout"), [((90, 12), np.array), ((30, 150), sparse.csc_array)])
@pytest.mark.parametrize("targets", [1, 3])
def test_cross_validation_is_scikit_learns(kind, options, shape, layout, targets):
    X, Y = regression(*shape, targets=targets)
    options = options | {"eps": 0.05, "cv": 3, "tol": 1e-12, "max_iter": 10**5}
    ours = kind(n_alphas=6, **options).fit(layout(X), Y)
    theirs = icd.to_sklearn(ours).set_params(**options).fit(X, Y)
    for name in ("alphas_", "alpha_", "mse_path_", "coef_", "intercept_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-4, atol=1e-5)


def test_a_grid_may_hold_zero():
    X, Y = regression(targets=2)
    model = icd.MultiTaskLassoCV(alphas=[0, 100], cv=2).fit(X, Y)
    assert_allclose(model.coef_, icd.LinearRegression().fit(X, Y).coef_, atol=1e-8)


@pytest.mark.parametrize("kind", [icd.MultiTaskLasso, icd.MultiTaskElasticNetCV])
def test_one_axis_is_refused(kind):
    with pytest.raises(ValueError, match=f"use {kind.__name__.removeprefix('MultiTask')}"):
        kind().fit(*regression())
