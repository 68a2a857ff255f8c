"""Every combination of settings reaches the same optimum, or is refused by name."""

import itertools

import numpy as np
import pytest
from cases import each_case
from helpers import RULES, STRATEGIES, assert_monotone, fit_unfinished, regression
from scipy import sparse
from sklearn.model_selection import GridSearchCV

import sklearn_icd as icd


def check(case, X, best, **settings):
    """Without `fallback`, so that it is the settings that reach the optimum."""
    model = case.model(tol=1e-6, fallback=False, **settings).fit(X, case.y)
    assert model.history_["objective"][-1] == pytest.approx(best, rel=2e-6), settings
    assert_monotone(model)
    return model


def optimum(case):
    return case.model().fit(case.X, case.y).history_["objective"][-1]


@each_case("ridge", "lasso")
@pytest.mark.parametrize("selection", RULES)
def test_full_rule_grid(case, selection):
    best = optimum(case)
    for blocks, size, layout in itertools.product(
        STRATEGIES, [1, 5, 1.0], [np.array, sparse.csr_array]
    ):
        check(case, layout(case.X), best, selection=selection, blocks=blocks, block_size=size)


@each_case(but=["ridge", "lasso"])
@pytest.mark.parametrize("selection", RULES)
def test_rule_grid_on_the_other_models(case, selection):
    """Each rule meets fixed and variable blocks; strategies, sizes and layouts take turns."""
    best, turn = optimum(case), RULES.index(selection)
    for k, blocks in enumerate([STRATEGIES[turn % 8], STRATEGIES[8 + (turn % 5 == 0)]]):
        X = sparse.csr_array(case.X) if (turn + k) % 2 else case.X
        size = [1, 0.3, 0.6][(turn + k) % 3]
        check(case, X, best, selection=selection, blocks=blocks, block_size=size)


@each_case(but=["least-squares", "ridge-classifier", "elastic-net"])
@pytest.mark.parametrize("update", ["gradient", "matrix", "newton", "two-metric", "exact", "sign"])
def test_updates_and_steps(case, update):
    best = optimum(case)
    for step, size in itertools.product(["auto", "lipschitz", "adaptive", "line-search"], [1, 0.3]):
        try:
            check(case, case.X, best, update=update, step=step, block_size=size, selection="gsl")
        except ValueError as error:
            assert f'update="{update}"' in str(error).replace("'", '"')
            assert update in ("sign", "two-metric") or step != "auto"


@each_case(but=["ridge-classifier", "elastic-net"])
@pytest.mark.parametrize(
    "solver", ["cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz", "cd", "projected-gradient"]
)
def test_inner_solvers_and_preconditioners(case, solver):
    best = optimum(case)
    takes = {"cholesky": [], "kaczmarz": [], "cd": [], "projected-gradient": ["jacobi"]}
    for preconditioner in [None, *takes.get(solver, ["jacobi", "ichol", "adaptive"])]:
        options = {"inner_solver": solver, "preconditioner": preconditioner}
        assert check(case, case.X, best, block_size=0.6, **options).n_inner_iter_ > 0


@pytest.mark.parametrize("model", [icd.Ridge(0.5), icd.Lasso(1e-3)], ids=["ridge", "lasso"])
@pytest.mark.parametrize("selection", ["shuffle", "gs", "gsl-q", "gsl-nn"])
@pytest.mark.parametrize("size", [1, 8])
def test_very_sparse_data(model, selection, size):
    """Here steps touch few rows, and greedy rules use the heap."""
    X, y = regression(1500, 160, density=0.004)
    expected = model.set_params(selection="auto", block_size="auto", tol=1e-13).fit(X, y).coef_
    model.set_params(selection=selection, block_size=size, random_state=0)
    np.testing.assert_allclose(model.fit(sparse.csr_array(X), y).coef_, expected, atol=1e-5)
    assert_monotone(model)


def test_own_blocks_and_probabilities():
    X, y = regression()
    blocks = [[11, 0, 3], np.array([1, 2]), range(4, 11)]
    model = icd.Ridge(blocks=blocks, selection=[0.2, 0.3, 0.5], random_state=0).fit(X, y)
    np.testing.assert_allclose(model.coef_, icd.Ridge().fit(X, y).coef_, atol=1e-4)


def test_grid_search_has_no_failed_cell():
    grid = {
        "selection": ["auto", "cyclic", "gsq"],
        "blocks": ["auto", "sort", "variable", [list(range(6)), list(range(6, 12))]],
        "block_size": ["auto", 2, 500],
    }
    search = GridSearchCV(icd.Lasso(0.05), grid, cv=2, error_score="raise").fit(*regression())
    assert np.ptp(search.cv_results_["mean_test_score"]) < 1e-6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"update": "gradient", "inner_solver": "cg"}, "update='gradient'.*inner_solver='cg'"),
        ({"update": "gradient", "inner_alpha": 0.1}, "update.*inner_alpha"),
        ({"update": "exact", "inner_beta": 0.1}, "update.*inner_beta"),
        ({"update": "two-metric", "inner_solver": "cd"}, "update.*inner_solver"),
        ({"update": "sign"}, "sign.*smooth"),
        ({"inner_solver": "cholesky", "preconditioner": "ichol"}, "inner_solver.*preconditioner"),
        ({"block_size": "grow", "selection": "cyclic"}, "block_size.*blocks"),
        ({"selection": [0.5, 0.5], "block_size": 3}, "2 probabilities.*4 blocks"),
        ({"selection": [0.5, 0.6]}, "sum to 1"),
        ({"blocks": [[0, 1], list(range(1, 12))]}, r"overlap.*\[1\]"),
        ({"blocks": [list(range(10))]}, r"missing \[10, 11\]"),
        ({"blocks": [list(range(13))]}, r"\[12\], outside"),
        ({"block_size": 0}, "block_size"),
        ({"block_size": 1.5}, "block_size"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        icd.Lasso(0.05, **settings).fit(*regression())


@each_case("lasso", "elastic-net", "group-lasso", "logistic-l1", "hinge-svc")
@pytest.mark.parametrize("selection", ["gs-r", "gsl-q"])
@pytest.mark.parametrize(("size", "layout"), [(1, sparse.csr_array), (7, np.array)])
def test_greedy_rules_on_a_shortlist(case, selection, size, layout):
    """With this many units, a rule ranks only those that the last check left awake."""
    X, y = case.data(*((350, 12) if case.name == "hinge-svc" else (40, 350)), density=0.3)
    best = case.model().fit(X, y).history_["objective"][-1]
    model = case.model(tol=1e-6, selection=selection, block_size=size).fit(layout(X), y)
    assert model.history_["objective"][-1] == pytest.approx(best, rel=2e-6)
    assert_monotone(model)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csc_array])
def test_single_units_on_a_tall_table_follow_the_textbook(layout):
    """On the way, they change from the columns to the Gram matrix."""
    X, y = regression(1500, 120, density=0.5)
    X[:, 1:] += X[:, :-1]
    w, residual, centred = np.zeros(120), y - y.mean(), X - X.mean(axis=0)
    for j in np.tile(np.arange(120), 12):
        column = centred[:, j]
        free = column @ residual + column @ column * w[j]
        new = np.sign(free) * max(abs(free) - 15, 0) / (column @ column)
        residual, w[j] = residual - (new - w[j]) * column, new
    model = icd.Lasso(0.01, selection="cyclic", check_every=120, max_iter=12, tol=0)
    np.testing.assert_allclose(fit_unfinished(model, layout(X), y).coef_, w, atol=1e-10)
