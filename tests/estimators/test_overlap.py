"""Groups that overlap: the latent group Lasso is the plain one on copies of the columns."""

import pickle
import tracemalloc

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import classification, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sklearn_icd as icd

GROUPS = [[0, 1, 2, 3], [3, 4, 5], [5, 6, 0], [7], [6, 7, 8, 9, 10, 11]]
COLUMNS = np.concatenate(GROUPS)
LABELS = np.repeat(np.arange(len(GROUPS)), [len(group) for group in GROUPS])
ADDS_UP = np.eye(12)[COLUMNS]
each_layout = pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_array])


@given(
    shape=st.sampled_from([(60, 12), (20, 150), (3000, 20)]),
    seed=st.integers(0, 999),
    alpha=st.sampled_from([3e-3, 0.2]),
    layout=st.sampled_from([np.array, np.asfortranarray, sparse.csr_array]),
)
def test_optimality(shape, seed, alpha, layout):
    (X, y), rng, p = regression(*shape, seed), np.random.default_rng(seed), shape[1]
    groups = [np.union1d([j], rng.integers(p, size=3)) for j in range(p)]
    model = icd.GroupLasso(groups, alpha, tol=1e-13).fit(layout(X), y)
    pull = X.T @ (y - model.predict(X)) / len(y)
    parts = np.split(model.latent_coef_, np.cumsum([len(group) for group in groups])[:-1])
    for k, (group, part) in enumerate(zip(groups, parts, strict=True)):
        strength = alpha * np.sqrt(len(group))
        assert np.linalg.norm(pull[group]) <= strength * (1 + 1e-6)
        assert (k in model.selected_groups_) == part.any()
        assert_allclose(pull[group] * np.linalg.norm(part), strength * part, atol=1e-6)
    assert_allclose(np.bincount(np.concatenate(groups), model.latent_coef_), model.coef_)


@each_layout
@pytest.mark.parametrize(
    "settings", [{}, {"selection": "gs-q", "block_size": 2}, {"l1_ratio": 0.3}]
)
@pytest.mark.parametrize("task", ["one target", "two targets", "two classes", "three classes"])
def test_equals_the_fit_on_copies(layout, settings, task):
    if "class" in task:
        kind, (X, y) = icd.GroupLogisticRegression, classification(classes=2 + ("three" in task))
    else:
        kind, (X, y) = icd.GroupLasso, regression(targets=2 if "two" in task else None)
    X[:, 3] += 1e6
    model = kind(GROUPS, 0.03, tol=1e-13, warm_start=True, **settings).fit(layout(X), y)
    copied = kind(LABELS, 0.03, tol=1e-13, **settings).fit(X[:, COLUMNS], y)
    assert_allclose(model.coef_, copied.coef_ @ ADDS_UP, atol=1e-5)
    assert_array_equal(model.selected_groups_, copied.selected_groups_)
    assert_array_equal(
        icd.to_sklearn(model).predict(X), pickle.loads(pickle.dumps(model)).predict(X)
    )
    assert model.set_params(tol=1e-6).fit(layout(X), y).n_block_updates_ == 0


@each_layout
@pytest.mark.parametrize("n", [14, 60])
def test_paths_and_cross_validation(layout, n):
    X, y = regression(n)
    options = {"alphas": 5, "eps": 0.03, "tol": 1e-13}
    alphas, coefs, _ = icd.group_lasso_path(layout(X), y, GROUPS, coef_init=np.ones(12), **options)
    expected = icd.group_lasso_path(X[:, COLUMNS], y, LABELS, **options)
    assert_allclose(alphas, expected[0])
    assert_allclose(coefs, ADDS_UP.T @ expected[1], atol=1e-5)
    model = icd.GroupLassoCV(GROUPS, cv=3, **options).fit(layout(X), y)
    copied = icd.GroupLassoCV(LABELS, cv=3, **options).fit(X[:, COLUMNS], y)
    assert_allclose(model.mse_path_, copied.mse_path_, rtol=1e-4)
    assert_allclose(model.coef_, copied.coef_ @ ADDS_UP, atol=1e-5)


@pytest.mark.slow
def test_folds_in_processes():
    X, y = regression(20, 150)
    model = icd.GroupLassoCV([range(j, j + 3) for j in range(148)], alphas=3, cv=2, n_jobs=2)
    expected = model.fit(X, y).mse_path_
    with joblib.parallel_config("loky"):
        assert_allclose(model.fit(X, y).mse_path_, expected)


def test_names_and_an_excluded_group():
    X, y = regression(p=3)
    frame = pd.DataFrame(X.astype(np.float32), columns=["a", "b", "c"])
    model = icd.GroupLasso([["a", "b"], ["a", "c"]], 1e-3, [np.inf, 1]).fit(frame, y)
    assert (model.coef_ != 0).tolist() == [True, False, True]
    assert model.coef_.dtype == model.latent_coef_.dtype == np.float32


def test_columns_are_not_copied():
    X, y = regression(20_000, 200, density=1)
    X, groups = np.asfortranarray(X), [range(j, j + 10) for j in range(191)]
    tracemalloc.start()
    icd.GroupLasso(groups, 0.3).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * X.nbytes  # the copies would be 9.5 times X


def test_dask_is_refused():
    X, y = regression()
    with pytest.raises(ValueError, match=r"overlap.*Dask"):
        icd.GroupLasso(GROUPS).fit(da.from_array(X, chunks=(30, -1)), da.from_array(y, chunks=30))
