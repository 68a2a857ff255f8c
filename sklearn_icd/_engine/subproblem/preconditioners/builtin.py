"""Preconditioners as the inner solvers use them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...._typing import Array
from ...hessians import GramHessian
from ...hessians.coupled import CoupledHessian
from ...hessians.explicit import ExplicitHessian
from ...matrices import Matrix
from ...numerics import is_faint, reciprocal
from ...prices import CALL_COST
from ..cholesky import AnyInverse, Inverse, inverse_cost, invert
from ..krylov import Apply
from ..model import System
from .multilevel import Multilevel

Builder: TypeAlias = Callable[[System], Apply] | None
#: The size of the sample that a preconditioner is built from.
_ROWS_PER_COLUMN = 6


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
        diagonal = (
            hessian.diagonal if isinstance(hessian, ExplicitHessian) else matrix.export().diagonal()
        )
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

    The factor outlives its Hessian, and is renewed by the same rule. Where the Hessian changes,
    it comes from a sample of the rows.
    """

    def __init__(self, system: System, factor: bool) -> None:
        hessian = system.hessian
        self.inverse: AnyInverse | None = None
        if not system.majorises and isinstance(hessian, GramHessian):
            hessian = hessian.sampled(_ROWS_PER_COLUMN)
        # The price is asked first: once the entries are kept, a factor looks almost free.
        iteration = system.hessian.cost + 10 * system.size + CALL_COST / 2
        self.patience = max(1.0, np.floor(inverse_cost(hessian) / iteration))
        if factor and hessian is not system.hessian:
            self.inverse = Inverse(System(hessian, system.ridge))
            self.patience += 10  # even a fresh sample leaves several iterations to each solve
        elif factor:
            self.inverse = system.kept("inverse", invert)
        self.nbytes = 0 if self.inverse is None else self.inverse.nbytes

    def follow(self, system: System) -> None:
        """Fit the diagonal to the present system."""
        # Under a ridge, most eigenvalues of sparse data cluster at it; the full diagonal would
        # spread them. A hundredth of it still tames columns in other units.
        ridge, hessian = system.ridge, system.hessian
        damped = np.where(ridge, ridge + hessian.diagonal / 100, system.diagonal)
        self.scales, self.flat = reciprocal(damped)[:, None], None
        if isinstance(hessian, CoupledHessian) and hessian.free_sum and self.inverse is None:
            self.scales = self.scales.reshape(-1, hessian.width)
            self.flat = reciprocal(np.einsum("jk->j", self.scales))[:, None]
            # Under a faint one, the residual's sum is rounding error, and must not count.
            curvature = np.where(is_faint(ridge, hessian.diagonal), 0.0, ridge)
            self.along = reciprocal(curvature[:: hessian.width, None]) / hessian.width

    def __call__(self, residual: Array) -> Array:
        if self.inverse is not None:
            return self.inverse(residual)
        if self.flat is None:
            return self.scales * residual
        # Only the ridge curves the sum over the classes: keep that direction apart.
        residual = residual.reshape(self.scales.shape)
        scaled = self.scales * residual
        scaled -= self.scales * (self.flat * np.einsum("jk->j", scaled)[:, None])
        scaled += self.along * np.einsum("jk->j", residual)[:, None]
        return scaled.reshape(-1, 1)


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
