"""Preconditioners as the inner solvers use them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._typing import Array
from ..hessians.explicit import ExplicitHessian
from ..matrices import Matrix
from ..resources import CALL_COST
from .cholesky import Inverse, inverse_cost
from .krylov import Apply
from .model import System, reciprocal
from .multilevel import Multilevel

Builder: TypeAlias = Callable[[System], Apply] | None


def jacobi(system: System) -> Apply:
    """Divide by the diagonal."""
    inverse = reciprocal(system.diagonal)[:, None]
    return lambda residual: inverse * residual


def multilevel(system: System) -> Apply:
    """See `Multilevel`."""

    def build(system: System) -> Apply:
        hessian = system.hessian
        matrix = hessian.matrix if isinstance(hessian, ExplicitHessian) else None
        if matrix is None or not matrix.sparse:
            matrix = Matrix.wrap(hessian.sparse())
        diagonal = hessian.diagonal if isinstance(hessian, ExplicitHessian) else matrix.export().diagonal()
        if np.count_nonzero(matrix.lines.values > 0) > np.count_nonzero(diagonal > 0):
            raise ValueError(
                'preconditioner="multilevel" needs a matrix like a Laplacian, with no positive '
                'entry off its diagonal. Use preconditioner="ichol".'
            )
        sums = matrix.dot(np.ones(system.size)) + system.ridge
        if (sums < -1e-9 * diagonal).any():
            raise ValueError(
                'preconditioner="multilevel" needs a matrix like a Laplacian, whose diagonal '
                'dominates its rows. Use preconditioner="ichol".'
            )
        return Multilevel(matrix.lines, diagonal + system.ridge, sums)

    return system.kept("multilevel", build)


class Adaptive:
    """A diagonal at first; a Cholesky factor once the iterations have cost as much as one.

    The factor outlives its Hessian, and is renewed by the same rule.
    """

    def __init__(self, system: System, factor: bool) -> None:
        self.hessian = system.hessian
        self.inverse = system.kept("inverse", Inverse) if factor else None
        iteration = system.hessian.cost + 10 * system.size + CALL_COST / 2
        self.patience = max(1.0, np.floor(0.5 * inverse_cost(system.hessian) / iteration))

    def follow(self, system: System) -> None:
        """Fit the diagonal to the present system."""
        # Under a ridge, most eigenvalues of sparse data cluster at it; the full diagonal would
        # spread them. A hundredth of it still tames columns in other units.
        ridge = system.ridge
        damped = np.where(ridge, ridge + 0.01 * system.hessian.diagonal, system.diagonal)
        self.scales = reciprocal(damped)[:, None]

    def __call__(self, residual: Array) -> Array:
        return self.scales * residual if self.inverse is None else self.inverse(residual)


def adaptive(system: System) -> Apply:
    """The block's `Adaptive` preconditioner."""
    kept = system.history.get("adaptive")
    if kept is None or kept.patience < 1:
        kept = Adaptive(system, factor=kept is not None)
        if kept.inverse is not None and system.majorises:
            kept.patience = np.inf  # the Hessian will not change
        system.history["adaptive"] = kept
    kept.follow(system)
    return kept


BUILDERS = {"jacobi": jacobi, "adaptive": adaptive, "multilevel": multilevel}
