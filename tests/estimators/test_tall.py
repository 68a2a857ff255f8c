"""Single fits on tall, thin tables, which work on the Gram matrix."""

import numpy as np
import pytest
from helpers import regression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import sklearn_icd as icd

MODELS = [
    icd.Ridge(),
    icd.Ridge(1e-9),
    icd.Ridge(positive=True, weights=[0, 1, 1, 1, 1, 1, np.inf]),
    icd.Lasso(0.01, tol=1e-10),
    icd.ElasticNet(0.01, selection="random", random_state=0, fit_intercept=False),
    icd.GroupLasso(alpha=0.01, groups=[[0, 1], [2, 3, 4], [5, 6]], tol=1e-10),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
@settings(max_examples=6)
@given(seed=st.integers(0, 99), noise=st.sampled_from([0, 1]), order=st.sampled_from("CF"))
def test_agrees_with_the_fit_on_the_data(model, seed, noise, order):
    """Sparse X does not go by the Gram matrix. A perfect fit is beyond its precision."""
    rng = np.random.default_rng(seed)
    X = regression(8000, 6, seed, density=1)[0] + np.array([0, 0, 0, 0, 5, 0])
    X = np.asarray(np.column_stack([X, X[:, 0]]) * np.geomspace(1, 30, 7), order=order)
    y, weights = X @ rng.random(7) + noise * rng.standard_normal(8000), rng.integers(0, 3, 8000)
    fitted, on_data = (clone(model).fit(Z, y, weights) for Z in (X, sparse.csr_array(X)))
    assert_allclose(fitted.coef_, on_data.coef_, atol=1e-4)
    assert_allclose(fitted.predict(X), on_data.predict(X), atol=1e-3)
    again = clone(model).set_params(**fitted.solver_params_).fit(X, y, weights)
    assert_allclose(again.coef_, fitted.coef_, atol=1e-4)


def test_a_preconditioner_still_gets_the_columns():
    class ByColumns:
        def factorize(self, block):
            squares = block.columns()[0].power(2).sum(axis=0) + block.ridge
            return lambda residual: residual / squares

    X, y = regression(8000, 7, density=1)
    model = icd.Ridge(preconditioner=ByColumns()).fit(X, y)
    assert_allclose(model.coef_, icd.Ridge().fit(X, y).coef_, atol=1e-3)


def test_bad_values_are_named_and_inputs_are_kept():
    X, y = regression(8000, 7, density=1)
    kept = X.copy()
    icd.Ridge().fit(X, y)
    assert_array_equal(X, kept)
    X[5, 2] = np.nan
    for weights in (None, np.arange(8000) != 5):
        with pytest.raises(ValueError, match="NaN"):
            icd.Lasso().fit(X, y, weights)
