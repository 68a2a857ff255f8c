"""The compiled loop: it needs neither Python nor new memory, and takes parts written in Python."""

import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import classification, fit_unfinished, regression
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import sklearn_icd as icd
from sklearn_icd._engine.datafits import Composite, Design
from sklearn_icd._engine.drivers.run import Run
from sklearn_icd._engine.loop.trace import traced
from sklearn_icd._engine.losses import RowLoss, Squared
from sklearn_icd._engine.penalties import Elementwise, Profile
from sklearn_icd._engine.planning.settings import Settings
from sklearn_icd._engine.problem import Problem

MODELS = {
    "Lasso": (icd.Lasso(1e-4), 0),
    "group": (icd.GroupLasso(2, 1e-4), 0),
    "ridge": (icd.Ridge(1e-3), 0),
    "logistic": (icd.LogisticRegression(C=1e3, l1_ratio=0.5), 2),
    "multinomial": (icd.LogisticRegression(C=1e3), 3),
    "hinge": (icd.LinearSVC(loss="hinge", C=1e3), 2),
}
SETTINGS = [
    {"selection": "cyclic", "block_size": 3},
    {"selection": "gs", "block_size": 3, "inner_solver": "cg"},
    {"selection": "random", "blocks": "variable", "block_size": 3, "update": "gradient"},
]


def hard_problem(name, layout, **settings):
    model, classes = MODELS[name]
    X, y = classification(classes=classes) if classes else regression()
    X[:, 1:] += 20 * X[:, :1]
    options = model.get_params() | {"tol": 0, "random_state": 0} | settings
    return type(model)(**options), layout(X), y


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings["selection"])
@pytest.mark.parametrize("name", MODELS)
def test_more_epochs_make_no_more_python_calls(name, settings, layout):
    def calls(epochs):
        model, X, y = hard_problem(name, layout, max_iter=epochs, **settings)
        events = []
        sys.setprofile(lambda frame, event, _: events.append(event))
        try:
            fit_unfinished(model, X, y)
        finally:
            sys.setprofile(None)
        assert np.max(model.n_iter_) == epochs
        return events.count("call")

    calls(2)  # for the imports
    assert calls(40) < calls(10) + 10  # the garbage collector may make a few


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings["selection"])
@pytest.mark.parametrize("name", MODELS)
def test_memory_does_not_grow_from_block_to_block(name, settings):
    model, X, y = hard_problem(name, np.array, max_iter=60, check_every=10**6, **settings)
    held, count = np.zeros(2000), iter(range(2000))

    def note(step):
        held[next(count)] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        with traced(note):
            fit_unfinished(model, X, y)
    finally:
        tracemalloc.stop()
    held = held[: model.n_block_updates_]
    assert len(held) >= 120
    assert held[-1] - held[len(held) // 2] < 1000


@pytest.fixture(scope="module")
def example():
    """What the manual's examples of a new loss and a new penalty define."""
    page = (Path(__file__).parents[2] / "doc" / "contributing.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    return names


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "settings", [{}, {"selection": "cyclic", "block_size": 1}, *SETTINGS], ids=str
)
def test_the_manuals_loss_is_minimised(example, settings, layout):
    X, y, weights = example["X"], example["y"], np.arange(50) % 3
    model = example["HuberLasso"](alpha=5.0, delta=1.5, tol=1e-12, random_state=0, **settings)
    model.fit(layout(X), y, weights)
    slopes = weights * np.clip(model.predict(X) - y, -1.5, 1.5)
    gradient, free = X.T @ slopes, model.coef_ != 0
    assert 0 < free.sum() < 8
    assert_allclose(gradient[free], -5 * np.sign(model.coef_[free]), atol=1e-4)
    assert (np.abs(gradient[~free]) <= 5).all()
    assert abs(slopes.sum()) < 1e-8


@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "settings", [{}, {"selection": "cyclic", "block_size": 1}, *SETTINGS], ids=str
)
def test_the_manuals_penalty_is_minimised(example, settings, layout):
    X, y = regression()
    model = example["BerhuRegressor"](alpha=5.0, delta=0.5, tol=1e-12, random_state=0, **settings)
    w = model.fit(layout(X), y).coef_
    gradient, free = X.T @ (model.predict(X) - y), w != 0
    assert set(np.digitize(np.abs(w), [1e-300, 0.5])) == {0, 1, 2}  # all three pieces are met
    assert_allclose(
        -gradient[free], 5 * np.sign(w[free]) * np.maximum(2 * abs(w[free]), 1), atol=1e-4
    )
    assert (np.abs(gradient[~free]) <= 5).all()


class LogCosh(Profile):
    def __init__(self):
        self.largest_slope = 1.0

    def derivatives(self, t):
        return np.logaddexp(t, -t) - np.log(2), np.tanh(t), 1 - np.tanh(t) ** 2


@pytest.mark.parametrize("max_iter", [0, 1, 3, 10000])
def test_the_gap_under_a_profile_with_a_bounded_slope_bounds_the_error(max_iter):
    X, y = regression()

    def objective(w):
        return np.sum((X @ w - y) ** 2) / 2 + 20 * np.sum(np.log(np.cosh(w)))

    datafit = Composite(Design(X, None, False), RowLoss(Squared(), y, None))
    problem = Problem(datafit, Elementwise(12, LogCosh(), 20.0), np.zeros(12))
    outcome = Run(Settings(selection="cyclic", block_size=2, max_iter=max_iter)).solve(problem)
    best = optimize.minimize(objective, np.zeros(12), tol=1e-12).fun
    assert objective(problem.x) - best <= outcome.gaps[0] + 1e-12
    assert outcome.converged == (max_iter == 10000)


@pytest.mark.parametrize("method", ["derivatives", "fenchel_young_gap"])
def test_an_error_in_a_python_loss_ends_the_fit(example, method, monkeypatch):
    monkeypatch.setattr(example["Huber"], method, lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        example["HuberLasso"]().fit(example["X"], example["y"])
