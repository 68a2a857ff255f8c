"""The inner tolerance, and the updates' own formulas."""

import numpy as np
import pytest
from helpers import fit_unfinished, regression, squares_gradient, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import linalg as spla
from scipy.special import expit
from sklearn import linear_model
from sklearn.base import clone

import sklearn_icd as icd
from sklearn_icd._engine.linear import ITERATIVE_METHODS, System
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._problems.least_squares.data import LeastSquares

SOLVERS = ["cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz", "cd", "projected-gradient"]


def correlated(n=120, p=40):
    X, y = regression(n, p)
    X[:, 1:] += 0.8 * X[:, :-1]
    return X, y


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0), (0, 1e-4), (1e-4, 1e-7), (0, 1e3), (0, 0)])
def test_updates_meet_condition_13(solver, l1_ratio, alpha, beta):
    X, y = correlated()
    steps = []

    def objective(w):
        penalty = l1_ratio * np.abs(w).sum() + (1 - l1_ratio) * w @ w / 2
        return np.mean((y - X @ w) ** 2) / 2 + 0.05 * penalty

    options = {"alpha": 0.05, "l1_ratio": l1_ratio, "fit_intercept": False}
    inner = {"inner_solver": solver, "inner_alpha": alpha, "inner_beta": beta}
    model = icd.ElasticNet(**options, **inner, blocks="order", block_size=20, max_iter=2)
    with traced(steps.append):
        fit_unfinished(model, X, y)
    assert len(steps) == 4
    exact = linear_model.Ridge(0.05 * len(y), fit_intercept=False)
    if l1_ratio:
        exact = linear_model.ElasticNet(**options, tol=1e-14, max_iter=10**5)
    for block, before, after in steps:
        best = before.copy()
        best[block] = exact.fit(X[:, block], y - X @ before + X[:, block] @ before[block]).coef_
        decrease = objective(before) - objective(after)
        assert decrease > 0
        assert objective(after) - objective(best) <= alpha * decrease + beta + 1e-13


@pytest.mark.parametrize(
    "model",
    [
        icd.Ridge(inner_solver="cg"),
        icd.LinearRegression(inner_solver="cg"),
        icd.Lasso(0.01, inner_solver="cd"),
    ],
)
@pytest.mark.parametrize("name", ["inner_alpha", "inner_beta"])
def test_looser_means_fewer_inner_iterations(model, name):
    counts = []
    for value in (1e-12, 1e-3, 1.0):
        settings = {"inner_alpha": 0, "inner_beta": 0, "blocks": "order", "block_size": 20}
        model.set_params(**settings | {name: value, "tol": 1e-6}).fit(*correlated())
        counts.append(model.n_inner_iter_ / model.n_block_updates_)
    assert counts[0] > counts[1] > counts[2] >= 1


@pytest.mark.parametrize("solver", ["cg", "lsqr", "cd", "projected-gradient"])
def test_inner_max_iter(solver):
    model = icd.Ridge(
        30, inner_solver=solver, inner_max_iter=2, inner_alpha=0, block_size=20, tol=1e-6
    )
    assert model.fit(*correlated()).n_inner_iter_ == 2 * model.n_block_updates_


def test_adaptive_sweeps_reach_the_same_optimum_with_fewer():
    X = sparse.random_array((3000, 1500), density=0.03, format="csc", random_state=0)
    y = X[:, :300] @ np.sin(np.arange(300)) > 0
    adaptive = icd.LogisticRegression(l1_ratio=1, fit_intercept=False).fit(X, y)
    plain = clone(adaptive).set_params(inner_alpha=0.3, inner_error="estimate").fit(X, y)
    assert adaptive.solver_params_["inner_max_iter"] == "adaptive"
    assert plain.solver_params_["inner_max_iter"] == 15_000
    assert adaptive.history_["inner_iterations"][3] < plain.history_["inner_iterations"][3]
    w = adaptive.coef_[0]
    assert violation(w, X.T @ (expit(X @ w) - y), 1.0) < 1e-4
    with pytest.raises(ValueError, match=r"inner_max_iter='adaptive'.*inner_solver='cg'"):
        adaptive.set_params(inner_max_iter="adaptive", inner_solver="cg").fit(X, y)


@pytest.mark.parametrize("smallest", [1.0, 1e-5])
def test_a_float32_gram_matrix_leaves_ridge_exact(smallest):
    """With a small singular value the refinement fails, and the matrix is formed again."""
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.standard_normal((300, 300)))[0]
    X = rng.standard_normal((1300, 300)) * np.geomspace(1, smallest, 300) @ rotation
    y = X @ rng.standard_normal(300)
    model = icd.Ridge(1e-6, fit_intercept=False).fit(X, y)
    expected = np.linalg.lstsq(
        np.vstack([X, 1e-3 * np.eye(300)]), np.append(y, np.zeros(300)), None
    )[0]
    assert_allclose(model.coef_, expected, atol=1e-12 / smallest)
    several = model.set_params(alpha=[1, 0.1, 10, 1e-6]).fit(X, np.tile(y, (4, 1)).T)
    assert_allclose(several.coef_[-1], expected, atol=1e-12 / smallest)


@pytest.mark.parametrize("name", ["minres", "lsqr", "lsmr", "cg"])
def test_krylov_iterates_are_scipys(name):
    X, y = correlated()
    system = System(LeastSquares(Matrix.wrap(X), y, None, False).design.hessian, np.ones(40))
    matrix, rhs = X.T @ X + np.eye(40), X.T @ y
    iterates = ITERATIVE_METHODS[name]().iterates(system, rhs[:, None], lambda v: v)
    for _ in range(5):
        t, residual = next(iterates)
    limit = {"iter_lim" if name == "lsqr" else "maxiter": 5}
    expected = getattr(spla, name)(matrix, rhs, **limit)
    assert_allclose(t[:, 0], expected[0], atol=1e-9)
    assert_allclose(residual[:, 0], rhs - matrix @ t[:, 0], atol=1e-9)


def test_first_order_formulas():
    X, y = correlated()
    g, L = -X.T @ y, 40**2 * (X**2).sum(axis=0)
    for update, expected in [
        ("gradient", -g / np.linalg.norm(X, 2) ** 2),
        ("sign", -np.sum(np.abs(g) / np.sqrt(L)) * np.sign(g) / np.sqrt(L)),
    ]:
        model = icd.Ridge(0, update=update, step="lipschitz", max_iter=1, fit_intercept=False)
        assert_allclose(fit_unfinished(model, X, y).coef_, expected)


@pytest.mark.parametrize("step", ["adaptive", "line-search"])
def test_searched_steps_beat_the_bound(step):
    X, y = correlated()
    counts = [
        icd.Ridge(update="gradient", step=rule, tol=1e-6).fit(X, y).n_block_updates_
        for rule in (step, "lipschitz")
    ]
    assert counts[0] < 0.7 * counts[1]


@pytest.mark.parametrize("update", ["two-metric", "exact"])
@pytest.mark.parametrize("positive", [False, True])
def test_finite_termination(update, positive):
    X, y, _ = icd.datasets.make_lasso(100, 400, 15, random_state=0)
    settings = {"selection": "gsl-q", "blocks": "variable", "block_size": 90, "check_every": 1}
    model = icd.Lasso(0.1, update=update, tol=0, positive=positive, **settings).fit(X, y)
    assert np.count_nonzero(model.coef_) < 90
    assert model.n_block_updates_ < 25
    lower = 0 if positive else -np.inf
    assert violation(model.coef_, squares_gradient(model, X, y), 0.1, 0, lower) < 1e-12


def worst_miss(model, X, y, ridge, alpha, beta):
    """Over the first epoch on |y - Xw|^2 + ridge.w^2: the error of an update over its allowance."""

    def objective(w):
        return np.sum((y - X @ w) ** 2) + ridge @ w**2

    steps, misses = [], []
    settings = {"inner_alpha": alpha, "inner_beta": beta, "check_every": 1, "max_iter": 1}
    with traced(steps.append):
        fit_unfinished(model.set_params(fit_intercept=False, selection="cyclic", **settings), X, y)
    scale = model.history_["objective"][0] / objective(np.zeros(X.shape[1]))
    for block, before, after in steps:
        best, rest = before.copy(), y - X @ before + X[:, block] @ before[block]
        stacked = np.vstack([X[:, block], np.diag(np.sqrt(ridge[block]))])
        best[block] = np.linalg.lstsq(stacked, np.append(rest, np.zeros(len(block))), None)[0]
        allowed = alpha * (objective(before) - objective(after)) + beta / scale
        misses.append((objective(after) - objective(best)) / (allowed + 1e-12))
    return max(misses)


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "kaczmarz"])
@pytest.mark.parametrize("ridge", [(0, 0, 0), (0, 1e-6, 1e-6), (1e-6, 0, 1e-6)])
def test_the_tolerance_holds_where_the_first_iteration_hides_the_error(solver, ridge):
    X, y, ridge = np.array([[1, 1, 0], [0, 0.01, 0]]), np.array([0.0, 1]), np.array(ridge)
    model = icd.Ridge(1, weights=ridge) if ridge.any() else icd.LinearRegression()
    model.set_params(blocks=[[0, 1], [2]], inner_solver=solver, inner_max_iter=10**7)
    assert worst_miss(model, X, y, ridge, 0, 1e-3) <= 1


@given(
    seed=st.integers(0, 10**6),
    solver=st.sampled_from(["cg", "minres", "lsmr", "cd", "projected-gradient"]),
    tolerance=st.sampled_from([(0.1, 0), (0, 1e-3), (1e-3, 1e-5)]),
    penalised=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_the_tolerance_holds_on_ill_conditioned_blocks(seed, solver, tolerance, penalised):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((20, 8)) * np.geomspace(1, 0.03, 8) @ rng.standard_normal((8, 8))
    ridge = 1e-3 * (rng.random(8) < penalised)
    model = icd.Ridge(1, weights=ridge, block_size=5, inner_solver=solver, inner_max_iter=10**7)
    assert worst_miss(model, X, rng.standard_normal(20), ridge, *tolerance) <= 1


def test_only_a_tolerance_that_is_set_asks_for_a_bound():
    model = icd.Ridge(inner_solver="cg", block_size=20, tol=1e-4)
    for settings, expected in [
        ({}, "estimate"),
        ({"inner_beta": 1e-9}, "bound"),
        ({"inner_beta": 1e-9, "inner_error": "estimate"}, "estimate"),
    ]:
        fit = clone(model).set_params(**settings).fit(*correlated())
        assert fit.solver_params_["inner_error"] == expected


def test_a_preconditioner_alone_does_not_put_a_solve_after_every_sweep():
    class Counting(icd.preconditioners.Jacobi):
        calls = 0

        def factorize(self, block):
            Counting.calls += 1
            return super().factorize(block)

    X, y = correlated(300, 100)
    model = icd.Lasso(0.02, preconditioner=Counting()).fit(X, y)
    sweeps = icd.Lasso(0.02, inner_solver="cd", inner_max_iter=1).fit(X, y).n_inner_iter_
    assert 0 < Counting.calls < sweeps / 4
    assert violation(model.coef_, squares_gradient(model, X, y), 0.02) < 1e-6
