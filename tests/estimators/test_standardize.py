"""`standardize=True` is a `StandardScaler` in front of the model, inside each fold."""

import tracemalloc

import numpy as np
import pytest
from cases import suitable
from helpers import classification, optional_tool, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_icd as icd

OVERLAPPING = [[0, 1, 2], [2, 3, 4], [4, 5], [6, 7]]
MODELS = {
    "ridge": icd.Ridge(20.0),
    "ridge-classifier": icd.RidgeClassifier(20.0, class_weight="balanced"),
    "lasso": icd.Lasso(0.1),
    "elastic-net": icd.ElasticNet(0.1, positive=True, weights=np.arange(8) / 4),
    "group-lasso": icd.GroupLasso(2, alpha=0.1, l1_ratio=0.2),
    "overlapping": icd.GroupLasso(OVERLAPPING, alpha=0.1),
    "multi-task": icd.MultiTaskElasticNet(0.2),
    "logistic": icd.LogisticRegression(C=0.1, class_weight="balanced"),
    "multinomial": icd.LogisticRegression(C=0.3, l1_ratio=0.5),
    "group-logistic": icd.GroupLogisticRegression(2, alpha=0.03),
    "poisson": icd.PoissonRegressor(alpha=0.05, l1_ratio=0.5),
    "gamma": icd.GammaRegressor(alpha=0.3),
    "normal": icd.TweedieRegressor(alpha=0.1, l1_ratio=0.5),
    "quantile": icd.QuantileRegressor(quantile=0.37, alpha=0.03),
    "huber": icd.HuberRegressor(alpha=5.0),
}
each_model = pytest.mark.parametrize("name", MODELS)
LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]


def problem(model, n=61, p=8, seed=0, classes=2):
    """The columns are in mixed units."""
    if is_classifier(model):
        X, y = classification(n, p, seed, classes=classes)
    else:
        X, y = regression(n, p, seed)
        y = np.exp(y / 4) if type(model).__name__.startswith("Tweedie") else suitable(model, y)
    return X * 10 ** np.random.default_rng(seed).uniform(-3, 3, p), y


def case(name, **options):
    model = clone(MODELS[name]).set_params(tol=1e-13)
    return model, *problem(model, classes=3 if name == "multinomial" else 2, **options)


def standardised(model):
    return clone(model).set_params(standardize=True)


def outputs(model, X):
    """A shift that all classes share means nothing."""
    if not is_classifier(model):
        return model.predict(X)
    scores = model.decision_function(X)
    return scores if scores.ndim == 1 else scores - scores.mean(axis=1, keepdims=True)


def assert_as_pipeline(model, X, y, weights=None, layout=np.array, atol=1e-6):
    ours = standardised(model).fit(layout(X), y, sample_weight=weights)
    scaler = StandardScaler(with_mean=model.fit_intercept).fit(X, sample_weight=weights)
    theirs = clone(model).fit(scaler.transform(X), y, sample_weight=weights)
    assert_allclose(outputs(ours, X), outputs(theirs, scaler.transform(X)), atol=atol, rtol=0)
    return ours


@each_model
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_it_predicts_as_the_pipeline(name, layout, weighted):
    model, X, y = case(name)
    weights = np.random.default_rng(1).integers(4, size=len(y)) * 0.7 if weighted else None
    assert_as_pipeline(model, X, y, weights, layout)


@each_model
@pytest.mark.parametrize("n", [7, 1501])
def test_wide_and_tall_data(name, n):
    assert_as_pipeline(*case(name, n=n), atol=1e-5)


@each_model
def test_without_an_intercept_nothing_is_centred(name):
    model, X, y = case(name)
    assert_as_pipeline(model.set_params(fit_intercept=False), X, y)


@each_model
def test_float32(name):
    model, X, y = case(name)
    X = X.astype(np.float32).astype(np.float64)
    assert_as_pipeline(model.set_params(tol=1e-8), X, y, layout=np.float32, atol=1e-3)


@each_model
def test_columns_far_from_zero(name):
    model, X, y = case(name)
    assert_as_pipeline(model.set_params(tol=1e-10), X + 1e5 * X.std(axis=0), y, atol=1e-4)


@each_model
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_constant_column_gets_zero(name, layout, intercept):
    model, X, y = case(name)
    X[:, 0], X[:, 3], X[1:, 6], weights = 0.1, 0, 1e6 / 3, np.arange(len(y)) / 7
    ours = standardised(model).set_params(fit_intercept=intercept).fit(layout(X), y, weights)
    assert not ours.coef_[..., [0, 3, 6]].any()
    X[:, [0, 6]] = 0
    other = standardised(model).set_params(fit_intercept=intercept).fit(X, y, weights)
    assert_allclose(outputs(ours, X), outputs(other, X), atol=1e-5)


@each_model
def test_a_warm_start_is_in_the_users_units(name):
    model, X, y = case(name)
    model.set_params(standardize=True, warm_start=True, tol=1e-9)
    first = outputs(model.fit(X, y), X)
    assert_allclose(outputs(model.set_params(tol=1e-6, max_iter=2).fit(X, y), X), first, atol=1e-3)


def test_bounds_are_in_the_users_units():
    model, X, y = case("lasso")
    limits = 0.2 / X.std(axis=0)
    ours = standardised(model).set_params(bounds=(-limits, limits)).fit(X, y)
    theirs = make_pipeline(StandardScaler(), model.set_params(bounds=(-0.2, 0.2))).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert (np.abs(ours.coef_) == limits).any()


def test_many_targets_on_wide_data():
    X, Y = regression(12, 40, targets=9)
    assert_as_pipeline(icd.Ridge(3.0), X * np.logspace(-2, 2, 40), Y)


@given(st.sampled_from(list(MODELS)), st.integers(0, 1000))
def test_units_do_not_matter(name, seed):
    model, X, y = case(name, seed=seed)
    other = X * 10 ** np.random.default_rng(seed).uniform(-6, 6, X.shape[1])
    first, second = (outputs(standardised(model).fit(each, y), each) for each in (X, other))
    assert_allclose(first, second, atol=2e-5)


@pytest.mark.parametrize("name", ["ridge", "lasso", "group-lasso", "logistic", "poisson"])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_x_is_neither_copied_nor_changed(name, layout):
    model, X, y = case(name, n=8000, p=120)
    X, peaks = layout(X * (np.random.default_rng(0).random(X.shape) < 0.3)), []
    before = X.copy()
    for standardize in (False, True):
        tracemalloc.start()
        model.set_params(standardize=standardize, tol=1e-4).fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8 * X.size / 2
    assert (before != X).sum() == 0


ALPHAS = [1.0, 0.3, 0.1, 0.03]
SQUARES = "neg_mean_squared_error"
SEARCHES = {
    "lasso": (icd.LassoCV(), icd.Lasso(), SQUARES),
    "elastic-net": (icd.ElasticNetCV(), icd.ElasticNet(), SQUARES),
    "group-lasso": (icd.GroupLassoCV(2), icd.GroupLasso(2), SQUARES),
    "overlapping": (icd.GroupLassoCV(OVERLAPPING), icd.GroupLasso(OVERLAPPING), SQUARES),
    "multi-task": (icd.MultiTaskLassoCV(), icd.MultiTaskLasso(), SQUARES),
    "ridge": (icd.RidgeCV(scoring=SQUARES), icd.Ridge(), SQUARES),
    "ridge-classifier": (
        icd.RidgeClassifierCV(scoring="roc_auc"),
        icd.RidgeClassifier(),
        "roc_auc",
    ),
    "logistic": (
        icd.LogisticRegressionCV(scoring="neg_log_loss", use_legacy_attributes=False),
        icd.LogisticRegression(),
        "neg_log_loss",
    ),
    "poisson": (
        icd.PoissonRegressorCV(l1_ratio=0.5),
        icd.PoissonRegressor(l1_ratio=0.5),
        "neg_mean_poisson_deviance",
    ),
    "normal": (icd.TweedieRegressorCV(), icd.TweedieRegressor(), SQUARES),
}


def mean_scores(model):
    if hasattr(model, "mse_path_"):
        return -model.mse_path_.mean(axis=1)
    return model.scores_.mean(axis=0).ravel()


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize(("n", "layout"), [(30, np.array), (400, np.array), (60, sparse.csr_array)])
def test_cross_validation_equals_a_search_over_the_pipeline(name, n, layout):
    ours, plain, scoring = (clone(each, safe=False) for each in SEARCHES[name])
    X, y = problem(plain, n)
    X[4:, 5] = 0  # constant on the first fold's training rows
    ours.set_params(standardize=True, alphas=ALPHAS, cv=KFold(3), tol=1e-13).fit(layout(X), y)
    pipeline = make_pipeline(StandardScaler(), plain.set_params(tol=1e-13))
    grid = {f"{pipeline.steps[-1][0]}__alpha": ALPHAS}
    search = GridSearchCV(pipeline, grid, cv=KFold(3), scoring=scoring).fit(X, y)
    assert_allclose(mean_scores(ours), search.cv_results_["mean_test_score"], rtol=1e-6)
    assert [ours.alpha_] == list(search.best_params_.values())
    assert_allclose(outputs(ours, X), outputs(search, X), atol=1e-6)


@pytest.mark.parametrize("shape", [(25, 6), (12, 30)])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_leave_one_out_uses_the_variances_of_all_rows(shape, layout):
    X, y = problem(icd.Ridge(), *shape)
    X[:, 2] = 7
    ours = icd.RidgeCV(ALPHAS, standardize=True).fit(layout(X), y)
    search = GridSearchCV(icd.Ridge(), {"alpha": ALPHAS}, cv=LeaveOneOut(), scoring=SQUARES)
    search.fit(scaled := StandardScaler().fit_transform(X), y)
    assert_allclose(ours.scores_[0], search.cv_results_["mean_test_score"], rtol=1e-6)
    assert_allclose(ours.predict(X), search.predict(scaled), atol=1e-6)
    assert ours.coef_[2] == 0


@pytest.mark.parametrize("name", ["lasso", "elastic-net", "logistic"])
def test_approximate_leave_one_out_does_so_too(name):
    model = clone(SEARCHES[name][0]).set_params(cv="alo", alphas=ALPHAS, tol=1e-12)
    X, y = problem(model, 100)
    theirs = clone(model).fit(StandardScaler().fit_transform(X), y)
    assert_allclose(mean_scores(standardised(model).fit(X, y)), mean_scores(theirs), rtol=1e-5)


@pytest.mark.parametrize(
    ("path", "like", "options"),
    [
        (icd.lasso_path, icd.Lasso(), {"alphas": 6}),
        (icd.enet_path, icd.MultiTaskLasso(), {"alphas": 6}),
        (icd.group_lasso_path, icd.Lasso(), {"alphas": 6, "groups": OVERLAPPING}),
        (icd.logistic_path, icd.LogisticRegression(), {"Cs": 6}),
        (icd.tweedie_path, icd.PoissonRegressor(), {"alphas": 6, "power": 1.5}),
    ],
)
def test_paths(path, like, options):
    X, y = problem(like)
    ours = path(X, y, standardize=True, tol=1e-13, **options)
    theirs = path(X / X.std(axis=0), y, tol=1e-13, **options)
    assert_allclose(ours[0], theirs[0], rtol=1e-7)
    assert_allclose(ours[1] * X.std(axis=0)[:, None], theirs[1], atol=1e-5)


@pytest.mark.parametrize("name", ["ridge", "lasso", "logistic"])
def test_dask_input(name):
    chunks = optional_tool("dask.array").from_array
    model, X, y = case(name)
    ours = standardised(model).set_params(tol=1e-11).fit(chunks(X, (25, -1)), chunks(y, 25))
    assert_allclose(outputs(ours, X), outputs(standardised(model).fit(X, y), X), atol=1e-4)


def test_errors():
    model, X, y = case("logistic")
    with pytest.raises(ValueError, match="standardize"):
        model.set_params(standardize="yes").fit(X, y)
    with pytest.raises(ValueError, match=r"standardize.*liblinear|liblinear.*standardize"):
        model.set_params(standardize=True, solver="liblinear").fit(X, y)


def test_the_exported_model_predicts_the_same():
    model, X, y = case("lasso")
    model = standardised(model).fit(X, y)
    assert_array_equal(icd.to_sklearn(model).predict(X), model.predict(X))
