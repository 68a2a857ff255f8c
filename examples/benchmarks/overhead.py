"""What the loop, and a call of `fit`, cost beside their arithmetic."""

import subprocess
import sys
import warnings
from functools import partial
from math import ceil

import numpy as np
from data import by_columns, response, signs
from family_squares import alpha_max
from measure import best_time, main, row
from sklearn import linear_model, svm
from sklearn.datasets import load_diabetes, make_classification
from sklearn.exceptions import ConvergenceWarning

import sklearn_icd as icd

EPOCHS = 10


def loop_time(model, X, y, count: str = "block_updates") -> float:
    """The least seconds, between a fit's first and last certificates, for each update or round."""
    times = []

    def fit() -> None:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            history = model.fit(X, y).history_
        steps = len(history["time"]) - 1 if count == "rounds" else history[count][-1]
        times.append((history["time"][-1] - history["time"][0]) / steps)

    best_time(fit, 0.5)
    return min(times)


def _full_epochs(units: int, size: int) -> dict:
    """A fixed `check_every` makes each round visit every block."""
    return {"block_size": size, "check_every": ceil(units / size)}


def epochs(data) -> None:
    """problem | ms for a cyclic epoch of single variables | blocks of 5, 20 and 100 over that."""
    effort = {"selection": "cyclic", "tol": 0, "max_iter": EPOCHS}
    for name in ("leukemia", "news20"):
        X, y = data(name)
        columns, target, labels = by_columns(X), response(y), signs(y)
        problems = {
            "Lasso": (icd.Lasso(alpha_max(X, target) / 20, **effort), columns, target),
            "L1 logistic": (
                icd.LogisticRegression(C=40 / np.abs(X.T @ labels).max(), l1_ratio=1, **effort),
                columns,
                labels,
            ),
            "L2 logistic": (icd.LogisticRegression(**effort), columns, labels),
            "hinge": (icd.LinearSVC(loss="hinge", **effort), X, labels),
        }
        for kind, (model, *arrays) in problems.items():
            units = X.shape[0] if kind == "hinge" else X.shape[1]
            one, *others = (
                loop_time(model.set_params(**_full_epochs(units, size)), *arrays, "rounds")
                for size in (1, 5, 20, 100)
            )
            row(f"{kind}, {name}", 1e3 * one, *(other / one for other in others))


def steps(data) -> None:
    """8 x 12, blocks of 2, one inner iteration: model | an update (us) | with its certificate."""
    X, y = make_classification(8, 12, random_state=0)
    X[:, 1:] += 10 * X[:, :1]  # so that no fit ends early
    effort = {"selection": "cyclic", "block_size": 2, "tol": 0, "max_iter": 100}
    for name, model in {
        "Ridge": icd.Ridge(1e-3, **effort),
        "Lasso": icd.Lasso(1e-5, inner_max_iter=1, **effort),
        "logistic": icd.LogisticRegression(C=1e3, **effort),
        "hinge": icd.LinearSVC(loss="hinge", C=1e3, inner_max_iter=1, **effort),
    }.items():
        times = (loop_time(model.set_params(check_every=every), X, y) for every in (600, 1))
        row(name, *(1e6 * seconds for seconds in times))


def small(data) -> None:
    """the diabetes data, with default settings: class | ours (ms) | scikit-learn (ms)."""
    X, y = load_diabetes(return_X_y=True)
    for name, options, target in (
        ("LinearRegression", {}, y),
        ("Ridge", {}, y),
        ("Lasso", {"alpha": 0.1}, y),
        ("ElasticNet", {"alpha": 0.01}, y),
        ("LogisticRegression", {}, y > np.median(y)),
    ):
        models = (getattr(module, name)(**options) for module in (icd, linear_model))
        row(name, *(1e3 * best_time(partial(model.fit, X, target)) for model in models))
    script = (
        "import time, sklearn.datasets, {} as m\n"
        "data = sklearn.datasets.load_diabetes(return_X_y=True)\n"
        "start = time.perf_counter(); m.Lasso(0.1).fit(*data); print(time.perf_counter() - start)"
    )
    commands = (
        [sys.executable, "-c", script.format(m)] for m in ("sklearn_icd", "sklearn.linear_model")
    )
    row(
        "Lasso, first in a process",
        *(1e3 * float(subprocess.check_output(command)) for command in commands),
    )


def classes(data) -> None:
    """`SVC()` with 32 classes on 2000 rows: features | ours (ms) | libsvm (ms)."""
    for n_features in (10, 30, 100):
        X, y = make_classification(
            2000, n_features, n_informative=8, n_classes=32, n_clusters_per_class=1, random_state=0
        )
        row(n_features, *(1e3 * best_time(partial(m.SVC().fit, X, y)) for m in (icd, svm)))


if __name__ == "__main__":
    main(__doc__, {"epochs": epochs, "steps": steps, "small": small, "classes": classes})
