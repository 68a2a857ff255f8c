"""The group Lasso, the Lasso path and LassoCV."""

from functools import partial
from importlib import import_module

import numpy as np
from data import by_columns, response
from family import OURS, Family, Solver
from family_squares import (
    MANY,
    adelie_path,
    adelie_solvers,
    alpha_max,
    estimator,
    is_dense,
    residual,
)

SIZE = 5


def group_norms(values):
    return np.linalg.norm(np.reshape(values, (-1, SIZE)), axis=1)


def group_task(data, name, divisor):
    X, y = data(name)
    X, y = by_columns(X[:, : X.shape[1] // SIZE * SIZE]), response(y)
    largest = group_norms(X.T @ (y - y.mean())).max() / len(y)
    weights = np.ones(X.shape[1] // SIZE)
    return {"X": X, "y": y, "weights": weights, "alpha_max": largest, "alpha": largest / divisor}


def group_objective(task, result):
    return np.mean(residual(task, result) ** 2) / 2 + task["alpha"] * group_norms(result[0]).sum()


_group = partial(estimator, name="GroupLasso", keys=("alpha", "weights"), groups=SIZE)
GROUP_LASSO = Family(
    {
        f"{name} /{divisor}": partial(group_task, name=name, divisor=divisor)
        for name in ("bardet", "leukemia", "correlated", "fashion-tall", "reuters_r52")
        for divisor in (10, 100)
    },
    group_objective,
    {
        OURS: _group("sklearn_icd"),
        **adelie_solvers(
            lambda task: {
                "groups": np.arange(0, task["X"].shape[1], SIZE),
                "penalty": task["weights"],
            }
        ),
        "celer": _group("celer", max_iter=1000, max_epochs=MANY),
        "skglm": _group("skglm", max_iter=1000, max_epochs=MANY),
    },
)


def path_task(data, name, depth):
    """Centred, since the path functions fit no intercept. Sparse X stays as it is."""
    X, y = data(name)
    y = response(y)
    X, y = by_columns(X - X.mean(axis=0) if is_dense({"X": X}) else X), y - y.mean()
    return {"X": X, "y": y, "alphas": alpha_max(X, y) * np.geomspace(1, 1 / depth, 100)}


def path_objectives(task, coefs):
    residuals = task["y"][:, None] - task["X"] @ coefs
    return np.mean(residuals**2, axis=0) / 2 + task["alphas"] * np.abs(coefs).sum(axis=0)


def _our_path(task, tol):
    return import_module("sklearn_icd").lasso_path(
        task["X"], task["y"], alphas=task["alphas"], tol=tol, **task.get("settings", {})
    )[1]


def _adelie_path(task, tol, threads):
    return adelie_path(task, tol, task["alphas"], threads, intercept=False)[0].toarray().T


LASSO_PATH = Family(
    {
        f"{name} to /100": partial(path_task, name=name, depth=100)
        for name in ("leukemia", "riboflavin", "correlated", "fashion-tall", "reuters_r52")
    },
    path_objectives,
    {
        OURS: Solver(_our_path, "sklearn_icd"),
        **{
            f"adelie ({threads} threads)": Solver(
                partial(_adelie_path, threads=threads), "adelie", power=1.5
            )
            for threads in (1, 2)
        },
    },
)


def cv_task(data, name):
    X, y = data(name)
    return {"X": by_columns(X), "y": response(y)}


def _cross_validate(task, tol, module, **options):
    model = import_module(module).LassoCV(tol=tol, **options, **task.get("settings", {}))
    return model.fit(task["X"], task["y"]).mse_path_


#: Held-out errors are not minimised, so they are compared on both sides with the tight run's.
LASSO_CV = Family(
    {name: partial(cv_task, name=name) for name in ("leukemia", "riboflavin", "prostate")},
    lambda task, errors: errors.mean(axis=1),
    {
        OURS: Solver(partial(_cross_validate, module="sklearn_icd"), "sklearn_icd"),
        **{
            f"scikit-learn (n_jobs={jobs})": Solver(
                partial(_cross_validate, module="sklearn.linear_model", max_iter=MANY, n_jobs=jobs)
            )
            for jobs in (2, 1)
        },
    },
    accuracy=1e-3,
    minimised=False,
)
