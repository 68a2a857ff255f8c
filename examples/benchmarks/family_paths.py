"""Paths of 100 alphas down to a hundredth of the first, and LassoCV."""

from functools import partial
from importlib import import_module

import numpy as np
from data import by_columns, response, signs
from family import OURS, Family, Solver
from family_groups import SIZE, group_norms
from family_squares import MANY, adelie_path, alpha_max, is_dense
from peers import glmnet_5, glmnet_in_r, glmnet_model
from scipy import special

FALLING = np.geomspace(1, 1 / 100, 100)
REGRESSION_TABLES = ("College", "chem_proc_yield", "Chicago", "Sacramento", "deliveries")
REGRESSION_TABLES += ("check_times", "CPSSW8", "Chem97")
BINARY_TABLES = ("credit_data", "mlc_churn", "ad_data", "taxi", "Default")


def path_task(data, name, size=1):
    """Centred, since the path functions fit no intercept. Sparse X stays as it is."""
    X, y = data(name)
    X, y = X[:, : X.shape[1] // size * size], response(y)
    X, y = by_columns(X - X.mean(axis=0) if is_dense({"X": X}) else X), y - y.mean()
    largest = alpha_max(X, y) if size == 1 else group_norms(X.T @ y).max() / len(y)
    return {"X": X, "y": y, "alphas": largest * FALLING}


def path_objectives(task, coefs, size=1):
    residuals = task["y"][:, None] - task["X"] @ coefs
    norms = np.linalg.norm(coefs.reshape(-1, size, coefs.shape[1]), axis=1)
    return np.mean(residuals**2, axis=0) / 2 + task["alphas"] * norms.sum(axis=0)


def _our_path(task, tol, name="lasso_path", **options):
    path = getattr(import_module("sklearn_icd"), name)
    settings = task.get("settings", {})
    return path(task["X"], task["y"], alphas=task["alphas"], tol=tol, **options, **settings)[1]


def _adelie_path(task, tol, threads, **options):
    betas, _ = adelie_path(task, tol, task["alphas"], threads, intercept=False, **options)
    return betas.toarray().T


def _glmnet(task, tol, name, **options):
    return glmnet_model(task, tol, name, task["alphas"], **options)


def _glmnet_5(family: str, take, **options) -> Solver:
    return glmnet_5(
        lambda task, tol: glmnet_in_r(task, tol, family, task["alphas"], **options), take
    )


def _on_both_threads(fit) -> dict[str, Solver]:
    return {
        f"adelie ({threads} threads)": Solver(partial(fit, threads=threads), "adelie", power=1.5)
        for threads in (1, 2)
    }


_WIDE_AND_LARGE = ("leukemia", "riboflavin", "correlated", "fashion-tall", "reuters_r52")
LASSO_PATH = Family(
    {
        f"{name} to /100": partial(path_task, name=name)
        for name in (*REGRESSION_TABLES, *_WIDE_AND_LARGE)
    },
    path_objectives,
    {
        OURS: Solver(_our_path, "sklearn_icd"),
        "glmnet": Solver(
            lambda task, tol: _glmnet(task, tol, "ElasticNet", fit_intercept=False).coef_path_,
            "glmnet",
            power=1.5,
        ),
        "glmnet 5": _glmnet_5("gaussian", lambda coefs, _: coefs[0], fit_intercept=False),
        **_on_both_threads(_adelie_path),
    },
)


def _our_group_path(task, tol):
    weights = np.ones(task["X"].shape[1] // SIZE)
    return _our_path(task, tol, "group_lasso_path", groups=SIZE, weights=weights)


def _adelie_group_path(task, tol, threads):
    starts = np.arange(0, task["X"].shape[1], SIZE)
    return _adelie_path(task, tol, threads, groups=starts, penalty=np.ones(len(starts)))


GROUP_PATH = Family(
    {
        f"{name} to /100": partial(path_task, name=name, size=SIZE)
        for name in ("College", "Chicago", "Sacramento", "bardet", *_WIDE_AND_LARGE)
    },
    partial(path_objectives, size=SIZE),
    {OURS: Solver(_our_group_path, "sklearn_icd"), **_on_both_threads(_adelie_group_path)},
)


def logistic_task(data, name):
    X, y = data(name)
    y = (signs(y) > 0).astype(np.float64)
    return {"X": by_columns(X), "y": y, "alphas": alpha_max(X, y) * FALLING}


def logistic_objectives(task, result):
    coefs, intercepts = result
    margins = (2 * task["y"][:, None] - 1) * (task["X"] @ coefs + intercepts)
    return np.logaddexp(0, -margins).mean(axis=0) + task["alphas"] * np.abs(coefs).sum(axis=0)


def _our_logistic_path(task, tol):
    path, Cs = import_module("sklearn_icd").logistic_path, 1 / (task["alphas"] * len(task["y"]))
    return path(task["X"], task["y"], Cs=Cs, tol=tol, **task.get("settings", {}))[1:3]


def _glmnet_logistic_path(task, tol):
    model = _glmnet(task, tol, "LogitNet")
    return model.coef_path_[0], model.intercept_path_[0]


def _adelie_logistic_path(task, tol, threads):
    options = {"family": "binomial", "irls_tol": tol}
    betas, intercepts = adelie_path(task, tol, task["alphas"], threads, **options)
    return betas.toarray().T, intercepts


LOGISTIC_PATH = Family(
    {
        f"{name} to /100": partial(logistic_task, name=name)
        for name in (*BINARY_TABLES, "leukemia", "prostate", "a9a", "reuters_r52")
    },
    logistic_objectives,
    {
        OURS: Solver(_our_logistic_path, "sklearn_icd"),
        "glmnet": Solver(_glmnet_logistic_path, "glmnet", power=1.5),
        "glmnet 5": _glmnet_5("binomial", lambda coefs, b: (coefs[0], b[0])),
        **_on_both_threads(_adelie_logistic_path),
    },
)


def multinomial_task(data, name, rows):
    X, y = (each[:rows] for each in data(name))
    y = np.unique(y, return_inverse=True)[1]
    largest = max(alpha_max(X, 1.0 * (y == k)) for k in range(y.max() + 1))
    return {"X": by_columns(X), "y": y, "alphas": largest * FALLING}


def multinomial_objectives(task, result):
    (coefs, intercepts), rows = result, np.arange(len(task["y"]))
    scores = (task["X"] @ coef + b for coef, b in zip(coefs.T, intercepts.T, strict=True))
    losses = [-special.log_softmax(each, axis=1)[rows, task["y"]].mean() for each in scores]
    return losses + task["alphas"] * np.abs(coefs).sum(axis=(0, 1))


MULTINOMIAL_PATH = Family(
    {
        f"{name} to /100": partial(multinomial_task, name=name, rows=rows)
        for name, rows in (
            ("wine", None),
            ("hepatic_injury_qsar", None),
            ("storms", 5000),
            ("fashion-tall", 2000),
        )
    },
    multinomial_objectives,
    {
        OURS: Solver(_our_logistic_path, "sklearn_icd"),
        "glmnet 5": _glmnet_5("multinomial", lambda *path: path),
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
