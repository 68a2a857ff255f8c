"""`max_time`, the cap on inner iterations, and when the gap is checked."""

import warnings

import numpy as np
import pytest
from cases import ESTIMATORS, each_case, small_data
from helpers import fit_unfinished, regression, squares_gradient, violation
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd
from sklearn_icd._engine.base import budget
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._fitting import folds

INSTANT, LONG = 1e-9, 1e3


def objective(model):
    return model.history_["objective"][-1]


@pytest.mark.filterwarnings("ignore:No label reaches")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_heeds_max_time(kind):
    model = kind(max_time=INSTANT)
    small = {"alphas": 3, "cv": 2, "gamma": 0.1, "alpha": 0.05}
    model.set_params(**{name: small[name] for name in small.keys() & model.get_params().keys()})
    X, y = small_data(model, 60, 12, classes=3)
    if kind in (icd.LabelPropagation, icd.LabelSpreading):
        y[10:] = -1
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model.fit(X, y)
    assert not model.converged_
    assert model.predict(X).shape == y.shape
    assert model.set_params(max_time=1e4).fit(X, y).converged_


@each_case(but=["least-squares"])
@pytest.mark.parametrize("seconds", [INSTANT, 0.01])
def test_the_gap_holds_when_time_is_up(case, seconds):
    endless = {"selection": "cyclic", "update": "gradient", "tol": 0, "max_iter": 10**9}
    model = fit_unfinished(case.model(max_time=seconds, **endless), case.X, case.y)
    excess = objective(model) - objective(case.model().fit(case.X, case.y))
    assert excess <= np.sum(model.dual_gap_) + 1e-10
    assert objective(model) <= model.history_["objective"].min() + 1e-10


def test_max_time_ends_a_round_and_an_inner_solve():
    """Either would go on for hours."""
    X, y = regression(300, 40)
    X[:, 1:] = X[:, :1] + 1e-6 * X[:, 1:]
    endless = {"tol": 0, "max_iter": 10**12, "max_time": 0.05}
    long_round = {"selection": "cyclic", "block_size": 1, "check_every": 10**12}
    long_solve = {"inner_solver": "projected-gradient", "inner_alpha": 0, "inner_max_iter": 10**12}
    for settings in (long_round, long_solve):
        with pytest.warns(ConvergenceWarning, match="max_time"):
            model = icd.Lasso(1e-9, **endless, **settings).fit(X, y)
        assert objective(model) < model.history_["objective"][0]


def test_max_time_ends_the_search_for_the_minimum_norm():
    """The start is a solution already, and the matrix is too large for a factor."""
    X = sparse.random(5000, 6000, 1e-3, "csc", random_state=0)
    model = icd.LinearRegression(fit_intercept=False, warm_start=True, max_time=INSTANT)
    model.coef_ = np.ones(6000)
    with pytest.warns(ConvergenceWarning, match="time ran out on the way"):
        model.fit(X, X @ model.coef_)
    np.testing.assert_allclose(model.predict(X), X @ np.ones(6000))


@pytest.mark.parametrize("value", [0, -1, np.nan, "1"])
def test_max_time_must_be_positive(value):
    with pytest.raises(ValueError, match="max_time"):
        icd.Lasso(max_time=value).fit(*regression())


def test_the_cap_is_reported_and_named_when_it_bites():
    X, y = regression()
    X[:, 1] = X[:, 0] + 1e-4 * X[:, 1]
    exact = {"inner_solver": "projected-gradient", "inner_alpha": 0, "inner_beta": 0}
    model = icd.Ridge(1e-9, max_iter=1, inner_error="bound", **exact)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(X, y)
    assert any("inner_max_iter" in str(each.message) for each in caught)
    assert model.n_inner_iter_ == model.solver_params_["inner_max_iter"] == 10_000


def wide_text():
    X = sparse.random_array((200, 5000), density=0.02, format="csc", random_state=0)
    return X, X[:, :10] @ np.arange(1.0, 11)


@pytest.mark.parametrize("rule", ["gs-q", "gsl-q"])
def test_a_greedy_rule_stops_within_its_first_epoch(rule):
    X, y = wide_text()
    model = icd.Lasso(0.01, selection=rule, block_size=1).fit(X, y)
    assert model.solver_params_["check_every"] == "adaptive"
    assert model.n_block_updates_ < X.shape[1] / 2
    assert violation(model.coef_, squares_gradient(model, X, y), 0.01) < 1e-6


@pytest.mark.parametrize("rule", ["cyclic", "shuffle", "random", "lipschitz"])
@pytest.mark.parametrize(("blocks", "size"), [("order", 1), ("order", 4), ("variable", 4)])
def test_sampled_rules_pass_over_what_is_clearly_optimal(rule, blocks, size):
    X, y = wide_text()
    shrunk = icd.Lasso(0.01, selection=rule, blocks=blocks, block_size=size, random_state=0)
    textbook = clone(shrunk).set_params(check_every=5000 // size)
    assert shrunk.fit(X, y).n_block_updates_ < textbook.fit(X, y).n_block_updates_ / 2
    assert violation(shrunk.coef_, squares_gradient(shrunk, X, y), 0.01) < 1e-6


def test_a_fixed_check_every_visits_every_block():
    steps = []
    model = icd.Lasso(0.5, selection="cyclic", check_every=12, tol=1e-12)
    with traced(steps.append):
        model.fit(*regression())
    assert np.count_nonzero(model.coef_) < 6 and len(steps) > 24
    assert [step.units[0] for step in steps] == list(range(12)) * (len(steps) // 12)


def cut_off_after(monkeypatch, seconds):
    """The `max_time` under which steps are cut off then, before any loop ends of its own accord."""
    monkeypatch.setattr(budget, "GRACE", seconds - LONG)
    # Folds get only a share of the time, which must not bring their cut-off forward.
    monkeypatch.setattr(folds, "_FOLDS_SHARE", 1.0)
    return LONG


@each_case(but=["least-squares"])
def test_the_gap_holds_wherever_a_fit_is_cut_off(case, monkeypatch):
    slow = {"selection": "cyclic", "update": "gradient", "tol": 0, "max_iter": 10**9}
    best = objective(case.model().fit(case.X, case.y))
    for seconds in (0, 1e-3, 1e-2):
        model = case.model(max_time=cut_off_after(monkeypatch, seconds), **slow)
        fit_unfinished(model, case.X, case.y)
        assert not objective(model) - best > np.sum(model.dual_gap_) + 1e-10


@pytest.mark.filterwarnings("ignore:No label reaches", "ignore:.*cannot be trusted")
@pytest.mark.parametrize("shape", [(200, 30), (30, 80)])
@pytest.mark.parametrize(
    "model",
    [kind() for kind in ESTIMATORS]
    + [icd.LassoCV(cv="alo"), icd.LogisticRegressionCV(cv="alo"), icd.SVC(probability=True)],
    ids=repr,
)
def test_a_fit_that_is_cut_off_warns_and_predicts(model, shape, monkeypatch):
    small = {"alphas": 3, "gamma": 0.1, "alpha": 0.05}
    model = clone(model).set_params(**{k: small[k] for k in small.keys() & model.get_params()})
    X, y = small_data(model, *shape, classes=2 if "alo" in repr(model) else 3)
    if isinstance(model, icd.LabelPropagation | icd.LabelSpreading):
        y[10:] = -1
    for seconds in (0, 3e-4, 1e-3, 3e-3, 1e-2):
        model.set_params(max_time=cut_off_after(monkeypatch, seconds))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model.fit(X, y)
        assert model.converged_ != any("max_time" in str(each.message) for each in caught)
        assert seconds or not model.converged_
        assert np.isfinite(model.predict(X)).all()
