"""LabelPropagation and LabelSpreading, and the forest blocks that came with them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import RULES, STRATEGIES, assert_monotone
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph, linalg
from sklearn import semi_supervised
from sklearn.datasets import make_moons
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import kneighbors_graph

import sklearn_icd as icd
from sklearn_icd._engine.linear.forest import ForestFactor
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd.datasets import make_lattice_graph

pytestmark = pytest.mark.filterwarnings("ignore:No label reaches")
KINDS = [icd.LabelPropagation, icd.LabelSpreading]


def direct(model, W, y):
    """The probabilities by a sparse direct solve on the components that hold a label."""
    W = sparse.csr_array((W + W.T) / 2)
    W = W - sparse.diags_array(W.diagonal())
    components, degrees = csgraph.connected_components(W)[1], W.sum(axis=1)
    reached, known = (
        np.isin(components, components[y >= 0]),
        1.0 * (y[:, None] == np.unique(y[y >= 0])),
    )
    if isinstance(model, icd.LabelSpreading):
        scales = sparse.diags_array(1 / np.sqrt(np.where(degrees, degrees, 1)))
        known = linalg.splu(
            sparse.csc_array(sparse.eye_array(len(y)) - model.alpha * scales @ W @ scales)
        ).solve(known)
    elif len(free := np.flatnonzero(reached & (y < 0))):
        laplacian = sparse.csr_array(sparse.diags_array(degrees) - W)
        known[free] = linalg.splu(laplacian[free][:, free].tocsc()).solve((W @ known)[free])
    known[~reached] = 1
    return known / known.sum(axis=1, keepdims=True), ~reached


def random_graph(n, degree, seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(n, size=(2, int(degree * n / 2) + 1))
    y = np.where(rng.random(n) < 0.1, rng.integers(3, size=n), -1)
    y[:3] = 0, 1, 2
    return sparse.csr_array((rng.uniform(0.1, 2, ends.shape[1]), tuple(ends)), shape=(n, n)), y


@pytest.mark.parametrize("kind", KINDS)
@given(
    n=st.sampled_from([3, 40, 900]),
    degree=st.sampled_from([1, 2, 6]),
    seed=st.integers(0, 999),
    tol=st.sampled_from([1e-2, 1e-8]),
    stored_dense=st.booleans(),
)
def test_against_a_direct_solve(kind, n, degree, seed, tol, stored_dense):
    """The graphs are asymmetric, with self-loops, isolated nodes and many components."""
    W, y = random_graph(n, degree, seed)
    model = kind("precomputed", tol=tol).fit(W.toarray() if stored_dense and n < 100 else W, y)
    expected, unreached = direct(model, W, y)
    assert_array_equal(model.unreached_, unreached)
    assert np.abs(model.label_distributions_ - expected).max() <= tol


@pytest.mark.parametrize(
    "model",
    [icd.LabelPropagation(), *(icd.LabelSpreading(alpha=a) for a in (0.2, 0.7, 0.99))],
    ids=repr,
)
def test_tol_holds_far_from_the_labels(model):
    W, y = make_lattice_graph(70, 3, random_state=0)[0], np.full(4900, -1)
    y[[0, 5, 140]] = 0, 1, 2
    model.set_params(kernel="precomputed", tol=1e-4).fit(W, y)
    assert not model.unreached_.any()
    assert np.abs(model.label_distributions_ - direct(model, W, y)[0]).max() <= 1e-4


@pytest.mark.parametrize("faint", [1.0, 1e-3, 1e-12])
@given(seed=st.integers(0, 99), epochs=st.sampled_from([1, 20]))
def test_the_gap_bounds_the_error_of_an_unfinished_fit(faint, seed, epochs):
    """A faint edge changes the certificate from flows to walks."""
    W, y = random_graph(60, 4, seed)
    W = sparse.block_array([[W + W.T, np.eye(60, 1) * faint], [np.eye(1, 60) * faint, None]])
    W, y, settings = W.tocsr(), np.append(y, -1), {"selection": "cyclic", "block_size": 1}
    best = icd.LabelPropagation("precomputed", tol=1e-9).fit(W, y).history_["objective"][-1]
    model = icd.LabelPropagation("precomputed", tol=1e-7, max_iter=epochs, **settings)
    with warnings.catch_warnings(action="ignore"):
        history = model.fit(W, y).history_
    assert (history["objective"] - best <= history["gap"] + 1e-12).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("selection", RULES)
def test_rule_grid(kind, selection):
    W, y = make_lattice_graph(5, 9, 3, random_state=1)
    for k, blocks in enumerate(STRATEGIES):
        size = [1, 6, "auto"][(k + RULES.index(selection)) % 3]
        settings = {"selection": selection, "blocks": blocks, "block_size": size, "random_state": 0}
        model = kind("precomputed", tol=1e-3, **settings).fit(W if k % 4 else W.toarray(), y)
        assert np.abs(model.label_distributions_ - direct(model, W, y)[0]).max() <= 1e-3
        assert_monotone(model)


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"inner_solver": name}
            for name in ("cholesky", "minres", "lsqr", "lsmr", "kaczmarz", "cd")
        ),
        *({"preconditioner": name} for name in ("jacobi", "ichol", "adaptive", None)),
        *({"preconditioner": name} for name in ("multilevel", "approximate-cholesky")),
        *({"update": name} for name in ("gradient", "exact", "two-metric", "sign")),
        {"inner_solver": "projected-gradient"},
        {"blocks": [range(10), range(10, 25)]},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", KINDS)
def test_other_settings(kind, settings):
    W, y = make_lattice_graph(5, 9, 3, random_state=1)
    model = kind("precomputed", tol=1e-4, **settings).fit(W, y)
    assert np.abs(model.label_distributions_ - direct(model, W, y)[0]).max() <= 1e-4


def tree(n, seed, extra=0):
    """Deep, with uneven weights, and with so many `extra` edges."""
    rng = np.random.default_rng(seed)
    heads = np.append(np.arange(1, n), rng.integers(n // 2, n, extra))
    tails = np.maximum(heads[: n - 1] - rng.integers(1, 9, n - 1), 0)
    tails = np.append(tails, rng.integers(0, n // 2, extra))
    W = sparse.csr_array((10 ** rng.uniform(-2, 2, len(heads)), (heads, tails)), (n, n))
    return W + W.T, np.append(np.arange(8), np.full(n - 8, -1))


@given(seed=st.integers(0, 99), extra=st.sampled_from([0, 30, 200]))
def test_approximate_cholesky_on_graphs_that_are_nearly_trees(seed, extra):
    W, y = tree(600, seed, extra)
    model = icd.LabelPropagation("precomputed", tol=1e-5).fit(W, y)
    assert model.solver_params_["preconditioner"] == "approximate-cholesky"
    assert np.abs(model.label_distributions_ - direct(model, W, y)[0]).max() <= 1e-5
    assert model.n_inner_iter_ <= (40 if extra else 3)


def test_multilevel_iterations_hardly_grow():
    counts = []
    for side in (30, 120):
        model = icd.LabelPropagation("precomputed", preconditioner="multilevel")
        counts.append(model.fit(*make_lattice_graph(side, 8, random_state=0)).n_inner_iter_)
    assert counts[1] < 1.7 * counts[0] < 50


@pytest.mark.parametrize("kind", KINDS)
def test_same_as_scikit_learn_on_rbf(kind):
    X, y = make_moons(120, noise=0.12, random_state=0)
    y[12:] = -1
    theirs = getattr(semi_supervised, kind.__name__)(tol=1e-12, max_iter=10**6).fit(X, y)
    ours = kind().fit(X, y)
    assert_allclose(ours.label_distributions_, theirs.label_distributions_, atol=1e-6)
    assert_array_equal(ours.transduction_, theirs.transduction_)
    assert_allclose(ours.predict_proba(X + 0.1), theirs.predict_proba(X + 0.1), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_knn_callable_and_cross_validation(kind):
    X, labels = make_moons(90, noise=0.2, random_state=0)
    y, W = np.where(np.arange(90) < 30, labels, -1), kneighbors_graph(X, 7, include_self=True)
    before, expected = W.copy(), direct(kind(), W, y)[0]
    for model in (kind("knn"), kind(lambda a, b: W)):
        assert_allclose(model.fit(X, y).label_distributions_, expected, atol=1e-6)
    assert (before != W).nnz == 0
    gram = np.exp(-20 * ((X[:, None] - X) ** 2).sum(axis=2))
    found = cross_val_predict(kind("precomputed"), sparse.csr_array(gram), labels)
    assert_array_equal(found, cross_val_predict(kind(), X, labels))


@pytest.mark.parametrize("kind", KINDS)
def test_unreached_nodes_and_queries(kind):
    X = np.array([[0.0], [0.1], [0.5], [0.6], [90], [90.1]])
    with pytest.warns(UserWarning, match="No label reaches 2 of 6 nodes"):
        model = kind().fit(X, [0, -1, -1, 1, -1, -1])
    assert model.unreached_.tolist() == [False] * 4 + [True] * 2
    assert_allclose(model.label_distributions_[4:], 0.5)
    with pytest.warns(UserWarning, match="No label reaches 2 of 3 samples"):
        assert_allclose(model.predict_proba([[0.0], [90], [1e4]])[1:], 0.5)
    assert model.is_unreached([[0.0], [90], [1e4]]).tolist() == [False, True, True]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("marker", [-1, None, np.nan, "-1"])
@pytest.mark.parametrize("container", [list, pd.Series, lambda y: np.array(y, dtype=object)])
def test_markers_are_not_classes(kind, marker, container):
    model = kind().fit([[0.0], [0.1], [0.5], [0.6]], container(["a", marker, marker, "b"]))
    assert model.transduction_.tolist() == ["a", "a", "b", "b"]


@pytest.mark.parametrize("kind", KINDS)
def test_bad_input_and_warm_start(kind):
    W, y = make_lattice_graph(30, 9, random_state=1)
    model = kind("precomputed", warm_start=True).fit(W, y)
    assert model.fit(W, y).n_block_updates_ == 0
    for arguments, message in [
        ((-W, y), "Negative"),
        ((W[:, 1:], y), "must have shape"),
        ((W, np.full(900, -1)), "no label"),
        ((W * np.nan, y), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    with pytest.raises(ValueError, match=r'kernel="rbf".*knn'):
        kind().fit(np.zeros((10**6, 1)), np.arange(10**6) % 2)


@given(
    seed=st.integers(0, 999),
    degree=st.sampled_from([2, 5, 12]),
    blocks=st.sampled_from(["coloring", "forest", "variable-forest"]),
    selection=st.sampled_from(["cyclic", "random", "gs"]),
)
def test_blocks_are_acyclic_and_solved_exactly(seed, degree, blocks, selection):
    W, _ = random_graph(40, degree, seed)
    A = sparse.csr_array(csgraph.laplacian(W + W.T) + sparse.eye_array(40))
    b, steps = np.arange(40.0), []
    with traced(steps.append):
        icd.linalg.solve_spd(A, b, rtol=0.3, blocks=blocks, selection=selection, random_state=seed)
    assert steps
    for units, before, after in steps:
        block = A.toarray()[np.ix_(units, units)]
        edges = np.count_nonzero(np.triu(block, 1))
        assert edges == (
            0 if blocks == "coloring" else len(units) - csgraph.connected_components(block)[0]
        )
        assert_allclose(
            (after - before)[units], np.linalg.solve(block, (b - A @ before)[units]), atol=1e-10
        )


def test_message_passing_knows_a_cycle():
    triangle = sparse.csr_array(4 * np.eye(3) - 1)
    assert not ForestFactor(Matrix.wrap(triangle).lines, triangle.diagonal()).acyclic


def test_a_lattice_needs_two_colours_or_two_forests():
    A = csgraph.laplacian(make_lattice_graph(12, 1)[0]) + sparse.eye_array(144)
    for blocks in ("coloring", "forest"):
        assert icd.linalg.solve_spd(A, np.ones(144), blocks=blocks).history["block_updates"][1] == 2
