"""Multinomial fits on many sparse columns, most of them rare."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sklearn_icd as icd


def texts(n=400, words=60, classes=4, seed=0):
    """Zipf's law, with each class's own favourites. Every word of the vocabulary occurs."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % classes
    drawn = rng.zipf(1.12, (n, words)) + y[:, None] * (rng.random((n, words)) < 0.3)
    columns = np.unique(drawn.ravel(), return_inverse=True)[1]
    return sparse.csr_array((rng.random(n * words) / 4, (np.arange(n).repeat(words), columns))), y


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize("empty", [0, 500])
def test_the_gradient_vanishes_on_the_columns_as_given(layout, empty):
    X, y = texts()
    X, weights = sparse.hstack([sparse.csr_array((len(y), empty)), X]), np.arange(len(y)) % 3
    model = icd.LogisticRegression(C=3, tol=1e-12, warm_start=True).fit(layout(X), y, weights)
    residuals = weights[:, None] * (model.predict_proba(X) - np.eye(4)[y])
    assert model.solver_params_["block_size"] < X.shape[1] / 2
    assert_allclose(model.coef_, -3 * (X.T @ residuals).T, atol=1e-4)
    assert model.fit(layout(X), y, weights).n_iter_[0] <= 1


def test_a_bad_value_in_a_rare_column_is_named():
    X, y = texts()
    X.data[X.indices == X.shape[1] - 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        icd.LogisticRegression().fit(X, y)


def test_memory_is_a_dozen_arrays_of_the_coefficients_size():
    X, y = texts(1500, 150, 20)
    tracemalloc.start()
    try:
        model = icd.LogisticRegression().fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 * model.coef_.nbytes


@pytest.mark.parametrize(("C", "dual"), [(0.01, True), (10, False)])
def test_many_short_texts_go_by_the_dual_under_a_small_C(C, dual):
    rng = np.random.default_rng(0)
    rows, words = np.arange(6000).repeat(3), rng.integers(5000, size=18000)
    X = sparse.csr_array((np.full(18000, 0.5), (rows, words)))
    y = X @ rng.standard_normal(5000) > 0
    model, other = (icd.LinearSVC(C=C, dual=d, tol=1e-11).fit(X, y) for d in ("auto", not dual))
    assert (model.solver_params_["block_size"] == "grow") == dual
    assert_allclose(model.decision_function(X), other.decision_function(X), atol=1e-4)


def test_sweeps_in_runs_reach_every_sample():
    rng = np.random.default_rng(0)
    rows, words = np.arange(70003).repeat(2), rng.integers(5000, size=140006)
    X, y = sparse.csr_array((np.ones(140006), (rows, words))), np.arange(70003) > 30000
    dual, primal = (
        icd.LinearSVC(C=0.01, dual=d, inner_solver=s, tol=1e-11).fit(X, y)
        for d, s in [(True, "cd"), (False, "cg")]
    )
    assert_allclose(dual.coef_, primal.coef_, atol=1e-4)
