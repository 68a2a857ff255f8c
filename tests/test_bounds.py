import itertools
from math import ceil, log

import numpy as np
import pytest
from helpers import fit_unfinished, regression
from sklearn import linear_model

import sklearn_icd as icd
from sklearn_icd import bounds

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
CONSTANTS = {"n_blocks": 4, "radius": 3.0, "mu": 0.2, "initial_gap": 10.0}
EXACT = {
    "convex": 80 / 0.1 * (1 + log(20)) + 2,
    "convex-linear": 720 * log(10 / 0.005),
    "strongly-convex": 20 * log(10 / 0.005),
    "smooth-convex": 18 / 0.1 * (1 + log(20)) + 2,
    "smooth-strongly-convex": 5 * log(10 / 0.005),
}


@pytest.mark.parametrize("case", EXACT)
def test_table_1(case):
    def count(**inexact):
        return bounds.icd_iterations(case, 0.1, 0.05, **CONSTANTS, **inexact)

    assert count() == ceil(EXACT[case])
    alpha = bounds.largest_alpha(case, 0.1, 0.05, **CONSTANTS) / 2
    beta = bounds.largest_beta(case, 0.1, 0.05, alpha=alpha, **CONSTANTS)
    assert bounds.largest_alpha(case, 0.1, 0.05, beta=beta, **CONSTANTS) == pytest.approx(alpha)
    assert count() < count(alpha=alpha) < count(alpha=alpha, beta=0.999 * beta)
    with pytest.raises(ValueError, match=r"unreachable.*floor is 0\.100"):
        count(alpha=alpha, beta=1.001 * beta)


def test_conditions_are_checked():
    for call, message in [
        (
            lambda: bounds.icd_iterations("convex", 0.1, 0.1, initial_gap=1, n_blocks=2),
            "needs radius",
        ),
        (
            lambda: bounds.icd_iterations("strongly-convex", 0.1, 0.1, alpha=0.05, **CONSTANTS),
            "below 0.05",
        ),
        (lambda: bounds.icd_iterations("convex", 20, 0.1, **CONSTANTS), "below initial_gap"),
        (lambda: bounds.icd_iterations("convex", 0.1, 1, **CONSTANTS), "rho"),
        (lambda: bounds.sketch_rate(0.19, q=0.11), "q=0.11 must be below 0.1"),
        (lambda: bounds.coordinate_rate("random", [1, 2], mu_1=1), "needs mu"),
        (lambda: bounds.coordinate_rate("gs", [1, 2], mu_1=3), "contradict"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_formulas_by_hand():
    assert bounds.sketch_rate(0.19, q=0.05) == pytest.approx(0.95**2)
    assert bounds.sketch_rate(0.19, q=0.1, error="orthogonal-distance") == pytest.approx(0.82)
    assert bounds.sketch_rate(0.2, omega=0.5, q=0.5, error="orthogonal-step") == pytest.approx(0.9)
    assert bounds.inner_solver_rate(0.2, 0.5, 2) == pytest.approx(0.85)
    assert bounds.sketch_error(0.19, 2, [0.1, 0.2]) == pytest.approx(0.81 * 2 + 0.09 + 0.2)
    assert bounds.sketch_error(0.19, 2, [0.1], orthogonal=True) == pytest.approx(np.sqrt(3.25))
    assert bounds.active_set_iterations(10, 2, 5, 0.1, extra=3) == ceil(10 * log(200)) + 3


def test_seeded_ridge_runs_stay_within_the_count():
    X, y = regression()
    found = bounds.ridge_constants(X, y, 2.0, block_size=3)
    assert found.optimum == pytest.approx(icd.Ridge(2.0).fit(X, y).history_["objective"][-1])
    alpha = bounds.largest_alpha("strongly-convex", 1e-3, 0.1, **found.icd) / 3
    beta = bounds.largest_beta("strongly-convex", 1e-3, 0.1, alpha=alpha, **found.icd) / 3
    count = bounds.icd_iterations("strongly-convex", 1e-3, 0.1, alpha=alpha, beta=beta, **found.icd)
    assert count == bounds.icd_iterations(
        "smooth-strongly-convex", 1e-3, 0.1, alpha=alpha, beta=beta, **found.smooth
    )
    for seed in range(5):
        settings = {
            "inner_solver": "cg",
            "inner_alpha": alpha,
            "inner_beta": beta,
            "random_state": seed,
        }
        history = icd.Ridge(2.0, selection="random", block_size=3, **settings).fit(X, y).history_
        assert (
            history["block_updates"][np.argmax(history["objective"] - found.optimum <= 1e-3)]
            <= count
        )


@pytest.mark.parametrize("rule", ["random", "lipschitz", "gs", "gsl"])
def test_coordinate_rates_hold(rule):
    X, y = regression()
    found, errors = bounds.ridge_constants(X, y), []
    for seed in range(10):
        model = icd.Ridge(selection=rule, block_size=1, max_iter=4, tol=0, random_state=seed)
        errors.append(fit_unfinished(model, X, y).history_["objective"][-1] - found.optimum)
    assert (
        np.mean(errors)
        <= bounds.coordinate_rate(rule, **found.coordinate) ** 48 * found.icd["initial_gap"]
    )


@pytest.mark.parametrize("rule", ["random", "lipschitz", "max-residual", "max-distance"])
def test_kaczmarz_rates_hold(rule):
    A, x = regression(40, 8)[0], np.ones(8)
    sigma = np.linalg.svd(A)[1][-1] / (np.sqrt(40) if rule.startswith("max") else 1)
    runs = [
        icd.linalg.kaczmarz(A, A @ x, selection=rule, maxiter=60, random_state=s).x
        for s in range(20)
    ]
    rate = bounds.kaczmarz_rate(rule, np.linalg.norm(A, axis=1), sigma)
    assert np.mean(np.sum((np.array(runs) - x) ** 2, axis=1)) <= 8 * rate**60 < 8


def test_sketch_rates_hold():
    A, x = np.random.default_rng(0).standard_normal((8, 4)), np.ones(4)
    pairs = [A[list(rows)] for rows in itertools.combinations(range(8), 2)]
    least = np.linalg.eigvalsh(np.mean([np.linalg.pinv(rows) @ rows for rows in pairs], axis=0))[0]
    worst = max(np.linalg.cond(rows) ** 2 for rows in pairs)
    theta = ((worst - 1) / (worst + 1)) ** 2  # one CG iteration is a steepest descent step
    for options, rate in [
        ({}, bounds.sketch_rate(least)),
        ({"inner_solver": "cg", "inner_max_iter": 1}, bounds.inner_solver_rate(least, theta, 1)),
    ]:
        solve = icd.linalg.sketch_and_project
        runs = [
            solve(A, A @ x, block_size=2, maxiter=10, random_state=s, **options).x
            for s in range(30)
        ]
        assert np.mean(np.sum((np.array(runs) - x) ** 2, axis=1)) <= 4 * rate**10


def test_mu_from_the_two_strong_convexities():
    def count(**mu):
        return bounds.icd_iterations("strongly-convex", 0.1, 0.05, n_blocks=4, initial_gap=10, **mu)

    assert count(mu_f=0.2, mu_psi=1.0) == count(mu=0.6) == ceil(4 / 0.6 * log(10 / 0.005))
    with pytest.raises(ValueError, match="mu does not go with"):
        count(mu=0.6, mu_psi=1.0)


@pytest.mark.parametrize("case", EXACT)
def test_the_largest_beta_itself_is_refused_by_name(case):
    beta = bounds.largest_beta(case, 0.1, 0.05, **CONSTANTS)
    with pytest.raises(ValueError, match="unreachable"):
        bounds.icd_iterations(case, 0.1, 0.05, beta=beta, **CONSTANTS)


def test_lasso_constants():
    X, y = regression()
    found = bounds.lasso_constants(X, y, 0.1)
    best = linear_model.Lasso(0.1, tol=1e-14).fit(X, y)
    residual, hessian = y - best.predict(X), np.cov(X.T, bias=True)
    assert found.optimum == pytest.approx(np.mean(residual**2) / 2 + 0.1 * np.abs(best.coef_).sum())
    assert found.icd["initial_gap"] == pytest.approx(y.var() / 2 - found.optimum)
    assert found.icd["mu"] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(X.T))[0])
    assert found.icd["radius"] ** 2 >= hessian.diagonal() @ best.coef_**2
    slack = 0.1 - np.abs(X.T @ residual / 60)[best.coef_ == 0]
    assert found.active_set["delta"] == pytest.approx(slack.min())
    count = bounds.icd_iterations("strongly-convex", 1e-4, 0.1, **found.icd)
    for seed in range(5):
        model = icd.Lasso(0.1, selection="random", check_every=1, random_state=seed).fit(X, y)
        assert np.argmax(model.history_["objective"] - found.optimum <= 1e-4) <= count
    wide = bounds.lasso_constants(*regression(10, 30), 0.1)
    assert wide.coordinate is None and "mu" not in wide.icd


@pytest.mark.parametrize("rule", ["random", "lipschitz", "max-residual", "max-distance"])
def test_kaczmarz_constants_bound_one_step_from_anywhere(rule):
    A = regression(40, 8)[0]
    rate = bounds.kaczmarz_rate(rule, **bounds.kaczmarz_constants(A)[rule])
    squares = (A**2).sum(axis=1)
    for error in [*np.random.default_rng(0).standard_normal((20, 8)), np.linalg.svd(A)[2][-1]]:
        gains = (A @ error) ** 2 / squares
        gain = {
            "random": gains.mean(),
            "lipschitz": gains @ squares / squares.sum(),
            "max-residual": gains[np.argmax(gains * squares)],
            "max-distance": gains.max(),
        }[rule]
        assert 1 - gain / (error @ error) <= rate + 1e-12 < 1
