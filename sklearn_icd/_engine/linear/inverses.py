"""Direct solves where a plain factor fails or costs too much: singular, wide, large, acyclic."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..base.budget import require_memory
from ..base.cost_model import BLAS3_COST, DENSE_ORDER
from ..base.numerics import EPSILON, SMALLEST_RIDGE, is_weak, reciprocal
from ..hessians import GramHessian, Hessian
from ..hessians.gram_data import from_rows, to_rows, weigh_rows
from ..matrices import Matrix
from ..matrices.factor import Factor
from .arrow import arrow_cost, find_shaft, invert_arrow
from .cholesky import Cholesky, PlainInverse
from .forest import ForestFactor
from .inverse import Inverse
from .krylov import PythonMethod, iterate
from .methods import minres
from .revealing import RevealingInverse, least_norm_metric, least_pivot
from .row_space import RowSpace, fits_in_memory, noise_share
from .system import System
from .tolerance import Tolerance

#: Up to this trace of its kernel, the cancellation is small enough to be left to the outer loop.
_SMALL_TRACE = 1e8
#: A given matrix that needs a larger shift than this is not semidefinite.
_ROUNDING_SHIFT = 1e-6
#: The most iterations that refine a factor which is only near the inverse.
_REFINEMENTS = 30
#: A float32 Gram matrix is tried if it saves this many passes for each target.
_WORTH_SAVING = 6


class IndefiniteError(ValueError):
    """A given matrix is not positive semidefinite."""


def inverse_cost(hessian: Hessian) -> float:
    """The cost of `invert`; infinite if it is too large to be chosen unasked."""
    order, limit, gram = hessian.size, DENSE_ORDER, hessian.gram
    if gram is not None:
        limit = max(limit, int(np.sqrt(gram.matrix.stored / 4)))
        order = gram.matrix.n_rows if gram.wide else order
    if order > limit:
        return np.inf
    if gram is not None and gram.wide:
        entries = gram.matrix.row_gram_cost()
    elif gram is not None and (shaft := find_shaft(gram)):
        return arrow_cost(gram, shaft)
    else:
        entries = hessian.entries_cost(np.arange(order))
    return entries + order**2 * (4 + BLAS3_COST * order / 4)


def _require_memory_for(system: System, order: int) -> None:
    require_memory(
        24.0 * order**2,
        f'inner_solver="cholesky" on a block of {system.size} variables',
        'Lower block_size, or use inner_solver="cg".',
    )


class _Factored(Inverse):
    """It knows of no null space but the variables without curvature."""

    def __init__(self, system: System, factor: Factor | ForestFactor, exact: bool) -> None:
        self.moves, self.exact = (system.diagonal > 0)[:, None], exact
        self.factor, self.memory, self.rank = factor, factor.memory, int(self.moves.sum())

    def __call__(self, rhs: Array) -> Array:
        return self.factor.solve(rhs * self.moves)

    def shortest(self, x: Array) -> Array:
        return x * self.moves


class ShiftedInverse(_Factored):
    """For a singular system, or for entries that were computed in float32."""

    def __init__(self, system: System) -> None:
        known_singular = not system.hessian.single_precision
        factor, shift = Factor.shifted(system.dense(True), int(known_singular))
        given = system.hessian.explicit
        if shift > _ROUNDING_SHIFT and given is not None and given.must_be_semidefinite:
            raise IndefiniteError("A block's matrix is not positive semidefinite.")
        super().__init__(system, factor, False)


class WoodburyInverse(_Factored):
    """For a wide system B'B + D: by way of the kernel I + B D^-1 B'."""

    def __init__(self, system: System, hessian: GramHessian) -> None:
        _require_memory_for(system, hessian.matrix.n_rows)
        self.hessian = hessian.snapshot()
        ridge = np.maximum(system.ridge, SMALLEST_RIDGE * hessian.diagonal)
        self.inverse_ridge = reciprocal(ridge)[:, None]
        kernel = weigh_rows(hessian, self._row_products(system)) + np.eye(hessian.matrix.n_rows)
        factor, shift = Factor.shifted(kernel, 0)
        exact = shift == 0 and system.all_ridge and bool(factor.pivots.sum() < _SMALL_TRACE)
        super().__init__(system, factor, exact)

    def _row_products(self, system: System) -> Array:
        """The costly part, which serves again when only the weights of the rows have changed."""
        matrix, scales = self.hessian.matrix, self.inverse_ridge[:, 0]
        kept = system.history.row_products
        if kept is None or not np.array_equal(kept[0], scales):
            kept = scales, matrix.row_gram(scales, self.hessian.means)
            if not system.majorises and matrix.n_rows**2 < matrix.stored:
                system.history.row_products = kept
        return kept[1]

    def __call__(self, rhs: Array) -> Array:
        scaled = self.inverse_ridge * rhs
        correction = from_rows(self.hessian, self.factor.solve(to_rows(self.hessian, scaled)))
        return scaled - self.inverse_ridge * correction


class RowSpaceInverse(Inverse):
    """For a wide system: the inverse on its row space. See `RevealingInverse`."""

    exact = knows_null = True

    def __init__(self, system: System, hessian: GramHessian, precision: float) -> None:
        ridge, weights, space = system.ridge, hessian.weights, system.history.row_space
        metric = least_norm_metric(ridge, hessian.diagonal)
        if space is None or not np.array_equal(space.metric, metric):
            # A curved loss may give weight to a row later, and the basis is to serve again.
            rows = np.ones(hessian.matrix.shape[0], bool)
            rows = rows if weights is None or not system.majorises else weights > 0
            space = system.history.row_space = RowSpace(hessian, metric, rows, precision)
        self.space: RowSpace = space
        self.ill_conditioned, self.memory, self.rank, self.inner = False, 0, 0, None
        if rank := space.reduced.shape[1]:
            self.hessian = GramHessian(Matrix.wrap(space.reduced), weights, hessian.total)
            self.inner = invert(System(self.hessian, np.full(rank, float(ridge.any()))))
            self.ill_conditioned, self.memory = self.inner.ill_conditioned, self.inner.memory
            self.rank, self.rank_is_ambiguous = self.inner.rank, self.inner.rank_is_ambiguous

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


def invert(system: System, precision: float = EPSILON) -> Inverse:
    """The cheapest inverse that is as accurate as data of this precision allow."""
    hessian, gram = system.hessian, system.hessian.gram
    resolvable = hessian.resolvable and not hessian.single_precision
    if gram is not None and gram.wide:
        # The data alone determine a few such variables, which leaves the others to Woodbury.
        n_weak = np.count_nonzero(is_weak(system.ridge, gram.diagonal))
        if resolvable and 2 * n_weak > gram.matrix.n_rows and fits_in_memory(gram):
            return RowSpaceInverse(system, gram, precision)
        return WoodburyInverse(system, gram)
    if gram is not None and (arrow := invert_arrow(system, gram, precision)):
        return arrow
    _require_memory_for(system, system.size)
    if not hessian.single_precision and (
        plain := PlainInverse.of(system, least_pivot(system, precision))
    ):
        return plain
    return RevealingInverse(system, precision) if resolvable else ShiftedInverse(system)


def kept_inverse(system: System, build: Callable[[System], Inverse] = invert) -> Inverse:
    """`invert`, once for this Hessian and ridge."""
    return system.kept(system.hessian.cache.inverse, build)


def _forest_or_dense(system: System) -> Inverse:
    """By message passing, which leaves an intercept's term to the refinement."""
    hessian = system.hessian
    if (hessian.explicit or hessian.gram) is not None and hessian.size > 2:
        matrix = sparse.csr_array(hessian.sparse())
        factor = ForestFactor(Matrix.wrap(matrix).lines, matrix.diagonal() + system.ridge)
        if factor.acyclic:  # groups of variables bring cycles of their own
            return _Factored(system, factor, factor.exact and hessian.explicit is not None)
    return invert(system)


def direct_solver(forests: bool = False) -> Cholesky:
    """With `forests`, blocks are expected to have no cycles, and their factors no fill."""
    return Cholesky(_Refined(_forest_or_dense if forests else invert))


class _Refined:
    """A factor that is only near the inverse is refined by MINRES, which, unlike conjugate
    gradients, is not led into the null space by a small shift."""

    def __init__(self, build: Callable[[System], Inverse]) -> None:
        self.build = build

    def __call__(self, system: System, rhs: Array, tolerance: Tolerance) -> tuple[Array, int]:
        hessian, cache = system.hessian, system.hessian.cache
        if hessian.gram is not None and system.majorises and hessian.shared:
            if cache.refinements < 0 and system.all_ridge and not hessian.is_sparse:
                # A float32 Gram matrix is tried for as many passes as it saves.
                saved = 0.5 * hessian.entries_cost(np.arange(hessian.size)) / hessian.cost
                if saved > _WORTH_SAVING * rhs.shape[1]:
                    hessian.allow_single_precision(True)
                cache.refinements = int(saved / rhs.shape[1])
            if hessian.single_precision and cache.refinements > 0:
                t, count, finished = self._solve(system, rhs, tolerance, cache.refinements)
                cache.refinements -= count
                if finished:
                    return t, count
            if hessian.single_precision and cache.refinements >= 0:
                hessian.allow_single_precision(False)
                cache.refinements = 0
        return self._solve(system, rhs, tolerance, _REFINEMENTS)[:2]

    def _solve(
        self, system: System, rhs: Array, tolerance: Tolerance, most: int
    ) -> tuple[Array, int, bool]:
        inverse = kept_inverse(system, self.build)
        if inverse.exact:
            return inverse(rhs), 1, True
        exact = tolerance._replace(alpha=0.0, beta=0.0, max_iter=min(tolerance.max_iter, most))
        return iterate(PythonMethod(minres), system, rhs, inverse, exact)
