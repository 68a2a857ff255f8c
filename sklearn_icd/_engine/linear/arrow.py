"""Systems of a table with thousands of dummies for one category.

No two of those share a row, so their part of the Gram matrix is a diagonal: the shaft of an arrow.
Eliminating it leaves a small dense matrix for the head, which is the other columns and the
intercept.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ..base.cost_model import BLAS3_COST, DENSE_ORDER, SPARSE_COST
from ..base.numerics import reciprocal
from ..hessians import GramHessian
from ..matrices import Matrix
from ..matrices.factor import Factor
from ..matrices.graphs import disjoint_run
from .inverse import Inverse
from .revealing import RevealingInverse, least_pivot, pivot_scales, pivoted
from .system import System

#: A system is an arrow if it has more variables than this, and this share of them in its shaft.
_SMALL_ORDER, _SHAFT_SHARE = 512, 0.6
#: About so many rows usually rule out an arrow, which saves converting all of them to columns.
_SAMPLE_ROWS = 256
#: Added to the diagonal of a head that is singular. A ridge of this many times as much dominates
#: it.
_SHIFT, _FELT = 1e-12, 10.0


def find_shaft(gram: GramHessian) -> range | None:
    """Columns that follow each other, as an encoder leaves them."""
    return _shaft_of(gram.matrix) if gram.is_sparse else None


def _shaft_of(matrix: Matrix) -> range | None:
    n_rows, size = matrix.shape
    if size <= _SMALL_ORDER:
        return None
    step = n_rows // _SAMPLE_ROWS
    if matrix.by_rows and step > 1 and not _shaft_of(matrix.take_rows(np.arange(0, n_rows, step))):
        return None
    shaft = disjoint_run(matrix.columns, size // 2)
    fits_in_memory = (size - len(shaft)) * size <= DENSE_ORDER**2
    return shaft if len(shaft) >= _SHAFT_SHARE * size and fits_in_memory else None


def arrow_gram(rows: Matrix) -> GramHessian | None:
    """Their Gram matrix, if most of their columns are the dummies of one large category."""
    return GramHessian(rows, None, 0.0) if rows.sparse and _shaft_of(rows) else None


def has_small_factor(matrix: Matrix) -> bool:
    """Whether systems of its Gram matrix can be factored: on either side, or as an arrow."""
    return min(matrix.shape) <= DENSE_ORDER or arrow_gram(matrix) is not None


def arrow_cost(gram: GramHessian, shaft: range) -> float:
    matrix, head = gram.matrix, gram.size - len(shaft) + 1
    entries = SPARSE_COST * (6 * matrix.stored + matrix.pairs)
    return entries + head * gram.size * (10 + BLAS3_COST * head)


class Arrow:
    """`head` is the matrix that is left, scaled so that its variables have unit `pivot_scales`."""

    def __init__(self, system: System, gram: GramHessian, shaft: range) -> None:
        in_shaft, seen = np.zeros(system.size, bool), gram.diagonal > 0
        in_shaft[shaft.start : shaft.stop] = True
        self.size, self.alone = system.size, (reciprocal(system.ridge) * ~seen)[:, None]
        self.shaft, self.others = np.flatnonzero(in_shaft & seen), np.flatnonzero(~in_shaft & seen)
        order, split = np.append(self.shaft, self.others), len(self.shaft)
        rows, sizes = (
            gram.matrix.gram(order, split, gram.weights),
            pivot_scales(system)[self.others],
        )
        squares = system.diagonal + gram.centring
        border, head = rows[:, :split], rows[:, split:]
        np.fill_diagonal(head, squares[self.others])
        #: The intercept leads the head, so that the later pivots are those of centred columns.
        self.first = int(gram.total > 0)
        if self.first:
            on_shaft, on_others = np.split(gram.total * gram.means[order], [split])
            border, sizes = np.vstack([on_shaft, border]), np.append(gram.total, sizes)
            head = np.block([[gram.total, on_others], [on_others[:, None], head]])
        self.scales, self.inverse_shaft = sizes[:, None] ** -0.5, 1 / squares[self.shaft, None]
        border *= self.scales
        self.ratios = border * self.inverse_shaft.T
        self.head = self.scales * head * self.scales.T - border @ self.ratios.T

    def solve(self, rhs: Array, solve_head: Callable[[Array], Array]) -> Array:
        on_shaft, on_head = rhs[self.shaft], np.zeros((len(self.head), rhs.shape[1]))
        on_head[self.first :] = rhs[self.others]
        result = self.extended(solve_head(self.scales * on_head - self.ratios @ on_shaft))
        result[self.shaft] += self.inverse_shaft * on_shaft
        return result + self.alone * rhs

    def extended(self, on_head: Array) -> Array:
        """Directions of the head, less their fit by the shaft."""
        result = np.zeros((self.size, on_head.shape[1]))
        result[self.others] = (self.scales * on_head)[self.first :]
        result[self.shaft] = self.ratios.T @ -on_head
        return result


class ArrowInverse(Inverse):
    """By a Cholesky factor of the head. It is exact if all pivots of that are sure."""

    def __init__(self, system: System, arrow: Arrow, precision: float) -> None:
        self.arrow, self.moves = arrow, (system.diagonal > 0)[:, None]
        self.factor = Factor()
        definite = not arrow.head.size or self.factor.extend(arrow.head.copy())
        self.least_pivot = float(self.factor.pivots.min(initial=1.0)) if definite else 0.0
        self.exact = self.plain = self.holds_for(system, precision)
        if not self.exact:  # the elimination's errors do not shrink with the head's diagonal
            self.factor = Factor.shifted(arrow.head + _SHIFT * np.eye(len(arrow.head)), 0)[0]
        self.rank, self.memory = int(self.moves.sum()), arrow.ratios.nbytes + 2 * arrow.head.nbytes

    def holds_for(self, system: System, precision: float) -> bool:
        return self.least_pivot > least_pivot(system, precision)

    def __call__(self, rhs: Array) -> Array:
        return self.arrow.solve(rhs, self.factor.solve)

    def shortest(self, x: Array) -> Array:
        return x * self.moves


class RevealingArrow(RevealingInverse):
    """For a system without a ridge. Only the head is pivoted."""

    def __init__(self, system: System, arrow: Arrow, precision: float) -> None:
        self.arrow, self.live = arrow, (system.hessian.diagonal > 0)[:, None]
        super().__init__(system, precision)
        self.rank -= int(np.count_nonzero(~self.live))
        self.memory += arrow.ratios.nbytes

    def _factor(self, bare: System, least: float) -> Array:
        self.sure, self.root, rest = pivoted(self.arrow.head.copy(), least)
        return self.arrow.extended(rest)

    def solve_sure(self, rhs: Array) -> Array:
        return self.arrow.solve(rhs, self._divide_sure)

    def shortest(self, x: Array) -> Array:
        return super().shortest(x * self.live)


def invert_arrow(system: System, gram: GramHessian, precision: float) -> Inverse | None:
    """None if it is no arrow, or has a ridge that is too weak for its nearly dependent columns."""
    if (shaft := find_shaft(gram)) is None:
        return None
    arrow = Arrow(system, gram, shaft)
    inverse = ArrowInverse(system, arrow, precision)
    ridged = (system.ridge >= _FELT * _SHIFT * pivot_scales(system))[gram.diagonal > 0].all()
    if inverse.exact or ridged or not gram.resolvable:
        return inverse
    if not system.ridge.any():
        return RevealingArrow(system, arrow, precision)
    bare = System(gram, np.zeros(system.size))
    return (
        None
        if RevealingArrow(bare, Arrow(bare, gram, shaft), precision).ill_conditioned
        else inverse
    )
