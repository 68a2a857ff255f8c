"""What `solver_params_` says is true, and fixing one setting leaves the others alone."""

import numpy as np
import pytest
from cases import ESTIMATORS, each_case, small_data
from helpers import fit_unfinished, regression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone

import sklearn_icd as icd
from sklearn_icd._engine.loop.trace import traced

SHAPES = [(40, 4), (12, 30), (30, 90), (200, 70)]
REQUESTS = [
    {},
    {},
    {"selection": "gsl"},
    {"selection": "random", "random_state": 0},
    {"blocks": "order"},
    {"block_size": 3},
    {"inner_alpha": 0.2},
    {"inner_beta": 1e-4},
    {"inner_solver": "cg"},
    {"preconditioner": "jacobi"},
    {"update": "gradient"},
    {"fallback": False},
]


def small(kind, **request):
    model = kind(max_iter=20, **request)
    few = {"alphas": [0.3, 0.1], "cv": 2, "gamma": 0.02, "alpha": 0.05}
    if kind in (icd.RidgeCV, icd.RidgeClassifierCV):
        del few["cv"]
    return model.set_params(**{name: few[name] for name in few.keys() & model.get_params().keys()})


def assert_same_fit(model, other):
    assert other.solver_params_ == model.solver_params_
    assert [stage["method"] for stage in other.stages_] == [s["method"] for s in model.stages_]
    assert (other.n_block_updates_, other.n_inner_iter_) == (
        model.n_block_updates_,
        model.n_inner_iter_,
    )
    assert_array_equal(other.history_["objective"], model.history_["objective"])


@pytest.mark.parametrize("kind", ESTIMATORS)
@settings(max_examples=12)
@given(
    shape=st.sampled_from(SHAPES),
    layout=st.sampled_from([np.array, sparse.csr_array]),
    request=st.sampled_from(REQUESTS),
    data=st.data(),
)
def test_passing_back_all_or_some_settings_changes_nothing(kind, shape, layout, request, data):
    model = small(kind, **request)
    X, y = small_data(model, *shape, classes=3)
    fit_unfinished(model, layout(X), y)
    used = model.solver_params_
    some = data.draw(st.sets(st.sampled_from(sorted(used)), min_size=1, max_size=3))
    for names in (used, {name for name in some if used[name] is not None}):
        again = clone(model).set_params(**{name: used[name] for name in names})
        assert_same_fit(model, fit_unfinished(again, layout(X), y))


def changed(model, X, y, **request):
    before = clone(model).fit(X, y).solver_params_
    after = clone(model).set_params(**request).fit(X, y).solver_params_
    return {name for name in before if before[name] != after[name]}


@each_case(but=["quantile", "huber"])
@pytest.mark.parametrize("shape", [(60, 12), (150, 200)])
def test_an_inner_tolerance_changes_only_how_it_is_enforced(case, shape):
    X, y = case.data(*shape)
    model = case.model(tol=1e-6, fallback=False)  # SMO, for one, has no inner tolerance
    assert changed(model, X, y, inner_alpha=0.123) <= {
        "inner_alpha",
        "inner_error",
        "inner_max_iter",
    }


def lattice(side):
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    y = np.full(side * side, -1)
    y[[0, -1]] = 0, 1
    return sparse.csr_array(sparse.kronsum(path, path)), y


def test_a_graph_keeps_its_preconditioner():
    model = icd.LabelPropagation("precomputed")
    assert changed(model, *lattice(30), inner_alpha=0.1) == {"inner_alpha", "inner_error"}
    assert changed(model, *lattice(30), inner_solver="minres") == {"inner_solver"}


def test_the_dual_is_reported_and_kept():
    rng = np.random.default_rng(0)
    X = sparse.csr_array(sparse.random(6000, 5000, 0.002, random_state=rng))
    y = rng.integers(2, size=6000)
    model = icd.LinearSVC(C=0.01).fit(X, y)
    assert model.solver_params_["dual"] is True
    assert_same_fit(model, clone(model).set_params(**model.solver_params_).fit(X, y))
    assert "dual" not in changed(model, X, y, inner_alpha=0.1)
    assert icd.LinearSVC().fit(X[:, :50], y).solver_params_["dual"] is False


@pytest.mark.parametrize("beta", [1e-6, 1e-2, 10.0])
@pytest.mark.parametrize(
    "model", [icd.Lasso(1e-3), icd.Ridge(inner_solver="cg", preconditioner=None)], ids=str
)
def test_a_fixed_beta_leaves_no_error_floor(model, beta):
    X, y = regression(200, 20, density=1)
    X[:, :10] += 100 * X[:, :1]  # one inner iteration gains next to nothing on this block
    model = clone(model).set_params(selection="cyclic", block_size=10, fallback=False)
    exact = clone(model).set_params(inner_alpha=0.0).fit(X, y)
    assert np.max(model.set_params(inner_beta=beta).fit(X, y).n_iter_) < np.max(exact.n_iter_) + 30


@pytest.mark.parametrize("blocks", ["variable", "order"])
@pytest.mark.parametrize("size", [2, 7])
@pytest.mark.parametrize("kind", ["graph", "ridge", "logistic"])
def test_incremental_scores_choose_the_best_block(kind, size, blocks):
    rng = np.random.default_rng(0)
    request = {"selection": "gs", "blocks": blocks, "block_size": size, "max_iter": 1, "tol": 0}
    X = sparse.csr_array(sparse.random(900, 700, 0.003, random_state=rng))
    y = rng.choice([-1.0, 1.0], 900)
    if kind == "graph":
        X, y = lattice(26)
        X.data = rng.uniform(0.5, 2, X.nnz)
        X, y[::9] = (X + X.T) / 2, rng.integers(2, size=len(y[::9]))
        laplacian, free = sparse.diags_array(X.sum(axis=1)) - X, y < 0
        model = icd.LabelPropagation("precomputed", **request)
    else:
        model = (icd.Ridge if kind == "ridge" else icd.LogisticRegression)(**request)
        model.set_params(fit_intercept=False)

    def gradient(x):
        if kind == "graph":
            scores = 1.0 * (y == 0)
            scores[free] = x
            return (laplacian @ scores)[free]
        return x + X.T @ (X @ x - y if kind == "ridge" else -y / (1 + np.exp(y * (X @ x))))

    steps = []
    with traced(steps.append):
        fit_unfinished(model, X, y)
    steps = [step for step in steps if len(step[0]) <= size]  # a graph's error bound takes a solve
    assert len(steps) > 50
    for units, before, _ in steps:
        scores = gradient(before) ** 2
        if blocks == "variable":
            best = np.sort(scores)[-size:].sum()
        else:
            best = np.add.reduceat(scores, np.arange(0, len(scores), size)).max()
        assert scores[units].sum() == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(("n_samples", "dual"), [(45, True), (70, False)])
def test_a_classifier_of_a_nearly_square_table_takes_the_dual(n_samples, dual):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(n_samples, 30)), rng.integers(2, size=n_samples)
    model = icd.LinearSVC(tol=1e-12).fit(X, y)
    assert model.solver_params_["dual"] is dual
    other = icd.LinearSVC(tol=1e-12, dual=not dual).fit(X, y)
    np.testing.assert_allclose(model.coef_, other.coef_, atol=1e-5)
    assert not icd.LinearSVR(loss="squared_epsilon_insensitive").fit(X, y).solver_params_["dual"]
