"""SVR, LinearSVR and OneClassSVM."""

import numpy as np
import pytest
from helpers import RULES, assert_monotone, dense, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import svm
from sklearn.datasets import make_friedman1
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel

import sklearn_icd as icd

SQUARED = "squared_epsilon_insensitive"
SETTINGS = [
    *({"selection": rule, "block_size": 5} for rule in RULES),
    {"selection": "gs-q", "block_size": 1},
    {"update": "gradient", "block_size": 20},
    {"update": "exact", "block_size": 20},
    *(
        {"inner_solver": name}
        for name in ("cg", "cholesky", "projected-gradient", "interior-point")
    ),
]


def all_duals(model, n):
    duals = np.zeros(n)
    duals[model.support_] = dense(model.dual_coef_)[0]
    return duals


@given(
    n=st.sampled_from([1, 2, 30, 700]),
    seed=st.integers(0, 999),
    C=st.sampled_from([0.01, 1, 100]),
    epsilon=st.sampled_from([0, 0.1, 1, 100]),
    intercept=st.booleans(),
    cache_size=st.sampled_from([0.3, 200]),
)
def test_svrs_gap_is_the_true_one(n, seed, C, epsilon, intercept, cache_size):
    (X, y), weights = regression(n, 4, seed), np.arange(1, n + 1) % 4
    options = {"fit_intercept": intercept, "cache_size": cache_size}
    model = icd.SVR(C=C, epsilon=epsilon, gamma=0.5, **options).fit(X, y, weights)
    duals, kernel = all_duals(model, n), rbf_kernel(X, gamma=0.5)
    assert (np.abs(duals) <= C * weights * (1 + 1e-15)).all()
    assert abs(duals.sum()) < 1e-10 * C if intercept else model.intercept_ == 0
    assert_allclose(model.predict(X), kernel @ duals + model.intercept_, atol=1e-9)
    half = duals @ kernel @ duals / 2
    primal = half + C * weights @ np.maximum(np.abs(y - model.predict(X)) - epsilon, 0)
    gap = primal - (y @ duals - epsilon * np.abs(duals).sum() - half)
    assert gap <= model.dual_gap_ + 1e-9 * primal + 1e-13
    assert model.dual_gap_ <= 1.01e-6 * primal + 1e-13


@given(
    n=st.sampled_from([1, 2, 30, 700]),
    seed=st.integers(0, 999),
    nu=st.sampled_from([0.01, 0.3, 0.9, 1]),
    cache_size=st.sampled_from([0.3, 200]),
)
def test_one_class_gap_is_the_true_one(n, seed, nu, cache_size):
    X, weights = regression(n, 4, seed)[0], np.arange(1, n + 1) % 4
    model = icd.OneClassSVM(nu=nu, gamma=0.5, cache_size=cache_size).fit(X, None, weights)
    duals, kernel = all_duals(model, n), rbf_kernel(X, gamma=0.5)
    assert ((duals >= 0) & (duals <= weights * (1 + 1e-15))).all()
    assert duals.sum() == pytest.approx(nu * weights.sum())
    assert_allclose(model.score_samples(X), kernel @ duals, atol=1e-9)
    values, half = model.decision_function(X), duals @ kernel @ duals / 2
    gap = duals @ values + weights @ np.maximum(-values, 0)
    assert gap <= model.dual_gap_ + 1e-9 * half
    assert model.dual_gap_ <= 1.01e-6 * half


@given(
    shape=st.sampled_from([(1, 3), (20, 60), (300, 5)]),
    seed=st.integers(0, 999),
    C=st.sampled_from([0.01, 1, 100]),
    epsilon=st.sampled_from([0, 0.3]),
    squared=st.booleans(),
    dual=st.sampled_from(["auto", True, False]),
    penalised=st.booleans(),
    layout=st.sampled_from([np.array, sparse.csr_array]),
)
def test_linear_svr_closes_its_gap(shape, seed, C, epsilon, squared, dual, penalised, layout):
    X, y = regression(*shape, seed)
    options = {"dual": dual, "penalize_intercept": penalised} | (
        {"loss": SQUARED} if squared else {}
    )
    model = icd.LinearSVR(C=C, epsilon=epsilon, intercept_scaling=2, **options).fit(layout(X), y)
    duals, excess = all_duals(model, len(y)), np.maximum(np.abs(y - model.predict(X)) - epsilon, 0)
    primal = model.coef_ @ model.coef_ / 2 + penalised * model.intercept_[0] ** 2 / 8
    primal += C * (excess ** (1 + squared)).sum()
    bound = y @ duals - epsilon * np.abs(duals).sum() - np.sum((duals @ X) ** 2) / 2
    bound -= penalised * 2 * duals.sum() ** 2 + squared * duals @ duals / (4 * C)
    assert penalised or abs(duals.sum()) < 1e-9 * C * len(y)
    assert squared or np.abs(duals).max() <= C
    assert primal - bound <= 2e-8 * primal + 1e-12


@pytest.mark.parametrize("name", ["SVR", "OneClassSVM"])
@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly", "precomputed"])
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_as_libsvm(name, kernel, copies, layout):
    X, y = regression(203, 4, density=1)
    X, y = np.tile(X + 1, (copies, 1)), np.tile(y, copies)
    X = rbf_kernel(X) if kernel == "precomputed" else X
    options = {"kernel": kernel, "degree": 2, "tol": 1e-10}
    model, theirs = (
        getattr(icd, name)(**options).fit(layout(X), y),
        getattr(svm, name)(**options).fit(X, y),
    )
    method = "predict" if name == "SVR" else "decision_function"
    expected = getattr(theirs, method)(X)
    assert_allclose(getattr(model, method)(X), expected, atol=1e-4 * np.abs(expected).max())
    assert_allclose(getattr(icd.to_sklearn(model), method)(X), getattr(model, method)(X), atol=1e-8)
    assert model.n_support_.tolist() == [len(model.support_)]
    if kernel == "linear":
        assert_allclose(dense(model.coef_), theirs.coef_, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "settings", SETTINGS, ids=lambda settings: "-".join(map(str, settings.values()))
)
@pytest.mark.parametrize("kind", [icd.SVR, icd.OneClassSVM])
def test_solver_settings(kind, settings):
    X, y = regression(40, 4)
    model, expected = kind(random_state=0, **settings).fit(X, y), kind().fit(X, y)
    assert model.history_["objective"][-1] == pytest.approx(
        expected.history_["objective"][-1], rel=2e-6
    )


def test_one_class_predicts_and_resumes():
    X = regression(200, 3, density=1)[0]
    X[:5] += 10 * np.arange(1, 6)[:, None]
    model = icd.OneClassSVM(nu=0.1, warm_start=True)
    assert_array_equal(model.fit_predict(X)[:5], -1)
    assert_allclose(model.score_samples(X) - model.offset_, model.decision_function(X))
    assert model.fit(X).n_iter_ == 0
    assert model.set_params(nu=0.3).fit(X).dual_coef_.sum() == pytest.approx(60)
    with pytest.raises(ValueError, match="nu"):
        icd.OneClassSVM(nu=1.5).fit(X)


@pytest.mark.parametrize("model", [icd.SVR(), icd.LinearSVR(penalize_intercept=False)], ids=repr)
def test_targets_far_from_zero(model):
    X, y = regression(61)
    y = np.round(y * 64) / 64
    assert_allclose(model.fit(X, y + 1e9).predict(X) - 1e9, model.fit(X, y).predict(X), atol=1e-6)
    with pytest.raises(ValueError, match="one target"):
        model.fit(X, np.column_stack([y, y]))


def test_an_infinite_C():
    X, y = regression()
    model = icd.SVR(C=np.inf, epsilon=0.2).fit(X, y)
    assert np.abs(model.predict(X) - y).max() == pytest.approx(0.2)
    assert_allclose(
        model.predict(X), svm.SVR(C=np.inf, epsilon=0.2, tol=1e-8).fit(X, y).predict(X), atol=1e-5
    )
    with pytest.warns(ConvergenceWarning, match="within epsilon"):
        model.set_params(kernel="linear").fit(X, y)
    assert model.fit_status_ == 1


@pytest.mark.parametrize(("cache_size", "most_sweeps"), [(8, 80), (1.5, 700)])
def test_many_free_vectors_take_few_sweeps(cache_size, most_sweeps):
    """Plain sweeps need about 125, and 1600 where the free vectors do not fit in the cache."""
    X, y = make_friedman1(900, noise=1, random_state=0)
    model = icd.SVR(C=100, cache_size=cache_size, random_state=0).fit(X, y)
    assert model.n_inner_iter_ <= most_sweeps
    assert_monotone(model)
    assert_allclose(model.predict(X), svm.SVR(C=100, tol=1e-6).fit(X, y).predict(X), atol=1e-3)


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize(("p", "nu"), [(10, 0.01), (10, 0.1), (3, 0.5)])
def test_no_more_outliers_than_nu_allows(p, nu, tol):
    X = np.random.default_rng(0).normal(size=(1000, p))
    assert np.count_nonzero(icd.OneClassSVM(nu=nu, tol=tol).fit_predict(X) < 0) <= nu * len(X)


@given(seed=st.integers(0, 999), nu=st.sampled_from([0.1, 0.5]))
def test_a_linear_one_class_machine_whose_minimum_is_zero(seed, nu):
    X = np.random.default_rng(seed).normal(size=(100, 6))
    model = icd.OneClassSVM(kernel="linear", nu=nu).fit(X - X.mean(axis=0))
    assert np.abs(model.coef_).max() < 1e-5


@pytest.mark.parametrize("nu", [0.01, 0.1])
def test_a_wide_one_class_machine_whose_minimum_is_zero(nu):
    for seed in range(20):
        X = np.random.default_rng(seed).poisson(2, (6 + seed, 130))
        model = icd.OneClassSVM(kernel="linear", nu=nu).fit(X - X.mean(axis=0))
        assert np.abs(model.coef_).max() < 1e-5


def test_sweeps_give_way_soon_once_the_model_nearly_interpolates():
    random = np.random.default_rng(0)
    X = random.normal(size=(2000, 50)) + random.normal(size=(2000, 1))
    y = X @ random.normal(size=50) + 1e-8 * random.normal(size=2000)
    model = icd.LinearSVR().fit(X, y)
    assert model.converged_
    assert model.stages_[-1]["method"] == "interior-point"
    assert model.n_inner_iter_ - model.stages_[-1]["n_iter"] <= 22
