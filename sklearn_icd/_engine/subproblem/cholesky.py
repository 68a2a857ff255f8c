"""Direct solves, on whichever side of the block is smaller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..hessians import GramHessian, Hessian
from ..hessians.explicit import ExplicitHessian
from ..matrices import Matrix
from ..numerics import EPSILON, is_faint, reciprocal
from ..prices import BLAS3_COST, DENSE_ORDER
from ..resources import require_memory
from .factor import Factor
from .forest import ForestFactor
from .krylov import iterate, minres
from .model import System, Tolerance
from .revealing import RevealingInverse, gauges, least_norm_metric, least_pivot
from .row_space import RowSpace, has_room, noise_share

#: Shifts of the diagonal, in proportion to it, that are tried until the factorisation succeeds.
SHIFTS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
#: Below this share of its diagonal entry, a pivot is mostly rounding error.
_SMALLEST_PIVOT = 5e-13
#: Woodbury's formula cancels in proportion to diagonal / ridge; a smaller ridge is raised.
_SMALLEST_RIDGE = 1e-9


class IndefiniteError(ValueError):
    """A given matrix is not positive semidefinite."""


def _factor(dense: Array, shift: float, least: Array | None = None) -> Factor | None:
    """Factor a semidefinite matrix in place, unless a pivot is below `least`, or is noise."""
    factor, diagonal = Factor(), dense.diagonal().copy()
    if shift or not diagonal.min() > 0:
        diagonal[~(diagonal > 0)] = 1
        dense.flat[:: len(dense) + 1] = diagonal * (1 + shift)
    least = _SMALLEST_PIVOT * diagonal if least is None else least
    return factor if factor.extend(dense) and (factor.pivots > least).all() else None


def shifted_factor(matrix: Callable[[], Array]) -> tuple[Factor, float]:
    """Factor a new copy of a semidefinite matrix; return the factor and the shift it took."""
    for shift in SHIFTS:
        if (factor := _factor(matrix(), shift)) is not None:
            return factor, shift
    # The entries are all rounding error, or indefinite.
    factor, diagonal = Factor(), matrix().diagonal()
    factor.extend(np.diag(np.where(diagonal > 0, diagonal, 1.0)))
    return factor, np.inf


def solve_dense(matrix: Array, rhs: Array) -> Array:
    """Solve a small consistent semidefinite system."""
    factor, _ = shifted_factor(matrix.copy)
    t = factor.solve(rhs[:, None])[:, 0]
    return t + factor.solve((rhs - matrix @ t)[:, None])[:, 0]


def is_wide(hessian: Hessian) -> bool:
    """Whether the system on the rows (the dual) is much the smaller one."""
    return (
        isinstance(hessian, GramHessian)
        and hessian.size > max(1.5 * hessian.matrix.shape[0], 128)
        and (hessian.rows is None or not hessian.total)
    )


def inverse_cost(hessian: Hessian) -> float:
    """The cost of `Inverse`; infinite if it is too large to be chosen unasked."""
    order, limit = hessian.size, DENSE_ORDER
    if isinstance(hessian, GramHessian):
        limit = max(limit, int(np.sqrt(hessian.matrix.stored / 4)))
        order = hessian.matrix.shape[0] if is_wide(hessian) else order
    if order > limit:
        return np.inf
    if order < hessian.size and isinstance(hessian, GramHessian):
        entries = hessian.matrix.row_gram_cost()
    else:
        entries = hessian.entries_cost(np.arange(order))
    return entries + order**2 * (4 + BLAS3_COST * order / 4)


def _require_room(system: System, order: int) -> None:
    require_memory(
        24.0 * order**2,
        f'inner_solver="cholesky" on a block of {system.size} variables',
        'Lower block_size, or use inner_solver="cg".',
    )


class Inverse:
    """The inverse of a system, or of a nearby one if not `exact`. `factor` is its own, if known."""

    #: Whether it has directions that only products with the data could resolve.
    ill_conditioned = rank_in_doubt = False
    #: Whether it solves beside the Hessian's null space, and leaves that to `shortest`.
    knows_null = False

    def __init__(self, system: System, factor: Factor | None = None) -> None:
        hessian = system.hessian
        self.wide = hessian if isinstance(hessian, GramHessian) and is_wide(hessian) else None
        order = system.size if self.wide is None else self.wide.matrix.shape[0]
        _require_room(system, order)
        self.moves = (system.diagonal > 0)[:, None]
        if factor is not None:
            self.factor, self.exact = factor, True
        elif self.wide is None:
            self.factor, shift = shifted_factor(system.anchored)
            if shift > 1e-6 and isinstance(hessian, ExplicitHessian):
                raise IndefiniteError("A block's matrix is not positive semidefinite.")
            self.exact = shift == 0 and not getattr(hessian, "single_precision", False)
        else:
            ridge = np.maximum(system.ridge, _SMALLEST_RIDGE * hessian.diagonal)
            self.inverse_ridge = reciprocal(ridge)[:, None]
            kernel = self._row_kernel(system) + np.eye(order)
            self.factor, shift = shifted_factor(kernel.copy)
            # The cancellation is small enough to be left to the outer loop.
            small = self.factor.pivots.sum() < 1e6
            self.exact = shift == 0 and bool(system.ridge.all() and small)
        self.nbytes, self.rank = self.factor.nbytes, int(np.count_nonzero(self.moves))

    def holds_for(self, system: System, precision: float) -> bool:
        """Whether data of this coarser precision surely have the same rank."""
        return bool((self.factor.pivots > _least_pivots(system, precision)).all())

    def _row_kernel(self, system: System) -> Array:
        """B D^-1 B', where the Hessian is B'B and D is the ridge.

        Its costly part serves again when only the weights of the rows have changed.
        """
        assert self.wide is not None
        scales, kept = self.inverse_ridge[:, 0], system.history.get("row products")
        if kept is None or not np.array_equal(kept[0], scales):
            kept = scales, self.wide.row_products(scales)
            if not system.majorises and len(kept[1]) ** 2 < self.wide.matrix.stored:
                system.history["row products"] = kept
        return self.wide.weigh_rows(kept[1])

    def __call__(self, rhs: Array) -> Array:
        if self.wide is None:
            return self.factor.solve(rhs * self.moves)
        scaled = self.inverse_ridge * rhs
        correction = self.wide.from_rows(self.factor.solve(self.wide.to_rows(scaled)))
        return scaled - self.inverse_ridge * correction

    def shortest(self, x: Array) -> Array:
        """See `RevealingInverse`. This one knows of no null space but constant columns."""
        return x * self.moves


class RowSpaceInverse:
    """For a wide system: the inverse on its row space. See `RevealingInverse`."""

    exact = knows_null = True
    rank_in_doubt = False

    def __init__(self, system: System, precision: float = EPSILON) -> None:
        hessian, ridge = system.hessian, system.ridge
        assert isinstance(hessian, GramHessian)
        weights, space = hessian.weights, system.history.get("row space")
        metric = least_norm_metric(ridge, hessian.diagonal)
        if space is None or not np.array_equal(space.metric, metric):
            # A curved loss may give weight to a row later, and the basis is to serve again.
            rows = np.ones(hessian.matrix.shape[0], bool)
            rows = rows if weights is None or not system.majorises else weights > 0
            space = system.history["row space"] = RowSpace(hessian, metric, rows, precision)
        self.space: RowSpace = space
        self.ill_conditioned, self.nbytes, self.rank, self.inner = False, 0, 0, None
        if rank := space.reduced.shape[1]:
            self.hessian = GramHessian(Matrix.wrap(space.reduced), weights, hessian.total)
            self.inner = invert(System(self.hessian, np.full(rank, float(ridge.any()))))
            self.ill_conditioned, self.nbytes = self.inner.ill_conditioned, self.inner.nbytes
            self.rank, self.rank_in_doubt = self.inner.rank, self.inner.rank_in_doubt

    def holds_for(self, system: System, precision: float) -> bool:
        return self.space.least_share > noise_share(precision)

    def __call__(self, rhs: Array) -> Array:
        if self.inner is None:
            return np.zeros(rhs.shape)
        return self.space.point(self.inner(self.space.slopes(rhs)))

    def shortest(self, x: Array) -> Array:
        if self.inner is None:
            return np.zeros(x.shape)
        return self.space.point(self.inner.shortest(self.space.coordinates(x)))


AnyInverse: TypeAlias = Inverse | RevealingInverse | RowSpaceInverse


def _least_pivots(system: System, precision: float) -> Array:
    return least_pivot(system, precision) * gauges(system) * (system.diagonal > 0)


def invert(system: System, precision: float = EPSILON) -> AnyInverse:
    """The cheapest inverse that is as accurate as data of this precision allow."""
    hessian = system.hessian
    if not hessian.resolvable or getattr(hessian, "single_precision", False):
        return Inverse(system)
    if isinstance(hessian, GramHessian) and is_wide(hessian):
        # The data alone determine a few such variables, which leaves the others to Woodbury.
        n_faint = np.count_nonzero(is_faint(system.ridge, hessian.diagonal))
        if 2 * n_faint > hessian.matrix.shape[0] and has_room(hessian):
            return RowSpaceInverse(system, precision)
        return Inverse(system)
    _require_room(system, system.size)
    factor = _factor(system.anchored(), 0.0, _least_pivots(system, precision))
    return RevealingInverse(system, precision) if factor is None else Inverse(system, factor)


class ForestInverse:
    """The same by message passing. It leaves an intercept's term to the refinement."""

    knows_null = False

    def __init__(self, system: System) -> None:
        matrix = sparse.csr_array(system.hessian.sparse())
        self.factor = ForestFactor(Matrix.wrap(matrix).lines, matrix.diagonal() + system.ridge)
        self.exact = self.factor.exact and isinstance(system.hessian, ExplicitHessian)
        self.moves, self.nbytes = (system.diagonal > 0)[:, None], self.factor.nbytes

    def __call__(self, rhs: Array) -> Array:
        return self.factor.solve(rhs * self.moves)


def _forest_or_dense(system: System) -> AnyInverse | ForestInverse:
    hessian = system.hessian
    if isinstance(hessian, ExplicitHessian | GramHessian) and hessian.size > 2:
        inverse = ForestInverse(system)
        if inverse.factor.acyclic:  # groups of variables bring cycles of their own
            return inverse
    return invert(system)


class Cholesky:
    """Solve exactly. A factor that is only near the inverse is refined by MINRES, which, unlike
    conjugate gradients, is not led into the null space by a small shift.

    With `forests`, blocks are expected to have no cycles, and their factors no fill.
    """

    def __init__(self, forests: bool = False) -> None:
        self.build = _forest_or_dense if forests else invert

    def __call__(self, system: System, rhs: Array, tolerance: Tolerance) -> tuple[Array, int]:
        hessian = system.hessian
        if not (isinstance(hessian, GramHessian) and system.majorises and hessian.shared):
            return self._solve(system, rhs, tolerance, 30)[:2]
        if "refinements" not in hessian.family and system.ridge.all() and not hessian.is_sparse:
            # A float32 Gram matrix is tried for as many passes as it saves.
            saved = 0.5 * hessian.entries_cost(np.arange(hessian.size)) / hessian.cost
            if saved > 6 * rhs.shape[1]:
                hessian.allow_single_precision(True)
            hessian.family["refinements"] = int(saved / rhs.shape[1])
        if hessian.single_precision and (left := hessian.family.get("refinements", 0)) > 0:
            t, count, finished = self._solve(system, rhs, tolerance, left)
            hessian.family["refinements"] -= count
            if finished:
                return t, count
        if hessian.single_precision and "refinements" in hessian.family:
            hessian.allow_single_precision(False)
            hessian.family["refinements"] = 0
        return self._solve(system, rhs, tolerance, 30)[:2]

    def _solve(
        self, system: System, rhs: Array, tolerance: Tolerance, most: int
    ) -> tuple[Array, int, bool]:
        inverse = system.kept("inverse", self.build)
        if not system.hessian.shared:
            system.hessian.forget()
        if inverse.exact:
            return inverse(rhs), 1, True
        exact = replace(tolerance, alpha=0.0, beta=0.0, max_iter=min(tolerance.max_iter, most))
        return iterate(minres, system, rhs, inverse, exact)
