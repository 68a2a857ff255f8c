"""The driver: its log of stages, its rule for handing over, `fallback`, and the stopping rule."""

import json
import re
from dataclasses import FrozenInstanceError
from pathlib import Path
from time import perf_counter

import numpy as np
import pytest
from cases import ESTIMATORS, small_data
from helpers import classification, fit_unfinished, methods, regression
from numpy.testing import assert_allclose
from objectives import objective
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd
from sklearn_icd._engine.base.budget import Budget
from sklearn_icd._engine.base.log import FALLBACKS, Method
from sklearn_icd._engine.drivers.run import Run
from sklearn_icd._engine.loop.hand_over import HandOver
from sklearn_icd._engine.planning.settings import Settings


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_stages_are_plain_and_cover_the_fit(kind, capsys):
    model = kind(verbose=1)
    X, y = small_data(model, 40, 4)
    start = perf_counter()
    model.fit(X / 10, y)
    seconds = perf_counter() - start
    assert json.loads(json.dumps(model.stages_)) == model.stages_
    assert {tuple(stage) for stage in model.stages_} == {("method", "reason", "n_iter", "seconds")}
    assert methods(model)[0] == "presolve"
    assert all(stage["reason"] and stage["seconds"] >= 0 for stage in model.stages_)
    assert model.history_["time"][-1] <= sum(stage["seconds"] for stage in model.stages_) <= seconds
    printed = re.findall(r"^stage (\S+)  n_iter (\d+)", capsys.readouterr().out, re.MULTILINE)
    assert printed == [(stage["method"], str(stage["n_iter"])) for stage in model.stages_]


def test_the_manual_lists_every_method():
    page = (Path(__file__).parents[2] / "doc" / "settings.md").read_text(encoding="utf-8")
    assert [method for method in Method if f'`"{method}"`' not in page] == []


def chain(weak):
    """A path whose ends are labelled, with an edge of this weight on each side of its middle."""
    weights = np.ones(11)
    weights[[3, 7]] = weak, 3 * weak
    y = np.r_[0, [-1] * 10, 1]
    return sparse.diags_array([weights, weights], offsets=[-1, 1]).tocsr(), y


def unscaled(classes=2):
    X, y = classification(300, 10, classes=classes, density=1)
    return X * np.logspace(0, 5, 10), y


def separable(classes):
    X, scores = regression(1500, 30, targets=classes, density=1)
    return 1e3 * X, (X[:, :classes] + 1e-3 * scores).argmax(axis=1)


TAKEOVERS = {
    "quantile": (
        icd.QuantileRegressor(alpha=1e-3, selection="cyclic", block_size=1),
        regression(300, 30),
        "interior-point",
    ),
    "hinge": (icd.LinearSVC(loss="hinge", max_iter=50), unscaled(), "interior-point"),
    "squared-hinge": (icd.LinearSVC(C=1e4), separable(2), "interior-point"),
    "multinomial": (icd.LogisticRegression(C=1e4), separable(4), "interior-point"),
    "groups": (icd.MultiTaskLasso(1e-7), regression(10, 40, targets=2), "interior-point"),
    "graph": (icd.LabelPropagation("precomputed"), chain(1e-30), "elimination"),
    "spreading": (icd.LabelSpreading("precomputed"), chain(1e-200), "elimination"),
    "lasso-cv": (icd.LassoCV(), regression(), "homotopy"),
}


@pytest.mark.parametrize(("model", "data", "method"), TAKEOVERS.values(), ids=TAKEOVERS)
def test_only_fallback_lets_another_method_take_over(model, data, method):
    fitted = clone(model).fit(*data)
    assert method in methods(fitted)
    assert fitted.converged_
    alone = fit_unfinished(clone(model).set_params(fallback=False, max_iter=300), *data)
    assert not {method, *FALLBACKS} & set(methods(alone))
    assert "block-descent" in methods(alone)
    if alone.converged_:
        assert_allclose(alone.history_["objective"][-1], fitted.history_["objective"][-1], 1e-7)
    else:
        with pytest.warns(ConvergenceWarning):
            clone(alone).fit(*data)


@pytest.mark.parametrize(
    ("model", "data", "method"),
    [(icd.RidgeCV(), regression(), "spectral"), (*TAKEOVERS["graph"],)],
    ids=["ridge-cv", "graph"],
)
def test_a_loop_that_has_not_run_is_not_reported(model, data, method):
    model = clone(model).fit(*data)
    assert methods(model)[-1] == method
    assert model.n_block_updates_ == 0
    assert set(model.solver_params_.values()) == {None}


def test_the_counters_include_the_folds():
    X, y = classification()
    search = icd.LogisticRegressionCV(Cs=[0.1, 1.0], cv=3).fit(X, y)
    refit = icd.LogisticRegression(C=float(np.ravel(search.C_)[0])).fit(X, y)
    folds = [stage for stage in search.stages_ if stage["reason"].startswith("cross-validation")]
    assert sum(stage["n_iter"] for stage in folds) == search.n_iter_.sum() > 0
    assert search.n_block_updates_ == search.n_iter_.sum() + refit.n_block_updates_
    assert search.history_["block_updates"][-1] == search.n_block_updates_


class Geometric(HandOver):
    """Each call is one unit of work."""

    cost = 100.0

    def __call__(self, gap, target, objective):
        return self.is_due(len(self.record), gap, target)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (1.0, 40),  # no progress: as soon as the trial is over
        (0.9, 40),  # 135 more rounds to go
        (0.85, None),  # 74 to go, which is less than the next stage costs
    ],
)
def test_a_stage_hands_over_if_its_rate_predicts_more_than_the_next_costs(rate, expected):
    hand_over = Geometric()
    gaps = rate ** np.arange(1000.0)
    due = (k for k, gap in enumerate(gaps[gaps > 1e-8]) if hand_over(gap, 1e-8, 1.0))
    assert next(due, None) == expected


def test_a_stage_that_always_looks_nearly_done_hands_over_in_the_end():
    hand_over = Geometric()
    assert next(k for k in range(1000) if hand_over(0.99**k, 0.99 ** (k + 5), 1.0)) == 200


def test_a_portion_of_the_budget_ends_earlier_and_is_cancelled_with_it():
    budget = Budget(1000.0)
    part = budget.portion(0.5).portion(0.5)
    assert part.deadline - part.started == pytest.approx(250)
    assert not part.is_spent()
    budget.cancel()
    assert part.is_spent()
    assert Budget(1e-12).is_spent()
    assert Budget().portion(0.9).remaining == np.inf


def test_a_run_cannot_change_its_settings():
    with pytest.raises(FrozenInstanceError):
        Run(Settings()).settings.tol = 1.0


def far_float32():
    """float32 cannot hold the coefficients well enough to cancel these columns' offsets."""
    X, y = regression(200, 3, density=1)
    return (X + 3e6).astype(np.float32), y


def test_a_model_that_float32_cannot_hold_has_not_converged():
    X, y = far_float32()
    with pytest.warns(ConvergenceWarning, match="Convert X to float64"):
        model = icd.Ridge().fit(X, y)
    assert not model.converged_
    assert icd.Ridge().fit(X.astype(np.float64), y).converged_


@pytest.mark.parametrize("model", [icd.HuberRegressor(), icd.QuantileRegressor(alpha=0)], ids=str)
def test_a_robust_model_that_float32_cannot_hold_stays_in_float64(model):
    X, y = far_float32()
    model, best = clone(model).fit(X, y), clone(model).fit(X.astype(np.float64), y)
    assert model.coef_.dtype == np.float64
    assert objective(model, X, y) == pytest.approx(objective(best, X, y), rel=1e-7)
