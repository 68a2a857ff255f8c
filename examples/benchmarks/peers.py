"""Single fits of the peers whose arguments are not scikit-learn's."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
from family import Solver, Timed
from joblib import cpu_count
from scipy import sparse


def liblinear_multicore(options, bias: bool = True, **solver) -> Solver:
    """`options(task)` gives its flags. The data are put in its own format before the timing."""

    def fit(task, tol):
        liblinear = import_module("liblinear.liblinearutil")
        if "liblinear" not in task:  # the warm-up does this
            task["liblinear"] = liblinear.problem(task["y"], sparse.csr_matrix(task["X"]))
        flags = f"{options(task)} -c {task['C']} -e {tol} -B {1 if bias else -1}"
        model = liblinear.train(task["liblinear"], f"{flags} -m {cpu_count()} -q")
        size = task["X"].shape[1]
        weights = np.ctypeslib.as_array(model.w, (size + bias,)) * model.label[0]
        return weights[:size], weights[size] if bias else 0.0

    return Solver(fit, "liblinear", **solver)


def glmnet_model(task, tol, name: str, alphas, **options):
    fixed = {"standardize": False, "n_splits": 0, "max_iter": 10**8, "tol": tol}
    model = getattr(import_module("glmnet"), name)(lambda_path=alphas, **fixed, **options)
    return model.fit(task["X"], task["y"])


def write_for_r(arrays: dict, folder: str) -> None:
    """A file of float64 for each array, by columns. A sparse X becomes its four parts."""
    arrays = dict(arrays)
    if sparse.issparse(arrays.get("X")):
        X = sparse.csc_array(arrays.pop("X"))
        arrays |= {name: getattr(X, name) for name in ("data", "indices", "indptr", "shape")}
    for name, values in arrays.items():
        np.asarray(values, np.float64).ravel("F").tofile(Path(folder, name))


@cache
def _r_process() -> subprocess.Popen:
    command = ["Rscript", Path(__file__).with_name("glmnet_path.R")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def glmnet_in_r(task, tol, family: str, alphas, fit_intercept: bool = True) -> Timed:
    """Coefficients by class, feature and alpha, and intercepts by class and alpha."""
    if "folder" not in task:
        task["folder"] = tempfile.TemporaryDirectory()
        write_for_r({"X": task["X"], "y": task["y"]}, task["folder"].name)
    folder, process = task["folder"].name, _r_process()
    write_for_r({"alphas": alphas, "tol": tol, "intercept": fit_intercept}, folder)
    print(family, folder, sep="\n", file=process.stdin, flush=True)
    seconds = float(process.stdout.readline())
    path = np.fromfile(Path(folder, "path")).reshape(-1, len(alphas), task["X"].shape[1] + 1)
    return Timed((path[..., 1:].swapaxes(1, 2), path[..., 0]), seconds)


def glmnet_5(fit: Callable, take: Callable) -> Solver:
    """`fit` calls `glmnet_in_r`, of whose coefficients and intercepts `take` makes the result."""

    def fit_and_take(task, tol):
        path, seconds = fit(task, tol)
        return Timed(take(*path), seconds)

    return Solver(fit_and_take, "Rscript", power=1.5)


def glmnet_solvers(name: str, **options) -> dict[str, Solver]:
    """For an L1 term: straight at alpha, or along a short path."""

    def alphas(task, steps):
        return np.geomspace(task["alpha_max"], task["alpha"], steps + 1)

    def in_fortran(task, tol, steps):
        model = glmnet_model(task, tol, name, alphas(task, steps), **options)
        return model.coef_path_[..., -1].ravel(), model.intercept_path_[..., -1].item()

    def in_r(task, tol, steps):
        family = "binomial" if name == "LogitNet" else "gaussian"
        return glmnet_in_r(task, tol, family, alphas(task, steps), **options)

    solvers = {}
    for steps in (10, 1):
        fortran = Solver(partial(in_fortran, steps=steps), "glmnet", power=1.5)
        solvers[f"glmnet ({steps} alphas)"] = fortran
        solvers[f"glmnet 5 ({steps} alphas)"] = glmnet_5(
            partial(in_r, steps=steps), lambda coefs, b: (coefs[0, :, -1], b[0, -1])
        )
    return solvers


def glum(alpha, **options) -> Solver:
    """`alpha(task)` is the strength beside a mean loss. Its dense Hessian rules out wide data."""

    def fit(task, tol):
        model = import_module("glum").GeneralizedLinearRegressor(
            alpha=alpha(task), gradient_tol=tol * alpha(task), max_iter=1000, **options
        )
        model.fit(task["X"], task["y"] > 0 if options.get("family") == "binomial" else task["y"])
        return model.coef_, model.intercept_

    return Solver(fit, "glum", suits=lambda task: task["X"].shape[1] < task["X"].shape[0])
