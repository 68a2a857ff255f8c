"""The generalised linear models, against their optimality conditions and scikit-learn."""

import numpy as np
import pytest
import sklearn
from cases import namesake
from helpers import assert_monotone, regression, violation
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from objectives import LONG, family, half_deviance, objective
from scipy import optimize, sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import cross_validate

import sklearn_icd as icd
from sklearn_icd._engine.losses import LogTweedie, RowLoss

FAMILIES = [(0, "identity"), (1, "log"), (1.5, "log"), (2, "log")]
NOT_CONVEX = [(0, "log"), (-1, "log"), (0.5, "log"), (3, "log"), (1.5, "identity"), (2, "identity")]
each_family = pytest.mark.parametrize(("power", "link"), [*FAMILIES, (1, "identity"), *NOT_CONVEX])


def amounts(power, link="log", seed=0, n=80, p=6):
    """With zeros where the family has them. Under the identity, all means are well above zero."""
    X, scores = regression(n, p, seed)
    rng = np.random.default_rng(seed)
    if link == "identity":
        return X, (20 + scores) * rng.gamma(50, 1 / 50, n)
    y = np.exp(scores / 3) * rng.gamma(4, 1 / 4, n)
    return X, y if power >= 2 else np.floor(y)


def assert_stationary(model, X, y, weights=None, offset=0.0, lower=-np.inf, upper=np.inf):
    (power, log_link), mean = family(model), model.predict(X, offset)
    weights = np.ones(len(y)) if weights is None else weights
    slopes = weights * (mean - y) * mean ** (log_link - power) / weights.sum()
    strengths = model.alpha * (1 if model.weights is None else np.asarray(model.weights))
    l1, l2 = strengths * model.l1_ratio, strengths * (1 - model.l1_ratio)
    assert violation(model.coef_, X.T @ slopes, l1, l2, lower, upper) < 1e-5
    assert not model.fit_intercept or abs(slopes.sum()) < 1e-6


@each_family
@given(
    seed=st.integers(0, 99),
    alpha=st.sampled_from([0, 0.01, 1]),
    ratio=st.sampled_from([0, 0.5, 1]),
    layout=st.sampled_from([np.array, sparse.csr_array]),
)
def test_optimality_with_weights_and_an_offset(power, link, seed, alpha, ratio, layout):
    X, y = amounts(power, link, seed)
    rng = np.random.default_rng(seed)
    weights, offset = rng.integers(0, 4, len(y)) * 1.0, 0.3 * rng.standard_normal(len(y))
    model = icd.TweedieRegressor(power=power, link=link, alpha=alpha, l1_ratio=ratio, tol=1e-13)
    assert_stationary(model.fit(layout(X), y, weights, offset), X, y, weights, offset)
    assert np.isnan(model.dual_gap_) == (alpha == 0 or (power, link) not in FAMILIES)
    assert_monotone(model)


@each_family
@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_finds_the_same(power, link):
    X, y = amounts(power, link)
    arguments = {"power": power, "link": link, "alpha": 0.1, "tol": 1e-12, "max_iter": 1000}
    ours = icd.TweedieRegressor(**arguments).fit(X, y)
    theirs = namesake(icd.TweedieRegressor)(**arguments).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-4)
    weights = np.linspace(1, 2, len(y))
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-5)
    assert ours.history_["objective"][-1] == pytest.approx(float(objective(ours, X, y)))


@pytest.mark.parametrize("power", [1, 1.5, 2])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("intercept", [True, False])
def test_targets_in_any_unit(power, unit, intercept):
    X, y = amounts(power)
    X = X if intercept else np.column_stack([X, np.ones(len(y))])
    model = icd.TweedieRegressor(power=power, alpha=0, fit_intercept=intercept)
    expected = model.fit(X, y).predict(X)
    assert_allclose(model.fit(X, unit * y).predict(X), unit * expected, rtol=1e-5)


def test_penalty_weights_and_bounds():
    X, y = amounts(1)
    weights = [0, 1, 2, 1, 0, 1]
    model = icd.PoissonRegressor(alpha=0.05, l1_ratio=0.7, weights=weights, bounds=(-0.02, 0.1))
    assert_stationary(model.set_params(tol=1e-13).fit(X, y), X, y, lower=-0.02, upper=0.1)
    assert np.isin(model.coef_, [-0.02, 0.1]).any()


def test_an_exposure_is_an_offset_or_a_weight():
    X, counts = amounts(1)
    exposure = np.linspace(0.5, 3, len(counts))
    rates = icd.PoissonRegressor(alpha=0).fit(X, counts / exposure, exposure)
    model = icd.PoissonRegressor(alpha=0).fit(X, counts, offset=np.log(exposure))
    means = model.predict(X, offset=np.log(exposure))
    assert_allclose(means, exposure * rates.predict(X), rtol=1e-6)
    expected = d2_tweedie_score(counts, means, power=1)
    assert model.score(X, counts, offset=np.log(exposure)) == pytest.approx(expected)


def test_an_offset_is_routed():
    X, y = amounts(1)
    offset, train, test = X[:, 0] / 3, np.arange(50), np.arange(50, 80)
    with sklearn.config_context(enable_metadata_routing=True):
        model = icd.PoissonRegressor().set_fit_request(offset=True).set_score_request(offset=True)
        found = cross_validate(model, X, y, cv=[(train, test)], params={"offset": offset})
    model.fit(X[train], y[train], offset=offset[train])
    assert found["test_score"] == pytest.approx(model.score(X[test], y[test], offset=offset[test]))


@pytest.mark.parametrize(
    ("offset", "message"),
    [([1.0, 2.0], "offset has 2"), (np.nan, "offset contains NaN"), (1e4, r"exp\(offset\)")],
)
def test_bad_offsets(offset, message):
    with pytest.raises(ValueError, match=message):
        icd.PoissonRegressor().fit(*amounts(1), offset=offset)


@pytest.mark.parametrize(
    ("model", "value", "message"),
    [
        (icd.PoissonRegressor(), -1, r"Poisson family.*y >= 0.*y\[3\] is -1"),
        (icd.GammaRegressor(), 0, r"Gamma family.*y > 0.*y\[3\] is 0"),
        (icd.TweedieRegressor(power=1.5), -1, r"Tweedie family \(power=1.5\)"),
    ],
)
def test_targets_out_of_range(model, value, message):
    X, y = amounts(2)
    spoilt = np.where(np.arange(len(y)) == 3, value, y)
    with pytest.raises(ValueError, match=message):
        model.fit(X, spoilt)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y).score(X, spoilt)


@pytest.mark.parametrize("power", [1, 1.5, 2, 3])
@pytest.mark.parametrize("value", [0.0, 0.1, 1e12])
def test_constant_target(power, value):
    X, value = amounts(1)[0], value or float(power >= 2)
    model = icd.TweedieRegressor(power=power).fit(X, np.full(len(X), value))
    assert_allclose(model.predict(X), value, rtol=1e-12, atol=1e-40)


def test_a_category_without_events():
    X, y = amounts(1)
    X[:, 0] = np.arange(len(y)) < 10
    with pytest.warns(ConvergenceWarning, match="no finite optimum"):
        model = icd.PoissonRegressor(alpha=0).fit(X, y * (1 - X[:, 0]))
    others = icd.PoissonRegressor(alpha=0).fit(X[10:], y[10:])
    assert_allclose(model.predict(X), others.predict(X) * (1 - X[:, 0]), atol=1e-5)


def test_the_identity_link_keeps_means_above_zero_or_warns():
    X, y = amounts(1)
    y *= X[:, 0] > 0.5
    model = icd.TweedieRegressor(power=1, link="identity", alpha=0).fit(X, y)
    assert abs(model.predict(X).min()) < 1e-6
    with pytest.warns(ConvergenceWarning, match='link="log"'):
        model.set_params(power=-1).fit(X, y)


def test_no_step_is_safe_without_a_search():
    with pytest.raises(ValueError, match=r"step='lipschitz'.*line-search"):
        icd.PoissonRegressor(step="lipschitz").fit(*amounts(1))


@pytest.mark.parametrize("power", [1, 1.01, 1.5, 2])
@given(seed=st.integers(0, 999), spread=st.sampled_from([1e-3, 1, 4]))
def test_the_loss_and_its_gap(power, seed, spread):
    rng = np.random.default_rng(seed)
    y = rng.gamma(1) * (power == 2 or seed % 3 > 0)
    log_y = np.log(y) if y else -np.inf
    raw, elsewhere = np.log(y or 1) + spread * rng.standard_normal((2, 1))
    loss, zero = RowLoss(LogTweedie(power), np.array([log_y]), None), np.zeros(1)
    here, there = (
        half_deviance(np.array([y]), z.astype(LONG), power, True) for z in (raw, elsewhere)
    )
    assert_allclose(loss.evaluate(raw, zero).value, float(here[0]), rtol=1e-9, atol=1e-13)
    assert_allclose(
        loss.change(raw, zero, elsewhere - raw, 1), float((there - here)[0]), atol=1e-12
    )
    slope = optimize.approx_fprime(elsewhere, lambda z: loss.evaluate(z, zero).value[0], 1e-9)
    dual = loss.evaluate(elsewhere, zero).derivative
    assert_allclose(dual[0], slope, rtol=1e-4, atol=1e-5)
    exact = float((here - there - dual[0] * (raw - elsewhere))[0])
    gap = loss.fenchel_young_gap(raw, zero, dual)
    assert exact * (1 - 1e-9) - 1e-15 <= gap <= (1.01 * exact + 1e-15 if spread < 1 else np.inf)


def test_an_unpenalised_normal_model_of_float32_shares_is_stored_in_float64():
    rng = np.random.default_rng(0)
    X = np.c_[rng.dirichlet(np.ones(25), 1000), rng.normal(size=(1000, 20))].astype(np.float32)
    y = np.maximum(X[:, -1], 0)
    model = icd.TweedieRegressor(alpha=0, power=0).fit(sparse.csr_array(X), y)
    ones = np.c_[X.astype(float), np.ones(len(X))]
    best = np.mean((y - ones @ np.linalg.lstsq(ones, y, rcond=1e-13)[0]) ** 2)
    assert model.coef_.dtype == np.float64
    assert np.mean((y - model.predict(X)) ** 2) == pytest.approx(best, rel=1e-6)


def one_claim(seed):
    """Twelve rows of wide data, with a few columns in large units and one target above zero."""
    rng = np.random.default_rng(seed)
    X = np.c_[
        rng.normal(size=(12, 60)), (rng.normal(size=(12, 5)) + 100) * np.geomspace(30, 5e3, 5)
    ]
    return X, 40.0 * (np.arange(12) == 6)


@pytest.mark.parametrize("seed", [2, 8, 31])
def test_a_stalled_wide_fit_goes_on_in_the_row_space(seed):
    X, y = one_claim(seed)
    model = icd.TweedieRegressor(alpha=2e-4, power=1.5).fit(X, y)
    basis = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    rotated = (basis[0] * basis[1])[:, :-1]
    best = objective(clone(model).fit(rotated, y), rotated, y)
    assert objective(model, X, y) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", [12, 17, 20])
def test_the_gap_of_a_float32_model_covers_a_row_of_high_curvature(seed):
    X, y = one_claim(seed)
    X, y = X[:, 55:].astype(np.float32), np.r_[y, np.zeros(988)]
    X = np.r_[X, X[np.arange(988) % 6]]
    model = icd.TweedieRegressor(alpha=1e-6, power=1.1)
    best = objective(clone(model).fit(X.astype(float), y), X, y)
    assert objective(model.fit(X, y), X, y) - best <= model.dual_gap_ + 1e-9 * best
