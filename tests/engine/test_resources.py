"""Threads, processes, memory and Ctrl-C."""

import os
import shutil
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cases import each_case
from helpers import regression, run_python
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_icd as icd
from sklearn_icd._engine.matrices.lines import swap_thread_count
from sklearn_icd._engine.resources import threads


@each_case("ridge", "lasso", "group-lasso", "logistic", "logistic-l1", "linear-svc", "svc")
def test_identical_fits_whatever_the_threads(case):
    X, y = case.data(2100 if case.name == "svc" else 4200, 250)
    pools = [pool["num_threads"] for pool in threadpool_info()]

    def fit(n_jobs):
        return case.scores(case.model(n_jobs=n_jobs, tol=1e-3).fit(X, y), X[:5])

    expected = fit(None)
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(fit, [1, 2, None]):
            np.testing.assert_array_equal(found, expected)
    assert [pool["num_threads"] for pool in threadpool_info()][: len(pools)] == pools


def granted(n_jobs):
    with threads(n_jobs, 1e9):
        return swap_thread_count(1)


def test_thread_limits_are_respected():
    assert granted(1) == 1 <= granted(None) <= os.cpu_count()
    for api in ("blas", "openmp"):
        with threadpool_limits(1, api):
            assert granted(4) == 1


def test_default_fit_leaves_the_global_generator_alone():
    state = np.random.get_state()[1].copy()
    icd.Lasso(0.1).fit(*regression())
    np.testing.assert_array_equal(np.random.get_state()[1], state)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_after_a_fit(tmp_path):
    script = """
import multiprocessing, numpy as np, sklearn_icd as icd
X = np.random.default_rng(0).standard_normal((3000, 300))
def fit(_=None):
    return icd.Lasso(0.01).fit(X, X[:, :9].sum(1) + np.sin(X[:, 9])).coef_
first = fit()
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(all(np.array_equal(first, other) for other in pool.map(fit, range(2))))
"""
    assert run_python(tmp_path, "-c", script).strip() == "True"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize(
    "settings",
    [
        {"selection": "cyclic", "check_every": 10**9},
        {"selection": "gs", "block_size": 1, "check_every": 10**9},
        {"block_size": 1.0, "inner_solver": "cd", "inner_alpha": 0, "inner_max_iter": 10**9},
    ],
)
def test_ctrl_c_reaches_compiled_loops(settings):
    X, y = regression(1500, 5000, density=1)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.4)
    try:
        with pytest.raises(KeyboardInterrupt):
            icd.Lasso(1e-7, tol=0, max_iter=10**9, **settings).fit(X, y)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@each_case(but=["svc", "hinge-svc", "multinomial"])
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_array])
def test_memory_stays_near_one_copy(case, layout):
    """For the models whose block matrices are small beside this X."""
    X, y = case.data(6000, 300, density=1)
    X = layout(X.astype(np.float32))
    copy = X.data.nbytes + (X.indices.nbytes if sparse.issparse(X) else 0)
    tracemalloc.start()
    case.model(tol=1e-2).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < copy + 6.5e6  # a float64 copy of the values alone would be 14.4e6


def test_a_huge_block_is_refused_at_once():
    X = sparse.eye(400_000, format="csc")
    for solver in ("cholesky", "kaczmarz"):
        with pytest.raises(ValueError, match=f'inner_solver="{solver}".*GiB.*block_size'):
            icd.Ridge(inner_solver=solver).fit(X, np.arange(400_000.0))


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    ignore = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(icd.__file__).parent, tmp_path / "sklearn_icd", ignore=ignore)
    script = "try: import sklearn_icd\nexcept ImportError as error: print(error)"
    assert "pip install" in run_python(tmp_path, "-c", script)
