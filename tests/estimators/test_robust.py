"""QuantileRegressor and HuberRegressor, against a linear program and the optimality conditions."""

import numpy as np
import pytest
from helpers import assert_monotone, methods, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from objectives import huber_loss, objective
from scipy import optimize, sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import OneHotEncoder

import sklearn_icd as icd
from sklearn_icd._engine.nonsmooth import systems

SHAPES = [(1, 3), (9, 1), (80, 6), (40, 30), (20, 60), (60, 200)]
ROBUST = [icd.QuantileRegressor(quantile=0.3, alpha=0), icd.QuantileRegressor(alpha=0.01)]
ROBUST += [icd.HuberRegressor()]
each_model = pytest.mark.parametrize("model", ROBUST, ids=["plain", "l1", "huber"])


def by_linear_program(model, X, y, weights):
    """The maximum of the dual."""
    shares, X = weights / weights.sum(), sparse.csr_array(X)
    return -optimize.linprog(
        -y,
        sparse.vstack([X.T, -X.T]),
        np.full(2 * X.shape[1], model.alpha),
        *((np.ones((1, len(y))), [0]) if model.fit_intercept else (None, None)),
        np.outer(shares, [model.quantile - 1, model.quantile]),
    ).fun


def assert_solves_the_program(model, X, y, weights):
    residuals = y - model.fit(X, y, weights).predict(X)
    found = np.average(residuals * (model.quantile - (residuals < 0)), weights=weights)
    found += model.alpha * np.abs(model.coef_).sum()
    assert found == pytest.approx(by_linear_program(model, X, y, weights), rel=2e-8, abs=1e-11)
    assert found == pytest.approx(model.history_["objective"][-1], rel=1e-8, abs=1e-11)
    assert_monotone(model)


def categories(n, levels, seed):
    """Dummies that depend on each other, many with one sample or two, and targets with ties."""
    rng = np.random.default_rng(seed)
    codes = np.column_stack([rng.integers(levels, size=n), rng.integers(3, size=n)])
    return OneHotEncoder().fit_transform(codes), np.round(codes[:, 1] + 2 * rng.standard_normal(n))


@given(
    shape=st.sampled_from(SHAPES),
    seed=st.integers(0, 999),
    quantile=st.sampled_from([0.02, 0.5, 0.75]),
    alpha=st.sampled_from([0, 1e-3, 0.1]),
    intercept=st.booleans(),
    rounded=st.booleans(),
    layout=st.sampled_from([np.array, sparse.csr_array]),
)
def test_quantile_solves_the_linear_program(
    shape, seed, quantile, alpha, intercept, rounded, layout
):
    X, y = (np.round(array) if rounded else array for array in regression(*shape, seed))
    weights = np.random.default_rng(seed).integers(0, 4, len(y)) + 1.0 * (np.arange(len(y)) == 0)
    model = icd.QuantileRegressor(quantile=quantile, alpha=alpha, fit_intercept=intercept)
    assert_solves_the_program(model, layout(X), y, weights)


@pytest.mark.parametrize("alpha", [0, 1e-4])
@pytest.mark.parametrize(("n", "levels"), [(100, 40), (2000, 600), (12_000, 5), (9000, 6000)])
def test_quantile_on_categories(alpha, n, levels):
    X, y = categories(n, levels, 0)
    assert_solves_the_program(icd.QuantileRegressor(alpha=alpha), X, y, np.ones(n))


@pytest.mark.parametrize("quantile", [0.05, 0.5])
@pytest.mark.parametrize("alpha", [0, 0.01])
def test_quantile_on_a_tall_table(quantile, alpha):
    X, y = regression(15_000, 5)
    y += np.random.default_rng(0).standard_cauchy(len(y)) * np.abs(X[:, 0])
    model = icd.QuantileRegressor(quantile=quantile, alpha=alpha)
    assert_solves_the_program(model, X, y, np.linspace(1, 2, len(y)))


def test_quantile_has_scikit_learns_zeros():
    X, y = regression(101, 12)
    ours, theirs = (
        kind(alpha=0.07).fit(X, y)
        for kind in (icd.QuantileRegressor, linear_model.QuantileRegressor)
    )
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-10)
    assert 0 < np.count_nonzero(ours.coef_) < 12


@pytest.mark.parametrize("quantile", [0, 1, 1.5])
def test_quantile_is_strictly_inside(quantile):
    with pytest.raises(ValueError, match="quantile must be"):
        icd.QuantileRegressor(quantile=quantile).fit(*regression())


def test_the_time_limit_of_the_solver_options():
    model = icd.QuantileRegressor(alpha=0, solver_options={"time_limit": 1e-9, "presolve": False})
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model.fit(*regression())


def huber_dual(model, X, y, weights):
    """A lower bound on the minimum, from a general solver."""
    total, limit = weights.sum(), model.epsilon

    def negative(a):
        pull = X.T @ (weights * a)
        return (pull @ pull / model.alpha - 2 * (weights * y) @ a) / total

    constraints = [
        {"type": "ineq", "fun": lambda a: 1 - weights @ a**2 / total},
        {"type": "eq", "fun": lambda a: weights @ a},
    ]
    options = {"ftol": 1e-13, "maxiter": 500}
    bounds = [(-limit, limit)] * len(y)
    return (
        -total
        * optimize.minimize(
            negative, 0 * y, bounds=bounds, constraints=constraints, options=options
        ).fun
    )


@pytest.mark.parametrize("shape", [(30, 3), (30, 16), (12, 30)])
@pytest.mark.parametrize("epsilon", [1, 1.05, 1.35, 50])
@pytest.mark.parametrize("alpha", [0.3, 10])
def test_huber_meets_its_dual(shape, epsilon, alpha):
    """With a scale of zero too."""
    (X, y), weights = regression(*shape), np.linspace(1, 2, shape[0])
    model = icd.HuberRegressor(epsilon=epsilon, alpha=alpha).fit(X, y, weights)
    found = huber_loss(y - model.predict(X), epsilon, weights) + alpha * model.coef_ @ model.coef_
    assert found == pytest.approx(huber_dual(model, X, y, weights), rel=1e-6)
    assert model.history_["objective"][-1] == pytest.approx(found)


@given(
    shape=st.sampled_from(SHAPES),
    seed=st.integers(0, 999),
    alpha=st.sampled_from([0, 1e-4, 1]),
    intercept=st.booleans(),
    layout=st.sampled_from([np.array, sparse.csr_array]),
)
def test_huber_is_stationary(shape, seed, alpha, intercept, layout):
    X, y = regression(*shape, seed)
    y += np.random.default_rng(seed).standard_cauchy(len(y))
    model = icd.HuberRegressor(alpha=alpha, fit_intercept=intercept).fit(layout(X), y)
    residuals = y - model.predict(X)
    if model.scale_ < 1e-6:
        assert np.mean(np.abs(residuals) > 1e-5) <= model.epsilon**-2
        return
    slopes = np.clip(residuals / model.scale_, -model.epsilon, model.epsilon)
    assert_allclose(X.T @ slopes, alpha * model.coef_, atol=1e-3)
    assert np.mean(slopes**2) == pytest.approx(1)
    assert not intercept or abs(slopes.mean()) < 1e-5
    assert_array_equal(model.outliers_, np.abs(slopes) == model.epsilon)


def test_huber_is_scikit_learns():
    X, y = regression(200, 5)
    y[::10] += 20
    weights = np.arange(len(y)) % 3
    ours = icd.HuberRegressor().fit(X, y, weights)
    theirs = linear_model.HuberRegressor(tol=1e-12, max_iter=1000).fit(X, y, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-3)
    assert ours.scale_ == pytest.approx(theirs.scale_, rel=1e-3)
    assert_array_equal(ours.outliers_, theirs.outliers_)


@pytest.mark.parametrize(("n", "levels"), [(100, 60), (2000, 600)])
@pytest.mark.filterwarnings("ignore:lbfgs")
def test_huber_on_categories(n, levels):
    X, y = categories(n, levels, 1)
    ours, theirs = (kind().fit(X, y) for kind in (icd.HuberRegressor, linear_model.HuberRegressor))
    values = [huber_loss(y - m.predict(X), 1.35) + 1e-4 * m.coef_ @ m.coef_ for m in (ours, theirs)]
    assert values[0] <= values[1]


@each_model
@pytest.mark.parametrize("size", [1e6, 1e30])
def test_huge_targets_pull_like_large_ones(model, size):
    X, y = regression(101, 4)
    signs = np.array([1, -1, 1] + [0] * 98)
    large, huge = (clone(model).fit(X, y + signs * far) for far in (100, size))
    assert_allclose(huge.predict(X), large.predict(X), atol=1e-6)
    assert huge.history_["objective"][-1] == pytest.approx(objective(huge, X, y + signs * size))


@each_model
def test_a_huge_target_that_a_feature_explains(model):
    X, y = regression(101, 4)
    X[0], y[0], X[:, 3] = 0, 1e9, 1e3 * (np.arange(101) == 0)
    assert clone(model).fit(X, y).predict(X)[0] == pytest.approx(1e9, rel=1e-5)


@each_model
def test_a_warm_start_resumes_at_once(model):
    X, y = regression(101, 4)
    X[:, 0] += 1e4
    assert clone(model).set_params(warm_start=True).fit(X, y).fit(X, y).n_block_updates_ == 0


@each_model
def test_a_perfect_fit_of_most_samples(model):
    X = regression(100, 4)[0]
    y = X @ [1, -2, 3, 0] + 5 + 50 * (np.arange(100) < 5)
    assert_allclose(clone(model).fit(X, y).coef_, [1, -2, 3, 0], atol=1e-8)


@pytest.mark.parametrize("model", [ROBUST[0], icd.HuberRegressor(alpha=0)])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_targets_in_any_unit(model, unit):
    X, y = regression(101, 4)
    assert_allclose(clone(model).fit(X, unit * y).coef_ / unit, clone(model).fit(X, y).coef_, 1e-6)


@pytest.mark.parametrize("model", [ROBUST[0], icd.HuberRegressor(alpha=0)])
def test_raw_powers(model):
    years = np.linspace(1950, 2020, 101)
    y = np.sin(years / 15) + 0.1 * np.random.default_rng(0).standard_normal(101)
    raw, tame = (np.vander(t, 5)[:, :-1] for t in (years, (years - 1985) / 35))
    found, expected = (clone(model).fit(X, y).predict(X) for X in (raw, tame))
    assert_allclose(found, expected, atol=1e-4)


@each_model
@pytest.mark.parametrize("shape", [(80, 6), (40, 25), (20, 60)])
def test_the_method_of_multipliers_agrees(model, shape):
    X, y = regression(*shape)
    exact = clone(model).fit(X, y)
    staged = clone(model).set_params(update="newton", fallback=False).fit(X, y)
    assert set(methods(staged)) - {"row-space"} == {"presolve", "block-descent"}
    assert exact.solver_params_["inner_solver"] == "interior-point"
    assert objective(staged, X, y) == pytest.approx(objective(exact, X, y), rel=2e-8, abs=1e-11)


@pytest.mark.parametrize("alpha", [0, 1e-4])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_column_that_is_a_sum_to_the_cent(alpha, layout):
    X, y = regression(400, 6, density=1)
    X[:, :2] *= 1e5
    X[:, 2] = np.round(X[:, 0] + X[:, 1], 2)
    model = icd.QuantileRegressor(alpha=alpha).fit(layout(X), y)
    X_tame = X.copy()
    X_tame[:, 2] -= X[:, 0] + X[:, 1]
    tame = icd.QuantileRegressor(alpha=0).fit(X_tame, y)
    assert objective(model, X, y) >= objective(tame, X_tame, y) * (1 - 1e-7)
    assert alpha or objective(model, X, y) == pytest.approx(objective(tame, X_tame, y))


def test_huber_on_wide_data_is_the_interpolant_of_least_norm():
    X, y = regression(40, 3000, density=1)
    model, plain = icd.HuberRegressor().fit(X, y), icd.LinearRegression().fit(X, y)
    assert_allclose(model.coef_, plain.coef_, atol=1e-9)
    assert model.scale_ < 1e-9


def test_without_room_for_a_factor(monkeypatch):
    monkeypatch.setattr(
        "sklearn_icd._engine.nonsmooth.bounds.has_small_factor", lambda matrix: False
    )
    monkeypatch.setattr("sklearn_icd._engine.stages.nonsmooth.can_factorise", lambda order: False)
    X, y = regression(300, 30)
    model = icd.HuberRegressor(alpha=0.1)
    assert_allclose(
        clone(model).set_params(update="newton").fit(X, y).coef_, model.fit(X, y).coef_, atol=1e-3
    )
    crawling = icd.QuantileRegressor(alpha=1e-3, selection="cyclic", block_size=1)
    with pytest.warns(ConvergenceWarning, match="No step improves"):
        crawling.fit(X[:, :1] + 0.01 * X, y)
    assert crawling.n_iter_ < crawling.max_iter


@given(seed=st.integers(0, 999), shape=st.sampled_from([(80, 6), (30, 20), (20, 60)]))
def test_the_gap_covers_the_stored_scale(seed, shape):
    X, y = (values.astype(np.float32) for values in regression(*shape, seed))
    model = icd.HuberRegressor().fit(X, y)
    X, y = X.astype(float), y.astype(float)

    def value(m):
        coef, misses = m.coef_.astype(float), y - X @ m.coef_.astype(float) - float(m.intercept_)
        slopes = np.clip(misses / m.scale_, -m.epsilon, m.epsilon)
        return np.sum(m.scale_ * (1 - slopes**2) + 2 * slopes * misses) + m.alpha * coef @ coef

    best = value(icd.HuberRegressor(tol=1e-12).fit(X, y))
    assert value(model) - best <= 1.001 * model.dual_gap_ + 1e-10 * best + 1e-12


@pytest.mark.parametrize("model", [icd.HuberRegressor(), icd.QuantileRegressor(alpha=0)])
def test_iterations_stand_in_for_an_expensive_factor(model, monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.random_array((1500, 520), density=0.02, random_state=0, format="csr")
    y = X @ rng.normal(size=520) + rng.normal(size=1500)
    factored, factors, invert = clone(model).fit(X, y), [], systems.invert
    monkeypatch.setattr(systems, "BREAK_EVEN_SHARE", 10.0)
    monkeypatch.setattr(systems, "invert", lambda system: factors.append(1) or invert(system))
    iterated = clone(model).fit(X, y)
    assert len(factors) < iterated.n_inner_iter_
    assert objective(iterated, X, y) == pytest.approx(objective(factored, X, y), rel=1e-8)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_nearly_dependent_columns_beside_rare_categories(layout, intercept, seed):
    rng, (dummies, y) = np.random.default_rng(seed), categories(200, 60, seed)
    first, second = rng.normal(size=(2, 200))
    tame = np.column_stack([dummies.toarray(), first, second])
    raw = np.column_stack([dummies.toarray(), first, first + 1e-8 * second])
    y, model = y + second, icd.QuantileRegressor(alpha=0, fit_intercept=intercept)
    least = by_linear_program(model, tame, y, np.ones(200))
    for _ in range(2):
        model.fit(layout(raw), y).set_params(warm_start=True)
        assert np.abs(y - model.predict(raw)).mean() / 2 == pytest.approx(least, rel=1e-6)
        assert "row-space" in methods(model)


def test_a_quantile_model_of_dependent_columns_has_the_least_norm():
    X, y = regression(100, 4)
    model = icd.QuantileRegressor(alpha=0).fit(np.column_stack([X, X[:, 0]]), y)
    expected = icd.QuantileRegressor(alpha=0).fit(X, y).coef_
    assert_allclose(model.coef_, np.r_[expected[0] / 2, expected[1:], expected[0] / 2], atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_rounding_of_a_scaler_is_no_feature_of_wide_data(seed):
    rng = np.random.default_rng(seed)
    X, y = 200 + rng.normal(size=(20, 50)), 5 + rng.normal(size=20)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    residuals = y - icd.QuantileRegressor(alpha=0, fit_intercept=False).fit(X, y).predict(X)
    assert np.abs(residuals).sum() == pytest.approx(y.sum())  # all predictions sum to zero
