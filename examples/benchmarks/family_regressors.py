"""Generalised linear models, multi-task models, quantile regression and SVR."""

from functools import partial
from importlib import import_module

import numpy as np
from data import by_columns, related_targets, response
from family import OURS, Family, Solver
from family_squares import MANY, estimator, is_dense, residual
from scipy import linalg, sparse
from sklearn.metrics import mean_tweedie_deviance
from sklearn.metrics.pairwise import rbf_kernel

TABLES = ("College", "chem_proc_yield", "Chicago", "Sacramento", "deliveries", "check_times")
TABLES += ("CPSSW8",)


def glm_task(data, name, power, l1_ratio):
    X, y = data(name)
    return {"X": X, "y": y / y.mean(), "power": power, "alpha": 1e-3, "l1_ratio": l1_ratio}


def glm_objective(task, result):
    (coef, intercept), ratio = result, task["l1_ratio"]
    loss = mean_tweedie_deviance(
        task["y"], np.exp(task["X"] @ coef + intercept), power=task["power"]
    )
    return loss / 2 + task["alpha"] * (ratio * np.abs(coef).sum() + (1 - ratio) * coef @ coef / 2)


def _glum(task, tol, solver="auto"):
    names = {1: "poisson", 2: "gamma"}
    model = import_module("glum").GeneralizedLinearRegressor(
        family=names.get(task["power"], f"tweedie({task['power']})"),
        link="log",
        alpha=task["alpha"],
        l1_ratio=task["l1_ratio"],
        gradient_tol=tol * task["alpha"],
        solver=solver,
        max_iter=1000,
    )
    return model.fit(task["X"], task["y"]).coef_, model.intercept_


GLM = Family(
    {
        f"{name} power={power:g}, L{2 - ratio}": partial(
            glm_task, name=name, power=power, l1_ratio=ratio
        )
        for name, power in zip((*TABLES, "Chem97"), (1, 2, 1, 2, 1.5, 2, 1, 1.5), strict=True)
        for ratio in (0, 1)
    },
    glm_objective,
    {
        OURS: estimator("sklearn_icd", "TweedieRegressor", ("power", "alpha", "l1_ratio")),
        "glum": Solver(_glum, "glum", first_tol=30.0),
        "glum (lbfgs)": Solver(
            partial(_glum, solver="lbfgs"), "glum", suits=lambda task: task["l1_ratio"] == 0
        ),
    },
)


def multi_task_task(data, name, n_targets, divisor):
    """Classes become one target each."""
    X, y = data(name)
    classes = np.unique(y) if y.dtype.kind == "i" else ()
    Y = (
        1.0 * (y[:, None] == classes)
        if len(classes) > 2
        else related_targets(X, response(y), n_targets)
    )
    largest = np.linalg.norm(X.T @ (Y - Y.mean(axis=0)), axis=1).max() / len(Y)
    return {"X": by_columns(X), "y": np.asfortranarray(Y), "alpha": largest / divisor}


def multi_task_objective(task, result):
    misses = task["y"] - task["X"] @ result[0].T - result[1]
    return (
        np.sum(misses**2) / (2 * len(misses))
        + task["alpha"] * np.linalg.norm(result[0], axis=0).sum()
    )


def _centred(solve, task, tol):
    """A peer's fit without an intercept: celer's class no longer runs, and skglm's is slower."""
    means, offsets = task["X"].mean(axis=0), task["y"].mean(axis=0)
    coef = solve(task["X"] - means, task["y"] - offsets, task["alpha"], tol)
    return coef, offsets - coef @ means


def _celer_tasks(X, Y, alpha, tol):
    path = import_module("celer.homotopy").mtl_path
    return path(X, Y, alphas=[alpha], tol=tol, max_iter=1000, max_epochs=MANY)[1][..., 0]


def _skglm_tasks(X, Y, alpha, tol):
    options = {"fit_intercept": False, "max_iter": 1000, "max_epochs": MANY}
    return import_module("skglm").MultiTaskLasso(alpha, tol=tol * alpha, **options).fit(X, Y).coef_


_tasks = partial(estimator, name="MultiTaskLasso")
MULTI_TASK = Family(
    {
        f"{name} /{divisor}": partial(multi_task_task, name=name, n_targets=count, divisor=divisor)
        for name, count in (
            *(("College", 5), ("Chicago", 5), ("leukemia", 20), ("riboflavin", 5)),
            *(("madelon", 10), ("fashion-tall", None), ("reuters_r52", None)),
        )
        for divisor in (10, 100)
    },
    multi_task_objective,
    {
        OURS: _tasks("sklearn_icd"),
        "celer": Solver(partial(_centred, _celer_tasks), "celer", suits=is_dense),
        "skglm": Solver(partial(_centred, _skglm_tasks), "skglm", suits=is_dense),
        "skglm (sparse)": _tasks(
            "skglm", max_iter=1000, max_epochs=MANY, suits=lambda task: not is_dense(task)
        ),
    },
)


def quantile_task(data, name, quantile):
    """pinball-qr takes only dense, independent columns."""
    X, y = data(name)
    X = X.toarray() if sparse.issparse(X) else X
    triangle, order = linalg.qr(X - X.mean(axis=0), mode="r", pivoting=True)
    independent = np.abs(triangle.diagonal()) > 1e-8 * abs(triangle[0, 0])
    return {
        "X": np.ascontiguousarray(X[:, np.sort(order[independent])]),
        "y": y,
        "quantile": quantile,
    }


def quantile_objective(task, result):
    misses = residual(task, result)
    return np.mean(misses * (task["quantile"] - (misses < 0)))


def _pinball(task, tol, method):
    model = import_module("pinball").QuantileRegressor(tau=task["quantile"], method=method)
    return model.fit(task["X"], task["y"]).coef_, model.intercept_


QUANTILE = Family(
    {
        f"{name} at {quantile}": partial(quantile_task, name=name, quantile=quantile)
        for name in TABLES
        for quantile in (0.5, 0.9)
    },
    quantile_objective,
    {
        OURS: estimator("sklearn_icd", "QuantileRegressor", ("quantile",), alpha=0),
        **{
            f"pinball-qr ({method})": Solver(partial(_pinball, method=method), "pinball", False)
            for method in ("fn", "pfn", "br")
        },
    },
)


def svr_task(data, name, C):
    X, y = data(name)
    rows = np.sort(np.random.default_rng(0).permutation(len(y))[:10_000])
    return {"X": X[rows], "y": (y[rows] - y.mean()) / y.std(), "C": C}


def svr_objective(task, model):
    """Minus the dual objective."""
    X, duals = task["X"], model.dual_coef_
    variance = X.var() if is_dense(task) else X.multiply(X).mean() - X.mean() ** 2
    duals = (duals.toarray() if sparse.issparse(duals) else duals)[0]
    vectors, total = X[model.support_], model.epsilon * np.abs(duals).sum()
    for some in np.array_split(np.arange(len(duals)), 1 + len(duals) // 1000):
        total += (
            duals[some]
            @ rbf_kernel(vectors[some], vectors, 1 / (X.shape[1] * variance))
            @ duals
            / 2
        )
    return total - duals @ task["y"][model.support_]


def _fit_svr(task, tol, module):
    return import_module(module).SVR(C=task["C"], tol=tol).fit(task["X"], task["y"])


SVR = Family(
    {
        f"{name} C={C}": partial(svr_task, name=name, C=C)
        for name in ("College", "Chicago", "deliveries", "check_times", "CPSSW8")
        for C in (1, 30)
    },
    svr_objective,
    {
        label: Solver(partial(_fit_svr, module=module), module.split(".")[0], first_tol=0.03)
        for label, module in {
            OURS: "sklearn_icd",
            "oneDAL": "sklearnex.svm",
            "libsvm": "sklearn.svm",
        }.items()
    },
)
