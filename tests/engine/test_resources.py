"""Threads, processes, memory and Ctrl-C."""

import os
import shutil
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cases import each_case
from helpers import regression, run_python
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_icd as icd
from sklearn_icd._engine.base import budget, process, resources
from sklearn_icd._engine.base.resources import threads
from sklearn_icd._engine.base.runtime import running_threads, swap_thread_count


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


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="counts threads in /proc")
@pytest.mark.parametrize("case", ["n_jobs", "idle cores"])
def test_a_fit_starts_threads_unless_n_jobs_is_one_or_no_core_is_idle(tmp_path, case):
    if granted(None) == 1 or not running_threads():
        pytest.skip("needs OpenMP, two cores, and a count of the running threads")
    script = """
import os, sys, numpy as np
from sklearn_icd import Ridge  # which loads BLAS, with its own threads
from sklearn_icd._engine.base import resources, runtime
X, models = np.random.default_rng(0).standard_normal((4200, 250)), []
resources._counts_idle_cores = lambda: sys.argv[1] == "idle cores"
for n_jobs, cores in (1 + resources._counts_idle_cores(), 1), (2, 10**6):
    resources.share_cores = lambda count: runtime.share_cores(count and cores)
    before = len(os.listdir("/proc/self/task"))
    models.append(Ridge(n_jobs=n_jobs).fit(X, X[:, 0]).coef_)
    print(len(os.listdir("/proc/self/task")) - before)
print(np.array_equal(*models))
"""
    assert run_python(tmp_path, "-c", script, case).split() == ["0", "1", "True"]


def test_thread_limits_are_respected():
    assert granted(1) == 1 <= granted(None) <= os.cpu_count()
    for api in ("blas", "openmp"):
        with threadpool_limits(1, api):
            assert granted(4) == 1


def test_default_fit_leaves_the_global_generator_alone():
    state = np.random.get_state()
    icd.Lasso(0.1).fit(*regression())
    np.testing.assert_equal(np.random.get_state(), state)  # the key, and the position in it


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


@each_case(but=["svc", "svr", "hinge-svc", "linear-svr", "multinomial"])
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
    X = sparse.eye_array(400_000, format="csc") + sparse.eye_array(400_000, k=1)
    for solver in ("cholesky", "kaczmarz"):
        with pytest.raises(ValueError, match=f'inner_solver="{solver}".*GiB.*block_size'):
            icd.Ridge(inner_solver=solver).fit(X, np.arange(400_000.0))


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    ignore = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(icd.__file__).parent, tmp_path / "sklearn_icd", ignore=ignore)
    script = "try: import sklearn_icd\nexcept ImportError as error: print(error)"
    assert "pip install" in run_python(tmp_path, "-c", script)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_linear_systems_after_a_fork(tmp_path):
    script = """
import multiprocessing, numpy as np, sklearn_icd as icd
X = np.random.default_rng(0).standard_normal((4000, 300))
icd.Ridge().fit(X, X[:, 0])
def solve(_):
    return icd.linalg.kaczmarz(X, X[:, 0], rtol=1e-3, random_state=0).converged
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(solve, [0]).get(60))
"""
    assert run_python(tmp_path, "-c", script).strip() == "[True]"


@pytest.mark.skipif(sys.platform != "linux" or not find_library("gomp"), reason="needs GNU OpenMP")
@pytest.mark.slow
def test_first_import_in_the_child_of_a_process_that_used_openmp(tmp_path):
    script = """
import ctypes, multiprocessing, numpy as np
idle = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(idle, None, 2, 0)
def fit(_):
    import sklearn_icd
    X = np.random.default_rng(0).standard_normal((4000, 300))
    return sklearn_icd.Ridge().fit(X, X[:, 0]).converged_
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(fit, [0]).get(60))
"""
    assert run_python(tmp_path, "-c", script).strip() == "[True]"


class PerThreadBlas:
    """Stands for MKL, or for OpenBLAS on OpenMP: each thread has its own limit."""

    threading_layer = "openmp"

    def __init__(self, internal_api):
        self.internal_api, self.dynlib, self.local = internal_api, self, threading.local()

    def omp_get_max_threads(self):
        return getattr(self.local, "count", 0) or 8

    def omp_set_num_threads(self, count):
        previous, self.local.count = getattr(self.local, "count", 0), count
        return previous

    MKL_Get_Max_Threads, MKL_Set_Num_Threads_Local = omp_get_max_threads, omp_set_num_threads


def test_blas_is_held_for_a_small_table_with_a_sizeable_gram_matrix():
    X, counts = np.random.default_rng(0).random((150, 60)), set()

    def score(*_):
        counts.update(library.num_threads for library in resources._blas().shared)
        return 0.0

    icd.RidgeCV(scoring=score).fit(X, X[:, 0])
    assert counts == ({1} if resources._blas().shared else set())


@pytest.mark.parametrize("api", ["openblas", "mkl"])
def test_a_blas_with_a_limit_for_each_thread(api, monkeypatch):
    """The first fit to start is not the last to end."""
    unlimited, blas = granted(None), PerThreadBlas(api)
    found = SimpleNamespace(lib_controllers=[blas])
    monkeypatch.setattr(resources.ThreadpoolController, "select", lambda self, user_api: found)
    monkeypatch.setattr(resources, "_blas", cache(resources._blas.__wrapped__))
    first, second = threads(None, 1e9), threads(None, 1e9)
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        assert resources.thread_count() >= unlimited
        other.submit(second.__enter__).result()
        assert blas.omp_get_max_threads() == other.submit(blas.omp_get_max_threads).result() == 1
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert blas.omp_get_max_threads() == other.submit(blas.omp_get_max_threads).result() == 8


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b", {"a/memory.max": "1000", "a/b/memory.max": "max"}, 1000),
        ("0::/seen/by/the/host", {"memory.max": "2000"}, 2000),
        ("3:cpu:/\n4:memory:/a", {"memory/a/memory.limit_in_bytes": "3000\n"}, 3000),
        ("0::/", {}, np.inf),
    ],
)
def test_a_container_s_memory_limit(groups, files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert process.cgroup_limit(tmp_path) == expected


def test_memory_checks_heed_the_container(monkeypatch):
    monkeypatch.setattr(process, "cgroup_limit", lambda: 2.0**20)
    monkeypatch.setattr(budget, "memory_limit", process._system_memory.__wrapped__)
    with pytest.raises(ValueError, match="this process may use"):
        icd.LabelPropagation().fit(np.zeros((500, 1)), np.arange(500) % 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_memory_checks_heed_the_address_space(monkeypatch):
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * process.resource.getpagesize()
    monkeypatch.setattr(process.resource, "getrlimit", lambda _: (in_use + 2**28, -1))
    with pytest.raises(ValueError, match=r"this process may use 0\.[1-3] GiB"):
        icd.LabelPropagation().fit(np.zeros((6000, 1)), np.arange(6000) % 2)
