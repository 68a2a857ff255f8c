"""Dask input on a local cluster: data beyond the workers' memory, and a race with dask-glm."""

import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from measure import main, row

from sklearn_icd import Lasso, LogisticRegression

COLUMNS, CHUNK = 100, 25_000


def start(memory_limit) -> Client:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    return Client(
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=memory_limit, **options)
    )


def make_chunk(index: int) -> tuple:
    """Columns with correlation 0.9^|i - j|, and a response from ten of them."""
    rng = np.random.default_rng(index)
    X = rng.standard_normal((COLUMNS, CHUNK))
    for j in range(1, COLUMNS):
        X[j] = 0.9 * X[j - 1] + np.sqrt(0.19) * X[j]
    return X.T, X[::10].T @ np.tile([0.8, -0.5], 5) + rng.logistic(size=CHUNK)


def save_chunk(folder: str, index: int) -> None:
    for name, array in zip("Xy", make_chunk(index), strict=True):
        np.save(f"{folder}/{name}{index}", array)


def load_chunk(folder: str, name: str, index: int) -> np.ndarray:
    if (name, index) == ("X", 0):
        with open(f"{folder}/passes", "a") as file:
            file.write(".")
    return np.load(f"{folder}/{name}{index}.npy")


def on_disk(folder: str, chunks: int) -> list:
    return [
        da.concatenate(
            [
                da.from_delayed(dask.delayed(load_chunk)(folder, name, k), shape, float)
                for k in range(chunks)
            ]
        )
        for name, shape in (("X", (CHUNK, COLUMNS)), ("y", (CHUNK,)))
    ]


def beyond_memory(data) -> None:
    """workers of 2 x 0.5 GB: model | data (GB) | passes | seconds | gap | client's peak (MB)."""
    with tempfile.TemporaryDirectory() as folder, start("500MB") as client, client.cluster:
        dask.compute(*(dask.delayed(save_chunk)(folder, k) for k in range(200)))
        for chunks in (200, 20):
            X, y = on_disk(folder, chunks)
            models = [
                (Lasso(0.01, tol=1e-6), y),
                (LogisticRegression(C=1e3 / len(y), tol=1e-6), y > 0),
            ]
            for model, target in models:
                open(f"{folder}/passes", "w").close()
                tracemalloc.start()
                history = model.fit(X, target).history_
                peak = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                with open(f"{folder}/passes") as file:
                    count = len(file.read())
                share = float(history["gap"][-1] / history["objective"][-1])
                row(
                    type(model).__name__,
                    X.nbytes / 1e9,
                    count,
                    float(history["time"][-1]),
                    share,
                    peak,
                )


def against_dask_glm(data) -> None:
    """1e6 x 100, persisted, no intercept: problem | solver | seconds to 1e-6 of the objective."""
    from dask_glm import families

    warnings.simplefilter("ignore")
    with start(None) as client, client.cluster:
        chunks = [dask.delayed(make_chunk, nout=2)(k) for k in range(40)]
        X = da.concatenate(
            [da.from_delayed(c[0], (CHUNK, COLUMNS), float) for c in chunks]
        ).rechunk((250_000, -1))
        y = da.concatenate([da.from_delayed(c[1], (CHUNK,), float) for c in chunks]).rechunk(
            250_000
        )
        X, y, labels = client.persist([X, y, y > 0])
        n, plain = len(y), {"fit_intercept": False}

        def logistic(w):
            return (da.logaddexp(0, X @ w) - labels * (X @ w)).sum().compute()

        problems = {
            "Lasso": (
                lambda tol: Lasso(0.01, tol=tol, **plain).fit(X, y).coef_,
                lambda w: ((y - X @ w) ** 2).sum().compute() + 0.02 * n * np.abs(w).sum(),
                (y, {"family": families.Normal, "regularizer": "l1", "lamduh": 0.02 * n}),
            ),
            "L1 logistic": (
                lambda tol: (
                    LogisticRegression(C=1e-3, l1_ratio=1, tol=tol, **plain).fit(X, labels).coef_[0]
                ),
                lambda w: logistic(w) + 1e3 * np.abs(w).sum(),
                (labels, {"regularizer": "l1", "lamduh": 1e3}),
            ),
            "L2 logistic": (
                lambda tol: LogisticRegression(C=1e-3, tol=tol, **plain).fit(X, labels).coef_[0],
                lambda w: logistic(w) + 500 * w @ w,
                (labels, {"regularizer": "l2", "lamduh": 1e3}),
            ),
        }
        marks = {}
        for name, (ours, objective, _) in problems.items():
            limit = objective(ours(1e-9)) * (1 + 1e-6)
            marks[name] = limit, _least_seconds(ours, (1e-6, 1e-4, 1e-3, 1e-2), objective, limit)
            row(name, "sklearn-icd", marks[name][1])
        for solver in ("lbfgs", "proximal_grad", "admm"):
            for name, (_, objective, (target, options)) in problems.items():
                if solver != "lbfgs" or options["regularizer"] == "l2":
                    solve = partial(_dask_glm, solver, X, target, options)
                    row(name, f"dask-glm {solver}", _peer_seconds(solve, objective, *marks[name]))


def _dask_glm(solver: str, X, y, options: dict, count: int) -> np.ndarray:
    """So many iterations. Its standardisation is off, since that would change the objective."""
    from dask_glm import algorithms

    exact = {"abstol": 0, "reltol": 0} if solver == "admm" else {"tol": 0}
    solve = getattr(algorithms, solver)
    return np.asarray(solve(X, y, max_iter=count, normalize=False, **exact, **options))


def _timed(solve, effort) -> tuple[float, np.ndarray]:
    began = time.perf_counter()
    coef = solve(effort)
    return time.perf_counter() - began, coef


def _least_seconds(solve, efforts, objective, limit: float) -> float:
    """Lower the effort for as long as the result is accurate."""
    best = np.inf
    for effort in efforts:
        seconds, coef = _timed(solve, effort)
        if objective(coef) > limit:
            break
        best = min(best, seconds)
    return best


def _peer_seconds(solve, objective, limit: float, ours: float):
    """Double the iterations until accurate, or six times slower than us; then bisect."""
    low, high = 0, 1
    while True:
        seconds, coef = _timed(solve, high)
        if objective(coef) <= limit:
            break
        if seconds > 6 * ours:
            return f"> {seconds:.3g}"
        low, high = high, 2 * high
    while high - low > max(1, high // 10):
        middle = (low + high) // 2
        shorter, coef = _timed(solve, middle)
        if objective(coef) <= limit:
            high, seconds = middle, min(seconds, shorter)
        else:
            low = middle
    return seconds


if __name__ == "__main__":
    main(__doc__, {"memory": beyond_memory, "dask-glm": against_dask_glm})
