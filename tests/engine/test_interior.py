"""The interior-point inner solver."""

import numpy as np
import pytest
from cases import each_case
from helpers import assert_monotone, classification, fit_unfinished, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import sklearn_icd as icd
from sklearn_icd._engine.interior.pieces import Pieces
from sklearn_icd._engine.interior.systems import BoxDataSide, SimplexDataSide
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.penalties import Separable

INTERIOR = {"inner_solver": "interior-point"}
SVMS = {
    "hinge": icd.LinearSVC(loss="hinge"),
    "free-intercept": icd.LinearSVC(loss="hinge", penalize_intercept=False),
    "squared": icd.LinearSVC(dual=True),
    "crammer-singer": icd.LinearSVC(multi_class="crammer_singer"),
    "linear-kernel": icd.SVC(kernel="linear"),
    "rbf": icd.SVC(),
}
each_svm = pytest.mark.parametrize("model", SVMS.values(), ids=SVMS)


@each_case()
@pytest.mark.parametrize("size", ["auto", 1, 0.4, 1.0])
def test_reaches_the_optimum_or_is_refused_by_name(case, size):
    plain = case.model().fit(case.X, case.y)
    model = case.model(tol=1e-6, block_size=size, selection="gsl", **INTERIOR)
    grouped = case.name in ("group-lasso", "group-logistic") and model.l1_ratio > 0
    rounded = case.name == "huber" and repr(size) != "1.0"  # in several blocks it is smooth
    smooth = plain.solver_params_["inner_solver"] in ("cholesky", "cg")
    if grouped or rounded or (smooth and "dual" not in plain.solver_params_):
        with pytest.raises(ValueError, match=r"interior-point.*groups.*smooth"):
            model.fit(case.X, case.y)
        return
    found = abs(model.fit(case.X, case.y).history_["objective"][-1])  # a dual's is negative
    assert found == pytest.approx(abs(plain.history_["objective"][-1]), rel=2e-6)
    assert_monotone(model)


@each_svm
@given(seed=st.integers(0, 99), shape=st.sampled_from([(70, 6), (25, 40)]), stored=st.booleans())
def test_one_solve_ends_on_the_exact_face(model, seed, shape, stored):
    joint = getattr(model, "multi_class", "") == "crammer_singer"
    X, y = classification(*shape, seed, density=0.9, classes=2 + joint)
    weights = np.random.default_rng(seed).integers(0, 3, len(y)) + (np.arange(len(y)) < 3) * 1.0
    data = sparse.csr_array(X) if stored else X, y, weights
    sweeps = clone(model).set_params(inner_solver="cd", tol=1e-6).fit(*data)
    found = clone(model).set_params(tol=1e-11, **INTERIOR).fit(*data)
    assert found.history_["objective"][-1] == pytest.approx(sweeps.history_["objective"][-1])
    assert np.max(found.n_iter_) == 1
    scores, own = found.decision_function(X), np.arange(3) == y[:, None]
    margins = scores[own] - (scores - 1e9 * own).max(axis=1) if joint else scores * (2 * y - 1)
    assert (margins[found.support_] < 1 + 1e-6).all()
    assert (weights[found.support_] > 0).all()
    assert np.isin(np.flatnonzero((margins < 1 - 1e-6) & (weights > 0)), found.support_).all()


@given(
    seed=st.integers(0, 99),
    shape=st.sampled_from([(50, 12), (15, 40)]),
    l1_ratio=st.sampled_from([0.5, 1.0]),
    bounds=st.sampled_from([None, (0, np.inf), (-0.3, 0.4), (0.1, 0.1)]),
)
def test_zeros_and_bounds_are_exact(seed, shape, l1_ratio, bounds):
    X, y = regression(*shape, seed, density=1)
    weights = np.append(0.0, np.ones(shape[1] - 1))
    model = icd.ElasticNet(0.1, l1_ratio=l1_ratio, weights=weights, bounds=bounds, tol=1e-12)
    expected, found = (clone(model).set_params(**s).fit(X, y).coef_ for s in ({}, INTERIOR))
    assert_allclose(found, expected, atol=1e-6)
    for value in (0, *(bounds or ())):
        assert_array_equal(found == value, expected == value)


def test_obeys_the_inner_tolerance():
    X, y = classification(200, 8)
    signs, rows = 2.0 * y - 1, np.column_stack([X, np.ones(len(y))])
    counts, model = [], icd.LinearSVC(loss="hinge", block_size=1.0, max_iter=1, **INTERIOR)
    best = icd.LinearSVC(loss="hinge", inner_solver="cd", tol=1e-13).fit(X, y).history_["objective"]
    for alpha, beta in [(1.0, 0), (0, 1e-2), (1e-6, 0), (0, 0)]:
        steps = []
        with traced(steps.append):
            fit_unfinished(model.set_params(inner_alpha=alpha, inner_beta=beta), X, y)
        ((_, _, x),) = steps
        value = np.sum((x @ rows) ** 2) / 2 - signs @ x
        assert value - best[-1] <= alpha * -value + beta + 1e-10
        counts.append(model.n_inner_iter_)
    assert counts == sorted(counts)
    assert counts[0] < counts[-1]


@each_svm
def test_too_few_iterations_still_make_progress(model):
    X, y = classification(40, 5)
    model = clone(model).set_params(inner_max_iter=2, tol=1e-4, **INTERIOR).fit(X, y)
    assert model.converged_
    assert model.n_inner_iter_ <= 2 * model.n_block_updates_


def test_large_problems_go_on_with_the_samples_near_the_margin():
    X, y = classification(9000, 300, density=1)
    steps = []
    with traced(steps.append):
        model = icd.LinearSVC(loss="hinge", C=0.1, **INTERIOR).fit(X, y)
    assert model.converged_
    assert len(steps[-1][0]) < len(y) / 4
    assert_monotone(model)


def test_adaptive_is_only_for_linear_duals():
    with pytest.raises(ValueError, match=r"adaptive.*linear SVM"):
        icd.Lasso(inner_solver="adaptive").fit(*regression())


@pytest.mark.parametrize("width", [1, 3])
def test_a_cap_on_the_factor_leaves_the_step_as_it_is(width):
    rng = np.random.default_rng(0)
    root, (gradient, moved, slopes) = rng.standard_normal((12, 4)), rng.random((3, 12 * width))
    scaling = 10 ** rng.uniform(-2, 3, 12 * width)
    found = []
    for cap in (np.inf, 10.0):
        rows = Matrix.wrap(root)
        system = (
            SimplexDataSide(rows, gradient, 3) if width > 1 else BoxDataSide(rows, gradient, True)
        )
        system.cap = cap
        system.factorise(scaling)
        steps, state = system.solve(system.start, moved, slopes)
        found.append(np.append(steps, state.product))
    assert_allclose(*found, atol=1e-3 * np.abs(found[0]).max())


def test_a_warm_start_frees_a_variable_without_a_slope():
    """In a simplex, that is the one which violates the KKT conditions most."""
    box = Separable(3, 0.0, 0.0, np.zeros(3), np.ones(3)).polytope()
    x, gradient = np.array([0.0, 1e-3, 1.0]), np.array([0.0, 1.0, -1.0])
    barrier = Pieces(box).barrier(x, gradient, np.ones(3), 1.0, True)
    barrier.update_scaling()
    assert barrier.scaling.all()
