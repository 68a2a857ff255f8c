"""Tables with hundreds of dummies for one category, against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

import sklearn_icd as icd
from sklearn_icd._engine.hessians import GramHessian
from sklearn_icd._engine.linear import System
from sklearn_icd._engine.linear.arrow import ArrowInverse, RevealingArrow
from sklearn_icd._engine.linear.inverses import invert
from sklearn_icd._engine.matrices import Matrix


def schools(seed, n=1200, nested=True):
    """Some of 540 schools have no pupils. Each lies in one of 27 districts, or in none."""
    rng = np.random.default_rng(seed)
    school, numbers = rng.integers(0, 540, n), rng.standard_normal((n, 2)) * [1, 30] + [0, 200]
    district = np.eye(27)[school // 20] if nested else rng.random((n, 27)) < 0.1
    X = np.hstack([numbers, np.ones((n, 1)), np.eye(540)[school], district])
    return X, X @ rng.standard_normal(X.shape[1]) + rng.standard_normal(n), rng.integers(0, 3, n)


def shortest_fit(X, y, weights, alpha, intercept):
    means, mean = (intercept * np.average(v, axis=0, weights=weights) for v in (X, y))
    left, values, right = np.linalg.svd(np.sqrt(weights)[:, None] * (X - means), False)
    gains = (values > 1e-9 * values[0]) * values / (values**2 + alpha + 1e-300)
    return right.T @ (gains * (left.T @ (np.sqrt(weights) * (y - mean))))


@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    nested=st.booleans(),
    intercept=st.booleans(),
    alpha=st.sampled_from([0, 1e-9, 1e-5, 1.0]),
    layout=st.sampled_from([sparse.csr_array, sparse.csc_array]),
)
def test_least_squares(seed, nested, intercept, alpha, layout):
    X, y, weights = schools(seed, nested=nested)
    model = icd.Ridge(alpha, fit_intercept=intercept).fit(layout(X), y, weights)
    # Along the null space, a factor leaves the normal equations' rounding over alpha.
    allowed = 2e-5 if 0 < alpha < 1 else 1e-8
    assert_allclose(model.coef_, shortest_fit(X, y, weights, alpha, intercept), atol=allowed)


@pytest.mark.parametrize(("ridge", "kind"), [(0.5, ArrowInverse), (0.0, RevealingArrow)])
def test_no_dense_factor_is_made(ridge, kind):
    X = schools(0)[0]
    hessian = GramHessian(Matrix.wrap(sparse.csr_array(X)), None, len(X))
    inverse = invert(System(hessian, np.full(hessian.size, ridge)))
    centred = X - X.mean(axis=0)
    assert type(inverse) is kind
    assert inverse.rank == (X.shape[1] if ridge else np.linalg.matrix_rank(centred))
    rhs = centred.T @ np.random.default_rng(0).random((len(X), 2))
    solution = inverse(rhs)
    assert_allclose(centred.T @ (centred @ solution) + ridge * solution, rhs, atol=1e-7)


@pytest.mark.parametrize("alpha", [0, 1e-14])
def test_a_nearly_dependent_column_among_dependent_ones_is_used(alpha):
    X, y, _ = schools(1)
    hidden = np.random.default_rng(0).standard_normal(len(y))
    X, y = np.column_stack([X, X[:, 0] + 1e-7 * hidden]), y + 10 * hidden
    model = icd.Ridge(alpha).fit(sparse.csr_array(X), y)
    assert np.std(model.predict(X) - y) < 1


def test_logistic():
    X, y, _ = schools(2)
    y = y > np.median(y)
    direct, iterative = (
        icd.LogisticRegression(inner_solver=solver, tol=1e-12).fit(sparse.csr_array(X), y)
        for solver in ("cholesky", "minres")
    )
    assert_allclose(direct.coef_, iterative.coef_, atol=1e-5)


@pytest.mark.parametrize("intercept", [False, True])
def test_nothing_but_dummies(intercept):
    X, y, weights = schools(3)
    X = X[:, 3:543]
    model = icd.LinearRegression(fit_intercept=intercept).fit(sparse.csr_array(X), y, weights)
    assert_allclose(model.coef_, shortest_fit(X, y, weights, 0, intercept), atol=1e-8)


@pytest.mark.parametrize("penalised", [True, False])
def test_the_interior_point_method_eliminates_a_category(penalised, monkeypatch):
    rng = np.random.default_rng(0)
    codes = np.column_stack([rng.integers(700, size=3000), rng.integers(3, size=3000)])
    X, y = OneHotEncoder().fit_transform(codes), codes[:, 1] + rng.standard_normal(3000)
    model = icd.LinearSVR(C=30, inner_solver="interior-point", penalize_intercept=penalised)
    found = model.fit(X, y).predict(X)
    monkeypatch.setattr("sklearn_icd._engine.interior.systems.arrow_gram", lambda _: None)
    np.testing.assert_allclose(found, model.fit(X, y).predict(X), atol=1e-5)
