"""The one-standard-error rule."""

import numpy as np
import pytest
from cases import ESTIMATORS, small_data
from helpers import classification, optional_tool, regression
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit

import sklearn_icd as icd
from sklearn_icd.inspection import CrossValidationDisplay

SEARCHERS = [kind for kind in ESTIMATORS if kind.__name__.endswith("CV")]
GRID = np.geomspace(300, 0.003, 21)


def by_the_rule(alphas, scores):
    """From scores by alpha and fold."""
    means = scores.mean(axis=1)
    best = means.argmax()
    error = scores[best].std(ddof=1) / np.sqrt(scores.shape[1])
    return alphas[best], alphas[means >= means[best] - error].max()


def fitted(kind, **options):
    model = kind(alphas=GRID, cv=4, tol=1e-12, **options)
    if kind is icd.LogisticRegressionCV:
        model.set_params(scoring="neg_log_loss", use_legacy_attributes=False)
    X, y = small_data(model, 80, 12)
    return model.fit(X, y), X, y


@pytest.mark.parametrize("kind", SEARCHERS)
def test_the_choice_and_the_refit(kind):
    model, X, y = fitted(kind, cv_rule="one-se")
    scores = -model.mse_path_ if hasattr(model, "mse_path_") else model.scores_.reshape(4, -1).T
    best, one_se = by_the_rule(GRID, scores)
    assert (model.alpha_best_, model.alpha_one_se_, model.alpha_) == (best, one_se, one_se)
    assert one_se >= best
    only = clone(model).set_params(alphas=[one_se], cv_rule="best").fit(X, y)
    assert_allclose(model.coef_, only.coef_, atol=1e-5)
    usual = model.set_params(cv_rule="best").fit(X, y)
    assert (usual.alpha_best_, usual.alpha_one_se_, usual.alpha_) == (best, one_se, best)


@pytest.mark.parametrize("kind", SEARCHERS)
def test_the_display_marks_both(kind):
    pyplot = optional_tool("matplotlib.pyplot")
    model = fitted(kind)[0]
    display = CrossValidationDisplay.from_estimator(model)
    marks = [line.get_xdata()[0] for line in display.ax_.lines[-2:]]
    alphas = np.array([model.alpha_best_, model.alpha_one_se_])
    assert_allclose(marks, 1 / alphas if kind is icd.LogisticRegressionCV else alphas)
    pyplot.close(display.figure_)


def test_it_stays_with_the_best_ratio():
    X, y = regression(80, 12)
    model = icd.ElasticNetCV(l1_ratio=[0.1, 0.9], alphas=30, cv_rule="one-se").fit(X, y)
    curve = model.mse_path_.mean(axis=2).min(axis=1).argmin()
    assert model.l1_ratio_ == [0.1, 0.9][curve]
    assert model.alpha_ == by_the_rule(model.alphas_[curve], -model.mse_path_[curve])[1]
    assert model.alpha_ > model.alpha_best_


@pytest.mark.parametrize("targets", [None, 3])
def test_leave_one_out_takes_each_row_as_a_fold(targets):
    X, y = regression(40, 12, targets=targets)
    model = icd.RidgeCV(GRID, cv_rule="one-se", store_cv_results=True).fit(X, y)
    errors = model.cv_results_.reshape(40, -1, len(GRID))
    assert (model.alpha_best_, model.alpha_) == by_the_rule(GRID, -errors.mean(axis=1).T)
    assert_allclose(model.coef_, icd.Ridge(model.alpha_, tol=1e-12).fit(X, y).coef_, atol=1e-8)
    model.set_params(alpha_per_target=True, store_cv_results=False).fit(X, y)
    own = [by_the_rule(GRID, -errors[:, k].T)[1] for k in range(targets or 1)]
    assert np.ravel(model.alpha_).tolist() == own


def test_a_pooled_score_has_a_jackknife_error():
    X, y = regression(30, 8)  # few enough rows for each to be left out alone
    plain = icd.RidgeCV(GRID, cv_rule="one-se").fit(X, y)
    scored = clone(plain).set_params(scoring="neg_mean_squared_error").fit(X, y)
    assert scored.alpha_ == plain.alpha_ > plain.alpha_best_


def test_approximate_leave_one_out():
    X, y = regression(100, 8)
    ridge = icd.RidgeCV(100 * GRID, cv_rule="one-se").fit(X, y)
    model = icd.ElasticNetCV(l1_ratio=0, alphas=GRID, cv="alo", cv_rule="one-se").fit(X, y)
    assert 100 * model.alpha_ == pytest.approx(ridge.alpha_)
    model = icd.LogisticRegressionCV(alphas=GRID, cv="alo", scoring="neg_log_loss")
    model.set_params(cv_rule="one-se", use_legacy_attributes=False).fit(*classification(100, 8))
    assert model.alpha_ == model.alpha_one_se_ > model.alpha_best_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv_rule": "1se"}, "cv_rule.*one-se"),
        ({"cv_rule": "one-se", "cv": ShuffleSplit(1)}, "only one fold"),
        ({"cv_rule": "one-se", "refit": False}, "refit=True"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        icd.LogisticRegressionCV(**options).fit(*classification())
