"""The logistic models' arguments from each supported scikit-learn: `alpha`, `C`, `multi_class`."""

import pickle

import numpy as np
import pytest
from helpers import SCIKIT_LEARN, classification, needs_scikit_learn, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn import linear_model
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier

import sklearn_icd as icd

before_1_8 = pytest.mark.skipif(SCIKIT_LEARN >= (1, 8), reason="scikit-learn has dropped it")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@given(st.floats(0.01, 30), st.sampled_from([0, 0.5, 1]), st.integers(0, 99))
def test_alpha_multiplies_the_penalty(alpha, ratio, seed):
    X, y = classification(seed=seed)
    model = icd.LogisticRegression(alpha=alpha, l1_ratio=ratio, tol=1e-14).fit(X, y)
    gradient = X.T @ (model.predict_proba(X)[:, 1] - y)
    assert violation(model.coef_[0], gradient, alpha * ratio, alpha * (1 - ratio)) < 1e-4


def test_each_way_to_set_the_strength():
    X, y = classification()
    expected = icd.LogisticRegression(C=0.25).fit(X, y).coef_
    assigned = icd.LogisticRegression()
    assigned.alpha = 4
    stored = pickle.loads(pickle.dumps(icd.LogisticRegression()))
    for model in (
        assigned,
        clone(assigned),
        stored.set_params(alpha=4),
        icd.LogisticRegression(**assigned.get_params()),
        icd.LogisticRegression(alpha=4, C="deprecated"),
        icd.LogisticRegression(alpha=1.0, C=0.25),  # what scikit-learn's get_params gives
        GridSearchCV(icd.LogisticRegression(), {"alpha": [4]}).fit(X, y).best_estimator_,
    ):
        assert_array_equal(model.fit(X, y).coef_, expected)
    assert type(assigned.C) is float and assigned.C == 1
    unpenalised = (
        icd.LogisticRegression(**each).fit(X, y) for each in ({"alpha": 0}, {"C": np.inf})
    )
    assert_array_equal(*(model.coef_ for model in unpenalised))


@pytest.mark.parametrize(
    "model",
    [
        icd.LogisticRegression(alpha=2, C=3),
        icd.LogisticRegression(alpha=2, C=1.0),
        icd.LogisticRegressionCV(alphas=3, Cs=3),
        icd.LogisticRegressionCV(alphas=[1.0], Cs=np.array([1.0, 2.0])),
    ],
)
def test_both_spellings_are_an_error(model):
    with pytest.raises(ValueError, match=r"either alphas? or Cs?, but not both"):
        clone(model).fit(*classification())


@pytest.mark.parametrize("name", ["alphas", "Cs"])
def test_without_a_refit_the_given_kind_of_value_is_averaged(name):
    (X, y), values = classification(), np.array([0.01, 0.3, 3.0, 100.0])
    model = icd.LogisticRegressionCV(refit=False, use_legacy_attributes=False, **{name: values})
    best = values[model.fit(X, y).scores_[:, 0].argmax(axis=1)]
    assert np.ptp(best) > 0
    assert getattr(model, f"{name[:-1]}_") == pytest.approx(best.mean())
    assert model.alpha_ * model.C_ == pytest.approx(1)
    assert_allclose(model.alphas_ * model.Cs_, 1)


def test_a_grid_may_reach_no_penalty():
    X, y = classification(200, 3)
    model = icd.LogisticRegressionCV(alphas=[1e6, 0], use_legacy_attributes=False).fit(X, y)
    assert (model.alpha_, model.C_, model.Cs_[1]) == (0, np.inf, np.inf)


@needs_scikit_learn(1, 10)
@pytest.mark.parametrize("grid", [{}, {"Cs": 10}, {"alphas": [30.0, 3.0, 0.1]}], ids=str)
@pytest.mark.parametrize("refit", [True, False])
def test_a_search_chooses_as_scikit_learns_does(grid, refit):
    X, y = classification(120, 5, classes=3)
    arguments = {"scoring": "neg_log_loss", "refit": refit} | grid
    ours = icd.LogisticRegressionCV(tol=1e-14, **arguments).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(tol=1e-10, solver="newton-cholesky", **arguments)
    theirs.fit(X, y)
    for name in "alpha_", "C_", "alphas_", "Cs_", "scores_", "coef_":
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-5)


@pytest.mark.parametrize("solver", ["lbfgs", "liblinear"])
def test_one_vs_rest(solver):
    X, y = classification(classes=3)
    model = icd.LogisticRegression(solver=solver, multi_class="ovr", warm_start=True).fit(X, y)
    wrapped = OneVsRestClassifier(icd.LogisticRegression(solver=solver)).fit(X, y)
    assert_allclose(model.predict_proba(X), wrapped.predict_proba(X), atol=1e-12)
    assert model.n_iter_.shape == model.dual_gap_.shape == (3,)
    assert not model.fit(X, y).n_iter_.any()


def test_a_one_vs_rest_search_has_a_penalty_for_each_class():
    X, y = classification(classes=3)
    search = icd.LogisticRegressionCV(Cs=4, cv=KFold(3), use_legacy_attributes=True)
    model = clone(search).set_params(multi_class="ovr").fit(X, y)
    for k in range(3):
        own = clone(search).fit(X, y == k)
        assert model.C_[k] == own.C_[0]
        assert_array_equal(model.scores_[k], own.scores_[True])
        assert_array_equal(model.coef_[k], own.coef_[0])


@pytest.mark.parametrize("ratio", [0, 0.5])
def test_the_multinomial_model_of_two_classes(ratio):
    X, y = classification()
    arguments = {"multi_class": "multinomial", "bounds": (-0.2, 0.2), "tol": 1e-14}
    model = icd.LogisticRegression(l1_ratio=ratio, **arguments).fit(X, y)
    scores = model.decision_function(X)
    probabilities = special.softmax(np.c_[-scores, scores], axis=1)
    assert_allclose(model.predict_proba(X), probabilities)
    gradient = X.T @ (probabilities[:, 1] - y)
    assert violation(model.coef_[0], gradient, ratio, 1 - ratio, -0.2, 0.2) < 1e-5
    search = icd.LogisticRegressionCV(Cs=[1.0], l1_ratios=[ratio], **arguments).fit(X, y)
    assert_allclose(search.coef_, model.coef_, atol=1e-6)


@before_1_8
@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3.0, 1: 1.0}], ids=str)
@pytest.mark.parametrize(
    ("arguments", "classes"),
    [
        ({"solver": "liblinear"}, 3),
        ({"multi_class": "ovr"}, 3),
        ({"multi_class": "multinomial"}, 2),
    ],
    ids=str,
)
def test_multi_class_as_in_scikit_learn(arguments, classes, class_weight):
    X, y = classification(90, 4, classes=classes)
    ours, theirs = (
        module.LogisticRegression(class_weight=class_weight, tol=1e-12, **arguments).fit(X, y)
        for module in (icd, linear_model)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)
