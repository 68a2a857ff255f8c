import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_icd.datasets import make_lattice_graph, make_lattice_system
from sklearn_icd.linalg import average_consensus, kaczmarz, sketch_and_project, solve_spd

SINGLE = ["approximate", "adaptive", "adaptive-lipschitz"]
RULES = [
    "cyclic",
    "shuffle",
    "random",
    "lipschitz",
    "max-residual",
    "max-distance",
    "hybrid",
    *SINGLE,
]
SOLVERS = ["cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz"]
unfinished = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def system(seed=0, m=24, n=10):
    """Consistent, of rank 6, with a zero row and a repeated one."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, 6)) @ np.linalg.qr(rng.standard_normal((n, 6)))[0].T
    A[3], A[5] = 0, A[4]
    return A, A @ rng.standard_normal(n), rng.standard_normal(n)


def assert_projection(result, A, b, x0, B=None):
    lifted = A.T if B is None else np.linalg.solve(B, A.T)
    assert result.converged
    assert_allclose(
        result.x, x0 + lifted @ np.linalg.pinv(A @ lifted, 1e-10) @ (b - A @ x0), atol=1e-6
    )
    assert_allclose(result.x, x0 + lifted @ result.dual, atol=1e-9)


def spd(n=12, seed=0):
    root = np.random.default_rng(seed).standard_normal((3 * n, n))
    return root.T @ root


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("omega", [1.0, 1.4])
def test_kaczmarz_reaches_the_projection(selection, layout, omega):
    A, b, x0 = system()
    for size in [1] if selection in SINGLE else [1, 4, 9]:
        options = {"selection": selection, "block_size": size, "omega": omega, "random_state": 0}
        assert_projection(kaczmarz(layout(A), b, x0, **options), A, b, x0)


@unfinished
@pytest.mark.parametrize("selection", ["cyclic", "max-residual", "max-distance", "hybrid"])
@pytest.mark.parametrize("side", [3, 20], ids=["scan", "heap"])
@pytest.mark.parametrize("check_every", [7, 100])
def test_steps_are_those_of_the_definition(selection, side, check_every):
    A, b, _ = make_lattice_system(side, random_state=0)
    rows, x = A.toarray(), np.zeros(side**2)
    norms = np.linalg.norm(rows, axis=1)
    for k in range(40):
        residual = b - rows @ x
        by_distance = selection == "max-distance" or (selection == "hybrid" and k % 2)
        i = (
            k % len(b)
            if selection == "cyclic"
            else np.argmax(np.abs(residual) / norms**by_distance)
        )
        x += 0.8 * residual[i] / norms[i] ** 2 * rows[i]
    result = kaczmarz(A, b, selection=selection, omega=0.8, maxiter=40, check_every=check_every)
    assert result.n_iter == 40
    assert_allclose(result.x, x, atol=1e-12)


@pytest.mark.parametrize("selection", ["adaptive", "adaptive-lipschitz"])
def test_adaptive_rules_never_repeat_a_satisfied_row(selection):
    A = sparse.diags_array(np.linspace(1, 9, 50))
    assert kaczmarz(A, np.ones(50), selection=selection, check_every=7, random_state=0).n_iter == 56


def test_approximate_greedy_beats_random():
    A, b, _ = system(m=400, n=30)
    counts = [
        kaczmarz(A, b, selection=s, check_every=10, random_state=0).n_iter
        for s in ("approximate", "random")
    ]
    assert counts[0] < 0.6 * counts[1]


@pytest.mark.parametrize(
    ("selection", "size"), [*((rule, 1) for rule in RULES), ("random", 5), ("hybrid", 5)]
)
def test_inequalities_give_the_nearest_feasible_point(selection, size):
    rng = np.random.default_rng(0)
    A, mask, x0 = rng.standard_normal((12, 6)), np.arange(12) >= 2, 3 * rng.standard_normal(6)
    b = A @ rng.standard_normal(6) + mask
    limits = optimize.LinearConstraint(A, np.where(mask, -np.inf, b), b)
    with pytest.warns(optimize.OptimizeWarning):
        nearest = optimize.minimize(
            lambda x: np.sum((x - x0) ** 2), x0, constraints=limits, tol=1e-13
        ).x
    result = kaczmarz(
        A, b, x0, inequalities=mask, selection=selection, block_size=size, random_state=0
    )
    assert_allclose(result.x, nearest, atol=1e-5)


@pytest.mark.parametrize("row", [3, 5], ids=["zero-row", "repeated-row"])
def test_inconsistent_systems(row):
    A, b, x0 = system()
    b[row] += 1
    for solve in (kaczmarz, sketch_and_project):
        with pytest.warns(ConvergenceWarning, match="least_squares=True"):
            assert not solve(A, b, x0, maxiter=500, random_state=0).converged
    result = kaczmarz(A, b, x0, least_squares=True, random_state=0)
    assert_allclose(result.x, x0 + np.linalg.pinv(A, 1e-10) @ (b - A @ x0), atol=1e-6)


@given(
    seed=st.integers(0, 999),
    solver=st.sampled_from(SOLVERS),
    sketch=st.sampled_from(["rows", "gaussian", lambda rng: rng.choice([-1.0, 1.0], (24, 3))]),
    metric=st.sampled_from([None, np.diag(np.linspace(1, 3, 10)), spd(10)]),
    layout=st.sampled_from([np.array, sparse.csr_array]),
    omega=st.sampled_from([0.8, 1.0]),
)
def test_sketches_reach_the_projection(seed, solver, sketch, metric, layout, omega):
    A, b, x0 = system(seed)
    options = {"inner_solver": solver, "inner_max_iter": 3, "block_size": 4, "omega": omega}
    result = sketch_and_project(
        layout(A), b, x0, B=metric, sketch=sketch, random_state=seed, **options
    )
    assert_projection(result, A, b, x0, metric)


@unfinished
@pytest.mark.parametrize("metric", ["A", "other"])
def test_primal_iterates_are_the_image_of_the_dual_ones(metric):
    A, rng = spd(), np.random.default_rng(1)
    B, b, x0 = A if metric == "A" else spd(seed=5), rng.standard_normal(12), rng.standard_normal(12)
    sketches, seen, x = rng.standard_normal((5, 12, 3)), [], x0
    for steps, S in enumerate(sketches, 1):
        lifted, stream = np.linalg.solve(B, A.T @ S), iter(sketches)
        x = x + 0.9 * lifted @ np.linalg.solve(S.T @ A @ lifted, S.T @ (b - A @ x))
        options = {"omega": 0.9, "maxiter": steps, "callback": seen.append}
        result = sketch_and_project(A, b, x0, B=B, sketch=lambda _, s=stream: next(s), **options)
        assert_allclose([result.x, seen[-1], x0 + np.linalg.solve(B, A.T @ result.dual)], [x] * 3)
    assert len(seen) == 15


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"selection": "gsl", "block_size": 1},
        {"selection": "gsq", "block_size": 4},
        {"blocks": "sort", "block_size": 5, "update": "gradient"},
        {"preconditioner": "ichol"},
        {"inner_solver": "minres", "preconditioner": None},
    ],
    ids=str,
)
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
def test_solve_spd(settings, layout):
    A, b = spd(), np.arange(12.0)
    result = solve_spd(layout(A), b, np.ones(12), **settings)
    assert result.history["residual"][-1] == pytest.approx(
        np.linalg.norm(A @ result.x - b), abs=1e-12
    )
    assert np.linalg.norm(A @ result.x - b) <= 1.001e-8 * np.linalg.norm(b)


@pytest.mark.parametrize("solver", SOLVERS)
def test_gossip_keeps_the_mean(solver):
    lattice = make_lattice_graph(4, 1)[0]
    graph, values, means = sparse.block_diag([lattice, sparse.triu(lattice)]), np.arange(32.0), []
    options = {"inner_solver": solver, "inner_max_iter": 2, "block_size": 20, "random_state": 0}
    result = average_consensus(
        graph, values, rtol=1e-6, callback=lambda x: means.append(x.mean()), **options
    )
    assert_allclose(means, 15.5, atol=1e-11)
    assert_allclose(result.x, np.repeat([7.5, 23.5], 16), atol=1e-3)
    exchanges = result.history["inner_iterations"][-1] * (2 if solver.startswith("ls") else 1)
    assert result.n_messages == 2 * 20 * exchanges


def test_nothing_to_do():
    assert average_consensus(np.zeros((3, 3)), [1, 2, 3]).x.tolist() == [1, 2, 3]
    assert kaczmarz(np.eye(3), [1, 2, 3], [1, 2, 3]).n_iter == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A, b: kaczmarz(A, b[1:]), "b must be 24"),
        (lambda A, b: kaczmarz(A * np.nan, b), "A contains NaN"),
        (lambda A, b: kaczmarz(A, b, omega=2), "omega"),
        (lambda A, b: kaczmarz(A, b, selection="best"), "selection"),
        (lambda A, b: kaczmarz(A, b, inequalities=[1, 2]), "boolean mask"),
        (lambda A, b: kaczmarz(A, b, selection="adaptive", block_size=2), "selection.*block_size"),
        (
            lambda A, b: kaczmarz(A, b, inequalities=b > 0, block_size=2, omega=1.5),
            "omega.*block_size",
        ),
        (lambda A, b: sketch_and_project(A, b, B="A"), "square"),
        (lambda A, b: sketch_and_project(A, b, B=1.5 - np.eye(10)), "B must be positive definite"),
        (lambda A, b: sketch_and_project(A, b, sketch=lambda rng: np.ones((3, 2))), "24 rows"),
        (lambda A, b: solve_spd(np.triu(spd()), b[:12]), "symmetric"),
        (lambda A, b: solve_spd(9 - 8 * np.eye(3), b[:3]), "positive definite"),
        (lambda A, b: average_consensus(A, b), "square"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(*system()[:2])


@pytest.mark.parametrize("selection", ["cyclic", "max-distance"])
def test_leventhal_and_lewis_project_on_the_violated_rows(selection):
    rng = np.random.default_rng(0)
    A, upper = rng.standard_normal((12, 6)), np.arange(12) > 1
    b = A @ rng.standard_normal(6) + upper * rng.random(12)
    x = np.zeros(6)
    for step in range(30):
        excess = np.where(upper, np.maximum(A @ x - b, 0), A @ x - b)
        i = step % 12 if selection == "cyclic" else np.argmax(excess**2 / (A**2).sum(axis=1))
        x -= excess[i] / (A[i] @ A[i]) * A[i]
    options = {"inequalities": upper, "selection": selection, "nearest": False}
    with pytest.warns(ConvergenceWarning):
        early = kaczmarz(A, b, maxiter=30, **options)
    np.testing.assert_allclose(early.x, x, atol=1e-12)
    for size in (1, 4):
        found = kaczmarz(A, b, block_size=size, **options).x
        assert (A @ found - b).max() < 1e-6 and np.abs(A @ found - b)[:2].max() < 1e-6
    with pytest.raises(ValueError, match="nearest=False needs inequalities"):
        kaczmarz(A, b, nearest=False)


def test_a_pairwise_exchange_averages_the_ends_of_one_edge():
    ring, values = np.roll(np.eye(8), 1, axis=1), np.random.default_rng(0).random(8)
    points = [values]
    options = {"inner_solver": "pairwise", "inner_max_iter": 1, "block_size": 4, "check_every": 1}
    result = average_consensus(
        ring, values, callback=lambda x: points.append(x.copy()), random_state=0, **options
    )
    np.testing.assert_allclose(result.x, values.mean(), atol=1e-6)
    assert result.n_messages == 2 * result.history["block_updates"][-1]
    for before, after in itertools.pairwise(points[:20]):
        moved = np.flatnonzero(np.abs(after - before) > 1e-12)
        assert len(moved) == 0 or np.diff(moved).tolist() in ([1], [7])
        np.testing.assert_allclose(after[moved], before[moved].sum() / 2, atol=1e-12)
