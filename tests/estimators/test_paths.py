"""Paths, and the estimators that cross-validate along them."""

import numpy as np
import pytest
import sklearn
from helpers import classification, needs_scikit_learn, regression
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, PredefinedSplit

import sklearn_icd as icd

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
recent = needs_scikit_learn(1, 9)
TIGHT = {"tol": 1e-12, "max_iter": 10**5}


@recent
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
@pytest.mark.parametrize(("targets", "positive"), [(None, False), (None, True), (3, False)])
def test_paths_equal_scikit_learns(name, layout, targets, positive):
    X, y = regression(40, 90, targets=targets)
    options = {"alphas": 12, "eps": 0.02, "positive": positive, "return_n_iter": True}
    ours = getattr(icd, name)(layout(X), y, tol=1e-13, **options)
    theirs = getattr(linear_model, name)(X, y, **TIGHT, **options)
    assert [np.shape(part) for part in ours] == [np.shape(part) for part in theirs]
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-6)


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_group_path_starts_where_the_first_group_enters(l1_ratio):
    X, y = regression()
    options = {"weights": [0, 1, 2, 1], "l1_ratio": l1_ratio}
    alphas, coefs, gaps = icd.group_lasso_path(X, y, 3, alphas=6, **options)
    penalised = slice(0 if l1_ratio else 3, None)
    assert np.abs(coefs[penalised, 0]).max() < 1e-9
    below = icd.GroupLasso(3, 0.99 * alphas[0], fit_intercept=False, **options).fit(X, y)
    assert below.coef_[penalised].any()
    for alpha, coef in zip(alphas, coefs.T, strict=True):
        model = icd.GroupLasso(3, alpha, fit_intercept=False, **options).fit(X, y)
        assert_allclose(coef, model.coef_, atol=1e-6)
    assert gaps.max() < 1e-7


def test_path_arguments():
    X, y = regression()
    alphas, coefs, _ = icd.lasso_path(X.astype(np.float32), y, alphas=[0.1, 1.0])
    assert (alphas.tolist(), coefs.dtype) == ([1.0, 0.1], np.float32)
    start = icd.lasso_path(X, y, alphas=[0.1])[1][:, 0]
    assert icd.lasso_path(X, y, alphas=[0.1], coef_init=start, return_n_iter=True)[3] == [0]
    for options, message in [
        ({"colour": 1}, "colour"),
        ({"alphas": [-1]}, "alphas"),
        ({"l1_ratio": 0}, "grid"),
    ]:
        with pytest.raises(ValueError, match=message):
            icd.enet_path(X, y, **options)


@recent
@pytest.mark.parametrize(
    "options", [{}, {"l1_ratio": [0.3, 0.9]}, {"l1_ratio": [0.3, 0.9], "alphas": [1, 0.01]}]
)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_cross_validation_equals_scikit_learns(options, n_jobs):
    X, y = regression()
    name, weights = "ElasticNetCV" if options else "LassoCV", np.linspace(0.5, 2, 60)
    options = {"alphas": 10, "cv": 3} | options
    ours = getattr(icd, name)(n_jobs=n_jobs, **options).fit(X, y, weights)
    theirs = getattr(linear_model, name)(**TIGHT, **options).fit(X, y, weights)
    assert hasattr(ours, "l1_ratio_") == hasattr(theirs, "l1_ratio_")
    for attribute in ("alpha_", "alphas_", "mse_path_", "coef_", "intercept_"):
        assert np.shape(getattr(ours, attribute)) == np.shape(getattr(theirs, attribute))
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), atol=1e-6)


def test_group_lasso_cv_equals_a_grid_search():
    X, y = regression()
    ours = icd.GroupLassoCV(3, alphas=6, cv=KFold(3)).fit(X, y)
    grid, scoring = {"alpha": ours.alphas_}, "neg_mean_squared_error"
    search = GridSearchCV(icd.GroupLasso(3), grid, cv=KFold(3), scoring=scoring).fit(X, y)
    assert_allclose(ours.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], atol=1e-6)
    assert_allclose(ours.coef_, search.best_estimator_.coef_, atol=1e-6)


@pytest.mark.parametrize("kind", [icd.LassoCV, icd.ElasticNetCV, icd.GroupLassoCV])
@pytest.mark.parametrize("settings", [{}, {"selection": "gs-r", "blocks": "sort", "block_size": 7}])
def test_weights_are_repeated_rows(kind, settings):
    (X, y), folds = regression(), np.arange(60) % 3
    counts = np.random.default_rng(0).integers(0, 4, 60)
    weighted = kind(alphas=4, cv=PredefinedSplit(folds), **settings).fit(
        sparse.csr_array(X), y, counts
    )
    repeated = kind(alphas=4, cv=PredefinedSplit(folds.repeat(counts)))
    repeated.fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.alphas_, repeated.alphas_)
    assert_allclose(weighted.mse_path_, repeated.mse_path_, atol=1e-4)


@pytest.mark.parametrize("kind", [icd.LassoCV, icd.GroupLassoCV])
def test_constant_target_and_unfinished_folds(kind):
    X, y = regression()
    assert not kind(alphas=3).fit(X, np.full(60, 0.1)).coef_.any()
    with pytest.warns(ConvergenceWarning, match=r"on \d+ problems"):
        kind(alphas=3, selection="cyclic", block_size=1, max_iter=1).fit(X, y)


def test_groups_are_routed_to_the_splitter():
    (X, y), groups = regression(), np.arange(60) % 4
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        icd.LassoCV(cv=GroupKFold(2)).fit(X, y, groups=groups)
    for kind, target in [(icd.LassoCV, y), (icd.LogisticRegressionCV, y > 1.5)]:
        expected = kind(cv=list(GroupKFold(2).split(X, target, groups))).fit(X, target).coef_
        with sklearn.config_context(enable_metadata_routing=True):
            assert_allclose(kind(cv=GroupKFold(2)).fit(X, target, groups=groups).coef_, expected)


@recent
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("legacy", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"refit": False}, {"l1_ratios": [0.2, 0.8], "solver": "saga"}]
)
def test_logistic_cv_equals_scikit_learns(classes, legacy, options):
    X, y = classification(90, 5, classes=classes)
    options = {
        "Cs": [0.2, 1, 5],
        "cv": 4,
        "scoring": "neg_log_loss",
        "use_legacy_attributes": legacy,
    } | options
    ours = icd.LogisticRegressionCV(tol=1e-13, n_jobs=2, **options).fit(X, y)
    theirs = linear_model.LogisticRegressionCV(tol=1e-9, max_iter=10**5, **options).fit(X, y)
    for name in ("C_", "Cs_", "scores_", "coefs_paths_", "coef_", "intercept_"):
        found, expected = getattr(ours, name), getattr(theirs, name)
        if isinstance(expected, dict):
            assert list(found) == list(expected)
            found, expected = list(found.values()), list(expected.values())
        assert np.shape(found) == np.shape(expected), name
        assert_allclose(found, expected, atol=1e-4)
    assert ours.n_iter_.shape == theirs.n_iter_.shape
    assert np.shape(ours.l1_ratio_) == np.shape(theirs.l1_ratio_)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-5)


def test_the_older_name_for_the_length_of_the_grid():
    model = icd.LassoCV(alphas=None, n_alphas=4, cv=2).fit(*regression())
    assert model.mse_path_.shape == (4, 2)
