"""Awkward inputs, on every estimator."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import MODELS, Case, each_case
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

import sklearn_icd as icd

CLASSIFIERS = [name for name in MODELS if Case(name).classifier]
REGRESSORS = [name for name in MODELS if name not in CLASSIFIERS]
NAMES = [f"x{j}" for j in range(12)]


def strided(X):
    wide = np.zeros((2 * len(X), 2 * X.shape[1]))
    wide[::2, ::2] = X
    return wide[::2, ::2]


def wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def untidy(X):
    """Each entry, zeros too, stored as two halves and in falling order."""
    n, p = X.shape
    indices = np.tile(np.arange(p)[::-1], 2 * n)
    return sparse.csr_matrix(
        (np.tile(X[:, ::-1] / 2, 2).ravel(), indices, np.arange(n + 1) * 2 * p)
    )


CONTAINERS = {
    "list": lambda X: X.tolist(),
    "int": lambda X: X.astype(np.int16),
    "object": lambda X: X.astype(object),
    "big-endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": strided,
    "reversed": lambda X: X[::-1].copy()[::-1],
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES),
    "nullable": lambda X: pd.DataFrame(X, columns=NAMES).astype("Int64"),
    "pandas-sparse": lambda X: pd.DataFrame(X, columns=NAMES).astype(pd.SparseDtype(float, 0)),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES, orient="row"),
    **{
        name: getattr(sparse, f"{name}_array")
        for name in ("csr", "csc", "coo", "bsr", "lil", "dok")
    },
    "dia": sparse.dia_matrix,
    "sparse-int": lambda X: sparse.csr_matrix(X.astype(int)),
    "int64-indices": wide_indices,
    "untidy": untidy,
}


@each_case()
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(case, container):
    X, weights = np.round(2 * case.X), np.linspace(0.5, 2, len(case.y))
    given = CONTAINERS[container](X)
    before = copy.deepcopy(given)
    model, expected = case.model().fit(given, case.y, weights), case.model().fit(X, case.y, weights)
    np.testing.assert_allclose(case.scores(model, given), case.scores(expected, X), atol=2e-5)
    if hasattr(given, "columns"):
        assert model.feature_names_in_.tolist() == NAMES
    if container == "untidy":
        np.testing.assert_array_equal(given.indices, before.indices)
        np.testing.assert_array_equal(given.data, before.data)


@each_case()
def test_boolean_features(case):
    X = case.X > 0
    case.assert_same(case.model().fit(X, case.y), case.model().fit(X * 1.0, case.y), X)


@each_case()
@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("index", [-1, 10**6])
def test_indices_out_of_range(case, kind, index):
    X = sparse.coo_matrix(case.X).asformat(kind)
    (X.col if kind == "coo" else X.indices)[3] = index
    with pytest.raises(ValueError, match="out of range"):
        case.model().fit(X, case.y)
    with pytest.raises(ValueError, match="out of range"):
        case.model().fit(case.X, case.y).predict(X)


@each_case()
@pytest.mark.parametrize("container", [np.array, np.asfortranarray, sparse.csr_array])
def test_float32(case, container):
    X = case.X.astype(np.float32)
    model = case.model().fit(container(X), case.y)
    assert case.scores(model, X).dtype == np.float32
    case.assert_same(model, case.model().fit(X.astype(float), case.y), atol=1e-4)


@each_case()
def test_read_only_memory_maps(case, tmp_path):
    arrays = []
    for name, array in {"X": case.X, "y": case.y, "w": np.linspace(1, 2, len(case.y))}.items():
        np.save(tmp_path / name, array)
        arrays.append(np.load(tmp_path / f"{name}.npy", mmap_mode="r"))
    case.assert_same(case.model().fit(*arrays), case.model().fit(*map(np.array, arrays)))


@each_case()
@pytest.mark.parametrize("container", [np.array, sparse.csc_array])
def test_weights_are_repeated_rows(case, container):
    counts = np.random.default_rng(0).integers(0, 4, len(case.y))
    options = {"class_weight": "balanced"} if case.classifier else {}
    weighted = case.model(**options).fit(container(case.X), case.y, counts)
    repeated = case.model(**options).fit(
        case.X.repeat(counts, axis=0), case.y.repeat(counts, axis=0)
    )
    case.assert_same(weighted, repeated)


@each_case(*REGRESSORS, but=["poisson", "gamma"])  # see test_glm.py
@pytest.mark.parametrize("value", [0.0, 0.1, 1e12])
def test_constant_target(case, value):
    model = case.model().fit(case.X, np.full(case.y.shape, value))
    assert not (model.dual_coef_ if case.name == "svr" else model.coef_).any()
    assert np.all(model.intercept_ == value)


@each_case()
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("settings", [{}, {"selection": "lipschitz", "block_size": 3}])
def test_degenerate_columns_and_rows(case, container, settings):
    X = case.X.copy()
    X[:, 0], X[:, 1], X[:, 2] = 0, 0.1, X[:, 3]
    zero_rows = X * (np.arange(len(X)) % 7 > 0)[:, None]
    for data in (X, zero_rows, 0 * X, X[:, 3:4]):
        model = case.model(tol=1e-9, **settings).fit(container(data), case.y)
        assert model.converged_
        case.assert_same(model, case.model().fit(data, case.y), data, atol=3e-3)


@each_case(*REGRESSORS)
def test_one_sample(case):
    model = case.model().fit(case.X[:1], case.y[:1])
    np.testing.assert_allclose(model.predict(case.X), case.y[[0] * len(case.y)])


@each_case(*[name for name in MODELS if "svc" not in name and name != "svr"])
@pytest.mark.parametrize("container", [np.array, sparse.csc_array])
def test_features_far_from_zero(case, container):
    X = np.round(case.X * 64) / 64
    far, near = case.model().fit(container(X + 1e9), case.y), case.model().fit(X, case.y)
    np.testing.assert_allclose(far.coef_, near.coef_, atol=1e-5)
    difference = case.scores(far, X + 1e9) - case.scores(near, X)
    if case.name == "multinomial":  # the same number added to all classes changes nothing
        difference -= difference.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(difference, 0, atol=1e-4)


@each_case()
def test_warm_start(case):
    model = case.model(warm_start=True, tol=1e-9).fit(case.X, case.y)
    first = copy.deepcopy(model)
    assert model.fit(case.X, case.y).n_block_updates_ <= np.size(model.dual_gap_)
    case.assert_same(model, first, atol=1e-3)
    zeroed = case.X * (np.arange(12) > 0)
    for X, y in [(zeroed, case.y), (case.X[:, :5], case.y), (case.X[:40], case.y[:40])]:
        case.assert_same(model.fit(X, y), case.model().fit(X, y), case.X[:, : X.shape[1]], 3e-3)


@each_case(*CLASSIFIERS)
def test_labels(case):
    codes = case.y % 2
    expected = case.model().fit(case.X, codes).predict(case.X)
    words = np.array(["no", "yes"])
    for y, names in [
        (words[codes], words),
        (words[codes].astype(object), words),
        (pd.Series(words[codes], dtype="category"), words),
        (codes == 1, np.array([False, True])),
    ]:
        np.testing.assert_array_equal(case.model().fit(case.X, y).predict(case.X), names[expected])
    if case.name == "ridge-classifier":  # as in scikit-learn
        assert (case.model().fit(case.X, np.ones(len(codes), int)).predict(case.X) == 1).all()
    else:
        with pytest.raises(ValueError, match="one class"):
            case.model().fit(case.X, np.ones(len(codes), int))
    with pytest.raises(ValueError, match="y contains NaN"):
        case.model().fit(case.X, np.append(words[codes[1:]].astype(object), None))


def spoil(array, value):
    array = np.array(array, dtype=object if isinstance(value, str) else float)
    array.flat[5] = value
    return array


@each_case()
def test_errors_name_the_cause_and_leave_the_fit(case):
    X, y, ones = case.X, case.y, np.ones(len(case.y))
    model = case.model().fit(X, y)
    before, narrow = case.scores(model), X[:, :4]
    for arguments, message in [
        ((spoil(narrow, np.nan), y), "X contains NaN"),
        ((sparse.csr_array(spoil(narrow, np.inf)), y), "X contains inf"),
        ((spoil(narrow, np.nan), y, spoil(ones, 0) * (np.arange(len(y)) != 1)), "X contains NaN"),
        ((spoil(narrow, "red"), y), "X must hold numbers.*red"),
        ((narrow, spoil(y, np.nan)), "y contains NaN"),
        ((narrow, y[1:]), "X has 60, y has 59"),
        ((narrow, y, ones[1:]), "sample_weight has 59"),
        ((narrow, y, spoil(ones, -1)), "Negative.*sample_weight"),
        ((narrow, y, spoil(ones, np.nan)), "sample_weight contains NaN"),
        ((narrow, y, 0 * ones), "sample_weight.*zero"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
        np.testing.assert_array_equal(case.scores(model), before)


@each_case()
def test_every_argument_is_checked(case):
    for name in case.model().get_params():
        with pytest.raises(ValueError, match=name):
            case.model(**{name: "nonsense"}).fit(case.X, case.y)


def one_class(X, weights=None):
    return icd.OneClassSVM(gamma=0.1, tol=1e-13).fit(X, sample_weight=weights)


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_and_weights_without_a_target(container):
    X, counts = np.round(2 * Case("svr").X), np.random.default_rng(0).integers(0, 4, 60)
    given, expected = CONTAINERS[container](X), one_class(X.repeat(counts, axis=0))
    found = one_class(given, counts).decision_function(given)
    np.testing.assert_allclose(found, expected.decision_function(X), atol=2e-5)


def test_awkward_tables_without_a_target():
    X = np.round(64 * Case("svr").X) / 64
    expected = one_class(X).decision_function(X)
    for table in (X + 1e9, np.hstack([X, 0 * X + 3]), X.astype(np.float32)):
        np.testing.assert_allclose(one_class(table).decision_function(table), expected, atol=1e-4)
    for table in (X[:1], 0 * X):
        assert (one_class(table).predict(table) == 1).all()
    assert one_class(spoil(X, 1e20)).predict(spoil(X, 1e20))[0] == -1
    with pytest.raises(ValueError, match="X contains NaN"):
        one_class(spoil(X, np.nan))
    with pytest.raises(ValueError, match=r"sample_weight.*zero"):
        one_class(X, np.zeros(len(X)))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "model",
    [
        icd.LinearRegression(),
        icd.Lasso(1e-20),
        icd.LassoCV(alphas=[1e-3, 1e-20]),
        icd.PoissonRegressor(alpha=0),
        icd.GammaRegressor(alpha=0),
    ],
    ids=repr,
)
def test_a_sum_of_shares_is_a_constant_column(model, layout):
    rng = np.random.default_rng(0)
    X, ones = rng.normal(size=(300, 2)), rng.dirichlet(np.ones(3), 300).sum(axis=1)
    y = np.exp(X[:, 0] / 2 + rng.normal(size=300))
    assert np.ptp(ones) > 0
    found = clone(model).fit(layout(np.c_[X, ones]), y)
    assert found.coef_[2] == 0
    assert_allclose(found.coef_[:2], clone(model).fit(X, y).coef_, rtol=1e-6)
