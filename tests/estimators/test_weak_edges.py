"""Graphs whose weights span hundreds of orders of magnitude."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import semi_supervised
from sklearn.datasets import load_wine, make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

import sklearn_icd as icd
from sklearn_icd._engine.linear import elimination
from sklearn_icd.datasets import make_lattice_graph

pytestmark = pytest.mark.filterwarnings("error:No label reaches")
KINDS = [icd.LabelPropagation, icd.LabelSpreading]


def absorbed(W, y):
    """The harmonic solution, by taking the unlabelled nodes out of the walk one at a time."""
    W, free = W.astype(np.longdouble), np.flatnonzero(y < 0)
    np.fill_diagonal(W, 0)
    steps = []
    for k in free:
        steps.append(W[k] / W[k].sum())
        near = np.flatnonzero(W[k])
        W[np.ix_(near, near)] += np.outer(W[near, k], steps[-1][near])
        W[near, near] = W[k] = W[:, k] = 0
    f = (y[:, None] == np.unique(y[y >= 0])).astype(np.longdouble)
    for k, step in zip(free[::-1], steps[::-1], strict=True):
        f[k] = step @ f
    return f.astype(float)


def spread_exactly(W, y, alpha):
    """LabelSpreading's probabilities in rational arithmetic, but for the degrees' roots."""
    weights, n = np.vectorize(Fraction)(W), len(y)
    degrees = weights.sum(axis=1)
    rhs = np.sqrt(W.sum(axis=1))[:, None] * (y[:, None] == np.unique(y[y >= 0]))
    table = np.hstack([np.diag(degrees) - Fraction(alpha) * weights, np.vectorize(Fraction)(rhs)])
    for k in range(n):
        row = table[k] / table[k, k]
        table -= np.outer(table[:, k], row)
        table[k] = row
    return (table[:, n:] / table[:, n:].sum(axis=1, keepdims=True)).astype(float)


def test_standardised_wine():
    X, labels = load_wine(return_X_y=True)
    X, y = scale(X), np.where(np.random.default_rng(0).random(178) < 0.1, labels, -1)
    model = icd.LabelPropagation().fit(X, y)
    assert model.converged_ and not model.unreached_.any()
    expected = absorbed(np.exp(-20 * cdist(X, X, "sqeuclidean")), y)
    assert_allclose(model.label_distributions_, expected, atol=1e-9)
    assert np.mean((model.transduction_ == labels)[y < 0]) == pytest.approx(0.899, abs=5e-4)
    assert not icd.LabelSpreading().fit(X, y).unreached_.any()
    again = icd.LabelPropagation(**model.solver_params_).fit(X, y)
    np.testing.assert_array_equal(again.label_distributions_, model.label_distributions_)


def faint_lattice(side, orders, seed):
    W, y = make_lattice_graph(side, 4, 2, random_state=seed)
    W, y[[0, -1]] = sparse.triu(sparse.csr_array(W), format="csr"), (0, 1)
    W.data = 10.0 ** np.random.default_rng(seed).uniform(-orders, 0, W.nnz)
    return W + W.T, y


@given(
    side=st.sampled_from([3, 8, 19]),
    orders=st.sampled_from([6, 12, 20, 100, 320]),
    seed=st.integers(0, 999),
    dense=st.booleans(),
)
def test_the_harmonic_solution(side, orders, seed, dense):
    W, y = faint_lattice(side, orders, seed)
    model = icd.LabelPropagation("precomputed").fit(W.toarray() if dense else W, y)
    assert_allclose(model.label_distributions_, absorbed(W.toarray(), y), atol=1e-6)


@pytest.mark.parametrize("orders", [20, 150, 300])
@pytest.mark.parametrize("alpha", [0.2, 0.9])
@pytest.mark.parametrize("dense", [False, True])
def test_spreading(orders, alpha, dense):
    W, y = faint_lattice(3, orders, 1)
    y[1:-1] = -1
    model = icd.LabelSpreading("precomputed", alpha=alpha).fit(W.toarray() if dense else W, y)
    assert_allclose(model.label_distributions_, spread_exactly(W.toarray(), y, alpha), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_faintest_rbf_weights_are_edges(kind):
    X = np.array([[0.0], [0.1], [6.1], [6.2], [30.0], [36.05]])  # weights down to 1e-318
    model = kind().fit(X, [0, -1, -1, -1, 1, -1])
    assert model.transduction_.tolist() == [0, 0, 0, 0, 1, 1]
    assert model.predict([[-6.0], [42.1]]).tolist() == [0, 1]


def test_a_graph_too_large_to_eliminate_says_so(monkeypatch):
    monkeypatch.setattr(elimination, "can_factorise", lambda order: False)
    with pytest.warns(ConvergenceWarning, match="too large"), pytest.warns(match="No label"):
        assert not icd.LabelPropagation("precomputed").fit(*faint_lattice(9, 100, 0)).converged_


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kernel", ["rbf", "knn"])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_samples_far_from_zero(kind, kernel, layout):
    X, y = make_classification(60, 20, random_state=0)
    X, y[20:] = np.round(X * 1024) / 1024, -1
    far, near = (kind(kernel, gamma=0.2).fit(layout(X + shift), y) for shift in (1e9, 0))
    assert_allclose(far.label_distributions_, near.label_distributions_, atol=2e-6)
    assert_allclose(far.predict_proba(X[::-1] + 1e9), near.predict_proba(X[::-1]), atol=2e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_callable_gets_the_training_samples_first(kind):
    def neighbours(training, queries):
        return NearestNeighbors(n_neighbors=5).fit(training).kneighbors_graph(queries).T

    X, y = make_classification(90, 4, class_sep=2, random_state=0)
    ours = kind(neighbours).fit(X[:60], y[:60])
    theirs = getattr(semi_supervised, kind.__name__)(neighbours).fit(X[:60], y[:60])
    theirs.label_distributions_ = ours.label_distributions_
    for queries in (X[60:], X[30:]):
        assert_allclose(ours.predict_proba(queries), theirs.predict_proba(queries))
    closure = kind(lambda queries, _: neighbours(X[:60], queries).T).fit(X[:60], y[:60])
    assert_allclose(closure.predict_proba(X[60:]), ours.predict_proba(X[60:]), atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_one_label(kind):
    model = kind().fit([[0.0], [0.1], [0.3]], [-1, 7, -1])
    assert model.converged_
    assert model.transduction_.tolist() == [7, 7, 7]
    assert model.predict_proba([[0.2]]).tolist() == [[1.0]]
