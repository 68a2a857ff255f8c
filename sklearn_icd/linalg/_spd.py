"""Positive definite systems."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from .._engine.planning.settings import SETTING_NAMES, Settings
from .._typing import Array, Auto, DataLike, Unchecked
from ._checks import check_operator, check_vector
from ._docs import documented
from ._result import Result
from ._system import Projection, Stopping


@documented
def solve_spd(
    A: DataLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
    check_every: int | Auto | None = "auto",
    **settings: Unchecked,
) -> Result:
    """Solve ``A x = b`` for a symmetric positive definite A, by minimising ``x'Ax / 2 - b.x``.

    Parameters
    ----------
    A : array-like or sparse matrix of shape (n, n)
    b : array-like of shape (n,)
    x0 : array-like of shape (n,), default=None
        Where to start; zeros by default.
    {stopping}
    **settings
        The estimators' solver settings, such as ``selection``, ``blocks``, ``inner_solver`` and
        ``preconditioner``; but `rtol` and `maxiter` replace ``tol`` and ``max_iter``.

    Returns
    -------
    Result
    """
    if unknown := set(settings) - (set(SETTING_NAMES) - {"tol", "max_iter", "fallback"}):
        raise TypeError(f"solve_spd got unexpected arguments {sorted(unknown)}.")
    A, stopping = check_operator(A), Stopping(rtol, atol, maxiter, callback)
    system = Projection(
        A, check_vector("b", b, A.shape[0]), check_vector("x0", x0, A.shape[1]), "A"
    )
    return system.solve(Settings(tol=1e-15, check_every=check_every, **settings), stopping)
