"""Metadata on its way to estimators and their callbacks."""

import numpy as np
import pytest
from cases import ESTIMATORS, small_data
from helpers import FitCallback, classification, needs_scikit_learn
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_icd as icd

WEIGHTED = [kind for kind in ESTIMATORS if "Label" not in kind.__name__]
SUPERVISED = [kind for kind in ESTIMATORS if kind is not icd.OneClassSVM]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def small(kind):
    model = kind()
    model.set_params(**{"alphas": 2} if "alphas" in model.get_params() else {})
    return model, *small_data(model, 40, 3)


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("routing", [False, True])
def test_metadata_that_nothing_takes_is_refused(kind, routing):
    model, X, y = small(kind)
    with config_context(enable_metadata_routing=routing), pytest.raises(TypeError, match="X_val"):
        model.fit(X, y, X_val=X)


@needs_scikit_learn(1, 10)
@pytest.mark.parametrize("kind", WEIGHTED)
def test_weights_are_requested_by_default(kind):
    model, X, y = small(kind)
    weights = np.linspace(0.1, 3, len(y))
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(clone(model)).fit(X, y, sample_weight=weights)
    np.testing.assert_array_equal(pipeline.predict(X), model.fit(X, y, weights).predict(X))


def test_declined_weights_can_still_be_passed_directly():
    model, X, y = small(icd.Ridge)
    expected = model.fit(X, y, np.arange(40)).coef_
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=False).fit(X, y, np.arange(40))
    np.testing.assert_array_equal(model.coef_, expected)


@needs_scikit_learn(1, 10)
@pytest.mark.parametrize("kind", SUPERVISED)
def test_a_monitor_scores_validation_data(kind):
    from sklearn.callback import ScoringMonitor

    model, X, y = small(kind)
    weights = {"sample_weight": np.linspace(0.1, 3, 30)} if kind in WEIGHTED else {}
    scoring = "accuracy" if is_classifier(model) else "r2"
    with config_context(enable_metadata_routing=True):
        monitor = ScoringMonitor(scoring_train=scoring, scoring_val=scoring)
        model.set_callbacks(monitor).fit(X[:30], y[:30], X_val=X[30:], y_val=y[30:], **weights)
    log, scorer = monitor.get_logs(), get_scorer(scoring)
    assert log.val_scores[0][scoring] == scorer(model, X[30:], y[30:])
    assert log.train_scores[0][scoring] == scorer(model, X[:30], y[:30], **weights)


@needs_scikit_learn(1, 10)
def test_each_hook_gets_what_it_requests_through_a_pipeline():
    class Listener(FitCallback):
        def on_fit_task_begin(self, estimator, context, *, first=None):
            heard.add(("begin", first))

        def on_fit_task_end(self, estimator, context, *, last=None):
            heard.add(("end", last))

    heard = set()
    with config_context(enable_metadata_routing=True):
        listener = Listener().set_on_fit_task_begin_request(first=True)
        listener.set_on_fit_task_end_request(last="alias")
        model = icd.LogisticRegressionCV(alphas=2).set_callbacks(listener)
        make_pipeline(StandardScaler(), model).fit(*classification(), first=1, alias=2)
    assert heard == {("begin", 1), ("end", 2)}
