"""Paths and cross-validation of the generalised linear models, and logistic offsets."""

import numpy as np
import pytest
from helpers import classification, optional_tool, regression, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

import sklearn_icd as icd

FAMILIES = [(0, "identity"), (1, "log"), (1.5, "log"), (2, "log"), (3, "log"), (1, "identity")]


def claims(power, link, seed=0, n=70, p=6):
    """X, y, weights and an offset. Half of the seeds repeat rows of X."""
    rng = np.random.default_rng(seed)
    X, predictor = regression(n, p, seed)
    X = np.sign(X[rng.integers(n // 5, size=n)]) if seed % 2 else X
    offset, y = rng.uniform(-0.5, 0.5, n), np.exp(predictor / 4) * rng.gamma(4, 1 / 4, n)
    if link == "identity":
        y = y + 20
    elif 1 <= power < 2:
        y = y * (rng.random(n) < 0.8)
    return X, y, rng.integers(4, size=n) * 0.8, offset


def gradient(power, link, X, y, weights, predictor):
    """That of the mean half deviance; the intercept's comes last."""
    mean = np.exp(predictor) if link == "log" else predictor
    slopes = weights * (mean - y) * mean ** ((link == "log") - power) / weights.sum()
    return X.T @ slopes, slopes.sum()


@given(
    st.sampled_from(FAMILIES),
    st.integers(0, 1000),
    st.sampled_from([0.0, 0.4, 1.0]),
    st.sampled_from([np.array, sparse.csr_array]),
    st.booleans(),
)
def test_a_path_meets_the_kkt_conditions(family, seed, ratio, layout, shaped):
    X, y, weights, offset = claims(*family, seed)
    factors, limit = (np.arange(6) / 3, 0.1) if shaped else (np.ones(6), np.inf)
    options = {"weights": factors, "bounds": (-limit, limit), "offset": offset, "tol": 1e-12}
    options |= {"power": family[0], "link": family[1], "sample_weight": weights}
    path = icd.tweedie_path(layout(X), y, l1_ratio=ratio, alphas=6, **options)
    for alpha, coef, intercept in zip(path[0], path[1].T, path[2], strict=True):
        slopes, slope = gradient(*family, X, y, weights, X @ coef + intercept + offset)
        l1, l2 = alpha * ratio * factors, alpha * (1 - ratio) * factors
        assert max(abs(slope), violation(coef, slopes, l1, l2, -limit, limit)) < 1e-5
    assert ratio == 0 or np.abs(path[1][factors > 0, 0]).max() < 1e-7


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_grid_starts_where_a_coefficient_enters(intercept, dtype):
    X, y, _, _ = claims(1, "log")
    X, options = X.astype(dtype), {"power": 1, "fit_intercept": intercept}
    alphas, coefs, intercepts, gaps = icd.tweedie_path(X, y, alphas=5, eps=0.01, **options)
    assert alphas[-1] == pytest.approx(alphas[0] / 100)
    assert not coefs[:, 0].any()
    assert icd.tweedie_path(X, y, alphas=[0.999 * alphas[0]], tol=1e-12, **options)[1].any()
    assert coefs.dtype == intercepts.dtype == dtype
    assert intercepts.any() == intercept
    assert (gaps < 1e-5).all()


@pytest.mark.parametrize(("power", "link"), FAMILIES)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_deviances_are_those_of_separate_fits(power, link, seed):
    X, y, weights, offset = claims(power, link, seed)
    options = {"power": power, "link": link, "tol": 1e-12, "bounds": (-0.2, np.inf)}
    model = icd.TweedieRegressorCV(l1_ratio=[0.2, 1], alphas=3, cv=3, **options)
    model.fit(X, y, weights, offset)
    for (r, a, k), deviance in np.ndenumerate(model.deviance_path_):
        train, test = list(KFold(3).split(X))[k]
        one = icd.TweedieRegressor(alpha=model.alphas_[r, a], l1_ratio=[0.2, 1][r], **options)
        means = one.fit(X[train], y[train], weights[train], offset[train]).predict(X, offset)
        truth = mean_tweedie_deviance(
            y[test], means[test], sample_weight=weights[test], power=power
        )
        assert deviance == pytest.approx(truth, rel=1e-5)
    r, a = np.unravel_index(model.deviance_path_.mean(axis=2).argmin(), (2, 3))
    assert (model.l1_ratio_, model.alpha_) == ([0.2, 1][r], model.alphas_[r, a])
    final = icd.TweedieRegressor(alpha=model.alpha_, l1_ratio=model.l1_ratio_, **options)
    assert_allclose(model.coef_, final.fit(X, y, weights, offset).coef_, atol=1e-5)


@pytest.mark.parametrize("scoring", ["neg_mean_absolute_error", "neg_mean_poisson_deviance"])
@pytest.mark.parametrize("column", [None, -1])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_scorer_sees_the_offset(scoring, column, seed):
    X, y, _, offset = claims(1, "log", seed)
    X, alphas, options = np.c_[X, offset], [1, 0.1, 0.01], {"offset_column": column, "tol": 1e-12}
    model = icd.PoissonRegressorCV(alphas=alphas, scoring=scoring, **options).fit(X, y)
    search = GridSearchCV(icd.PoissonRegressor(**options), {"alpha": alphas}, scoring=scoring)
    assert_allclose(model.scores_.mean(0)[0], search.fit(X, y).cv_results_["mean_test_score"], 1e-6)
    assert_allclose(model.predict(X), search.predict(X), rtol=1e-5)


def test_groups_and_an_offset_under_routing():
    X, y, _, offset = claims(2, "log")
    groups, model = np.arange(len(y)) % 7, icd.GammaRegressorCV(alphas=4, cv=GroupKFold(3))
    with config_context(enable_metadata_routing=True):
        model.fit(X, y, offset=offset, groups=groups)
    listed = clone(model).set_params(cv=list(model.cv.split(X, y, groups)))
    assert_allclose(model.scores_, listed.fit(X, y, offset=offset).scores_)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("selection", ["cyclic", "gs-q"])
def test_solver_settings(selection, seed):
    X, y, weights, _ = claims(1, "log", seed)
    model = icd.PoissonRegressorCV(l1_ratio=0.5, alphas=5, cv=3, tol=1e-11).fit(X, y, weights)
    own = clone(model).set_params(selection=selection, block_size=2, fallback=False)
    assert_allclose(own.fit(X, y, weights).deviance_path_, model.deviance_path_, rtol=1e-4)
    assert own.solver_params_["selection"] == selection
    with pytest.warns(ConvergenceWarning):
        assert not own.set_params(max_iter=1).fit(X, y).converged_


def test_a_path_without_a_finite_optimum_warns():
    X, y = np.c_[np.arange(12) < 3, np.arange(12) % 2], 1.0 * (np.arange(12) > 3)
    with pytest.warns(ConvergenceWarning, match=r"no finite optimum: the columns \[0\]"):
        icd.tweedie_path(X, y, power=1, alphas=[0.1, 0.01], weights=[0, 1])


def test_a_fold_whose_training_targets_are_all_zero():
    X, y = regression(30, 3)[0], 1.0 * (np.arange(30) == 0)
    model = icd.PoissonRegressorCV(alphas=4, cv=3).fit(X, y)
    assert np.isfinite(model.deviance_path_).all()
    assert model.predict(X).sum() == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 2}, "y > 0"),
        ({"l1_ratio": 2}, "l1_ratio"),
        ({"alphas": [-1]}, "alphas"),
        ({"offset": [1, 2]}, "offset"),
        ({"n_alpha": 3}, "unexpected.*n_alpha"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        icd.tweedie_path(*claims(1, "log")[:2], **options)


def binary(seed=0, n=80, p=6):
    return *classification(n, p, seed), np.random.default_rng(seed).normal(1, 1.5, n)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("ratio", [0, 0.5, 1])
@pytest.mark.parametrize("shape", [(80, 6), (20, 50), (900, 3)])
@pytest.mark.parametrize(
    "settings",
    [{}, {"selection": "cyclic", "block_size": 1}, {"selection": "gs-q", "block_size": 2}],
)
def test_a_logistic_offset_meets_the_kkt_conditions(layout, ratio, shape, settings):
    X, y, offset = binary(0, *shape)
    X = np.sign(X)
    model = icd.LogisticRegression(alpha=2, l1_ratio=ratio, tol=1e-13, **settings)
    model.fit(layout(X), y, offset=offset)
    chances = special.expit(X @ model.coef_[0] + model.intercept_ + offset)
    assert_allclose(model.predict_proba(X, offset)[:, 1], chances)
    assert (model.predict(X, offset) == (chances > 0.5)).all()
    assert abs((chances - y).sum()) < 1e-5
    assert violation(model.coef_[0], X.T @ (chances - y), 2 * ratio, 2 - 2 * ratio) < 1e-4
    _, coefs, intercepts, _ = icd.logistic_path(
        X, y, Cs=[0.1, 0.5], l1_ratio=ratio, offset=offset, tol=1e-13
    )
    assert_allclose(X @ coefs[:, 1] + intercepts[1], model.decision_function(X, 0), atol=1e-4)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
def test_logistic_cross_validation_with_an_offset(scoring):
    X, y, offset = binary()
    frame = optional_tool("pandas").DataFrame(np.c_[offset, X], columns=list("oabcdef"))
    alphas, options = [30, 3, 0.3], {"offset_column": "o", "tol": 1e-12}
    model = icd.LogisticRegressionCV(alphas=alphas, scoring=scoring, **options).fit(frame, y)
    search = GridSearchCV(icd.LogisticRegression(**options), {"alpha": alphas}, scoring=scoring)
    scores = model.set_params(use_legacy_attributes=False).fit(frame, y).scores_
    assert_allclose(scores.mean(0)[0], search.fit(frame, y).cv_results_["mean_test_score"], 1e-6)
    assert_allclose(model.predict_proba(frame), search.predict_proba(frame), atol=1e-6)
    apart = clone(model).set_params(offset_column=None).fit(X, y, offset=offset)
    assert_allclose(apart.scores_, scores, rtol=1e-6)
    assert apart.score(X, y, offset=offset) == pytest.approx(model.score(frame, y))
    with pytest.warns(UserWarning, match="fitted with an offset"):
        apart.predict(X)


def test_approximate_leave_one_out_with_an_offset():
    X, y, offset = binary()
    model = icd.LogisticRegressionCV(alphas=[30, 3], scoring="neg_log_loss", cv="alo")
    scores = model.set_params(use_legacy_attributes=False).fit(X, y, offset=offset).scores_
    for alpha, score in zip([30, 3], scores.ravel(), strict=True):
        one = icd.LogisticRegression(alpha=alpha)
        logs = [
            one.fit(X, y, 1 - row, offset).predict_log_proba(X, offset)[i, y[i]]
            for i, row in enumerate(np.eye(len(y)))
        ]
        assert score == pytest.approx(np.mean(logs), rel=5e-3)


def test_an_offset_needs_two_classes():
    with pytest.raises(ValueError, match="two classes"):
        icd.LogisticRegression().fit(*classification(classes=3), offset=1.0)
