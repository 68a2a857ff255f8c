"""Each rule picks the block that its definition picks."""

import itertools

import numpy as np
import pytest
from helpers import regression
from scipy import optimize, sparse
from sklearn.base import clone

import sklearn_icd as icd
from sklearn_icd._engine.loop import selectors
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.penalties import Separable
from sklearn_icd._engine.problem import Problem
from sklearn_icd._engine.selection.one_norm import OneNormModel
from sklearn_icd._engine.selection.partitions import PARTITIONS
from sklearn_icd._engine.selection.sampled import Sampler
from sklearn_icd._problems.least_squares.data import LeastSquares

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


class EnoughSteps(Exception):
    pass


def trajectory(X, y, l1, rounds, start=None, check_every=1, **settings):
    """x before and after each of the first rounds on |y - Xx|^2 / 2 + l1 |x|_1."""
    steps = []

    def listen(step):
        steps.append(step)
        if len(steps) == rounds * check_every:
            raise EnoughSteps

    options = {"tol": 0, "fit_intercept": False, "warm_start": True} | settings
    model = icd.Lasso(l1 / len(y), check_every=check_every, **options)
    model.coef_ = np.zeros(X.shape[1]) if start is None else start
    with traced(listen), pytest.raises(EnoughSteps):
        model.fit(X, y)
    return [steps[0].before, *(step.after for step in steps[check_every - 1 :: check_every])]


def prox_step(x, g, L, l1):
    v = x - g / L
    return np.sign(v) * np.maximum(np.abs(v) - l1 / L, 0) - x


def scores(rule, x, g, L, l1):
    """The definitions of Greed 2.7, for the curvatures L."""
    if rule == "gs-s":
        return np.where(x == 0, np.maximum(np.abs(g) - l1, 0), g + l1 * np.sign(x)) ** 2
    d = prox_step(x, g, L, l1)
    if rule.endswith("-r"):
        return d**2
    return -(g * d + L * d**2 / 2 + l1 * (np.abs(x + d) - np.abs(x)))


SCORED = ["gs", "gsl", "gsd", "gs-s", "gs-r", "gs-q", "gsl-r", "gsl-q"]
COMMON = ["gs", "gs-s", "gs-r", "gs-q"]


@pytest.mark.parametrize("rule", SCORED)
@pytest.mark.parametrize("l1", [0.0, 6.0])
@pytest.mark.parametrize(("blocks", "size"), [("order", 1), ("order", 3), ("variable", 3)])
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
def test_scored_rules(rule, l1, blocks, size, layout):
    X, y = regression()
    H, start = X.T @ X, np.linspace(-1, 1, 12)
    parts, L = np.arange(12).reshape(-1, size), np.diag(X.T @ X)
    if rule in COMMON:
        L = L.max()
    elif blocks == "order" and rule != "gsd":
        L = np.repeat([np.linalg.eigvalsh(H[np.ix_(b, b)])[-1] for b in parts], size)
    elif rule == "gsl":
        L = np.abs(H).sum(axis=1)
    settings = {"selection": rule, "blocks": blocks, "block_size": size}
    points = trajectory(layout(X), y, l1, 4, start, **settings)
    for x, after in itertools.pairwise(points):
        score = scores(rule, x, X.T @ (X @ x - y), L, l1)
        block = (
            parts[score[parts].sum(axis=1).argmax()]
            if blocks == "order"
            else np.argsort(-score)[:3]
        )
        moved = set(np.flatnonzero(after != x))
        assert moved == set(block) or (l1 and moved and moved < set(block))


@pytest.mark.parametrize("rule", ["gs", "gsl", "gs-r"])
@pytest.mark.parametrize("l1", [0.0, 0.3])
@pytest.mark.parametrize(
    ("p", "density"), [(400, 0.003), (2100, 0.05)], ids=["heap", "cached-rows"]
)
def test_gradient_is_kept_up_to_date(rule, l1, p, density):
    X, y = regression(700, p, density=density)
    X[np.arange(p) % 700, np.arange(p)] = np.linspace(1, 2, p)
    L, x = (X**2).sum(axis=0), np.zeros(p)
    for _ in range(60):
        g = X.T @ (X @ x - y)
        j = scores(rule, x, g, L.max() if rule in COMMON else L, l1).argmax()
        x[j] += prox_step(x, g, L, l1)[j]
    settings = {"selection": rule, "block_size": 1, "check_every": 60}
    found = trajectory(sparse.csr_array(X), y, l1, 1, **settings)[1]
    np.testing.assert_allclose(found, x, atol=1e-10)


def test_gsq_on_fixed_blocks():
    X, y = regression()
    X[:, 1:] += X[:, :-1]
    H, parts = X.T @ X, np.arange(12).reshape(-1, 3)
    points = trajectory(X, y, 0, 5, selection="gsq", blocks="order", block_size=3)
    for x, after in itertools.pairwise(points):
        g = X.T @ (X @ x - y)
        best = np.argmax([g[b] @ np.linalg.solve(H[np.ix_(b, b)], g[b]) for b in parts])
        assert np.flatnonzero(after != x).tolist() == parts[best].tolist()


def test_gsq_on_variable_blocks_thresholds():
    X, y = regression()
    X[:, 1:] += 2 * X[:, :-1]
    H, D = X.T @ X, (X**2).sum(axis=0)
    bound = D * np.linalg.eigvalsh(H / np.sqrt(np.outer(D, D)))[-1]
    points = trajectory(X, y, 0, 5, selection="gsq", blocks="variable", block_size=3)
    for x, after in itertools.pairwise(points):
        g, d = X.T @ (X @ x - y), np.zeros(12)
        for _ in range(11):
            v = d - (g + H @ d) / bound
            d = np.where(np.isin(np.arange(12), np.argsort(-bound * v**2)[:3]), v, 0)
        assert np.flatnonzero(after != x).tolist() == np.flatnonzero(d).tolist()


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize("rule", ["gs-nn", "gsl-nn"])
def test_nearest_neighbours(rule, layout):
    X, y = regression()
    points = X.T / (np.linalg.norm(X, axis=0)[:, None] if rule == "gsl-nn" else 1)
    path = trajectory(layout(X), 3 * y, 0, 4, selection=rule, block_size=1)
    for x, after in itertools.pairwise(path):
        distances = np.linalg.norm(np.vstack([points, -points]) - (X @ x - 3 * y), axis=1)
        assert np.flatnonzero(after != x).tolist() == [distances.argmin() % 12]


@pytest.mark.parametrize("seed", range(4))
def test_one_norm_step(seed):
    rng = np.random.default_rng(seed)
    x, g, L = 0.3 * rng.standard_normal(6) * (rng.random(6) < 0.7), rng.standard_normal(6), 1.5

    def model(v):  # v holds the positive and negative parts of d, then a bound on |x + d|
        return g @ (v[:6] - v[6:12]) + L * v[:12].sum() ** 2 / 2 + v[12:].sum()

    def slack(v):
        return np.concatenate([v[12:] + sign * (x + v[:6] - v[6:12]) for sign in (1, -1)])

    v = optimize.minimize(
        model,
        np.ones(18),
        bounds=[(0, None)] * 18,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-13,
    ).x
    found = OneNormModel()(Separable(6, l1=1.0), x, g, L)
    np.testing.assert_allclose(found, np.abs(v[:6] - v[6:12]), atol=1e-5)


def picks(rule, steps, **settings):
    X, y = regression()
    settings = {
        "selection": rule,
        "block_size": 3,
        "update": "gradient",
        "random_state": 0,
    } | settings
    points = trajectory(X, y, 0, steps, **settings)
    return [tuple(np.flatnonzero(a != b)) for a, b in itertools.pairwise(points)]


def test_cyclic_and_shuffle():
    order = [tuple(block) for block in np.arange(12).reshape(4, 3)]
    assert picks("cyclic", 8) == 2 * order
    epochs = np.reshape(picks("shuffle", 16), (4, 4, 3))
    assert all(sorted(map(tuple, epoch)) == order for epoch in epochs)
    assert len({epoch.tobytes() for epoch in epochs}) > 1
    variable = picks("shuffle", 4, blocks="variable")
    assert sorted(np.ravel(variable)) == list(range(12))
    assert sorted(variable) != order


def test_sampling_frequencies():
    weights = np.array([1.0, 0.0, 3.0, 4.0])
    for rule, expected in [("random", np.full(4, 0.25)), (weights, weights / 8)]:
        sampler = Sampler(rule, 4, np.random.default_rng(0))
        for draw in (sampler.draw, sampler.subset):
            drawn = np.concatenate([draw(1) for _ in range(4000)])
            np.testing.assert_allclose(np.bincount(drawn) / 4000, expected, atol=0.03)


def test_lipschitz_samples_by_the_block_constants(monkeypatch):
    seen = []
    monkeypatch.setattr(selectors, "Sampler", lambda *a: seen.append(a[0]) or Sampler(*a))
    picks("lipschitz", 1)
    blocks = np.split(regression()[0], 4, axis=1)
    np.testing.assert_allclose(seen[0], [np.linalg.norm(block, 2) ** 2 for block in blocks])


def test_partitions_by_curvature():
    X = np.diag([3.0, 1, 6, 2, 5, 4])
    datafit = LeastSquares(Matrix.wrap(X), np.ones(6), None, False).datafit(slice(1))
    problem, rng = Problem(datafit, Separable(6), np.zeros(6)), np.random.default_rng(0)
    assert PARTITIONS["sort"](problem, rng)[0].tolist() == [2, 4, 5, 0, 3, 1]
    assert PARTITIONS["average"](problem, rng)[0].tolist() == [2, 1, 4, 3, 5, 0]


@pytest.mark.parametrize("blocks", ["sorted-coloring", "sorted-forest"])
def test_sorted_colourings_start_from_the_largest_curvature(blocks):
    """All four features meet in one row, so a colour holds one of them, and a forest two."""
    X = np.vstack([np.ones(4), np.diag([2.0, 4, 1, 3])])
    datafit = LeastSquares(Matrix.wrap(sparse.csc_array(X)), np.ones(5), None, False).datafit(
        slice(1)
    )
    problem = Problem(datafit, Separable(4), np.zeros(4))
    parts = [sorted(part) for part in PARTITIONS[blocks](problem, np.random.default_rng(0))]
    assert parts == ([[1], [3], [0], [2]] if blocks == "sorted-coloring" else [[1, 3], [0, 2]])


def test_gs_1_takes_the_step_of_its_model():
    X, y = np.sqrt(3) * np.eye(3), np.sqrt(3) * np.array([1.6, 0.7, 0.5])
    after = trajectory(X, y, 3, 1, np.array([0.3, 0, -0.1]), selection="gs-1")[1]
    np.testing.assert_allclose(after, [0.5, 0, 0], atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_every_step_of_gs_1_keeps_its_rate(seed):
    X, y = regression(seed=seed)
    found = icd.bounds.lasso_constants(X, y, 0.1, fit_intercept=False)
    start = np.random.default_rng(seed).standard_normal(12)
    points = np.array(trajectory(X, y, 6.0, 15, start, selection="gs-1"))
    values = np.mean((points @ X.T - y) ** 2, axis=1) / 2 + 0.1 * np.abs(points).sum(axis=1)
    errors = values - found.optimum
    assert (
        errors[1:] <= icd.bounds.coordinate_rate("gs-1", **found.coordinate) * errors[:-1]
    ).all()


def test_a_greedy_rule_counts_among_few_features():
    X, y = regression(200, 40)
    X *= np.geomspace(1, 10, 40)
    rules = ["gs", "gs-s", "gs-r", "gsl-r", "gsl-q", "gs-1"]
    fits = [icd.Lasso(0.05, selection=rule).fit(X, y) for rule in rules]
    assert len({fit.history_["objective"].tobytes() for fit in fits}) == len(rules)
    assert fits[0].solver_params_["selection"] == "gs-q"
    assert icd.Ridge(selection="gs").fit(X, y).solver_params_["selection"] == "gs"


@pytest.mark.parametrize("size", [1, 4])
def test_a_penalised_intercept_costs_about_what_a_free_one_does(size):
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 2, 2000)
    X = np.column_stack([rng.standard_normal((2000, 6)), np.eye(2)[levels]])
    y = X @ rng.standard_normal(8) + 2 * rng.standard_normal(2000) > -2
    model = icd.LinearSVC(selection="cyclic", block_size=size, tol=1e-4)
    free = clone(model).set_params(penalize_intercept=False).fit(X, y)
    assert model.fit(X, y).n_block_updates_ <= 3 * free.n_block_updates_
    best = icd.LinearSVC(tol=1e-12).fit(X, y).history_["objective"][-1]
    assert model.history_["objective"][-1] == pytest.approx(best, rel=1e-4)
