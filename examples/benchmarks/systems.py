"""Least squares beside SciPy's LSQR, the largest of ICD's problems, and Kaczmarz's steps."""

import resource
import time
import warnings
from functools import partial

import numpy as np
from measure import best_time, main, row
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from sklearn_icd import LinearRegression
from sklearn_icd.datasets import make_block_angular, make_lattice_system
from sklearn_icd.linalg import kaczmarz


def against_lsqr(data) -> None:
    """problem | ours (s) | LSQR (s) | speed-up. The objective must be within 1e-6 of the best or,
    where that is zero, the residual within 1e-6 of y. LSQR gets the better of CSR and CSC."""

    def ours(X, y, tol):
        return LinearRegression(fit_intercept=False, tol=tol).fit(X, y).coef_

    def theirs(X, y, tol):
        return lsqr(X, y, atol=tol, btol=tol, conlim=0, iter_lim=10**6)[0]

    def seconds(solve, X, y, limit):
        for tol in 10 ** -np.arange(2, 14, 0.5):
            if np.sum((X @ solve(X, y, tol) - y) ** 2) <= limit:
                return best_time(partial(solve, X, y, tol))
        return np.inf

    for name in ("illc1850", "ken11", "ken18", 1, 10, 100):
        if isinstance(name, int):
            name, (X, y) = (
                f"ICD, {name} linking",
                make_block_angular(100, 10**4, 10**3, name, random_state=0),
            )
        else:
            X, y = data(name)
        if y is None:
            X = X.T
            y = X @ np.random.default_rng(0).standard_normal(X.shape[1])
        limit = max(np.sum((X @ ours(X, y, 1e-12) - y) ** 2) * (1 + 1e-6), 1e-12 * y @ y)
        mine, peer = (
            seconds(ours, X, y, limit),
            min(seconds(theirs, A, y, limit) for A in (X.tocsr(), X.tocsc())),
        )
        row(name, mine, peer, peer / mine)


def problem_7(data) -> None:
    """1e7 x 1e6: settings | seconds | objective | the process's peak memory so far (GB)."""
    X, y = make_block_angular(100, 10**5, 10**4, 1, random_state=0)
    blocks = {"selection": "shuffle", "block_size": 10**4, "inner_solver": "cg", "random_state": 0}
    for label, settings in (("auto", {}), ("100 blocks, CG", blocks)):
        start = time.perf_counter()
        model = LinearRegression(fit_intercept=False, tol=3e-5, **settings).fit(X, y)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        row(label, time.perf_counter() - start, float(model.history_["objective"][-1] / 2), peak)


def steps(data) -> None:
    """max-distance on a lattice: solver | rows | steps per second."""
    import kaczmarz as peer

    warnings.simplefilter("ignore", ConvergenceWarning)
    for side in (100, 1000):
        A, b, _ = make_lattice_system(side, random_state=0)
        solve = partial(kaczmarz, A, b, selection="max-distance", rtol=0, maxiter=2 * 10**6)
        row("sklearn-icd", side**2, 2e6 / best_time(solve))
    A, b, _ = make_lattice_system(100, random_state=0)
    for form, matrix in (("sparse", A), ("dense", A.toarray())):
        # Its set-up is left out, by timing the iterator alone.
        iterates = iter(peer.MaxDistance.iterates(matrix, b, tol=None, maxiter=10**9))
        row(
            f"kaczmarz-algorithms, {form}",
            10**4,
            10 / best_time(lambda it=iterates: [next(it) for _ in range(10)]),
        )


if __name__ == "__main__":
    main(__doc__, {"problem-7": problem_7, "lsqr": against_lsqr, "steps": steps})
