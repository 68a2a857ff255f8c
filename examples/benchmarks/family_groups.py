"""The group Lasso."""

from functools import partial

import numpy as np
from data import by_columns, response
from family import OURS, Family
from family_squares import (
    MANY,
    adelie_solvers,
    estimator,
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
