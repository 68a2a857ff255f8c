"""Label propagation on a given graph, to a largest error of 1e-4 in the probabilities."""

from functools import cache, partial
from importlib import import_module

import numpy as np
from family import OURS, Family, Solver
from scipy import sparse
from scipy.sparse import linalg


@cache
def graph_task(data, name):
    """100 labels. The truth is in the task: a tight solve by SciPy or pyamg."""
    from sklearn_icd.datasets import make_lattice_graph

    if name == "lattice":
        X, y = make_lattice_graph(1000, 100, random_state=0)
    else:
        X, labels = data(name)
        y, shown = (
            np.full(len(labels), -1),
            np.random.default_rng(0).choice(len(labels), 100, False),
        )
        y[shown] = labels[shown]
    task = {"X": X, "y": y}
    return task | {
        "truth": _solve_system(task, 1e-10, _multigrid if name == "lattice" else _jacobi)
    }


def _solve_system(task, tol, solver):
    """CG on the Laplacian's unlabelled part, for all classes but the last."""
    W, y = task["X"], task["y"]
    free, known = np.flatnonzero(y < 0), np.eye(y.max() + 1)[y] * (y >= 0)[:, None]
    rows = W[free]
    system = (sparse.diags(np.asarray(rows.sum(axis=1)).ravel()) - rows[:, free]).tocsr()
    solve = solver(system)
    for k, rhs in enumerate((rows @ known[:, :-1]).T):
        known[free, k] = solve(rhs, tol)
    known[free, -1] = 1 - known[free].sum(axis=1)
    return known


def _cg(system, M):
    return lambda rhs, tol: linalg.cg(system, rhs, rtol=tol, M=M, maxiter=10**6)[0]


def _jacobi(system):
    return _cg(system, sparse.diags(1 / system.diagonal()))


def _multigrid(system, method="ruge_stuben_solver"):
    return _cg(system, getattr(import_module("pyamg"), method)(system).aspreconditioner())


def _approximate_cholesky(system):
    factor = import_module("apxchol").factorize(system, keep_factor=False)
    return lambda rhs, tol: factor.solve(np.ascontiguousarray(rhs), rtol=tol, maxiter=10**4).x


def _ours(task, tol):
    model = import_module("sklearn_icd").LabelPropagation("precomputed", tol=tol)
    model.set_params(**task.get("settings", {}))
    return model.fit(task["X"], task["y"]).label_distributions_


def _scikit_learn(task, tol):
    from sklearn.semi_supervised import LabelPropagation

    W = task["X"]
    walk = sparse.csr_matrix(sparse.diags(1 / np.asarray(W.sum(axis=1)).ravel()) @ W)
    model = LabelPropagation(lambda a, b: walk, tol=tol, max_iter=10**7)
    return model.fit(np.zeros((W.shape[0], 1)), task["y"]).label_distributions_


def _family(peers: dict) -> Family:
    return Family(
        {name: partial(graph_task, name=name) for name in ("pubmed", "fashion-graph", "lattice")},
        lambda task, probabilities: np.abs(probabilities - task["truth"]).max(),
        {OURS: Solver(_ours, "sklearn_icd"), **peers},
        accuracy=1e-4,
        scale=lambda task, best: 1.0,
    )


_linear = partial(Solver, first_tol=3e-4)
LINEAR_SOLVERS = _family(
    {
        "pyamg (Ruge-Stuben)": _linear(partial(_solve_system, solver=_multigrid), "pyamg"),
        "pyamg (aggregation)": _linear(
            partial(
                _solve_system,
                solver=partial(_multigrid, method="smoothed_aggregation_solver"),
            ),
            "pyamg",
        ),
        "apxchol": _linear(partial(_solve_system, solver=_approximate_cholesky), "apxchol"),
        "SciPy (Jacobi CG)": _linear(partial(_solve_system, solver=_jacobi), "scipy"),
    }
)
SCIKIT_LEARN = _family({"scikit-learn": Solver(_scikit_learn)})
