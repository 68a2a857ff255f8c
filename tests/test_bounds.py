import itertools
from math import ceil, log

import numpy as np
import pytest
from helpers import fit_unfinished, regression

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
