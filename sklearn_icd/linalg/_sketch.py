"""Sketch-and-project, with exact or inexact projections.

References
----------
N. Loizou and P. Richtarik, "Convergence analysis of inexact randomized iterative methods", SIAM
Journal on Scientific Computing, 2020. Cited as "Sketch".
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_option, is_named
from .._engine.base.budget import require_memory
from .._engine.hessians import GramHessian, Hessian
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.inner import Model
from .._engine.linear import Tolerance
from .._engine.loop.assemble import Parts, inner_solver, loop_parts
from .._engine.loop.selectors import block_selector
from .._engine.loop.settings import LoopSettings
from .._engine.matrices import Matrix
from .._engine.penalties import Separable
from .._engine.problem import Problem
from .._engine.updates.base import PythonUpdate
from .._sparse import as_dense
from .._typing import Array, Auto, DataLike, MatrixLike, Seed
from ._checks import check_operator, check_vector
from ._docs import documented
from ._result import Result
from ._system import Projection, Stopping, step_settings

Sketch: TypeAlias = str | Callable[[np.random.Generator], MatrixLike]


@documented
def sketch_and_project(
    A: DataLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    B: DataLike | str | None = None,
    sketch: Sketch = "rows",
    block_size: int | float = 0.1,
    omega: float = 1.0,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
    check_every: int | Auto | None = "auto",
    inner_solver: str = "cholesky",
    inner_max_iter: int | None = None,
    inner_alpha: float | None = None,
    inner_beta: float = 0.0,
    inner_error: str = "auto",
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Result:
    """Find the solution of ``A x = b`` nearest to x0 in the norm of B.

    Each step draws a sketch S and projects on ``S'A x = S'b``.

    Parameters
    ----------
    A : array-like or sparse matrix of shape (m, n)
    b : array-like of shape (m,)
    x0 : array-like of shape (n,), default=None
        Zeros by default.
    B : None, "identity", "A", or a matrix or its diagonal, default=None
        The positive definite metric. "A", or A itself, is block coordinate descent. Any other B
        that is not diagonal takes a dense copy of A.
    sketch : "rows", "gaussian" or callable, default="rows"
        A uniformly random subset of the rows, a Gaussian matrix, or ``sketch(generator)``, which
        gets a ``numpy.random.Generator`` and returns a matrix with m rows.
    block_size : int or float, default=0.1
        The number of S's columns, or its fraction of m. For a callable it only sets the length
        of an epoch.
    omega : float, default=1.0
        The step length, between 0 and 2.
    {stopping}
    {inner}

    Returns
    -------
    Result
    """
    B = "A" if B is A else None if is_named(B, "identity") else B
    if isinstance(B, str):
        check_option("B", B, ("identity", "A"), "None or a matrix")
    if not callable(sketch):
        check_option("sketch", sketch, ("rows", "gaussian"), "a callable")
    A = check_operator(A)
    system = Projection(A, check_vector("b", b, A.shape[0]), check_vector("x0", x0, A.shape[1]), B)
    system.relax(omega)
    inner = inner_solver, inner_max_iter, inner_alpha, inner_beta, inner_error
    settings = step_settings(
        *inner,
        block_size=block_size,
        check_every=check_every,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    make_parts = loop_parts if is_named(sketch, "rows") else partial(_sketching_parts, sketch)
    return system.solve(settings, Stopping(rtol, atol, maxiter, callback), make_parts)


def _sketching_parts(sketch: Sketch, problem: Problem, settings: LoopSettings) -> Parts:
    """The selector only sets the length of an epoch."""
    return Parts(
        block_selector(problem, settings), PythonUpdate(_Sketches(sketch, problem, settings))
    )


class _Sketches:
    """A block is the span of a sketch's columns, in place of some coordinates."""

    def __init__(self, sketch: Sketch, problem: Problem, settings: LoopSettings) -> None:
        self.sketch, self.problem, self.settings = sketch, problem, settings
        self.generator = np.random.default_rng(settings.random_state)

    def draw(self) -> Array:
        m = len(self.problem.x)
        if not callable(self.sketch):
            size = int(self.settings.block_size)
            require_memory(32.0 * m * size, 'sketch="gaussian"', "Lower block_size.")
            return self.generator.standard_normal((m, size))
        S = self.sketch(self.generator)
        S = check_operator(np.reshape(S, (-1, 1)) if np.ndim(S) == 1 else S, "The sketch")
        if S.shape[0] != m:
            raise ValueError(f"sketch must return a matrix with {m} rows; got shape {S.shape}.")
        return np.asarray(as_dense(S), dtype=np.float64)

    def __call__(self, units: Array, tolerance: Tolerance) -> int:
        """Make a step; return its inner iterations."""
        problem, datafit, S = self.problem, self.problem.datafit, self.draw()
        hessian: Hessian
        if datafit.composite is not None:
            hessian = GramHessian(Matrix.wrap(datafit.composite.matrix.dot(S)), None, 0.0)
        else:
            hessian = ExplicitHessian(S.T @ datafit.bound_hessian().dot(S))
            hessian.must_be_semidefinite = True
        size = S.shape[1]
        model = Model(hessian, datafit.gradient() @ S, Separable(size), np.zeros(size), 0)
        weights, iterations = inner_solver(self.settings, model)(tolerance)
        problem.x += problem.relaxation * (S @ weights)
        datafit.move_to(problem.x)
        return iterations
