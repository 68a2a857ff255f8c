"""Dask input, on a real two-process cluster bound to loopback and on the local scheduler."""

import os
import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from cases import each_case
from distributed import Client, LocalCluster
from helpers import classification, regression, run_python
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_wine

import sklearn_icd as icd
from sklearn_icd._dask import partitions

REFUSING = ["ridge-classifier", "hinge-svc", "svc", "svr", "linear-svr", "squared-svr"]
REFUSING += ["poisson", "gamma", "quantile", "huber", "multi-task"]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    patience = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # for a dead worker
    with patience, LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


def chunked(*arrays, rows=25):
    return [da.from_array(array, chunks=(rows, 5)[: array.ndim]) for array in arrays]


@each_case(but=REFUSING)
@pytest.mark.parametrize("layout", ["dense", "sparse", "unknown", "frame"])
def test_same_optimum_as_in_memory(case, layout):
    weights = np.linspace(0, 2, 60) * (np.arange(60) >= 25)
    options = {"class_weight": "balanced"} if case.classifier else {}
    X, y, w = chunked(case.X, case.y, weights)
    if layout == "sparse":
        X, y, w = X.rechunk({1: -1}).map_blocks(sparse.csr_matrix), case.y, weights
    elif layout == "unknown":
        X, y, w = X[w > 0], y[w > 0], w[w > 0]
    elif layout == "frame":
        frame = dd.from_pandas(pd.DataFrame(case.X).add_prefix("x").assign(y=case.y, w=weights), 3)
        X, y, w = frame.drop(columns=["y", "w"]), frame["y"], frame["w"]
    model = case.model(tol=1e-11, **options).fit(X, y, w)
    predictions = model.decision_function(X) if case.classifier else model.predict(X)
    assert isinstance(predictions, da.Array)
    expected = case.scores(case.model(**options).fit(case.X, case.y, weights))
    assert_allclose(predictions.compute(), expected[25 if layout == "unknown" else 0 :], atol=1e-4)
    assert hasattr(model, "feature_names_in_") == (layout == "frame")


def test_lazy_labels_and_probabilities():
    X, y = classification(classes=3)
    y = np.array(["a", "b", "c"])[y]
    model = icd.LogisticRegression().fit(*chunked(X, y))
    (lazy,) = chunked(X)
    labels, probabilities, expected = (
        model.predict(lazy),
        model.predict_proba(lazy),
        model.predict_proba(X),
    )
    assert labels.compute().tolist() == model.predict(X).tolist()
    model.fit(X, y[::-1])
    assert_allclose(probabilities.compute(), expected)


@pytest.mark.parametrize("C", [1, 1e4])
def test_several_classes_on_raw_columns(C):
    X, y = load_wine(return_X_y=True)
    chunked = icd.LogisticRegression(C=C).fit(da.from_array(X, chunks=(50, -1)), y)
    assert chunked.converged_
    assert_allclose(chunked.coef_, icd.LogisticRegression(C=C).fit(X, y).coef_, atol=1e-3)


def test_awkward_columns_and_several_targets():
    X, Y = regression(targets=2)
    X[:, 0], X[:, 1], X[:, 2] = X[:, 0] + 1e8, 7.0, X[:, 3]
    for model in (
        icd.LinearRegression(),
        icd.Lasso(0.1, weights=[0] + [1] * 11, tol=1e-12),
        icd.Ridge(positive=True),
    ):
        expected = model.fit(X, Y).predict(X), model.coef_
        assert_allclose(model.fit(*chunked(X, Y)).predict(X), expected[0], atol=1e-5)
        assert isinstance(model, icd.Lasso) or np.allclose(model.coef_, expected[1], atol=1e-5)


@pytest.mark.parametrize("p", [30, 900])
def test_few_passes(p, monkeypatch):
    passes, original = [], partitions.map_reduce
    monkeypatch.setattr(partitions, "map_reduce", lambda *a: passes.append(1) or original(*a))
    for model, data in [
        (icd.Lasso(0.4, tol=1e-6), regression),
        (icd.LogisticRegression(C=0.01, tol=1e-6), classification),
    ]:
        passes.clear()
        X, y = data(1500, p)
        model.fit(da.from_array(X, chunks=(500, -1)), y)
        assert len(passes) <= 30


def test_larger_blocks_work_and_small_ones_are_refused():
    X, y = regression()
    model = icd.Lasso(0.1, selection="cyclic", block_size=0.5, tol=1e-6)
    assert_allclose(model.fit(*chunked(X, y)).coef_, icd.Lasso(0.1).fit(X, y).coef_, atol=1e-4)
    for settings in ({"selection": "random"}, {"block_size": 1}, {"blocks": "forest"}):
        with pytest.raises(ValueError, match="does not go with Dask input"):
            icd.Lasso(**settings).fit(*chunked(X, y))


@pytest.mark.parametrize(
    "model",
    [
        icd.SVC(),
        icd.LinearSVC(loss="hinge"),
        icd.RidgeClassifier(),
        icd.LassoCV(),
        icd.LabelSpreading(),
    ],
    ids=repr,
)
def test_other_estimators_refuse_without_computing(model):
    X = da.from_delayed(dask.delayed(pytest.fail)("X was computed"), (60, 3), float)
    with pytest.raises(ValueError, match="cannot be fitted on Dask input"):
        model.fit(X, np.arange(60) % 2)


@pytest.mark.slow
def test_on_a_cluster(client):
    for model, (X, y) in [
        (icd.Lasso(0.05), regression()),
        (icd.LogisticRegression(), classification()),
    ]:
        expected = model.fit(X, y).coef_
        assert_allclose(model.fit(*client.persist(chunked(X, y))).coef_, expected, atol=1e-5)
    assert_rows_stay_paired(REORDERED["set_index"])
    X[40, 2] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        model.fit(*chunked(X, y))
    assert_allclose(model.coef_, expected, atol=1e-5)


@pytest.mark.slow
def test_a_killed_worker_costs_time_only(client, tmp_path):
    X, y = classification()
    log = tmp_path / "reads"

    def read(chunk):
        with log.open("a") as file:
            file.write(f"{os.getpid()}\n")
        if len(log.read_text().split()) >= 8 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return chunk

    fragile = da.from_array(X, chunks=(20, -1)).map_blocks(read, meta=X[:0])
    found = icd.LogisticRegression().fit(fragile, y).coef_
    assert (tmp_path / "killed").exists()
    assert_allclose(found, icd.LogisticRegression().fit(X, y).coef_, atol=1e-5)


@pytest.mark.slow
def test_dask_is_imported_only_when_needed(tmp_path):
    fit = "sklearn_icd.Lasso().fit([[0], [1]], [0, 1]).predict([[2]])"
    script = f"import sys, sklearn_icd; {fit}; print('dask' in sys.modules)"
    assert run_python(tmp_path, "-c", script).strip() == "False"


@each_case(
    "least-squares", "ridge", "lasso", "group-lasso", "logistic", "logistic-l1", "linear-svc"
)
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("awkward", [False, True])
def test_a_memory_map_is_not_copied(case, order, awkward, tmp_path):
    """Nor is a slice of it, nor for the sake of a column far from zero."""
    X, y = case.data(30_000, 100, density=1)
    X[:, -1] = 1
    X[:, 3] += 1e7 * awkward
    np.save(tmp_path / "X.npy", np.asarray(X, order=order))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")[:, int(awkward) :]
    tracemalloc.start()
    case.model(tol=1e-4).fit(mapped, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.35 * X.nbytes


def test_columns_of_parquet_files_stay_aligned(tmp_path):
    """Dask would merge the files behind y, which is narrow, and not those behind X."""
    X, y = regression()
    table = pd.DataFrame(X).add_prefix("x").assign(y=y)
    for part in range(4):
        table.iloc[part::4].to_parquet(tmp_path / f"{part}.parquet")
    frame = dd.read_parquet(tmp_path)
    model = icd.Ridge().fit(frame.drop(columns="y"), frame["y"])
    np.testing.assert_allclose(model.coef_, icd.Ridge().fit(X, y).coef_, atol=1e-8)


def keyed_table(n=600):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n)})
    return table.assign(y=2 * table.a - table.b, w=rng.random(n), k=rng.integers(40, size=n))


REORDERED = {
    "set_index": lambda frame: frame.set_index("k"),
    "sort_values": lambda frame: frame.sort_values("k"),
    "shuffle": lambda frame: frame.shuffle("k", ignore_index=True),
    "merge": lambda frame: frame.merge(
        dd.from_pandas(pd.DataFrame({"k": np.arange(40)}), 2), on="k", broadcast=False
    ),
}


def assert_rows_stay_paired(reorder):
    table = keyed_table()
    frame = reorder(dd.from_pandas(table, npartitions=4))
    model = icd.Lasso(0.5).fit(frame[["a", "b"]], frame.y, frame.w)
    expected = icd.Lasso(0.5).fit(table[["a", "b"]], table.y, table.w)
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)
    assert_allclose(
        model.score(frame[["a", "b"]], frame.y), model.score(table[["a", "b"]], table.y)
    )


@pytest.mark.parametrize("name", REORDERED)
def test_rows_stay_paired_through_a_shuffle(name):
    assert_rows_stay_paired(REORDERED[name])


def test_partitions_with_different_indexes_are_refused():
    table = keyed_table()
    X, y = dd.from_pandas(table[["a", "b"]], 3), dd.from_pandas(table.y[::-1], 3, sort=False)
    with pytest.raises(ValueError, match="different indexes"):
        icd.Ridge().fit(X, y)


@each_case("ridge", "ridge-classifier", "multinomial")
def test_score(case):
    model, weights = case.model().fit(case.X, case.y), np.arange(60.0) // 25
    frame = dd.from_pandas(pd.DataFrame(case.X).assign(y=case.y, w=weights), 3)
    expected = model.score(case.X, case.y, weights)
    assert_allclose(model.score(frame[list(range(12))], frame.y, frame.w), expected)
    assert_allclose(model.score(*chunked(case.X), case.y, weights), expected)


@pytest.mark.parametrize("kind", ["float16", "object", "object-frame", "category", "float32"])
def test_predict_takes_what_fit_takes(kind):
    X, y = classification(p=3)
    X = np.round(2 * X)
    if kind in ("object-frame", "category"):
        lazy = dd.from_pandas(pd.DataFrame(X), 2).astype({0: kind.removesuffix("-frame")})
    else:
        lazy = da.from_array(X.astype(kind), chunks=(25, 3))
    model = icd.LogisticRegression().fit(lazy, y)
    found = model.predict_proba(lazy)
    assert found.dtype == found.compute().dtype == model.coef_.dtype
    assert_allclose(found.compute(), icd.LogisticRegression().fit(X, y).predict_proba(X), atol=1e-5)
