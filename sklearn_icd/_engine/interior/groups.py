"""A block's model under a group penalty, as a program in one variable for each group.

A norm is the least of some quadratics: `s |y| = min_d |y|^2 / (2 d) + s^2 d / 2`, over d >= 0. For
given d the model is a ridge regression, and its minimum is a smooth convex function of d. So the
only constraints are bounds, and the order of the KKT system is the number of groups.

References
----------
F. Bach, R. Jenatton, J. Mairal and G. Obozinski, "Optimization with sparsity-inducing penalties",
Foundations and Trends in Machine Learning, 2012, chapter 5.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from ..._typing import Array
from ..base.cost_model import BLAS3_COST, CALL_COST, DENSE_ORDER
from ..base.numerics import EPSILON, FLAT_CURVATURE, NOISY_PIVOT, reciprocal
from ..hessians import Hessian
from ..hessians.gram_data import from_rows
from ..linear.dense import pivoted_qr
from ..linear.tolerance import Tolerance
from ..matrices.factor import Factor
from ..penalties import Group, Penalty
from .barrier import Barrier
from .driver import Program, StepLengths
from .quadratic import Gap, Solution, allowed_error

#: The usual iterations of all rounds of a stage, and the Python of each in dozens of calls.
_ITERATIONS, _CALLS = 25, 4
#: The start comes from so many steps of reweighted least squares.
_REWEIGHTINGS = 2
#: No group starts below this share of what its last variable and the others' change suggest.
_LEAST_START = 0.1
#: Shares of the penalty: the error at which the active groups are clear, whatever the tolerance;
#: and the complementarity gap below which a degenerate system's steps are rounding error.
_FACE_IS_CLEAR, _EXHAUSTED = 1e-10, 1e-12
#: The objective is not quadratic, so a step leaves some dual infeasibility. The complementarity gap
#: is kept at this share of that, or the iterate would be pinned to the bounds of a wrong face.
_LEAST_GAP = 0.1
#: The most guesses at the active groups from one iterate.
_CROSSOVERS = 3


def has_group_norms(penalty: Penalty) -> bool:
    """Whether `GroupProgram` takes it."""
    return isinstance(penalty, Group) and not penalty.smooth and penalty.l1 == 0


def group_program_cost(n_features: float, n_rows: float, n_targets: int) -> float:
    """Infinite if it is too large."""
    rank, order = min(n_rows, n_features), min(n_rows * n_targets, n_features)
    if n_features * order > DENSE_ORDER**2:
        return np.inf
    products = n_features * (2 * rank**2 + order * max(rank, order / 2)) + order**3 / 4
    return _ITERATIONS * (_CALLS * CALL_COST + 8 * n_features * order + BLAS3_COST * products)


def _as_least_squares(hessian: Hessian, slopes: Array, x: Array) -> tuple[Array, Array]:
    """B and c, such that the quadratic is `|B y - c|^2 / 2` plus a constant.

    A Gram matrix hides its smallest eigenvalues, so they are raised, as by a proximal term.
    """
    lengths, gram = np.sqrt(hessian.diagonal), hessian.gram
    scales = reciprocal(lengths)[:, None]
    if gram is not None and gram.wide:
        rows = (scales * from_rows(gram, np.eye(gram.matrix.n_rows))).T
        upper, pivots = pivoted_qr(rows)[1:]
        upper = upper[np.abs(upper.diagonal()) > NOISY_PIVOT]
    else:
        scaled = scales * hessian.dense() * scales.T + FLAT_CURVATURE * np.eye(len(x))
        upper, pivots = Factor.shifted(scaled, 0)[0].upper(), np.arange(len(x))
    root, rank = np.empty(upper.shape), len(upper)
    root[:, pivots] = np.triu(upper)
    root *= lengths
    leading = (scales * slopes)[pivots[:rank]]
    return root, root @ x - linalg.solve_triangular(upper[:, :rank], leading, trans="T")


class _Groups:
    """Which of a block's features are unpenalised, and the groups of those that are penalised.

    Features without curvature and those of excluded groups are neither, and end at zero.
    """

    def __init__(self, penalty: Group, is_curved: Array) -> None:
        units = penalty.per_variable(np.arange(penalty.n_units))[:: penalty.size // len(is_curved)]
        strengths = penalty.strengths[units]
        self.unpenalised = np.flatnonzero((strengths == 0) & is_curved)
        self.penalised = np.flatnonzero((strengths > 0) & (strengths < np.inf) & is_curved)
        used, self.of = np.unique(units[self.penalised], return_inverse=True)
        self.strengths, count = penalty.strengths[used], len(self.of)
        self.is_identity = np.array_equal(self.of, np.arange(count))
        self.members = sparse.csr_array(
            (np.ones(count), (self.of, np.arange(count))), shape=(len(used), count)
        )

    def sum(self, values: Array) -> Array:
        """Over the rows that belong to each group."""
        return values if self.is_identity else self.members @ values


class GroupProgram(Program):
    """`gradient.t + t'Ht / 2 + penalty(x + t)`, where H repeats `hessian` for each target."""

    to_boundary = 0.99
    #: E, if it has fewer columns than rows.
    thin: Array | None = None

    def __init__(
        self,
        hessian: Hessian,
        gradient: Array,
        penalty: Group,
        x: Array,
        tolerance: Tolerance,
        gap_of: Gap,
    ) -> None:
        self.penalty, self.tolerance, self.gap_of = penalty, tolerance, gap_of
        self.x, self.first_gradient = (each.reshape(hessian.size, -1) for each in (x, gradient))
        self.hessian, self.groups = hessian, _Groups(penalty, hessian.diagonal > 0)
        self.whole_root, self.whole_targets = _as_least_squares(
            hessian, self.first_gradient, self.x
        )
        groups = self.groups
        self.root, self.targets = self.whole_root[:, groups.penalised], self.whole_targets
        if len(groups.unpenalised):  # they fit what they can, which leaves the rest of each vector
            self.root = self._fit_unpenalised(self.root)[1]
            self.targets = self._fit_unpenalised(self.targets)[1]
        self.solution: Solution | None = None
        self._start()

    def _fit_unpenalised(self, vectors: Array) -> tuple[Array, Array]:
        """Their coefficients, and the residuals. Any ridge enters as further rows."""
        count = len(self.groups.unpenalised)
        ridge_rows = np.sqrt(self.penalty.l2) * np.eye(count)
        columns = np.vstack([self.whole_root[:, self.groups.unpenalised], ridge_rows])
        vectors = np.vstack([vectors, np.zeros((count, vectors.shape[1]))])
        lengths = np.linalg.norm(columns, axis=0)
        coefficients = linalg.lstsq(columns / lengths, vectors, NOISY_PIVOT**0.5)[0]
        return coefficients / lengths[:, None], vectors - columns / lengths @ coefficients

    def _start(self) -> None:
        strengths, lengths = self.groups.strengths, self.groups.sum((self.root**2).sum(axis=0))
        d = np.linalg.norm(self.targets) * reciprocal(np.sqrt(len(lengths) * lengths) * strengths)
        for _ in range(_REWEIGHTINGS):
            self._evaluate(d)
            optimal = d * np.sqrt(self.squares) / strengths
            d = np.maximum(optimal, _LEAST_START * d * optimal.sum() / (d.sum() or 1.0))
        zeros, slacks = np.zeros(len(d)), np.array([d, np.full(len(d), np.inf)])
        self.barrier = Barrier(d, slacks, strengths**2 / 2, zeros, zeros, zeros)
        self._evaluate(d)
        self.gap = self.barrier.update_scaling()
        if not self.gap > 0:  # the penalised groups have nothing to fit
            self._keep(0 * d)

    def _evaluate(self, d: Array) -> None:
        """Solve the ridge regression, by way of its kernel. Its solution is d times `u`."""
        self.shrinkage = 1 / (1 + self.penalty.l2 * d)
        inverse_ridge = (d * self.shrinkage)[self.groups.of]
        kernel = (self.root * inverse_ridge) @ self.root.T + np.eye(len(self.root))
        self.kernel = Factor.shifted(kernel, 0)[0]
        self.u = self.shrinkage[self.groups.of, None] * (
            self.root.T @ self.kernel.solve(self.targets)
        )
        self.squares = self.groups.sum((self.u**2).sum(axis=1))
        self.gradient = (self.groups.strengths**2 - self.squares) / 2

    def factorise(self) -> bool:
        """The Hessian in d is a diagonal matrix plus E E', where E has a row for each group."""
        if not self.gap > 0:
            return False
        groups, u = self.groups, self.shrinkage[self.groups.of, None] * self.u
        curvature = self.penalty.l2 * self.shrinkage * self.squares
        self.scaling = self.barrier.scaling / (1 + curvature * self.barrier.scaling)
        whitened = linalg.solve_triangular(self.kernel.upper(), self.root, trans="T").T
        if self.targets.size < len(self.scaling):
            self.thin = groups.sum((whitened[:, :, None] * u[:, None]).reshape(len(u), -1))
            scaled = np.sqrt(self.scaling)[:, None] * self.thin
            system = scaled.T @ scaled + np.eye(self.targets.size)
        else:
            system = groups.sum(groups.sum((whitened @ whitened.T) * (u @ u.T)).T)
            system = np.ascontiguousarray(system + np.diag(reciprocal(self.scaling)))
        self.factor = Factor.shifted(system, 0)[0]
        return True

    def _solve(self, slopes: Array) -> Array:
        if self.thin is None:
            return self.factor.solve(slopes[:, None])[:, 0] * (self.barrier.point > 0)
        scaling = self.scaling  # Woodbury's formula
        along = self.factor.solve((scaling * slopes @ self.thin)[:, None])[:, 0]
        return scaling * (slopes - self.thin @ along)

    def direction(self, centring: float, correction: float) -> StepLengths:
        barrier, target = self.barrier, centring * self.gap
        if centring:
            infeasibility = barrier.point @ np.abs(self.gradient) - self.gap
            target = max(target, min(_LEAST_GAP * infeasibility, self.gap))
        slopes = barrier.newton_slopes(self.gradient, target / barrier.count, correction)
        return StepLengths(*barrier.set_direction(-self._solve(slopes)))

    def gap_after(self, lengths: StepLengths) -> float:
        return self.barrier.gap_after(*lengths)

    def advance(self, lengths: StepLengths) -> None:
        self.barrier.advance(*lengths)
        self._evaluate(self.barrier.point)
        self.gap = self.barrier.update_scaling()

    def is_finished(self, iteration: int, is_last: bool) -> bool:
        d = self.barrier.point
        size, error = d @ self.groups.strengths**2, d @ np.abs(self.gradient)
        decrease = self._decrease(self._point(d))
        size += EPSILON * abs(decrease)  # in case all groups tend to zero
        is_clear = error <= _FACE_IS_CLEAR * size or self.gap <= _EXHAUSTED * size
        if not (is_clear or is_last or error <= allowed_error(self.tolerance, decrease)):
            return False
        is_active = ~self.barrier.active_bounds()[0]
        for _ in range(_CROSSOVERS if is_clear or is_last else 1):
            found = self._keep(d * is_active)
            if found.gap <= allowed_error(self.tolerance, found.decrease):
                return True
            # A group that is barely active looks inactive, until it is set to zero.
            is_missed = ~is_active & (self.gradient < -_FACE_IS_CLEAR * self.groups.strengths**2)
            if not is_missed.any():
                break
            is_active |= is_missed
        self._evaluate(d)
        return bool(is_clear)

    def _point(self, d: Array) -> Array:
        """The ridge's solution, once `d` has been evaluated."""
        groups, point = self.groups, np.zeros(self.x.shape)
        point[groups.penalised] = d[groups.of, None] * self.u
        if len(groups.unpenalised):
            rest = self.whole_targets - self.whole_root @ point
            point[groups.unpenalised] = self._fit_unpenalised(rest)[0]
        return point

    def _decrease(self, point: Array) -> float:
        t = point - self.x
        product = self.whole_root @ t
        change = np.vdot(self.first_gradient, t) + 0.5 * np.vdot(product, product)
        return -float(change + self.penalty.change(self.x.ravel(), point.ravel()))

    def _keep(self, d: Array) -> Solution:
        """The point that goes with `d` becomes the `solution`, if it is the best so far."""
        self._evaluate(d)
        point = self._point(d)
        decrease = self._decrease(point)
        gradient = self.first_gradient + self.hessian.dot(point - self.x)
        gap = self.gap_of(point.ravel(), gradient.ravel(), decrease)
        found = Solution(point.ravel(), decrease, gap, np.zeros(0))
        if decrease > (self.solution.decrease if self.solution else 0.0):
            self.solution = found
        return found
