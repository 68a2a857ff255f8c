"""Default fits on everyday tables, in turns with scikit-learn's class of the same name.

python examples/benchmarks/everyday.py [--quick] [--more] [--table REGEX] [--model REGEX]
"""

import argparse
import json
import multiprocessing
import re
import time
import warnings
from functools import lru_cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
from data import related_targets
from measure import lift_blas_restrictions, row
from scipy import sparse, special
from sklearn import linear_model, svm
from sklearn.base import is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_tweedie_deviance
from sklearn.metrics.pairwise import rbf_kernel
from tables import TABLES, load

import sklearn_icd

REGRESSORS = ("LinearRegression", "Ridge", "Lasso", "LassoCV", "ElasticNetCV", "RidgeCV")
CLASSIFIERS = ("RidgeClassifier", "LogisticRegression", "L1 logistic", "LinearSVC", "SVC")
CLASSIFIERS += ("LogisticRegressionCV", "RidgeClassifierCV")
#: `--more` fits these instead, on the tables for regression.
MORE = ("SVR", "LinearSVR", "OneClassSVM", "QuantileRegressor", "median", "HuberRegressor")
MORE += ("PoissonRegressor", "GammaRegressor", "TweedieRegressor")
MORE += ("MultiTaskLasso", "MultiTaskElasticNet", "MultiTaskLassoCV", "MultiTaskElasticNetCV")
KERNEL_MACHINES = ("SVC", "SVR", "OneClassSVM")
#: `--quick` leaves out these tables, on which scikit-learn often meets the time limit.
SLOW = ("Chem97", "mortgages", "storms", "loans_full_schema")
SVC_ROWS = 5000
#: The sides take turns until each has had this many, or this many seconds.
TURNS, BUDGET = 5, 0.5


@lru_cache(1)
def data(table: str, scaled: bool, rows: int | None) -> tuple:
    X, y = load(table, scaled)
    chosen = np.sort(np.random.default_rng(0).permutation(len(y))[:rows])
    return (X, y) if len(chosen) == len(y) else (X[chosen], y[chosen])


def make(ours: bool, name: str, X, y, **options):
    """Both sides get the same arguments, and as few as the model needs."""
    if name == "Lasso":
        options["alpha"] = np.abs(X.T @ (y - y.mean())).max() / len(y) / 100
    elif name in ("MultiTaskLasso", "MultiTaskElasticNet"):
        options["alpha"] = np.linalg.norm(X.T @ (y - y.mean(axis=0)), axis=1).max() / len(y) / 100
    elif name == "median":
        name, options["alpha"] = "QuantileRegressor", 0
    elif name == "L1 logistic":
        name = "LogisticRegression"
        options |= {"l1_ratio": 1, "solver": "saga" if y.max() > 1 else "liblinear"}
    module = sklearn_icd if ours else svm if "SV" in name else linear_model
    return getattr(module, name)(**options)


def objective(name: str, model, X, y) -> float:
    """The documented one; for a CV class, with the penalty that it chose."""
    if name == "SVC":
        return kernel_objective(model, X, y)
    if name in KERNEL_MACHINES:
        return lone_objective(model, X, y)
    if name in MORE and name != "LinearSVR":
        return regression_objective(name, model, X, y)
    coef = np.atleast_2d(model.coef_)
    scores, l1, l2 = X @ coef.T + model.intercept_, np.abs(coef).sum(), np.sum(coef**2) / 2
    own = np.arange(len(coef)) if len(coef) > 1 else 1
    targets = np.where(y[:, None] == own, 1.0, -1.0) if name in CLASSIFIERS else y[:, None]
    if name == "LinearSVR":
        return np.abs(targets - scores).sum() + l2 + np.sum(model.intercept_**2) / 2
    if name == "LinearSVC":
        return (
            np.sum(np.maximum(1 - targets * scores, 0) ** 2) + l2 + np.sum(model.intercept_**2) / 2
        )
    if "ogistic" in name:
        scores = scores if len(coef) > 1 else np.hstack([0 * scores, scores])
        loss = -special.log_softmax(scores, axis=1)[np.arange(len(y)), y].sum()
        l1 += np.abs(model.intercept_).sum() * (model.solver == "liblinear")
        return loss + (l1 if name == "L1 logistic" else l2) / np.max(getattr(model, "C_", 1.0))
    squares = np.sum((scores - targets) ** 2)
    if name == "LinearRegression" or name.startswith("Ridge"):
        return squares + 2 * l2 * getattr(model, "alpha_", name != "LinearRegression")
    alpha, ratio = getattr(model, "alpha_", None) or model.alpha, getattr(model, "l1_ratio_", 1.0)
    return squares / (2 * len(y)) + alpha * (ratio * l1 + (1 - ratio) * l2)


def regression_objective(name: str, model, X, y) -> float:
    misses, squares = y - model.predict(X), np.sum(model.coef_**2)
    alpha = getattr(model, "alpha_", None) or model.alpha
    if name.startswith("MultiTask"):
        ratio, norms = getattr(model, "l1_ratio", 1.0), np.linalg.norm(model.coef_, axis=0).sum()
        return np.sum(misses**2) / (2 * len(y)) + alpha * (
            ratio * norms + (1 - ratio) * squares / 2
        )
    if name == "HuberRegressor":
        slopes = np.clip(misses / model.scale_, -model.epsilon, model.epsilon)
        return np.sum(model.scale_ * (1 - slopes**2) + 2 * slopes * misses) + alpha * squares
    if hasattr(model, "quantile"):
        return np.abs(misses).mean() / 2 + alpha * np.abs(model.coef_).sum()
    power = {"PoissonRegressor": 1, "GammaRegressor": 2}.get(name, 0)
    return (mean_tweedie_deviance(y, model.predict(X), power=power) + alpha * squares) / 2


def kernel_objective(model, X, y) -> float:
    """The sum of the pairs' primal objectives."""
    X = X.toarray() if sparse.issparse(X) else X
    duals = model.dual_coef_.toarray() if sparse.issparse(model.dual_coef_) else model.dual_coef_
    kernel = rbf_kernel(X, X[model.support_], gamma=1 / (X.shape[1] * X.var()))
    labels, classes, total = y[model.support_], model.classes_, 0.0
    for b, (i, j) in zip(model.intercept_, combinations(range(len(classes)), 2), strict=True):
        pair = duals[j - 1] * (labels == classes[i]) + duals[i] * (labels == classes[j])
        used, rows = np.flatnonzero(pair), np.flatnonzero(np.isin(y, classes[[i, j]]))
        signs = np.where(y[rows] == classes[j if len(classes) == 2 else i], 1, -1)
        total += pair[used] @ kernel[np.ix_(model.support_[used], used)] @ pair[used] / 2
        total += np.maximum(1 - signs * (kernel[np.ix_(rows, used)] @ pair[used] + b), 0).sum()
    return total


def lone_objective(model, X, y) -> float:
    """The primal one of SVR or OneClassSVM."""
    duals = model.dual_coef_.toarray() if sparse.issparse(model.dual_coef_) else model.dual_coef_
    regression, b = is_regressor(model), model.intercept_[0]
    values = model.predict(X) if regression else model.decision_function(X)
    half_norm = duals[0] @ (values[model.support_] - b) / 2
    if regression:
        return half_norm + np.maximum(np.abs(y - values) - model.epsilon, 0).sum()
    return half_norm + np.maximum(-values, 0).sum() + model.nu * len(y) * b


def serve(pipe) -> None:
    """Answer each request when its fit begins, when it ends, and with what it found."""
    for table, scaled, name, ours, first, options in iter(pipe.recv, None):
        X, y = data(table, scaled, SVC_ROWS if name in KERNEL_MACHINES else None)
        if name.startswith("MultiTask"):
            y = related_targets(X, y)
        elif name == "GammaRegressor":
            y = y if y.min() > 0 else y + 1
        model = make(ours, name, X, y, **options)
        time.sleep(0.03)  # for the idle threads of the last fit
        pipe.send(X.shape)
        with warnings.catch_warnings(record=True, action="always") as caught:
            start = time.perf_counter()
            model.fit(X, y)
            pipe.send(time.perf_counter() - start)
        warned = any(issubclass(found.category, ConvergenceWarning) for found in caught)
        found = {"objective": float(objective(name, model, X, y))} if first else {}
        pipe.send(found | {"warned": warned})


class Worker:
    """Fits in another process, which is replaced when a fit meets the time limit."""

    def __init__(self, limit: float) -> None:
        self.limit, self.process = limit, None

    def fit(self, *request, **options) -> dict:
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, other = context.Pipe()
            self.process = context.Process(target=serve, args=(other,), daemon=True)
            self.process.start()
            other.close()
        self.pipe.send((*request, options))
        shape = self.pipe.recv()
        if self.pipe.poll(self.limit):
            return {"shape": shape, "seconds": self.pipe.recv(), "ended": True} | self.pipe.recv()
        self.close()
        return {
            "shape": shape,
            "seconds": self.limit,
            "ended": False,
            "warned": False,
            "objective": np.nan,
        }

    def close(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process = None


def race(worker: Worker, *problem) -> list[dict]:
    """scikit-learn's record and ours, each with its least time."""
    sides = [worker.fit(*problem, ours, True) for ours in (False, True)]
    for turn in range(1, TURNS):
        for ours, side in enumerate(sides):
            if turn * side["seconds"] < BUDGET:
                side["seconds"] = min(side["seconds"], worker.fit(*problem, ours, False)["seconds"])
    return sides


def summarise(records: list[dict]) -> None:
    row(
        "model",
        "fits",
        "mean speed-up",
        "lowest",
        "scikit-learn converges",
        "slower on those",
        "we warn",
        "our objective is higher",
    )
    row("---", *["--:"] * 7)
    for name in (*REGRESSORS, *CLASSIFIERS, *MORE, "all"):
        pairs = [r["sides"] for r in records if name in (r["model"], "all")]
        if pairs:
            ratios = np.array([theirs["seconds"] / ours["seconds"] for theirs, ours in pairs])
            sound = np.array([theirs["ended"] and not theirs["warned"] for theirs, _ in pairs])
            warned = sum(ours["warned"] for _, ours in pairs)
            mean = np.exp(np.log(ratios).mean())
            higher = sum(
                ours["objective"] > theirs["objective"] + 1e-8 * abs(theirs["objective"])
                for theirs, ours in pairs
            )
            slower = (ratios[sound] < 1).sum()
            row(name, len(pairs), mean, ratios.min(), sound.sum(), slower, warned, higher)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--table", default="", help="a regular expression that table names must match")
    option("--model", default="", help="the same for the models")
    option("--quick", action="store_true", help="leave out the slowest tables, with a limit of 3 s")
    option("--more", action="store_true", help="fit the other regressors instead")
    option("--time-limit", type=float, help="seconds for one fit; 20 by default")
    option("--out", type=Path, default=Path("benchmark-results"))
    arguments, records = parser.parse_args(), []
    arguments.out.mkdir(parents=True, exist_ok=True)
    worker = Worker(arguments.time_limit or (3.0 if arguments.quick else 20.0))
    tables = [
        t for t in TABLES if re.search(arguments.table, t) and not (arguments.quick and t in SLOW)
    ]
    row(
        "table",
        "columns",
        "model",
        "their ms",
        "our ms",
        "speed-up",
        "their objective",
        "ours",
        "warned",
    )
    row(*["---"] * 3, *["--:"] * 5, "---")
    for table, scaled in product(tables, (True, False)):
        classifiers, regressors = ((), MORE) if arguments.more else (CLASSIFIERS, REGRESSORS)
        for name in classifiers if TABLES[table].classes else regressors:
            if not re.search(arguments.model, name):
                continue
            theirs, ours = sides = race(worker, table, scaled, name)
            records.append({"table": table, "scaled": scaled, "model": name, "sides": sides})
            (arguments.out / "everyday.json").write_text(json.dumps(records))
            times = (f"{'' if s['ended'] else '> '}{1e3 * s['seconds']:.1f}" for s in sides)
            warned = ", ".join(
                who for who, s in zip(("they", "we"), sides, strict=True) if s["warned"]
            )
            values, ratio = (
                (f"{s['objective']:.9g}" for s in sides),
                theirs["seconds"] / ours["seconds"],
            )
            row(table, "scaled" if scaled else "raw", name, *times, ratio, *values, warned)
    worker.close()
    print()
    summarise(records)


if __name__ == "__main__":
    lift_blas_restrictions()
    main()
