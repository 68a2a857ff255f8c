"""Fits in the user's own threads: at the same time, on small stacks, and without the GIL."""

import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cases import ESTIMATORS, small_data
from helpers import classification, run_python
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.metrics import make_scorer

import sklearn_icd as icd
from sklearn_icd._engine.base import resources
from sklearn_icd._engine.drivers import run
from sklearn_icd._engine.matrices import Matrix
from sklearn_icd._engine.matrices.constant import WithConstant
from sklearn_icd._fitting import folds

N_THREADS = 4


def together(task):
    """The results of calls that start at the same moment."""
    barrier = threading.Barrier(N_THREADS)

    def start(_):
        barrier.wait()
        return task()

    with ThreadPoolExecutor(N_THREADS) as pool:
        return list(pool.map(start, range(N_THREADS)))


@pytest.fixture
def threaded_folds(monkeypatch):
    """Folds, classes and pairs run in threads, however small they are."""
    monkeypatch.setattr(folds, "THREAD_COST", 0)
    monkeypatch.setattr(run, "thread_count", lambda: N_THREADS)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_no_module_turns_the_gil_on():
    assert not sys._is_gil_enabled()


@pytest.mark.usefixtures("threaded_folds")
@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_concurrent_fits_and_predictions_on_shared_data(kind, layout):
    model = kind()
    small = {"alphas": 3, "cv": 3, "gamma": 0.1, "alpha": 0.1}
    model.set_params(**{name: small[name] for name in small.keys() & model.get_params().keys()})
    X, y = small_data(model, 90, 12, classes=3)
    X = layout(X)
    expected = model.fit(X, y).predict(X)
    for own, shared in together(lambda: (clone(model).fit(X, y).predict(X), model.predict(X))):
        np.testing.assert_array_equal(own, expected)
        np.testing.assert_array_equal(shared, expected)


@pytest.mark.parametrize("name", ["rows", "columns", "row_sizes"])
@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_threads_agree_on_a_matrixs_copy_in_the_other_layout(name, layout):
    X = layout(sparse.random(300, 200, 0.2, random_state=0))
    for _ in range(20):
        plain, extended = Matrix.wrap(X), WithConstant(Matrix.wrap(X), 1.0)
        for matrix in [plain] if name == "row_sizes" else [plain, extended]:
            first, *others = together(lambda matrix=matrix: getattr(matrix, name))
            assert all(other is first for other in others)


@pytest.mark.usefixtures("threaded_folds")
def test_the_folds_threads_have_scikit_learns_configuration():
    (X, y), seen = classification(), set()

    def metric(truth, predicted, costs):
        seen.add((threading.current_thread() is threading.main_thread(), get_config()["display"]))
        return np.average(truth == predicted, weights=costs)

    with config_context(enable_metadata_routing=True, display="text"):
        scorer = make_scorer(metric).set_score_request(costs=True)
        icd.LogisticRegressionCV(Cs=2, scoring=scorer).fit(X, y, costs=np.arange(60) + 1)
    assert seen == {(False, "text")}


def test_threadpoolctl_sees_a_blas():
    if "accelerate" in str(np.show_config("dicts")["Build Dependencies"]["blas"]):
        pytest.skip("Apple's BLAS has no thread limit to set")
    assert any(resources._blas())


def test_every_estimator_fits_on_a_stack_of_musls_size(tmp_path):
    program = f"""if True:
        import sys, threading, warnings
        from concurrent.futures import ThreadPoolExecutor
        sys.path.insert(0, {str(Path(__file__).parent)!r})
        import numpy as np
        from cases import ESTIMATORS, small_data
        from scipy import sparse

        def fit_all():
            for kind in ESTIMATORS:
                for layout in np.float32, np.float64, sparse.csr_array:
                    for shape in (300, 40), (40, 150):
                        model = kind()
                        if "alphas" in model.get_params():
                            model.set_params(alphas=2)
                        X, y = small_data(model, *shape, classes=3)
                        model.fit(layout(X), y).predict(layout(X))

        warnings.simplefilter("ignore")
        threading.stack_size(128 * 1024)
        ThreadPoolExecutor(1).submit(fit_all).result()
        print("done")
    """
    assert run_python(tmp_path, "-c", program).strip() == "done"
