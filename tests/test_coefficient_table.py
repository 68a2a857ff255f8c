"""`coefficient_table` against statsmodels, and each case in which it has to refuse."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import classification, optional_tool, regression
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn import linear_model
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_icd as icd
from sklearn_icd.inspection import coefficient_table

MODELS = {
    "squares": icd.LinearRegression(),
    "logistic": icd.LogisticRegression(alpha=0),
    "poisson": icd.PoissonRegressor(alpha=0),
    "gamma": icd.GammaRegressor(alpha=0),
    "compound": icd.TweedieRegressor(alpha=0, power=1.5),
    "inverse-gaussian": icd.TweedieRegressor(alpha=0, power=3),
    "log-normal": icd.TweedieRegressor(alpha=0, link="log"),
}
each_model = pytest.mark.parametrize("name", MODELS)
COV_TYPES = ["nonrobust", "HC0", "HC1", "HC3", "cluster"]
FIELDS = ["coef", "std_err", "statistic", "p_value", "lower", "upper", "covariance"]


def case(name, **settings):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    return clone(MODELS[name]).set_params(**settings), X, 1 * (y > 140) if name == "logistic" else y


def table_of(model, X, y, cov_type="nonrobust", groups=None, **data):
    groups = groups if cov_type == "cluster" else None
    return coefficient_table(
        model.fit(X, y, **data), X, y, cov_type=cov_type, groups=groups, **data
    )


def assert_same(table, other, rtol=1e-6):
    for field in (*FIELDS, "deviance", "dispersion", "aic"):
        assert_allclose(getattr(table, field), getattr(other, field), rtol, 1e-12, err_msg=field)


def reference(name, Z, y, offset, cov_type, groups):
    sm = optional_tool("statsmodels.api")
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"groups": groups} if cov_type == "cluster" else {},
    }
    if name == "squares":
        return sm.OLS(y, Z).fit(**options)
    families, log = sm.families, sm.families.links.Log()
    family = {
        "logistic": families.Binomial(),
        "poisson": families.Poisson(),
        "gamma": families.Gamma(log),
        "compound": families.Tweedie(log, 1.5),
        "inverse-gaussian": families.InverseGaussian(log),
        "log-normal": families.Gaussian(log),
    }[name]
    return sm.GLM(y, Z, family, offset).fit(tol=1e-13, tol_criterion="params", **options)


@each_model
@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_it_agrees_with_statsmodels_on_repeated_rows(name, cov_type, layout):
    model, X, y = case(name, tol=1e-14)
    rng = np.random.default_rng(0)
    counts, groups = rng.integers(4, size=len(y)), rng.integers(30, size=len(y))
    offset, rows = rng.normal(0, 0.1, len(y)), np.arange(len(y)).repeat(counts)
    data = {"sample_weight": counts} | ({} if name == "squares" else {"offset": offset})
    table = table_of(model, layout(X), y, cov_type, groups, **data)
    Z = np.c_[np.ones(len(y)), X][rows]
    theirs = reference(name, Z, y[rows], offset[rows], cov_type, groups[rows])
    assert_allclose(table.coef, theirs.params, rtol=1e-6)
    assert table.deviance == pytest.approx(theirs.ssr if name == "squares" else theirs.deviance)
    if name != "squares" and cov_type in ("HC1", "HC3"):  # for which statsmodels gives HC0
        shrinkage = 1 - theirs.get_hat_matrix_diag(observed=False)
        if cov_type == "HC1":
            shrinkage = np.full(len(Z), np.sqrt(theirs.df_resid / len(Z)))
        scores = theirs.model.score_obs(theirs.params, scale=1.0) / shrinkage[:, None]
        parts = np.linalg.solve(theirs.model.hessian(theirs.params, scale=1.0), scores.T)
        assert_allclose(table.covariance, parts @ parts.T, rtol=1e-5)
        return
    assert_allclose(table.std_err, theirs.bse, rtol=1e-6)
    assert_allclose(table.covariance, theirs.cov_params(), rtol=1e-5)
    assert_allclose(table.p_value, theirs.pvalues, atol=1e-6)
    assert_allclose(np.c_[table.lower, table.upper], theirs.conf_int(), rtol=1e-5)
    if cov_type == "nonrobust":
        assert table.dispersion == pytest.approx(theirs.scale)
        if name != "log-normal":  # where statsmodels takes the unbiased variance
            assert table.aic == pytest.approx(
                np.nan if name == "compound" else theirs.aic, nan_ok=True
            )


def test_a_panel_of_firms_agrees_with_statsmodels():
    frame = optional_tool("statsmodels.api").datasets.grunfeld.load_pandas().data
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["year"]), ("passthrough", ["value", "capital"])
    )
    model, y = make_pipeline(encoder, icd.LinearRegression()), frame["invest"].to_numpy()
    table = table_of(model, frame, y, "cluster", frame["firm"])
    Z = np.c_[np.ones(len(y)), encoder.transform(frame).toarray()]
    theirs = reference("squares", Z, y, None, "cluster", frame["firm"].factorize()[0])
    assert_allclose(table.coef, theirs.params, rtol=1e-6)
    assert_allclose(table.std_err, theirs.bse, rtol=1e-6)


@each_model
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("intercept", [True, False])
def test_default_fits_are_accurate_enough(name, dtype, intercept):
    model, X, y = case(name, fit_intercept=intercept)
    table, tight = table_of(model, X.astype(dtype), y), table_of(model.set_params(tol=1e-14), X, y)
    assert_allclose(table.std_err, tight.std_err, rtol=1e-4)
    assert_allclose(table.statistic, tight.statistic, atol=1e-3)
    assert table.terms.tolist() == ["intercept"] * intercept + [f"x{j}" for j in range(10)]


@given(st.sampled_from(list(MODELS)[:5]), st.sampled_from(COV_TYPES), st.integers(0, 1000))
def test_units_and_origins_do_not_change_a_statistic(name, cov_type, seed):
    model, X, y = case(name, tol=1e-13)
    rng = np.random.default_rng(seed)
    other = (X + 10 ** rng.uniform(0, 5, 10)) * 10 ** rng.uniform(-6, 6, 10)
    groups = rng.integers(20, size=len(y))
    first, second = (table_of(model, each, y, cov_type, groups) for each in (X, other))
    assert_allclose(first.statistic[1:], second.statistic[1:], atol=1e-4)


def test_nearly_dependent_columns_keep_their_digits():
    t = np.linspace(1, 2, 200)
    X, y = t[:, None] ** np.arange(1, 8), np.random.default_rng(0).normal(size=200)
    table = table_of(icd.LinearRegression(), X, y)
    inverse = np.linalg.inv(np.linalg.qr(np.c_[np.ones(200), X], mode="r"))
    assert_allclose(table.std_err, np.sqrt(table.dispersion * (inverse**2).sum(axis=1)), rtol=1e-6)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "cluster"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_x_is_read_in_batches(cov_type, order):
    X, y = regression(60_000, 50)
    X = np.asarray(X, order=order)
    model, groups = icd.LinearRegression().fit(X, y), np.arange(len(y)) % 7
    tracemalloc.start()
    table = coefficient_table(
        model, X, y, cov_type=cov_type, groups=groups if cov_type == "cluster" else None
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * X.nbytes
    theirs = reference("squares", np.c_[np.ones(len(y)), X], y, None, cov_type, groups)
    assert_allclose(table.std_err, theirs.bse, rtol=1e-6)


def frame():
    rng = np.random.default_rng(0)
    columns = {"area": rng.choice(["<a>", "b", "c"], 200), "age": rng.uniform(20, 70, 200)}
    X = optional_tool("pandas").DataFrame(columns | {"log_years": rng.normal(size=200)})
    return X, rng.poisson(np.exp(X["log_years"] + X["age"] / 50))


def pipeline(model, **encoding):
    encoder = make_column_transformer(
        (OneHotEncoder(**encoding), ["area"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    return make_pipeline(encoder, model)


def test_a_pipeline_names_the_terms_and_an_offset_is_none():
    X, y = frame()
    model = icd.PoissonRegressor(alpha=0, offset_column=-1)
    table = table_of(pipeline(model, drop="first"), X, y)
    assert table.terms.tolist() == ["intercept", "area_b", "area_c", "age"]
    plain = np.c_[X["area"] == "b", X["area"] == "c", X["age"]]
    assert_same(
        table, table_of(icd.PoissonRegressor(alpha=0), plain, y, offset=X["log_years"]), 1e-5
    )
    assert_allclose(table.to_frame().loc["age"], [getattr(table, name)[3] for name in FIELDS[:6]])
    assert_same(pickle.loads(pickle.dumps(table)), table)


@pytest.mark.parametrize("name", ["squares", "logistic", "poisson"])
@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_a_full_set_of_dummies_is_not_identified(name, cov_type):
    (X, y), groups = frame(), [f"firm {k % 9}" for k in range(200)]
    y = y > 2 if name == "logistic" else y
    with pytest.warns(UserWarning, match=r"\['intercept', 'area_<a>', 'area_b', 'area_c'\]"):
        table = table_of(pipeline(clone(MODELS[name])), X, y, cov_type, groups)
    reduced = table_of(pipeline(clone(MODELS[name]), drop="first"), X, y, cov_type, groups)
    for field in FIELDS[:6]:
        assert np.isnan(getattr(table, field)[:4]).all()
        assert_allclose(getattr(table, field)[4:], getattr(reduced, field)[3:], 1e-4, 1e-8)
    assert table.aic == pytest.approx(reduced.aic)
    assert "area_&lt;a&gt;" in table._repr_html_()


def test_a_constant_and_a_repeated_column_are_not_identified():
    model, X, y = case("squares")
    with pytest.warns(UserWarning, match=r"\['x2', 'x10', 'x11'\]"):
        table_of(model, np.c_[X, 3 * X[:, 2], np.zeros(len(y))], y)
    with pytest.warns(UserWarning, match=r"\['intercept', 'x10'\]"):
        table_of(model, np.c_[X, np.full(len(y), 0.1)], y)


def test_the_text_and_the_level():
    model, X, y = case("squares")
    table = coefficient_table(model.fit(X, y), X, y, level=0.5)
    assert_allclose(table.upper - table.coef, special.stdtrit(431, 0.75) * table.std_err)
    header, first, *rest = str(table).splitlines()
    assert header.split() == ["term", *FIELDS[:6]]
    assert first.split()[:3] == ["intercept", "-334.6", "67.45"]
    assert "t statistics, 50% intervals" in rest[-2]


@pytest.mark.parametrize(
    "model",
    [
        icd.Ridge(0),
        icd.Lasso(0),
        icd.Ridge(weights=np.zeros(10)),
        icd.ElasticNet(0, bounds=(-1e3, 1e3), standardize=True),
    ],
)
def test_other_ways_to_ask_for_least_squares(model):
    plain, X, y = case("squares")
    assert_same(table_of(model.set_params(tol=1e-14), X, y), table_of(plain, X, y), 1e-5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (icd.Ridge(), "penalised.*alpha=0"),
        (icd.LassoCV(alphas=3), "penalised"),
        (icd.PoissonRegressor(), "penalised"),
        (icd.LogisticRegression(), "penalised"),
        (icd.LogisticRegression(alpha=0, class_weight="balanced"), "class_weight"),
        (icd.LinearRegression(positive=True), r"'x1'.*rest on a bound"),
        (icd.HuberRegressor(alpha=0), "takes sklearn_icd's"),
        (linear_model.LinearRegression(), "takes sklearn_icd's"),
    ],
)
def test_models_without_valid_errors(model, message):
    with pytest.raises(ValueError, match=message):
        table_of(model, *case("logistic")[1:])


@each_model
def test_other_data_than_the_fits(name):
    model, X, y = case(name)
    model.fit(X, y)
    for data in [(X[1:], y[1:]), (X, y[::-1]), (StandardScaler().fit_transform(X), y)]:
        with pytest.raises(ValueError, match="gradient is not zero"):
            coefficient_table(model, *data)
    with pytest.raises(ValueError, match="gradient is not zero"):
        coefficient_table(model, X, y, sample_weight=1 + np.arange(len(y)) % 2)


@pytest.mark.filterwarnings("ignore", category=ConvergenceWarning)
@pytest.mark.parametrize("name", ["logistic", "poisson"])
@pytest.mark.parametrize("rows", [1, 5, 100])
def test_separation(name, rows):
    model, X, y = case(name)
    y[:rows] = 0
    with pytest.raises(ValueError, match="no finite optimum"):
        table_of(model, np.c_[X, np.arange(len(y)) < rows], y)


@pytest.mark.filterwarnings("ignore", category=ConvergenceWarning)
def test_complete_separation():
    model, X, _ = case("logistic")
    with pytest.raises(ValueError, match="no finite optimum"):
        table_of(model, X, X[:, 2] > 25.05)


def test_bad_input():
    model, X, y = case("poisson")
    with pytest.raises(NotFittedError):
        coefficient_table(model, X, y)
    model.fit(X, y)
    for options, message in [
        ({"cov_type": "HC2"}, "cov_type"),
        ({"level": 95}, "level"),
        ({"cov_type": "cluster"}, "groups"),
        ({"groups": y}, "cluster"),
        ({"cov_type": "cluster", "groups": 0 * y}, "two groups"),
        ({"cov_type": "cluster", "groups": y[1:]}, "groups"),
        ({"cov_type": "cluster", "groups": np.where(y > 99, y, np.nan)}, "missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            coefficient_table(model, X, y, **options)
    with pytest.raises(ValueError, match="NaN"):
        coefficient_table(model, np.where(X > 200, np.nan, X), y)
    with pytest.raises(ValueError, match="fitted with an offset"):
        coefficient_table(model.fit(X, y, offset=1.0), X, y)
    with pytest.raises(ValueError, match="two classes"):
        table_of(icd.LogisticRegression(alpha=0), *classification(200, 3, classes=3))
    with pytest.raises(ValueError, match="one target"):
        table_of(icd.LinearRegression(), *regression(targets=2))
    with pytest.raises(ValueError, match="degrees of freedom"):
        table_of(icd.LinearRegression(), X, y, sample_weight=np.full(len(y), 1 / len(y)))
    with pytest.raises(ValueError, match="row 4 has a leverage of 1"):
        table_of(icd.LinearRegression(), np.c_[X, np.arange(len(y)) == 4], y, "HC3")
