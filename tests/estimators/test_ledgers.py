"""Raw amounts of money, with columns that are their sums and differences."""

import numpy as np
import pytest
from helpers import methods
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone, is_classifier

import sklearn_icd as icd

each_seed = pytest.mark.parametrize("seed", range(6))


def ledger(seed, n_classes=0, n=300):
    """X; the same model's columns, uncorrelated and of unit size; and y.

    X has amounts up to about 1e12, a total of two, and a balance that has been stored in float32.
    """
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n, 4))
    amounts = np.round(np.exp(scores) * 10 ** rng.uniform(9, 11, 4))
    balance = amounts[:, 2] - amounts[:, 3]
    stored = balance.astype(np.float32)
    X = np.column_stack([amounts, amounts[:, 0] + amounts[:, 1], stored])
    tame = np.column_stack([amounts, stored - balance])
    signals = scores @ rng.normal(size=(4, n_classes or 1)) + 2 * rng.normal(
        size=(n, n_classes or 1)
    )
    y = signals.argmax(axis=1) if n_classes else np.exp(signals[:, 0] / signals.std())
    return X, tame / tame.std(axis=0), y


def scores(model, X):
    return model.decision_function(X) if is_classifier(model) else model.predict(X)


@each_seed
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("model", "free", "n_classes"),
    [
        (icd.LogisticRegression(), {"C": np.inf}, 2),
        (icd.LogisticRegression(), {"C": np.inf}, 4),
        (icd.PoissonRegressor(alpha=1e-3), {"alpha": 0}, 0),
    ],
)
def test_a_ridge_is_negligible(model, free, n_classes, layout, seed):
    X, tame, y = ledger(seed, n_classes)
    found, expected = clone(model).fit(layout(X), y), clone(model).set_params(**free).fit(tame, y)
    assert "row-space" in methods(found)
    assert_allclose(scores(found, X), scores(expected, tame), rtol=1e-3, atol=1e-3)


@each_seed
def test_a_path_is_that_of_single_fits(seed):
    X, _, y = ledger(seed, 3)
    search = icd.LogisticRegressionCV(Cs=[1e-3, 1e3], cv=3, use_legacy_attributes=False).fit(X, y)
    single = icd.LogisticRegression(C=search.C_).fit(X, y)
    assert_allclose(search.predict_proba(X), single.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", [icd.Lasso, icd.ElasticNet, icd.MultiTaskLasso])
def test_an_l1_term_is_negligible(kind, seed):
    X, tame, y = ledger(seed)
    y = 1e6 * (np.column_stack([y, np.log(y)]) if kind is icd.MultiTaskLasso else y)
    model = kind(alpha=1e-6, max_iter=200).fit(X, y)
    expected = icd.LinearRegression().fit(tame, y).predict(tame)
    assert_allclose(model.predict(X), expected, atol=1e-3 * y.std())


@each_seed
@pytest.mark.parametrize("C", [1e-4, 1e4])
def test_a_class_without_any_amount(C, seed):
    """Only the ridge keeps its coefficient finite."""
    rng = np.random.default_rng(seed)
    y = rng.integers(5, size=100)
    amounts = 1e11 * rng.lognormal(size=100) * (rng.random(100) < 0.3) * (y > 0)
    X = np.column_stack([amounts, np.eye(30)[rng.integers(30, size=100)]])
    model = icd.LogisticRegression(C=C).fit(X, y)
    residuals = model.predict_proba(X) - np.eye(5)[y]
    assert model.predict_proba(X)[amounts > 0, 0].max() < 1e-6
    assert_allclose(X[:, 1:].T @ residuals, -model.coef_[:, 1:].T / C, atol=1e-4)


@pytest.mark.parametrize("shape", [(60, 4), (30, 50)])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_row_of_placeholders_does_not_make_columns_dependent(layout, shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) * np.append([1, 1], np.full(shape[1] - 2, 1e18))
    X[:, 3:], y = X[:, 2:3], X[:, 0] - X[:, 1]
    X[0], y[0] = np.append([1e20, 1e20], X[0, 2:]), 0.0
    model = icd.LogisticRegression(C=100).fit(layout(X[:, ::-1]), np.append(True, y[1:] > 0))
    assert model.score(X[1:, ::-1], y[1:] > 0) > 0.9
