"""Single fits of the peers whose arguments are not scikit-learn's."""

import os
from importlib import import_module

import numpy as np
from family import Solver
from scipy import sparse


def liblinear_multicore(options, bias: bool = True, **solver) -> Solver:
    """`options(task)` gives its flags. The data are put in its own format before the timing."""

    def fit(task, tol):
        liblinear = import_module("liblinear.liblinearutil")
        if "liblinear" not in task:  # the warm-up does this
            task["liblinear"] = liblinear.problem(task["y"], sparse.csr_matrix(task["X"]))
        flags = f"{options(task)} -c {task['C']} -e {tol} -B {1 if bias else -1}"
        model = liblinear.train(task["liblinear"], f"{flags} -m {os.cpu_count()} -q")
        size = task["X"].shape[1]
        weights = np.ctypeslib.as_array(model.w, (size + bias,)) * model.label[0]
        return weights[:size], weights[size] if bias else 0.0

    return Solver(fit, "liblinear", **solver)


def glmnet_model(task, tol, name: str, alphas, **options):
    fixed = {"standardize": False, "n_splits": 0, "max_iter": 10**8, "tol": tol}
    model = getattr(import_module("glmnet"), name)(lambda_path=alphas, **fixed, **options)
    return model.fit(task["X"], task["y"])


def glmnet_solvers(name: str, **options) -> dict[str, Solver]:
    """For an L1 term: straight at alpha, or along a short path."""

    def fit(task, tol, steps):
        alphas = np.geomspace(task["alpha_max"], task["alpha"], steps + 1)
        model = glmnet_model(task, tol, name, alphas, **options)
        return model.coef_path_[..., -1].ravel(), model.intercept_path_[..., -1].item()

    return {
        f"glmnet ({steps} alphas)": Solver(
            lambda task, tol, steps=steps: fit(task, tol, steps), "glmnet", power=1.5
        )
        for steps in (10, 1)
    }


def glum(alpha, **options) -> Solver:
    """`alpha(task)` is the strength beside a mean loss. Its dense Hessian rules out wide data."""

    def fit(task, tol):
        model = import_module("glum").GeneralizedLinearRegressor(
            alpha=alpha(task), gradient_tol=tol * alpha(task), max_iter=1000, **options
        )
        model.fit(task["X"], task["y"] > 0 if options.get("family") == "binomial" else task["y"])
        return model.coef_, model.intercept_

    return Solver(fit, "glum", suits=lambda task: task["X"].shape[1] < task["X"].shape[0])
