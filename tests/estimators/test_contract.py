"""What holds for every estimator."""

import dataclasses
import io
import pickle
import re

import numpy as np
import pytest
from cases import ESTIMATORS, each_case
from helpers import FitCallback, assert_monotone, fit_unfinished, needs_scikit_learn
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

has_callbacks = needs_scikit_learn(1, 9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[pytest.mark.slow] * kind.__name__.endswith("CV"))
        for kind in ESTIMATORS
    ],
)
def test_check_estimator(kind):
    results = check_estimator(kind(), on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_arguments_are_documented(kind):
    ours = kind().get_params()
    entries = re.findall(r"^ *(\w+(?:, \w+)*)(?: : |$)", kind.__doc__, re.MULTILINE)
    assert set(ours) - {name for entry in entries for name in entry.split(", ")} == set()
    assert all(field.name in ours for field in dataclasses.fields(kind))


@each_case()
@pytest.mark.parametrize("settings", [{}, {"selection": "random", "block_size": 0.4}])
def test_solver_params_reproduce_the_fit(case, settings):
    first = case.model(random_state=None, tol=1e-6, **settings).fit(case.X, case.y)
    assert "auto" not in [
        value for value in first.solver_params_.values() if isinstance(value, str)
    ]
    second = case.model(tol=1e-6).set_params(**first.solver_params_).fit(case.X, case.y)
    np.testing.assert_array_equal(case.scores(first), case.scores(second))
    assert first.n_inner_iter_ == second.n_inner_iter_


@each_case()
def test_history(case):
    model = case.model(block_size=4, check_every=2, tol=1e-6).fit(case.X, case.y)
    history = model.history_
    assert len({len(column) for column in history.values()}) == 1
    assert set(np.diff(history["block_updates"])) == {2}
    assert history["block_updates"][-1] == model.n_block_updates_
    assert history["inner_iterations"][-1] == model.n_inner_iter_ > 0
    assert (np.diff(history["time"]) >= 0).all()
    assert_monotone(model)


@each_case(but=["least-squares"])
def test_gap_bounds_the_distance_to_the_optimum(case):
    best = case.model().fit(case.X, case.y).history_["objective"][-1]
    model = case.model(selection="cyclic", block_size=2, tol=1e-7).fit(case.X, case.y)
    history = model.history_
    assert (history["objective"] - best <= history["gap"] + 1e-11 * abs(best)).all()
    assert np.sum(model.dual_gap_) <= 1.01e-7 * abs(best)


@each_case()
def test_warning_says_what_to_change(case):
    model = case.model(selection="cyclic", block_size=2, max_iter=1, tol=1e-12)
    with pytest.warns(ConvergenceWarning, match=r"gap.*tol=1e-12.*max_iter"):
        model.fit(case.X, case.y)
    assert not model.converged_
    assert np.max(model.n_iter_) == 1


@each_case()
def test_pickles_name_public_classes_only(case):
    model, modules = case.model().fit(case.X, case.y), set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    copy = Recorder(io.BytesIO(pickle.dumps(model))).load()
    assert {module for module in modules if not module.startswith("numpy")} <= {"sklearn_icd"}
    np.testing.assert_array_equal(case.scores(copy), case.scores(model))


@each_case()
def test_verbose_prints_each_check(case, capsys):
    model = case.model(verbose=1).fit(case.X, case.y)
    assert capsys.readouterr().out.count("objective") >= len(model.history_["time"])
    case.model().fit(case.X, case.y)
    assert capsys.readouterr().out == ""


class Recorder(FitCallback):
    def __init__(self, X, stop_after=np.inf):
        self.X, self.stop_after, self.predictions, self.events = X, stop_after, [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append("begin")

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.events.append("end")
        self.predictions.append(fitted_estimator.predict(self.X))
        return len(self.predictions) >= self.stop_after


@has_callbacks
@each_case()
def test_callbacks_see_usable_models_and_can_stop(case):
    recorder = Recorder(case.X)
    model = case.model(block_size=4, tol=1e-4).set_callbacks(recorder).fit(case.X, case.y)
    events = recorder.events
    assert (events[0], events[-1]) == ("setup", "teardown")
    assert events.count("begin") == events.count("end") == len(model.history_["time"])
    np.testing.assert_array_equal(recorder.predictions[-1], model.predict(case.X))
    stopped = case.model(selection="cyclic", block_size=2).set_callbacks(Recorder(case.X, 1))
    assert np.max(stopped.fit(case.X, case.y).n_iter_) == 1
    assert not stopped.converged_


@has_callbacks
@each_case("lasso")
def test_progress_bar(case, capsys):
    from sklearn.callback import ProgressBar

    case.model().set_callbacks(ProgressBar()).fit(case.X, case.y)
    assert "Lasso" in capsys.readouterr().out


@each_case()
def test_fit_leaves_the_parameters_alone(case):
    model = case.model(blocks="random", block_size=0.5, max_iter=2)
    before = clone(model).get_params()
    assert fit_unfinished(model, case.X, case.y).get_params() == before
