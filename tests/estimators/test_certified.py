"""A fit that does not warn is right, on columns and entries of any size.

Each awkward table has a tame twin: the same but for shifts, and with its large factors cut down to
a size that troubles no solver. The twin's solution, carried over, bounds the optimum from above.
"""

import warnings
from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
from cases import suitable
from helpers import classification, regression
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from objectives import LONG, linear_parts, objective
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd

TAME = 2.0**13
MODELS = {
    "least-squares": icd.LinearRegression(),
    "non-negative": icd.LinearRegression(positive=True),
    "ridge": icd.Ridge(),
    "ridge-classifier": icd.RidgeClassifier(),
    "lasso": icd.Lasso(0.02),
    "elastic-net": icd.ElasticNet(0.02),
    "group-lasso": icd.GroupLasso(2, 0.02),
    "lasso-cv": icd.LassoCV(alphas=[0.02], cv=2),
    "elastic-net-cv": icd.ElasticNetCV(alphas=[0.02], cv=2),
    "group-lasso-cv": icd.GroupLassoCV(alphas=[0.02], cv=2),
    "logistic": icd.LogisticRegression(),
    "logistic-l1": icd.LogisticRegression(l1_ratio=1),
    "logistic-plain": icd.LogisticRegression(C=np.inf),
    "logistic-cv": icd.LogisticRegressionCV(Cs=[0.1], cv=2, use_legacy_attributes=False),
    "multinomial": icd.LogisticRegression(),
    "group-logistic": icd.GroupLogisticRegression(2, 0.01),
    "squared-hinge": icd.LinearSVC(),
    "squared-hinge-l1": icd.LinearSVC("l1", penalize_intercept=False),
    "hinge": icd.LinearSVC(loss="hinge", penalize_intercept=False),
    "linear-svc": icd.SVC(kernel="linear"),
    "rbf-svc": icd.SVC(gamma=0.1),
    "tube": icd.LinearSVR(epsilon=0.1, penalize_intercept=False),
    "squared-tube": icd.LinearSVR(
        epsilon=0.1, loss="squared_epsilon_insensitive", penalize_intercept=False
    ),
    "linear-svr": icd.SVR(kernel="linear"),
    "rbf-svr": icd.SVR(gamma=0.1),
    "poisson": icd.PoissonRegressor(alpha=0.01),
    "poisson-plain": icd.PoissonRegressor(alpha=0),
    "gamma-l1": icd.GammaRegressor(alpha=0.01, l1_ratio=1),
    "median": icd.QuantileRegressor(alpha=0),
    "quantile": icd.QuantileRegressor(quantile=0.81, alpha=0.01),
    "huber": icd.HuberRegressor(),
    "multi-task": icd.MultiTaskLasso(0.02),
    "multi-task-cv": icd.MultiTaskElasticNetCV(alphas=[0.02], cv=2),
    "tweedie": icd.TweedieRegressor(power=1.5, alpha=0.01, l1_ratio=0.5),
}

HINGES = ("hinge", "linear-svc", "tube", "linear-svr")
#: The models that share a coefficient equally between copies of a column.
UNIQUE = ("least-squares", "ridge", "ridge-classifier", "elastic-net", "elastic-net-cv", "logistic")
UNIQUE += ("logistic-plain", "logistic-cv", "multinomial", "squared-hinge")


@dataclass
class Table:
    """`X` is `tame * units + shifts`, but for a entry, which is `entry` times the twin's."""

    X: np.ndarray
    tame: np.ndarray
    y: np.ndarray
    units: np.ndarray
    shifts: np.ndarray
    entry: float
    #: Those without the entry.
    plain_rows: np.ndarray


def make_table(name, seed, shift=0.0, unit=1.0, duplicate=False, entry=0.0, n=80, p=6):
    if is_classifier(MODELS[name]):
        X, y = classification(n, p, seed, classes=2 + (name == "multinomial"))
    else:
        X, y = regression(n, p, seed)
        y = suitable(MODELS[name], y)
    X, units, shifts = np.round(X * 64) / 64, np.ones(p), np.zeros(p)
    columns = [1, 4] if duplicate else [1]
    X[:, columns] = X[:, [1]] * np.clip(unit, 1 / TAME, TAME)
    units[columns] = unit / np.clip(unit, 1 / TAME, TAME)
    shifts[[2, 3][: 1 + seed % 2]] = shift
    awkward = X * units + shifts
    if entry:
        X[7, 0], awkward[7, 0] = np.sign(entry) * TAME, entry
    return Table(awkward, X, y, units, shifts, abs(entry) / TAME or 1.0, np.abs(X[:, 0]) < TAME)


def assert_within_gap(name, table, layout=np.array, may_warn=False):
    """The gap bounds the error after a warning too. It is only small without one."""
    model, X, y = clone(MODELS[name]), table.X, table.y
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model.fit(layout(X), y)
    assert model.converged_ == (ConvergenceWarning not in [each.category for each in caught])
    assert model.converged_ or may_warn
    twin = clone(model).set_params(tol=1e-12).fit(table.tame, y)
    if name.startswith("rbf"):  # which forgives a shift and a lone entry, but no change of units
        best = objective(twin, table.tame, y)
    else:
        coef, intercept = linear_parts(twin)
        coef /= table.units
        intercept -= coef @ table.shifts
        # A huge entry either holds its coefficient near zero, or lets go of it.
        options = [coef, coef / np.append(table.entry, np.ones(X.shape[1] - 1))]
        best = min(objective(model, X, y, (option, intercept)) for option in options)
    best += 1e-11 * y.var()  # for a perfect fit
    gap = 1e-8 * best if np.isnan(model.dual_gap_) else model.dual_gap_
    rounding = 1e-13 + 1e3 * np.finfo(LONG).eps * table.shifts.max()  # of these sums themselves
    assert objective(model, X, y) - best <= gap + rounding * best
    assert gap <= 1e-4 * best or not model.converged_
    return model, twin


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=12, phases=[Phase.generate])
@given(
    seed=st.integers(0, 999),
    shift=st.sampled_from([0.0, 2000.0, 2.0**30]),
    unit=st.sampled_from([1.0, 2.0**-40, 2.0**24, 2.0**60]),
    duplicate=st.booleans(),
    entry=st.sampled_from([0.0, 1e9, -1e9, 1e20, -1e20]),
    layout=st.sampled_from([np.array, np.asfortranarray, sparse.csr_array]),
)
def test_the_result_is_that_of_the_tame_twin(name, seed, shift, unit, duplicate, entry, layout):
    unit = 1.0 if name.startswith("rbf") else unit
    unit = min(unit, 2.0**24) if name in HINGES else unit  # beyond it they only take longer to warn
    shift = shift * (name != "squared-hinge")  # its intercept is penalised
    table = make_table(name, seed, shift, unit, duplicate, entry)
    model, twin = assert_within_gap(name, table, layout, may_warn=True)
    if not model.converged_:
        # The hinge's dual adds products of all columns, in which the small ones are lost.
        loses_columns = name in HINGES and (unit > 1 or entry)
        # By columns, BLAS may round the products of two equal columns differently.
        splits = name == "multinomial" and duplicate and layout is np.asfortranarray
        assert loses_columns or (splits and unit == 2.0**60)
        return
    method, rows = "decision_function" if is_classifier(model) else "predict", table.plain_rows
    found = getattr(model, method)(table.X)[rows]
    expected = getattr(twin, method)(table.tame)[rows]
    if name == "multinomial":
        found, expected = found - found[:, :1], expected - expected[:, :1]
    if name not in (*HINGES, "median", "quantile"):  # whose minimum is not unique
        assert_allclose(found, expected, atol=0.03)
    if duplicate and name in UNIQUE and unit >= 1:
        rtol = 1e-2 if entry else 1e-4  # a huge entry blurs the null space
        assert_allclose(model.coef_[..., 1], model.coef_[..., 4], rtol=rtol, atol=1e-7 / unit)


@pytest.mark.parametrize(("seed", "entry"), [(412, 1e20), (461, -1e20), (475, -1e20)])
def test_a_huge_entry_that_ties_two_classes(seed, entry):
    assert_within_gap("multinomial", make_table("multinomial", seed, entry=entry))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("shift", [0.0, 2.0**14])
def test_the_gap_covers_the_rounding_to_float32(name, shift):
    table = make_table(name, 0, shift * (name != "squared-hinge"))
    assert_within_gap(name, table, lambda X: X.astype(np.float32))


@pytest.mark.parametrize("name", ["least-squares", "ridge", "lasso", "logistic", "squared-hinge"])
@pytest.mark.parametrize(
    "options", [{"unit": 2.0**24, "duplicate": True}, {"entry": 1e20}], ids=str
)
def test_wide_tables(name, options):
    assert_within_gap(name, make_table(name, 0, n=30, p=200, **options))


@pytest.mark.parametrize("name", ["least-squares", "ridge", "lasso", "logistic"])
def test_dask(name):
    table = make_table(name, 0, shift=2.0**30, unit=2.0**24, duplicate=True)
    model, _ = assert_within_gap(name, table, lambda X: da.from_array(X, chunks=(40, -1)))
    assert name not in UNIQUE or np.allclose(model.coef_[..., 1] / model.coef_[..., 4], 1)


@pytest.mark.parametrize("kind", [icd.Lasso, icd.GroupLasso])
def test_a_start_with_huge_coefficients_that_cancel(kind):
    """Its rounding errors must not stay in the residuals once the coefficients are small."""
    table = make_table("lasso", 302, unit=TAME, duplicate=True)
    X, y = table.X, table.y
    model = kind(alpha=0.02, warm_start=True).fit(X, y)
    best = model.history_["objective"][-1]
    model.coef_[[1, 4]] += [1e10, -1e10]
    model.fit(X, y)
    found = np.mean((y - model.predict(X)) ** 2) / 2 + 0.02 * np.abs(model.coef_).sum()
    assert found - best <= model.dual_gap_ + 1e-12
