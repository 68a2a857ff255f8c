"""What a preconditioner is given and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from ...._typing import Array
from ...base.numerics import reciprocal
from ...hessians.gram_data import weighted_data
from ..system import System
from .diagonal import Built


class BlockSystem:
    """The matrix ``H + diag(ridge)`` of one block's linear system.

    For a linear model H is ``B.T @ B``, less a rank-one term if there is an intercept, where B
    holds the block's columns with each row scaled by the root of its weight or curvature.

    Attributes
    ----------
    size : int
        The order of the matrix.
    diagonal : ndarray of shape (size,)
        Its diagonal.
    ridge : ndarray of shape (size,)
        What the penalty adds to the diagonal.
    variables : ndarray of shape (size,)
        The indices of the block's variables in the whole problem.
    """

    def __init__(self, system: System) -> None:
        self._system = system.snapshot()
        self.size, self.diagonal, self.ridge = system.size, system.diagonal, system.ridge.copy()
        self.variables = system.hessian.ids.copy()

    def matvec(self, v: Array) -> Array:
        """Multiply a vector by the matrix."""
        return self._system.dot(np.asarray(v, dtype=np.float64).reshape(-1, 1))[:, 0]

    def to_sparse(self) -> sparse.csr_array:
        """The matrix. For sparse data the intercept's term is left out, since it is dense."""
        return sparse.csr_array(self._system.hessian.sparse() + sparse.diags_array(self.ridge))

    def columns(self) -> tuple[sparse.csr_array, Array]:
        """B, and the indices of its rows in X. Empty rows may be left out."""
        hessian = self._system.hessian.gram
        if hessian is None:
            raise ValueError(
                "This preconditioner needs the columns of a data matrix, which this problem's "
                'blocks do not have. Use preconditioner="jacobi" or "ichol".'
            )
        rows = np.arange(hessian.matrix.shape[0]) if hessian.rows is None else hessian.rows
        return weighted_data(hessian).copy(), rows


@runtime_checkable
class Preconditioner(Protocol):
    """Any object with this one method can be passed as ``preconditioner``.

    Derive from :class:`sklearn.base.BaseEstimator` to make its parameters searchable.
    """

    def factorize(self, block: BlockSystem) -> Callable[[Array], Array]:
        """Return a function ``r -> M^-1 r``, for a positive definite M near the block's matrix.

        It is called again only when the block or its matrix has changed.
        """


class Jacobi(BaseEstimator):
    """Divide by the diagonal. This undoes the units of the features."""

    def factorize(self, block: BlockSystem) -> Callable[[Array], Array]:
        """See :class:`Preconditioner`."""
        inverse = reciprocal(block.diagonal)
        return lambda residual: inverse * residual


class _Applied:
    """A preconditioner's function, on several vectors and with its results checked."""

    def __init__(self, preconditioner: Preconditioner, system: System) -> None:
        self.function, self.owner = preconditioner.factorize(BlockSystem(system)), preconditioner
        self.moves = (system.diagonal > 0)[:, None]
        self.memory = getattr(self.function, "nbytes", 0)

    def __call__(self, residuals: Array) -> Array:
        out = np.empty_like(residuals)
        for k, residual in enumerate(residuals.T):
            result = np.asarray(self.function(residual.copy()))
            if result.shape != residual.shape or not 0 <= residual @ result < np.inf:
                raise ValueError(
                    f"preconditioner={self.owner!r} must return a finite vector of shape "
                    f"{residual.shape}, and must be positive definite."
                )
            out[:, k] = result
        out *= self.moves
        return out


def adapted(preconditioner: Preconditioner) -> Built:
    """The form in which the inner solvers take a preconditioner."""
    return Built(lambda system: _Applied(preconditioner, system))
