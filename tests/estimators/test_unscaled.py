"""Classifiers on columns in very different units."""

import pickle

import numpy as np
import pytest
from helpers import assert_monotone, classification
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from objectives import LONG, objective
from scipy import sparse, special
from sklearn.base import clone
from sklearn.datasets import load_wine

import sklearn_icd as icd
from sklearn_icd._engine.matrices.kernel import ComputedKernel

HINGES = {
    "hinge": icd.LinearSVC(loss="hinge", tol=1e-6),
    "free-intercept": icd.LinearSVC(loss="hinge", penalize_intercept=False, tol=1e-6),
    "linear-kernel": icd.SVC(kernel="linear"),
}
each_hinge = pytest.mark.parametrize("model", HINGES.values(), ids=HINGES)


def unscaled(n=300, p=8, seed=0, classes=2, largest=1e5):
    """The units span this range. The last column is the sum of the two before it."""
    X, y = classification(n, p, seed, 1, classes)
    X = (X + 1) * np.geomspace(1, largest, p)
    return np.column_stack([X, X[:, -1] + X[:, -2]]), y


def dual_objective(model, X, y):
    """A lower bound on the objective, after checking that the dual variables are feasible."""
    duals, rows = model.dual_coef_[0].astype(LONG), X[model.support_].astype(LONG)
    sizes = duals * (2 * y[model.support_] - 1)
    assert sizes.min() > 0
    assert sizes.max() <= model.C
    penalised = getattr(model, "penalize_intercept", False)
    assert penalised or abs(duals.sum()) < 1e-12 * sizes.sum()
    return sizes.sum() - (np.sum((duals @ rows) ** 2) + penalised * duals.sum() ** 2) / 2


@each_hinge
@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    C=st.sampled_from([0.01, 1, 1e4]),
    largest=st.sampled_from([1e3, 1e5]),
    n=st.sampled_from([40, 400]),
)
def test_hinge_meets_its_dual(model, seed, C, largest, n):
    X, y = unscaled(n, seed=seed, largest=largest)
    model = clone(model).set_params(C=C).fit(X, y)
    assert objective(model, X, y) <= dual_objective(model, X, y) * (1 + 2e-6)
    assert model.n_block_updates_ < 40
    assert_monotone(model)


@each_hinge
@pytest.mark.parametrize("shape", [(300, 6), (30, 60)])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_one_column_times_1e7(model, shape, layout):
    X, y = classification(*shape, density=1)
    large, huge = (X * np.append(unit, np.ones(shape[1] - 1)) for unit in (1e4, 1e7))
    expected = clone(model).fit(large, y).decision_function(large)
    model = pickle.loads(pickle.dumps(clone(model).fit(layout(huge), y)))
    assert_allclose(model.decision_function(huge), expected, atol=1e-2)
    assert objective(model, huge, y) <= -model.history_["objective"][-1] * (1 + 2e-6)


def test_crammer_singer_on_raw_wine():
    X, y = load_wine(return_X_y=True)
    model = icd.LinearSVC(multi_class="crammer_singer").fit(X, y)
    scores = model.decision_function(X)
    lack = (scores + (np.arange(3) != y[:, None])).max(axis=1) - scores[np.arange(len(y)), y]
    norm = np.sum(model.coef_**2) + np.sum(model.intercept_**2)
    assert norm / 2 + lack.sum() == pytest.approx(9.316811, abs=1e-6)
    assert len(model.support_) < 40


def test_the_turn_is_reproduced_by_solver_params():
    X, y = unscaled()
    model = icd.LinearSVC(loss="hinge").fit(X, y)
    again = icd.LinearSVC(loss="hinge", **model.solver_params_).fit(X, y)
    assert_array_equal(again.coef_, model.coef_)
    assert again.n_inner_iter_ == model.n_inner_iter_


def test_linear_kernel_forms_no_kernel_rows(monkeypatch):
    monkeypatch.delattr(ComputedKernel, "compute")
    X, y = classification(1500, 5, classes=3)
    model = icd.SVC(kernel="linear").fit(X, y)
    assert model.score(X, y) > 0.5


def test_another_kernel_forgets_the_linear_weights():
    X, y = classification()
    model = icd.SVC(kernel="linear").fit(X, y)
    model.set_params(C=np.inf).fit(X[:10], np.arange(10) % 2)
    assert_allclose(model.coef_, model.dual_coef_ @ model.support_vectors_)


def ordered_classes(n=900, p=25, classes=12):
    """Bands of a noisy score, on heavy-tailed columns in large units."""
    rng = np.random.default_rng(0)
    X = rng.lognormal(0, 1.5, (n, p)) * (rng.random((n, p)) < 0.7)
    score = np.log1p(X[:, 0] + X[:, 1]) + 0.02 * rng.standard_normal(n)
    ends = np.quantile(score, 1 - np.geomspace(0.8, 0.005, classes - 1))
    return X * np.geomspace(1e2, 1e5, p), np.searchsorted(ends, score)


def gain_of_a_newton_step(model, X, y, weights):
    """Half the squared Newton decrement at C=1: near the minimum, the objective's excess."""
    shares = special.softmax(model.decision_function(X), axis=1)
    classes = np.eye(shares.shape[1])
    design = np.column_stack([X, np.full(len(X), model.fit_intercept)])
    gradient = (weights[:, None] * (shares - classes[y])).T @ design
    gradient[:, :-1] += model.coef_
    curvatures = weights[:, None, None] * shares[:, :, None] * (classes - shares[:, None, :])
    hessian = np.einsum("ikl,ia,ib->kalb", curvatures, design, design, optimize=True)
    ridge = np.tile(np.append(np.ones(X.shape[1]), not model.fit_intercept), len(classes))
    hessian = hessian.reshape(gradient.size, -1) + np.diag(ridge)
    units = np.sqrt(hessian.diagonal())
    gradient = gradient.ravel() / units
    return gradient @ np.linalg.lstsq(hessian / np.outer(units, units), gradient, 1e-14)[0] / 2


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("intercept", [True, False])
def test_multinomial_on_nearly_separable_classes(layout, intercept):
    X, y = ordered_classes()
    weights = np.random.default_rng(1).integers(0, 3, len(y)) + (y > 8) * 1.0
    model = icd.LogisticRegression(fit_intercept=intercept).fit(layout(X), y, weights)
    least = model.history_["objective"][-1]
    assert gain_of_a_newton_step(model, X, y, weights) <= model.tol * weights.sum() * least
    assert model.n_block_updates_ < 20
    assert_monotone(model)


@pytest.mark.parametrize("l1_ratio", [0.5, 1.0])
def test_sparse_multinomial_on_nearly_separable_classes(l1_ratio):
    X, y = ordered_classes()
    model = icd.LogisticRegression(l1_ratio=l1_ratio, tol=1e-11).fit(X / 100, y)
    slopes = (np.eye(12)[y] - model.predict_proba(X / 100)).T @ X / 100
    slopes, coef = slopes - (1 - l1_ratio) * model.coef_, model.coef_
    assert np.abs(slopes).max() < l1_ratio + 1e-3
    assert_allclose(slopes[coef != 0], l1_ratio * np.sign(coef[coef != 0]), atol=1e-3)
    assert model.n_block_updates_ < 30
    assert_monotone(model)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
@pytest.mark.parametrize("penalised", [True, False])
def test_squared_hinge_on_a_rare_class(penalty, penalised):
    X, y = ordered_classes()
    X, y = X / 100, (y == 10) * 1
    model = icd.LinearSVC(penalty, C=100, penalize_intercept=penalised).fit(X, y)
    pull = 2 * 100 * (2 * y - 1) * np.maximum(1 - (2 * y - 1) * model.decision_function(X), 0)
    slopes, coef = pull @ X, model.coef_[0]
    if penalty == "l1":
        assert np.abs(slopes).max() < 1 + 1e-3
        assert_allclose(slopes[coef != 0], np.sign(coef[coef != 0]), atol=1e-3)
    else:  # half the squared Newton decrement is the objective's excess
        Z, ridge = np.c_[X, np.ones(len(X))], np.append(np.ones(len(coef)), penalised)
        gradient = ridge * np.append(coef, model.intercept_) - pull @ Z
        hessian = np.diag(ridge) + 2 * 100 * Z[pull != 0].T @ Z[pull != 0]
        assert gradient @ np.linalg.solve(hessian, gradient) / 2 <= 1e-8 * objective(model, X, y)
    assert model.n_block_updates_ < 30
    assert_monotone(model)


@pytest.mark.parametrize("seed", range(2))
def test_rare_categories_do_not_slow_newtons_method_on_a_tall_table(seed):
    rng, n = np.random.default_rng(seed), 4000
    levels = [rng.choice(30, n, p=rng.dirichlet(np.full(30, 0.3))) for _ in range(3)]
    X = np.hstack([rng.normal(size=(n, 60)) * 10 ** rng.uniform(0, 4, 60), *np.eye(30)[levels]])
    X[:, 0] = X[:, 1] + X[:, 2]
    y = X[:, 0] / X[:, 0].std() + rng.logistic(size=n) > 2
    model = icd.LogisticRegression(C=1e4).fit(X, y)
    exact = icd.LogisticRegression(C=1e4, inner_solver="cholesky").fit(X, y)
    assert model.solver_params_["inner_solver"] == "cg"
    assert model.n_iter_[0] <= 1.5 * exact.n_iter_[0]
    assert_allclose(model.predict_proba(X), exact.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize("l1_ratio", [0.5, 1.0])
@pytest.mark.parametrize("seed", [2, 7, 9, 10])
def test_a_negligible_l1_term_is_certified(seed, l1_ratio):
    rng, units = np.random.default_rng(seed), np.geomspace(1e13, 1, 8)
    X = rng.lognormal(0, 2, (500, 8))
    y = (np.log(X) @ rng.normal(size=(8, 7)) + X[:, :7]).argmax(axis=1)
    model = icd.LogisticRegression(l1_ratio=l1_ratio).fit(X * units, y)
    capped = clone(model).fit(X * np.minimum(units, 1e8), y)
    assert model.history_["objective"][-1] == pytest.approx(capped.history_["objective"][-1], 3e-8)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_end_small_blocks_of_a_dual_early(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal([3e5, 0], [3e3, 1], (900, 2))
    y = X[:, 1] + 2 * rng.normal(size=900)
    model = icd.LinearSVR(C=6, block_size=30, tol=1e-8).fit(X, y)
    assert model.dual_gap_ <= 1e-8 * abs(model.history_["objective"][-1])


@pytest.mark.parametrize("seed", range(3))
def test_repeated_rows_in_huge_units_are_solved_in_the_primal(seed):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(25, 120)) + rng.choice([0, 3, 100], 120)) * 10 ** rng.uniform(
        -3, 3.5, 120
    )
    X, y = X[rng.integers(25, size=75)], 2e5 * rng.lognormal(size=75)
    model = icd.LinearSVR(C=100, loss="squared_epsilon_insensitive").fit(X, y)
    primal = clone(model).set_params(dual=False).fit(X, y)
    assert_allclose(model.predict(X), primal.predict(X), rtol=1e-5)
    assert model.n_block_updates_ < 40


def contradicting_copies(seed, n=120, p=50, classes=4):
    """Separable classes in mixed units, but for three repeated rows with another label."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n // 2, p))[rng.integers(n // 2, size=n)]
    y = (Z @ rng.normal(size=(p, classes))).argmax(axis=1)
    y[:3] = (y[:3] + 1) % classes
    return (Z + rng.choice([0, 3, 100], p)) * 10 ** rng.uniform(-3, 4, p), y


@pytest.mark.parametrize("seed", [2, 4, 6, 7])
def test_a_weak_l1_penalty_on_classes_whose_curvature_is_in_a_few_rows(seed):
    X, y = contradicting_copies(seed)
    model = icd.LogisticRegression(C=5e4, l1_ratio=1).fit(X, y)
    assert model.n_inner_iter_ < 3000
    centred = X - X.mean(axis=0)
    best = objective(clone(model).fit(centred, y), centred, y)
    assert objective(model, X, y) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_primal_machine_is_stored_in_float64_where_float32_would_spoil_it(seed):
    rng = np.random.default_rng(seed)
    X = ((rng.normal(size=(50, 10)) + 300) * np.geomspace(0.01, 1e4, 10)).astype(np.float32)
    y = (X[:, -1] > X[:, -1].mean()).astype(int)
    model = icd.LinearSVC(C=1e4, dual=False)
    best = objective(clone(model).fit(X.astype(float), y), X, y)
    excess = objective(model.fit(X, y), X, y) - best
    assert excess <= min(1e-6 * best, model.dual_gap_ + 1e-12 * best)
