"""Logistic regression and support vector machines."""

from functools import partial
from importlib import import_module
from itertools import combinations

import numpy as np
from data import by_columns, signs
from family import OURS, Family, Solver
from family_squares import MANY, estimator, is_dense
from peers import glmnet_solvers, glum, liblinear_multicore
from scipy import sparse, special

_sklearn = partial(
    estimator, "sklearn.linear_model", "LogisticRegression", ("C",), max_iter=MANY, random_state=0
)


def _has_small_hessian(task) -> bool:
    n_classes = task["y"].max() + 1
    return task["X"].shape[1] * (n_classes if n_classes > 2 else 1) < 8000


def _newton_cd(**fixed) -> dict[str, Solver]:
    """These are new in scikit-learn 1.10. An older one refuses them, and so they do not count."""
    return {
        "newton-cd": _sklearn(solver="newton-cd", **fixed),
        "newton-cd-gram": _sklearn(solver="newton-cd-gram", suits=_has_small_hessian, **fixed),
    }


def scores(task, result):
    return task["X"] @ np.atleast_2d(result[0]).T + result[1]


def logistic_loss(task, result):
    z = scores(task, result)
    if z.shape[1] == 1:
        return np.logaddexp(0, -task["y"] * z[:, 0]).sum()
    return np.sum(special.logsumexp(z, axis=1) - z[np.arange(len(z)), task["y"]])


def l1_task(data, name, divisor):
    """Without an intercept, which liblinear penalises and celer lacks."""
    X, y = data(name)
    X, y = by_columns(X), signs(y)
    C = 2 * divisor / np.abs(X.T @ y).max()
    alpha = 1 / (C * len(y))
    return {"X": X, "y": y, "C": C, "alpha": alpha, "alpha_max": alpha * divisor}


L1_LOGISTIC = Family(
    {
        f"{name} /{divisor}": partial(l1_task, name=name, divisor=divisor)
        for name in ("leukemia", "prostate", "fashion-tall", "a9a", "news20", "reuters_r52")
        for divisor in (20, 200)
    },
    lambda task, result: task["C"] * logistic_loss(task, result) + np.abs(result[0]).sum(),
    {
        OURS: estimator(
            "sklearn_icd", "LogisticRegression", ("C",), l1_ratio=1, fit_intercept=False
        ),
        "liblinear": _sklearn(solver="liblinear", l1_ratio=1, fit_intercept=False),
        "liblinear-multicore": liblinear_multicore(lambda task: "-s 6", bias=False),
        **glmnet_solvers("LogitNet", fit_intercept=False),
        "glum": glum(
            lambda task: task["alpha"], l1_ratio=1, family="binomial", fit_intercept=False
        ),
        "celer": estimator("celer", "LogisticRegression", ("C",), max_iter=1000),
        "skglm": estimator("skglm", "SparseLogisticRegression", max_iter=1000, fit_intercept=False),
        **_newton_cd(l1_ratio=1, fit_intercept=False),
        "saga": _sklearn(solver="saga", l1_ratio=1, fit_intercept=False),
    },
)


def classes_task(data, name, C, binary=True, rows=None):
    X, y = data(name)
    y = signs(y) if binary else y
    if rows is not None:  # evenly spaced, since some files are sorted by class
        taken = np.linspace(0, len(y) - 1, rows).astype(int)
        X, y = X[taken], y[taken]
    return {"X": X, "y": y, "C": C}


def _l2_family(problems: dict, binary: bool) -> Family:
    solvers = {
        OURS: estimator("sklearn_icd", "LogisticRegression", ("C",)),
        "newton-cg": _sklearn(solver="newton-cg"),
        "newton-cholesky": _sklearn(solver="newton-cholesky", suits=_has_small_hessian),
        **_newton_cd(),
        "lbfgs": _sklearn(solver="lbfgs"),
        "oneDAL": estimator(
            "sklearnex.linear_model", "LogisticRegression", ("C",), max_iter=MANY, suits=is_dense
        ),
        "saga": _sklearn(solver="saga"),
    }
    if binary:  # a large constant column makes liblinear's penalty on the intercept negligible
        solvers["liblinear"] = _sklearn(solver="liblinear", intercept_scaling=1000)
        solvers["liblinear-multicore"] = liblinear_multicore(lambda task: "-s 0 -R")
        solvers["glum"] = glum(lambda task: 1 / (task["C"] * len(task["y"])), family="binomial")
    return Family(
        {
            f"{name} C={C:g}": partial(classes_task, name=name, C=C, binary=binary, rows=rows)
            for (name, rows), values in problems.items()
            for C in values
        },
        lambda task, result: task["C"] * logistic_loss(task, result) + np.sum(result[0] ** 2) / 2,
        solvers,
    )


L2_LOGISTIC = _l2_family(
    {
        ("leukemia", None): (1,),
        ("fashion-tall", None): (0.01, 1),
        ("a9a", None): (1,),
        ("w8a", None): (1,),
        ("news20", None): (1, 100),
        ("news20-short", None): (1,),
    },
    binary=True,
)
MULTINOMIAL = _l2_family(
    {("fashion-tall", 10_000): (0.01, 0.1), ("news20", 6000): (1,), ("reuters_r52", None): (1,)},
    binary=False,
)


def probe_task(data, name, n_classes, rows, C, dtype):
    X, y = data.embeddings(name, n_classes, rows)
    return {"X": X.astype(dtype), "y": y, "C": C}


def _probe_objective(task, result):
    coef, intercept = (np.asarray(each, np.float64) for each in result)
    return MULTINOMIAL.objective(task, (coef, intercept))


PROBE = Family(
    {
        f"{name} {n_classes}x{rows} C={C:g} {dtype}": partial(
            probe_task, name=name, n_classes=n_classes, rows=rows, C=C, dtype=dtype
        )
        for name, n_classes, rows in (
            ("wordnet", 10, 16),
            ("wordnet", 10, 300),
            ("wordnet", 100, 16),
            ("wordnet", 100, 300),
            ("wordnet", 1000, 16),
            ("fashion-resnet", 10, 300),
        )
        for C in (0.1, 10, 1000)
        for dtype in ("float32", "float64")
    },
    _probe_objective,
    {name: MULTINOMIAL.solvers[name] for name in (OURS, "lbfgs", "newton-cg", "oneDAL")},
)


def svm_task(data, name, C, loss, rows=None):
    return classes_task(data, name, C, rows=rows) | {"loss": loss}


def linear_svm_objective(task, result):
    lack = np.maximum(1 - task["y"] * scores(task, result)[:, 0], 0)
    loss = lack.sum() if task["loss"] == "hinge" else lack @ lack
    return task["C"] * loss + (np.sum(result[0] ** 2) + np.sum(result[1] ** 2)) / 2


def _rehline(task, tol):
    """It takes only dense X, which the warm-up makes."""
    if "dense" not in task:
        task["dense"] = task["X"] if is_dense(task) else task["X"].toarray()
    loss = {"name": "svm" if task["loss"] == "hinge" else "squared SVM"}
    model = import_module("rehline").plq_Ridge_Classifier(loss, C=task["C"], tol=tol, max_iter=MANY)
    return model.fit(task["dense"], task["y"]).coef_, model.intercept_


_liblinear = partial(
    estimator, "sklearn.svm", "LinearSVC", ("C", "loss"), max_iter=10**8, random_state=0
)
LINEAR_SVC = Family(
    {
        f"{name} {loss} C={C:g}": partial(svm_task, name=name, C=C, loss=loss)
        for name in ("a9a", "w8a", "splice", "news20", "news20-short", "fashion-tall")
        for loss, values in (("hinge", (0.01, 1)), ("squared_hinge", (0.01, 100)))
        for C in values
    },
    linear_svm_objective,
    {
        OURS: estimator("sklearn_icd", "LinearSVC", ("C", "loss")),
        "liblinear (primal)": _liblinear(dual=False, suits=lambda task: task["loss"] != "hinge"),
        "liblinear (dual)": _liblinear(dual=True),
        "liblinear-multicore (primal)": liblinear_multicore(
            lambda task: "-s 2", suits=lambda task: task["loss"] != "hinge"
        ),
        "liblinear-multicore (dual)": liblinear_multicore(
            lambda task: "-s 3" if task["loss"] == "hinge" else "-s 1"
        ),
        "rehline": Solver(_rehline, "rehline", suits=lambda task: task["X"].shape[1] < 1000),
    },
)


def _fit_svc(task, tol, module):
    model = import_module(module).SVC(C=task["C"], tol=tol, **task.get("settings", {}))
    return model.fit(task["X"], task["y"])


def svc_objective(task, model):
    """Minus the dual objectives of the pairs' RBF machines."""
    from sklearn.metrics.pairwise import rbf_kernel

    X, duals = task["X"], model.dual_coef_
    variance = X.var() if is_dense(task) else X.multiply(X).mean() - X.mean() ** 2
    duals = duals.toarray() if sparse.issparse(duals) else duals
    codes, total = np.searchsorted(model.classes_, task["y"][model.support_]), 0.0
    for i, j in combinations(range(len(model.classes_)), 2):
        pair = duals[j - 1] * (codes == i) + duals[i] * (codes == j)
        vectors, pair = X[model.support_[pair != 0]], pair[pair != 0]
        for some in np.array_split(np.arange(len(pair)), 1 + len(pair) // 1000):
            total += (
                pair[some]
                @ rbf_kernel(vectors[some], vectors, 1 / (X.shape[1] * variance))
                @ pair
                / 2
            )
        total -= np.abs(pair).sum()
    return total


_SVC_MODULES = {OURS: "sklearn_icd", "oneDAL": "sklearnex.svm", "libsvm": "sklearn.svm"}
SVC = Family(
    {
        f"{name} C={C:g}": partial(classes_task, name=name, C=C, rows=rows)
        for name, rows, values in (
            ("mlc_churn", None, (1,)),
            ("taxi", None, (1,)),
            ("mortgages", 11_000, (1,)),
            ("splice", None, (0.01, 1, 100)),
            ("a9a", 10_000, (1, 100)),
            ("w8a", 10_000, (1,)),
            ("news20", 4000, (1,)),
            ("fashion-tall", 10_000, (1, 100)),
        )
        for C in values
    }
    | {
        "fashion-tall, ten classes C=1": partial(
            classes_task, name="fashion-tall", C=1, binary=False, rows=10_000
        )
    },
    svc_objective,
    {
        label: Solver(partial(_fit_svc, module=module), module.split(".")[0], first_tol=0.03)
        for label, module in _SVC_MODULES.items()
    },
)


def _predict(task, tol, module):
    if (module, "model") not in task:  # the warm-up fits it
        task[module, "model"] = (
            import_module(module).SVC(tol=1e-4).fit(task["X"][:4000], task["y"][:4000])
        )
    return task[module, "model"].decision_function(task["X"])


SVC_PREDICT = Family(
    {
        name: partial(classes_task, name=name, C=1, rows=10_000)
        for name in ("fashion-tall", "taxi", "a9a", "news20")
    },
    lambda task, values: np.mean(np.abs(values)),
    {
        label: Solver(partial(_predict, module=module), module.split(".")[0], iterative=False)
        for label, module in _SVC_MODULES.items()
    },
    accuracy=1e-3,
    minimised=False,
)
