"""Kaczmarz's method."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arguments import ArgumentError, check_option
from .._engine.loop.assemble import Parts, loop_parts
from .._engine.loop.settings import LoopSettings
from .._engine.problem import Problem
from .._engine.selection import SAMPLED_RULES
from .._engine.updates.ratchet import MonotoneMultipliers
from .._typing import Array, Auto, DataLike, Seed
from ._checks import check_operator, check_vector
from ._docs import documented
from ._result import Result
from ._rules import OWN_RULES, own_rule
from ._system import Projection, Stopping, step_settings

#: The rows' rules that are the estimators' under another name.
_GREEDY = {"max-residual": "gs-s", "max-distance": "gsd"}


@documented
def kaczmarz(
    A: DataLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    selection: str | Array = "shuffle",
    block_size: int | float = 1,
    omega: float = 1.0,
    inequalities: ArrayLike | None = None,
    nearest: bool = True,
    least_squares: bool = False,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
    check_every: int | Auto | None = "auto",
    inner_solver: str = "auto",
    inner_max_iter: int | None = None,
    inner_alpha: float | None = None,
    inner_beta: float = 0.0,
    inner_error: str = "auto",
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Result:
    """Find the solution of ``A x = b`` nearest to x0, by projecting on a few rows at a time.

    Parameters
    ----------
    A : array-like or sparse matrix of shape (m, n)
    b : array-like of shape (m,)
    x0 : array-like of shape (n,), default=None
        Zeros by default, which gives the solution of minimum norm.
    selection : str or array of float, default="shuffle"
        - "cyclic", "shuffle", "random", "lipschitz" (by squared row norm), or a probability for
          each row;
        - "max-residual", "max-distance" (to the row's hyperplane), or "hybrid" (the two in turn);
        - "approximate": "max-distance" on estimates from a random projection;
        - "adaptive" and "adaptive-lipschitz": "random" and "lipschitz" among the rows that a
          step on a row not orthogonal to them may have disturbed.

        The last three take single rows only.
    block_size : int or float, default=1
        The number of rows in a step, or their fraction of all.
    omega : float, default=1.0
        The relaxation, between 0 and 2.
    inequalities : array of bool of shape (m,), default=None
        The rows that mean ``<=``.
    nearest : bool, default=True
        For inequalities. True is Hildreth's method: a step may undo an earlier one, so that the
        result is the nearest feasible point. False is Leventhal and Lewis's: a step projects on
        the rows that are violated, and the result is some feasible point.
    least_squares : bool, default=False
        Solve an inconsistent system in the least-squares sense, through the consistent one
        ``A x - c r = b, A'r = 0``. The residual, `dual` and the rows are then that system's.
    {stopping}
    {inner}

    Returns
    -------
    Result
    """
    A = check_operator(A)
    (m, n), stopping = A.shape, Stopping(rtol, atol, maxiter, callback)
    b, x0 = check_vector("b", b, m), check_vector("x0", x0, n)
    upper = None if inequalities is None else np.asarray(inequalities)
    if upper is not None and (upper.dtype != bool or upper.shape != (m,)):
        raise ArgumentError("inequalities", inequalities, f"a boolean mask of the {m} rows")
    bounded = upper is not None and bool(upper.any())
    if not isinstance(nearest, bool | np.bool_):
        raise ArgumentError("nearest", nearest, "True or False")
    if not nearest and upper is None:
        raise ValueError(
            "nearest=False needs inequalities: equations always give the nearest point."
        )
    if least_squares:
        if bounded:
            raise ValueError("least_squares=True does not go with inequalities: drop one of them.")
        A, b, x0, upper = _augmented(A), np.append(b, np.zeros(n)), np.append(x0, np.zeros(m)), None
        if callback is not None:
            stopping.callback = lambda x: callback(x[:n])
    system, make_parts = Projection(A, b, x0, upper=upper), loop_parts
    system.relax(omega)
    if bounded and omega > 1 and (block_size != 1 or isinstance(block_size, float)):
        raise ValueError(
            f"omega={omega} does not go with block_size={block_size} on inequalities. Use "
            "omega <= 1 or block_size=1."
        )
    if isinstance(selection, str):
        check_option(
            "selection", selection, (*SAMPLED_RULES, *_GREEDY, *OWN_RULES), "probabilities"
        )
        if selection in OWN_RULES:
            make_parts, selection = partial(own_rule, selection), OWN_RULES[selection]
        selection = _GREEDY.get(selection, selection)
    if bounded and not nearest:
        make_parts = partial(_never_undone, make_parts)
    if inner_solver == "auto":
        inner_solver = "cd" if bounded else "cholesky"
    inner = inner_solver, inner_max_iter, inner_alpha, inner_beta, inner_error
    settings = step_settings(
        *inner,
        selection=selection,
        blocks="order" if isinstance(selection, str) and selection == "cyclic" else "variable",
        block_size=block_size,
        check_every=check_every,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    result = system.solve(settings, stopping, make_parts)
    result.x = result.x[:n]
    return result


def _never_undone(
    make_parts: Callable[[Problem, LoopSettings], Parts], problem: Problem, settings: LoopSettings
) -> Parts:
    parts = make_parts(problem, settings)
    return Parts(parts.selector, MonotoneMultipliers(problem, parts.update))


def _augmented(A: DataLike) -> sparse.csr_array:
    """[[A, -c I], [0, A']]. A c near A's smaller singular values conditions it best."""
    A = sparse.csr_array(A, dtype=np.float64)
    scale = 0.3 * np.sqrt((A.data @ A.data) / min(A.shape)) or 1.0
    return sparse.csr_array(
        sparse.block_array([[A, -scale * sparse.eye_array(A.shape[0])], [None, A.T]])
    )
