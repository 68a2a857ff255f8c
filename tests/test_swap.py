"""`install`: our classes under scikit-learn's names, within one process."""

import copy
import pickle
import sys
from importlib import import_module
from inspect import signature
from unittest import mock

import numpy as np
import pytest
from cases import ESTIMATORS, namesake, small_data
from helpers import classification, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, linear_model, semi_supervised, svm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import sklearn_icd as icd
from sklearn_icd import swapped
from sklearn_icd._swap import names
from sklearn_icd._swap.records import LeftOver, OwnFit, journal, read_events

ORIGINALS = {kind.__name__: namesake(kind) for kind in ESTIMATORS if namesake(kind)}
each_class = pytest.mark.parametrize("name", ORIGINALS)
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def swap():
    with icd.install():
        yield


@pytest.fixture
def events(tmp_path, monkeypatch):
    (path := tmp_path / "events").touch()
    monkeypatch.setattr(journal, "path", str(path))
    return lambda: read_events(path)


def public(name):
    return getattr(import_module(ORIGINALS[name].__module__.partition("._")[0]), name)


def is_ours(model):
    return "converged_" in vars(model)


def test_installing_twice_and_nesting():
    finders = list(sys.meta_path)
    assert linear_model.Lasso is ORIGINALS["Lasso"]
    with icd.install():
        with icd.install():
            pass
        assert linear_model.Lasso is swapped.Lasso
    assert linear_model.Lasso is ORIGINALS["Lasso"]
    icd.install(), icd.install()
    model = svm.SVC()
    icd.uninstall(), icd.uninstall()
    assert (svm.SVC, sys.meta_path) == (ORIGINALS["SVC"], finders)
    assert is_ours(model.fit(*classification()))


@each_class
def test_it_looks_like_the_original(name, swap):
    kind, original = public(name), ORIGINALS[name]
    model, earlier = kind(), original()
    assert type(model) is kind is type(clone(model))
    assert isinstance(model, getattr(icd, name)) and isinstance(model, original)
    assert isinstance(earlier, kind) and issubclass(original, kind)
    assert not isinstance(earlier, getattr(icd, name))
    assert type(clone(earlier)) is type(pickle.loads(pickle.dumps(earlier))) is original
    assert signature(model.fit) == signature(earlier.fit)
    assert names._our_arguments()[name] == set(signature(getattr(icd, name)).parameters)
    assert signature(kind) == signature(original)
    assert (repr(model), model.get_params()) == (repr(earlier), earlier.get_params())
    assert [each for each in dir(earlier) if hasattr(earlier, each) > hasattr(model, each)] == []


@each_class
@pytest.mark.filterwarnings("ignore")
def test_it_fits_as_our_class_and_has_the_originals_attributes(name, swap):
    ours = getattr(icd, name)()
    X, y = small_data(ours, 40, 3)
    model, theirs = public(name)().fit(X, y), ORIGINALS[name]().fit(X, y)
    assert is_ours(model)
    assert model.solver_params_ == ours.fit(X, y).solver_params_
    fitted = [each for each in vars(theirs) if each[-1] == "_" and each[0] != "_"]
    assert [each for each in fitted if not hasattr(model, each)] == []
    for other in (model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert type(other) is type(model)
        assert_array_equal(other.predict(X), ours.predict(X))
    plain = icd.to_sklearn(model, X)
    assert type(plain) is ORIGINALS[name]
    assert b"sklearn_icd" not in pickle.dumps(plain)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["Lasso", "LogisticRegression", "RidgeCV", "LabelSpreading"])
def test_check_estimator(name):
    results = check_estimator(getattr(swapped, name)(), on_fail=None)
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []


def test_scikit_learns_own_modules_keep_their_classes(swap):
    seen = {"__name__": "sklearn.ensemble._stacking"}
    exec("from sklearn.linear_model import RidgeCV", seen)
    assert seen["RidgeCV"] is ORIGINALS["RidgeCV"]
    X, y = regression(100, 3)
    assert is_ours(
        linear_model.RANSACRegressor(linear_model.LinearRegression()).fit(X, y).estimator_
    )


def test_a_subclass_may_use_the_internals(swap, events):
    class Announcing:
        def __init_subclass__(cls, **kwargs):
            cls.announced = getattr(cls, "announced", 0) + 1
            super().__init_subclass__(**kwargs)

    class Centring(Announcing, linear_model.Lasso):
        def __init__(self, alpha=1.0):
            linear_model.Lasso.__init__(self, alpha=alpha, fit_intercept=True, tol=1e-10)

        def fit(self, X, y, check_input=True, extra=None):
            linear_model.Lasso.fit(self, X - X.mean(axis=0), y - y.mean())
            self._set_intercept(X.mean(axis=0), y.mean(), np.ones(X.shape[1]))
            return self

        def predict(self, X):
            return linear_model.Lasso.predict(self, X)

    X, y = regression()
    model = clone(Centring(0.1)).fit(X, y)
    assert_allclose(model.predict(X), icd.Lasso(0.1, tol=1e-14).fit(X, y).predict(X), atol=1e-6)
    assert isinstance(model, linear_model.Lasso) and isinstance(model, linear_model.ElasticNet)
    assert not isinstance(model, icd.Lasso)
    assert Centring.announced == 1
    assert "extra" in model.get_metadata_routing().fit.requests
    assert [(event.name.rpartition(".")[2], event.seconds) for event in events()] == [
        ("Centring", None)
    ]


def test_a_subclass_of_our_own_class_stays_ours(swap):
    class Mine(icd.Lasso):
        pass

    assert is_ours(Mine().fit(*regression()))


def test_private_methods_and_attributes(swap):
    X, y = classification()
    model = svm.SVC().fit(X, y)
    assert model._gamma == pytest.approx(1 / (X.shape[1] * X.var()))
    assert_allclose(model._decision_function(X), model.decision_function(X), atol=1e-9)
    assert "C" in svm.SVC._parameter_constraints
    assert not hasattr(svm.SVC(), "_gamma")


def test_a_model_that_is_put_together_by_hand(swap):
    X, y = classification(classes=3)
    theirs, model = ORIGINALS["LogisticRegression"]().fit(X, y), linear_model.LogisticRegression()
    model.coef_, model.intercept_, model.classes_ = theirs.coef_, theirs.intercept_, theirs.classes_
    assert_allclose(model.predict_proba(X), theirs.predict_proba(X))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "options", "weighted", "reason"),
    [
        ("LabelSpreading", {"kernel": "knn"}, False, "directed"),
        (
            "LabelPropagation",
            {"kernel": lambda A, B: np.exp(A @ B.T / 9 + B[:, 0])},
            False,
            "direc",
        ),
        ("SVC", {"kernel": "sigmoid"}, False, "local minima"),
        ("OneClassSVM", {"kernel": "linear"}, False, "arbitrary"),
        ("LogisticRegression", {"max_iter": 2}, False, "stop early"),
        ("SVC", {"class_weight": "balanced"}, True, "balanced"),
        ("RidgeClassifierCV", {"scoring": "accuracy"}, False, "scorer"),
    ],
)
def test_another_model_is_left_to_scikit_learn(name, options, weighted, reason, swap, events):
    X, y = classification()
    extra = [1.0 + y] if weighted else []
    model = public(name)().fit(X, y).set_params(**options)
    assert model.fit(X, y, *extra) is model
    theirs = ORIGINALS[name](**options).fit(X, y, *extra)
    assert type(model) is ORIGINALS[name] and isinstance(model, public(name))
    assert {each for each in vars(model) if each[0] != "_"} == {
        each for each in vars(theirs) if each[0] != "_"
    }
    method = "predict_proba" if hasattr(theirs, "predict_proba") else "decision_function"
    assert_array_equal(getattr(model, method)(X), getattr(theirs, method)(X))
    assert [type(event) for event in events()] == [OwnFit, LeftOver]
    assert reason in events()[1].reason


def test_a_search_over_kernels(swap):
    X, y = classification(p=3)
    grid = {"kernel": ["knn", "rbf"], "gamma": [0.3]}
    ours, theirs = (
        GridSearchCV(kind(), grid).fit(X, y).cv_results_["mean_test_score"]
        for kind in (semi_supervised.LabelSpreading, ORIGINALS["LabelSpreading"])
    )
    assert_allclose(ours, theirs)


def test_what_we_refuse_goes_to_scikit_learn(swap, events):
    X, y = classification()
    weights = np.where(np.arange(len(y)) == 0, -1.0, 1.0)
    theirs = ORIGINALS["SVC"]().fit(X, y, weights)
    assert_array_equal(svm.SVC().fit(X, y, weights).dual_coef_, theirs.dual_coef_)
    assert "ValueError" in events()[0].reason


def test_errors_are_scikit_learns(swap):
    X, y = regression()
    model = linear_model.Lasso(0.1).fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="The 'alpha' parameter of Lasso") as caught:
        model.set_params(alpha=-1).fit(X, y)
    assert caught.value.__context__ is None
    assert type(model) is linear_model.Lasso
    assert_array_equal(model.predict(X), before)


def test_the_programs_own_errors_are_not_retried(swap):
    scorer = mock.Mock(side_effect=TimeoutError)
    with pytest.raises(TimeoutError):
        linear_model.RidgeCV([1.0], scoring=lambda *args: scorer()).fit(*regression())
    assert scorer.call_count == 1


def test_gamma_ignores_the_weights(swap):
    X, y = classification()
    weights = np.exp(X[:, 0])
    ours, theirs = (kind(tol=1e-8).fit(X, y, weights) for kind in (svm.SVC, ORIGINALS["SVC"]))
    assert is_ours(ours)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-5)


@given(st.integers(0, 1000), st.sampled_from([1e-2, 1e-4, 1e-8, 0]))
@pytest.mark.filterwarnings("ignore")
def test_the_objective_is_as_low_as_the_originals_at_any_tol(seed, tol):
    X, y = regression(seed=seed)
    ours, theirs = (kind(0.05, tol=tol).fit(X, y) for kind in (swapped.Lasso, ORIGINALS["Lasso"]))
    values = [
        np.mean((m.predict(X) - y) ** 2) / 2 + 0.05 * np.abs(m.coef_).sum() for m in (ours, theirs)
    ]
    assert is_ours(ours) and ours.converged_
    assert values[0] <= values[1] * (1 + max(tol**2, 1e-12))


def test_metadata_routing(swap):
    X, y = classification()
    weights = 1.0 + np.arange(len(y)) % 3
    with config_context(enable_metadata_routing=True):
        model = linear_model.LogisticRegression().set_fit_request(sample_weight=True)
        search = GridSearchCV(model.set_score_request(sample_weight=False), {"tol": [1e-4]})
        found = search.fit(X, y, sample_weight=weights).best_estimator_
    assert_array_equal(found.coef_, icd.LogisticRegression().fit(X, y, weights).coef_)


def test_a_class_with_a_new_argument_is_left_alone(swap, events, monkeypatch):
    original = ORIGINALS["Ridge"]
    monkeypatch.setattr(original, "__init__", lambda self, alpha=1.0, novelty=None: None)
    monkeypatch.setattr(names, "_replacements", {})
    assert linear_model.Ridge is original
    assert linear_model.Lars.__module__.startswith("sklearn.")
    reasons = [event.reason for event in events()]
    assert "novelty" in reasons[0] and "no such class" in reasons[1]


def test_a_mock_takes_precedence(swap):
    with mock.patch("sklearn.svm.SVC") as fake:
        assert svm.SVC is fake
    assert svm.SVC is swapped.SVC
