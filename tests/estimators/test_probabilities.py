"""`SVC(probability=True)`."""

import itertools
import pickle

import numpy as np
import pytest
from helpers import classification, needs_scikit_learn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn import svm
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.estimator_checks import check_estimator

import sklearn_icd as icd
from sklearn_icd._problems.svm.platt import class_probabilities, deal_folds
from sklearn_icd._problems.svm.sigmoid import fit_sigmoid

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@given(
    st.integers(0, 999),
    st.integers(2, 300),
    st.sampled_from([0, 1, 30]),
    st.sampled_from([1e-9, 1, 1e9]),
)
def test_the_sigmoid_is_stationary(seed, n, distance, scale):
    rng = np.random.default_rng(seed)
    first = np.arange(n) <= rng.integers(n - 1)
    values = scale * (rng.standard_normal(n) + distance * first + 5)
    A, B = fit_sigmoid(values, first)
    targets = np.where(first, (first.sum() + 1) / (first.sum() + 2), 1 / ((~first).sum() + 2))
    misses = special.expit(-(A * values + B)) - targets
    assert_allclose([misses.mean(), misses @ values / scale / n], 0, atol=1e-6)


@given(st.integers(0, 999), st.integers(2, 9))
def test_coupling_finds_the_probabilities_behind_consistent_pairs(seed, n_classes):
    logits = np.random.default_rng(seed).standard_normal((5, n_classes))
    first, second = np.triu_indices(n_classes, 1)
    found = class_probabilities(logits[:, first] - logits[:, second], -1.0, 0.0, n_classes)
    assert_allclose(found, special.softmax(logits, axis=1), atol=0.01)
    assert_allclose(found.sum(axis=1), 1)


@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly"])
@pytest.mark.parametrize(
    ("n", "copies", "classes"),
    [(90, 1, 3), (700, 1, 2), (200, 3, 2)],
    ids=["small", "large", "rep"],
)
def test_sigmoids_are_those_of_libsvms_machines_on_the_same_folds(kernel, n, copies, classes):
    X, y = classification(n, 4, classes=classes)
    X, y, weights = np.tile(X, (copies, 1)), np.tile(y, copies), np.arange(n * copies) % 7 / 3
    options = {"kernel": kernel, "gamma": 0.3, "class_weight": {0: 2}}
    model = icd.SVC(probability=True, random_state=3, **options).fit(X, y, weights)
    folds = deal_folds(y, weights > 0, 3)
    for k, pair in enumerate(itertools.combinations(range(classes), 2)):
        rows, values = np.isin(y, pair) & (weights > 0), np.zeros(len(y))
        for fold in range(5):
            train, test = rows & (folds != fold), rows & (folds == fold)
            machine = svm.SVC(tol=1e-5, **options | {"class_weight": {pair[0]: 1 + (pair[0] == 0)}})
            machine.fit(X[train], y[train], weights[train])
            values[test] = -machine.decision_function(X[test])
        A, B = fit_sigmoid(values[rows], y[rows] == pair[0])
        found = special.expit(model.probA_[k] * values + model.probB_[k])
        assert_allclose(found, special.expit(A * values + B), atol=0.01)


@pytest.mark.parametrize("classes", [2, 4])
def test_the_machines_are_the_same_and_the_probabilities_near_libsvms(classes):
    X, y = classification(800, 4, classes=classes)
    model, plain = (icd.SVC(probability=flag).fit(X, y) for flag in (True, False))
    assert_array_equal(model.decision_function(X), plain.decision_function(X))
    assert_array_equal(model.n_iter_, plain.n_iter_)
    expected = svm.SVC(probability=True, random_state=0).fit(X, y).predict_proba(X)
    assert np.abs(model.predict_proba(X) - expected).mean() < 0.02
    assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize(
    "settings",
    [
        {"C": np.inf},
        {"fit_intercept": False},
        {"selection": "random", "block_size": 7},
        {"blocks": np.array_split(np.arange(60), 6)},
        {"blocks": np.array_split(np.arange(60), 6), "kernel": "linear"},
        {"inner_solver": "interior-point"},
        {"kernel": lambda a, b: a @ b.T},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_with_other_settings(settings):
    X, y = classification(60, 3, classes=3)
    X += 2 * np.eye(3)[y]
    model = icd.SVC(probability=True, **settings).fit(X, y)
    assert model.converged_
    assert (model.probA_ < 0).all()
    assert model.predict_proba(X)[np.arange(60), y].mean() > 0.7


def test_layouts_and_threads_make_no_difference():
    X, y = classification(900, 4, classes=3)
    model = icd.SVC(probability=True)
    expected = model.fit(X, y).predict_proba(X)
    assert_array_equal(model.set_params(n_jobs=1).fit(X, y).predict_proba(X), expected)
    for other in (sparse.csr_array(X), X.astype(np.float32)):
        found = model.fit(other, y).predict_proba(other)
        assert found.dtype == other.dtype
        # The coupling ends by libsvm's rule, and one sweep more or less moves it by 0.003.
        assert_allclose(found, expected, atol=0.01)


def test_a_tight_tol_pins_the_sigmoids_down():
    X, y = classification(900, 4, classes=3)
    X = X.astype(np.float32)
    model = icd.SVC(probability=True, tol=1e-12).fit(X.astype(float), y)
    expected = model.probA_, model.probB_
    for other in (sparse.csr_array(X.astype(float)), X):
        model.fit(other, y)
        assert_allclose((model.probA_, model.probB_), expected, atol=2e-5)


def test_tiny_and_weightless_classes():
    X, y = np.arange(9.0)[:, None], np.array([0, 1, 2, 2, 2, 2, 2, 3, 3])
    found = icd.SVC(probability=True).fit(X, y, 1.0 * (y != 3)).predict_proba(X)
    assert_allclose(found.sum(axis=1), 1)
    assert found[:, 3].max() < 1e-3


def test_unfinished_folds_warn():
    X, y = classification(300, 4)
    model = icd.SVC(C=100, probability=True, warm_start=True).fit(X, y)
    with pytest.warns(ConvergenceWarning, match="on 5 problems"):
        assert not model.set_params(max_iter=0).fit(X, y).converged_


def test_availability():
    X, y = classification()
    model = icd.SVC().fit(X, y)
    assert not hasattr(model, "predict_proba")
    assert model.probA_.shape == model.probB_.shape == (0,)
    with pytest.raises(NotFittedError, match="probability=False"):
        model.set_params(probability=True).predict_proba(X)
    with pytest.raises(ValueError, match="probability"):
        icd.SVC(probability="yes").fit(X, y)


@needs_scikit_learn(1, 9)
def test_it_warns_as_scikit_learn_does():
    with pytest.warns(FutureWarning, match="deprecated in scikit-learn.*stays") as caught:
        icd.SVC(probability=True).fit(*classification())
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_check_estimator():
    results = check_estimator(icd.SVC(probability=True), on_fail=None)
    failed = {result["check_name"] for result in results if result["status"] == "failed"}
    # A sample's copies fall into several folds, as in libsvm.
    assert all(name.startswith("check_sample_weight_equivalence") for name in failed)
