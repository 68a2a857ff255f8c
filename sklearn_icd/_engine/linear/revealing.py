"""The inverse of a nearly singular system, to the accuracy of an orthogonal factorisation.

A Gram matrix B'B squares B's condition number, so its small eigenvalues are rounding error. Its
pivoted Cholesky factor is still right on the columns with large pivots. Each other column, less
its fit by those, is a direction whose product under B can be computed without that loss. The
products are orthogonalised in turn, level by level, until what is left is the null space.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._typing import Array
from ..base.numerics import CENTRING_LOSS, EPSILON, NEGLIGIBLE, SURE_PIVOT, reciprocal
from ..hessians import Hessian
from ..matrices.factor import Factor
from . import dense
from .dense import pivoted_cholesky, qr, solve_upper
from .directions import (
    PRODUCT_ROUNDING,
    ColumnSizes,
    energies,
    large_rows_first,
    normalise,
    residual_directions,
)
from .inverse import Inverse
from .system import System

#: If a direction's product exceeds its noise by less than this, the next may lie just below that.
_CLEAR = 1e3
#: Each level resolves a quarter of the orders of magnitude that are left, so few are ever needed.
_LEVELS = 16
#: Of many directions, so many random combinations are tried first.
_PROBES = 16
#: If all their products are below this share of the limit, one direction that exceeds it would have
#: had to escape odds of 1e-10.
_FAR_BELOW = 0.3


def pivot_scales(system: System) -> Array:
    """What pivots are measured against: the diagonal, and more where centring has cost digits."""
    return system.diagonal + CENTRING_LOSS * system.hessian.centring


def least_pivot(system: System, precision: float) -> float:
    """The share of its scale that makes a pivot sure. Centring magnifies the data's own errors."""
    if precision <= EPSILON:
        return SURE_PIVOT
    magnified = 1 + float((system.hessian.centring * reciprocal(system.diagonal)).max())
    return min(max(SURE_PIVOT, (10 * PRODUCT_ROUNDING * precision) ** 2 * magnified), 0.01)


def pivoted(gram: Array, least: float) -> tuple[Array, Array, Array]:
    """Factor as far as pivots exceed `least`. Return the columns taken, their upper factor, and
    for each other column the combination that subtracts its fit by them."""
    factor, pivots = pivoted_cholesky(gram, least)
    rank = len(factor)
    root, others = np.asfortranarray(factor[:, :rank]), factor[:, rank:]
    fits = solve_upper(root, others) if others.size else others
    return pivots[:rank], root, residual_directions(pivots, fits)


def least_norm_metric(ridge: Array, diagonal: Array) -> Array:
    """The weights of the norm that a solution minimises: the ridge, or ones if there is none."""
    if not np.count_nonzero(ridge):
        return np.ones(len(ridge))
    shares = ridge / (diagonal + ridge + (ridge == 0))
    return np.where(ridge > 0, ridge, EPSILON * shares[ridge > 0].min() * (diagonal + 1e-290))


class RevealingInverse(Inverse):
    """Solves on all directions but the Hessian's null space, for data of this `precision`.

    There the data have no say, and their gradient is rounding error: `shortest` does what the
    ridge would.

    Attributes
    ----------
    weak
        Conjugate directions of unit curvature that the Gram matrix could not resolve.
    null
        A basis of the null space.
    """

    exact = knows_null = True

    def __init__(self, system: System, precision: float = EPSILON) -> None:
        hessian, ridge = system.hessian, system.ridge
        self.ridged = bool(np.count_nonzero(ridge))
        bare = System(hessian, np.zeros(system.size)) if self.ridged else system
        self.sizes = ColumnSizes(hessian.diagonal, hessian.centring)
        self.scales = self.sizes.scales
        rest = self._factor(bare, least_pivot(bare, precision))
        self.least_pivot = min([1.0, *self.root.diagonal().tolist()]) ** 2
        self.weak = np.zeros((system.size, 0))
        #: The shortest product of a weak direction, over the longest that would count as none.
        self.clearance = np.inf
        self.null = self._resolve(hessian, rest, precision)
        self.metric = np.sqrt(least_norm_metric(ridge, hessian.diagonal))[:, None]
        if self.null.size:
            normalise(self.null, self.metric)
            self.basis, self.triangle = _sorted_qr(self.metric * self.null)
        self.rank, self.ill_conditioned = system.size - self.null.shape[1], bool(self.weak.size)
        self.rank_is_ambiguous = bool(self.null.size) and self.clearance < _CLEAR
        if self.ridged and len(self.sure):
            self._add_ridge()
        self.memory = self.root.nbytes + self.weak.nbytes + 2 * self.null.nbytes

    def _factor(self, bare: System, least: float) -> Array:
        """Find the `sure` variables and their `root`; return the directions that are left."""
        gram = bare.dense(anchored=True)
        self.sizes.equilibrate(gram)
        self.sure, self.root, rest = pivoted(gram, least)
        return self.scales * rest

    def holds_for(self, system: System, precision: float) -> bool:
        return not self.weak.size and self.least_pivot > least_pivot(system, precision)

    def _resolve(self, hessian: Hessian, rest: Array, precision: float) -> Array:
        """Move the directions that the data can tell from zero to `weak`; return the others."""
        if rest.shape[1] > 2 * _PROBES:
            noise = self.sizes.noise(rest, precision)
            mixed = rest @ (
                np.random.default_rng(0).standard_normal((len(noise), _PROBES)) / noise[:, None]
            )
            top = float(energies(mixed, hessian.accurate_dot(mixed)).max())
            if top <= _FAR_BELOW**2:
                return self._cleaned(hessian, rest, np.sqrt(top) * noise)
        corrected = False
        for _ in range(2 * _LEVELS):
            if not rest.size:
                break
            product, noise = hessian.accurate_dot(rest), self.sizes.noise(rest, precision)
            lengths = np.sqrt(energies(rest, product))
            if (top := max((lengths / noise).tolist())) <= 1:
                return self._cleaned(hessian, rest, lengths)
            if corrected:  # the entries' errors are about the root of the largest
                taken, root, others = pivoted(rest.T @ product / noise / noise[:, None], top**1.5)
                self.clearance = min(self.clearance, root.diagonal().min(initial=np.inf))
                found = _divide((rest / noise)[:, taken], root)
                self.weak, rest = np.hstack([self.weak, found]), (rest / noise) @ others
            else:
                rest = rest - self._solve(product)
            corrected = not corrected
        return rest

    def _cleaned(self, hessian: Hessian, null: Array, products: Array) -> Array:
        """Without the entries that are rounding error: in small units they would count for much."""
        self.sizes.drop_rounding(null, products, self.least_pivot, np.ascontiguousarray(self.weak))
        if self.weak.size:  # the entries that are left made up for those, so they are fitted again
            tops = np.abs(null / self.scales).argmax(axis=0)
            columns = zip(null.T, hessian.accurate_dot(null).T, tops, strict=True)
            for direction, product, largest in columns:
                used = direction.nonzero()[0]
                others = used[used != largest]
                if len(others):
                    scales = self.scales[others, 0]
                    gram = scales[:, None] * hessian.entries(others, others) * scales
                    taken, root, _ = pivoted(gram, SURE_PIVOT)
                    if len(taken):
                        fitted = linalg.lapack.dpotrs(root, (scales * product[others])[taken])[0]
                        direction[others[taken]] -= scales[taken] * fitted
        return null

    def _add_ridge(self) -> None:
        """Make `root` and `weak` those of the Hessian plus the ridge on the shortest point."""
        sure, scales, bare = self.sure, self.scales[self.sure], np.triu(self.root)
        gram = dense.product(bare.T, bare)
        gram.flat[:: len(sure) + 1] += (self.metric[sure] * scales)[:, 0] ** 2
        if self.null.size:
            spared = self.basis[sure] * (self.metric[sure] * scales)
            gram -= spared @ spared.T
        gram.flat[:: len(sure) + 1] *= 1 + NEGLIGIBLE
        self.root = Factor.shifted(gram, 0)[0].upper()
        if self.weak.size:
            fitted = self.solve_sure(self.metric**2 * self.shortest(self.weak))
            weak = self.weak - fitted
            parts = (
                self.metric * self.shortest(weak),
                bare @ (fitted[sure] / scales),
                np.eye(weak.shape[1]),
            )
            self.weak = _divide(weak, _sorted_qr(np.vstack(parts))[1])

    def solve_sure(self, rhs: Array) -> Array:
        return self.scales * self._divide_sure(self.scales * rhs)

    def _divide_sure(self, rhs: Array) -> Array:
        out = np.zeros(rhs.shape)
        if len(self.sure):
            out[self.sure] = linalg.lapack.dpotrs(self.root, rhs[self.sure])[0]
        return out

    def _solve(self, rhs: Array) -> Array:
        found = self.solve_sure(rhs)
        return found + self.weak @ (self.weak.T @ rhs) if self.weak.size else found

    def __call__(self, rhs: Array) -> Array:
        if self.null.size and self.ridged:  # what the ridge asks for along the null space is apart
            along = solve_upper(self.triangle, self.null.T @ rhs, transposed=True)
            rhs = rhs - self.metric * (self.basis @ along)
        return self.shortest(self._solve(rhs))

    def shortest(self, x: Array) -> Array:
        if not self.null.size:
            return x
        along = self.basis.T @ (self.metric * x)
        return x - self.null @ solve_upper(self.triangle, along)


def _divide(columns: Array, upper: Array) -> Array:
    """`columns @ inv(upper)`."""
    return solve_upper(upper, columns.T, transposed=True).T if upper.size else columns


def _sorted_qr(columns: Array) -> tuple[Array, Array]:
    """QR with the large rows first, which keeps the small ones accurate."""
    (rows, order), basis = large_rows_first(np.ascontiguousarray(columns)), np.empty(columns.shape)
    basis[order], triangle = qr(rows)
    return basis, np.asfortranarray(triangle)
