"""Lasso, ridge and least squares, with an intercept."""

from functools import partial
from importlib import import_module

import numpy as np
from data import by_columns, response
from family import OURS, Family, Solver
from peers import glmnet_solvers, glum
from scipy import sparse

MANY = 10**6


def estimator(module: str, name: str, keys: tuple = ("alpha",), **fixed) -> Solver:
    """A solver from a class in scikit-learn's style, which takes the task's `keys`."""
    options = {key: fixed.pop(key) for key in ("iterative", "suits", "power") if key in fixed}

    def fit(task, tol):
        arguments = fixed | {key: task[key] for key in keys} | task.get("settings", {})
        model = getattr(import_module(module), name)(tol=tol, **arguments)
        model.fit(task["X"], task["y"])
        return model.coef_, model.intercept_

    return Solver(fit, module.split(".")[0], **options)


def is_dense(task) -> bool:
    return not sparse.issparse(task["X"])


def is_tall(task) -> bool:
    return is_dense(task) and task["X"].shape[0] > task["X"].shape[1]


def residual(task, result):
    return task["y"] - task["X"] @ np.ravel(result[0]) - result[1]


def alpha_max(X, y) -> float:
    return np.abs(X.T @ (y - y.mean())).max() / len(y)


def adelie_path(task, tol, alphas, threads=1, family="gaussian", **options):
    """adelie's coefficients and intercepts along `alphas`."""
    import adelie

    X = task["X"]
    wrap = adelie.matrix.sparse if sparse.issparse(X) else adelie.matrix.dense
    state = adelie.grpnet(
        wrap(X, n_threads=threads),
        getattr(adelie.glm, family)(task["y"]),
        lmda_path=np.asarray(alphas),
        tol=tol,
        max_iters=10**8,
        early_exit=False,
        progress_bar=False,
        n_threads=threads,
        **options,
    )
    return state.betas, state.intercepts


def adelie_solvers(options=lambda task: {}) -> dict[str, Solver]:
    """adelie, straight at alpha or along a short path, on one thread or two."""

    def fit(task, tol, steps, threads):
        alphas = np.geomspace(task["alpha_max"], task["alpha"], steps + 1)[1:]
        betas, intercepts = adelie_path(task, tol, alphas, threads, **options(task))
        return betas[-1].toarray().ravel(), intercepts[-1]

    return {
        f"adelie ({steps} alphas, {threads} threads)": Solver(
            partial(fit, steps=steps, threads=threads), "adelie", power=1.5
        )
        for steps, threads in ((10, 1), (10, 2), (1, 1))
    }


def lasso_task(data, name, divisor):
    X, y = data(name)
    X, y = by_columns(X), response(y)
    return {"X": X, "y": y, "alpha_max": alpha_max(X, y), "alpha": alpha_max(X, y) / divisor}


def lasso_objective(task, result):
    return np.mean(residual(task, result) ** 2) / 2 + task["alpha"] * np.abs(result[0]).sum()


LASSO_DATA = (
    *("leukemia", "riboflavin", "correlated", "fashion-dictionary"),
    *("fashion-tall", "madelon", "news20", "reuters_r52"),
)
LASSO = Family(
    {
        f"{name} /{divisor}": partial(lasso_task, name=name, divisor=divisor)
        for name in LASSO_DATA
        for divisor in (20, 100, 1000)
    },
    lasso_objective,
    {
        OURS: estimator("sklearn_icd", "Lasso"),
        "scikit-learn (precompute)": estimator(
            "sklearn.linear_model", "Lasso", precompute=True, max_iter=MANY, suits=is_tall
        ),
        "skglm": estimator("skglm", "Lasso", max_iter=1000, max_epochs=MANY),
        "celer": estimator("celer", "Lasso", max_iter=1000, max_epochs=MANY),
        **adelie_solvers(),
        **glmnet_solvers("ElasticNet"),
        "glum": glum(lambda task: task["alpha"], l1_ratio=1),
        "scikit-learn": estimator("sklearn.linear_model", "Lasso", max_iter=MANY),
        "scikit-learn (random)": estimator(
            "sklearn.linear_model", "Lasso", selection="random", random_state=0, max_iter=MANY
        ),
        "scikit-learn (lars)": Solver(
            lambda task, tol: _lars(task), iterative=False, suits=is_dense
        ),
    },
)


def _lars(task):
    from sklearn.linear_model import LassoLars

    model = LassoLars(task["alpha"], max_iter=MANY, fit_path=False).fit(task["X"], task["y"])
    return model.coef_, model.intercept_


def ridge_task(data, name, alpha):
    X, y = data(name)
    return {"X": X, "y": response(y), "alpha": alpha}


def ridge_objective(task, result):
    return np.sum(residual(task, result) ** 2) + task["alpha"] * np.sum(result[0] ** 2)


def _ridge_solvers() -> dict[str, Solver]:
    ridge = partial(estimator, "sklearn.linear_model", "Ridge", max_iter=MANY, random_state=0)
    direct = {"iterative": False, "suits": is_dense}
    return {
        "oneDAL": estimator("sklearnex.linear_model", "Ridge", **direct),
        "scikit-learn (cholesky)": ridge(solver="cholesky", **direct),
        "scikit-learn (sparse_cg)": ridge(solver="sparse_cg"),
        "scikit-learn (lsqr)": ridge(solver="lsqr"),
        "scikit-learn (svd)": ridge(solver="svd", **direct),
        "scikit-learn (sag)": ridge(solver="sag"),
        "scikit-learn (saga)": ridge(solver="saga", suits=is_dense),
    }


RIDGE = Family(
    {
        f"{name} alpha={alpha:g}": partial(ridge_task, name=name, alpha=alpha)
        for name, alphas in {
            "news20": (1, 0.01),
            "reuters_r52": (1, 0.01),
            "a9a": (1,),
            "w8a": (1,),
            "fashion-tall": (1,),
            "madelon": (1,),
            "leukemia": (1,),
        }.items()
        for alpha in alphas
    },
    ridge_objective,
    {OURS: estimator("sklearn_icd", "Ridge"), **_ridge_solvers()},
)

LEAST_SQUARES = Family(
    {
        name: partial(ridge_task, name=name, alpha=0.0)
        for name in ("a9a", "w8a", "illc1850", "well1850", "fashion-tall", "madelon")
    },
    ridge_objective,
    {
        OURS: estimator("sklearn_icd", "LinearRegression", ()),
        **_ridge_solvers(),
        "oneDAL (LinearRegression)": estimator(
            "sklearnex.linear_model", "LinearRegression", (), iterative=False, suits=is_dense
        ),
        "scikit-learn (LinearRegression)": estimator(
            "sklearn.linear_model", "LinearRegression", ()
        ),
    },
)
