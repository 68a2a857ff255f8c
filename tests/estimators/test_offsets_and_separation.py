"""Offsets that travel with their rows, and log-link models without a finite optimum."""

import numpy as np
import pytest
from helpers import optional_tool
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, cross_val_predict

import sklearn_icd as icd


def claims():
    rng = np.random.default_rng(0)
    X, exposure = rng.normal(size=(90, 3)), rng.uniform(1, 4, 90)
    return X, rng.poisson(np.exp(exposure + X[:, 0] / 3)) + 0.5, exposure


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array, np.float32])
@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize(
    ("power", "link"), [(0, "identity"), (1, "log"), (2, "log"), (1, "identity")]
)
def test_a_column_acts_as_the_offset(power, link, alpha, layout):
    X, y, offset = claims()
    y = y if link == "log" else np.log(y) + 10
    options = {"power": power, "link": link, "alpha": alpha, "l1_ratio": 0.5, "warm_start": True}
    plain = icd.TweedieRegressor(**options).fit(X, y, offset=offset + 0.5)
    table = layout(np.insert(X, 1, offset, axis=1))
    before, model = table.copy(), icd.TweedieRegressor(offset_column=-3, **options)
    model.fit(table, y, offset=0.5).fit(table, y, offset=0.5)
    assert_allclose(model.coef_, np.insert(plain.coef_, 1, 1), atol=1e-4)
    assert_allclose(model.predict(table, 0.5), plain.predict(X, offset + 0.5), rtol=1e-4)
    assert (table != before).sum() == 0


def test_cross_validation_keeps_the_offset():
    X, y, offset = claims()
    table = optional_tool("pandas").DataFrame(X, columns=list("abc")).assign(exposure=offset)
    model, expected = icd.PoissonRegressor(offset_column="exposure"), np.empty(len(y))
    for train, test in KFold(3).split(X):
        fold = icd.PoissonRegressor().fit(X[train], y[train], offset=offset[train])
        expected[test] = fold.predict(X[test], offset[test])
    assert_allclose(cross_val_predict(model, table, y, cv=3), expected, rtol=1e-6)
    assert_allclose(icd.to_sklearn(model.fit(table, y)).predict(table), model.predict(table))


@pytest.mark.parametrize("column", ["exposure", 3, -4, 1.0, True])
def test_a_column_that_is_not_there(column):
    with pytest.raises(ValueError, match="offset_column"):
        icd.PoissonRegressor(offset_column=column).fit(*claims()[:2])


def test_a_forgotten_offset_warns():
    X, y, offset = claims()
    model = icd.PoissonRegressor().fit(X, y, offset=offset)
    with pytest.warns(UserWarning, match="offset=0.*offset_column"):
        rates = model.predict(X)
    assert_array_equal(model.predict(X, offset=0), rates)
    assert_allclose(model.fit(X, y).predict(X).mean(), y.mean())  # and no longer


def is_separated(X, y):
    """By the linear program that defines it."""
    A, zero = np.c_[X, np.ones(len(y))], y == 0
    limits = np.repeat([0.0, 1.0], zero.sum())
    problem = np.r_[A[zero], -A[zero]], limits, A[~zero], np.zeros((~zero).sum())
    return optimize.linprog(A[zero].sum(axis=0), *problem, bounds=(None, None)).fun < -1e-6


@given(
    seed=st.integers(0, 999),
    levels=st.sampled_from([8, 14, 40]),
    power=st.sampled_from([1, 1.5]),
    layout=st.sampled_from([np.array, sparse.csr_array]),
)
def test_a_fit_warns_exactly_if_it_has_no_finite_optimum(seed, levels, power, layout):
    rng = np.random.default_rng(seed)
    X = np.hstack([np.eye(levels)[rng.integers(levels, size=200), seed % 2 :] for _ in range(3)])
    y, model = rng.poisson(0.3, 200), icd.TweedieRegressor(power=power, alpha=0)
    if is_separated(X, y):
        with pytest.warns(ConvergenceWarning, match="no finite optimum"):
            model.fit(layout(X), y)
    else:
        assert model.fit(layout(X), y).converged_


def test_the_separating_column_is_named():
    X, y, _ = claims()
    y[:5] = 0
    table = optional_tool("pandas").DataFrame(X, columns=list("abc")).assign(rare=y == 0)
    with pytest.warns(ConvergenceWarning, match=r"columns \['rare'\] separate"):
        assert not icd.PoissonRegressor(alpha=0).fit(table, y).converged_
    assert icd.PoissonRegressor(alpha=1e-3).fit(table, y).converged_
