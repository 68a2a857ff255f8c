"""The KKT systems of an interior-point method, on either side of a block's data.

With the scaling matrix M (the inverse of the barrier's Hessian), a step d of the variables solves
`(H + 1 / M) d = -slopes`, and keeps the sums that are constrained. The model's gradient is not
computed from the variables: for columns in large units their rounding errors would dominate it. It
moves by steps of its own, which also close the distance between the two.

References
----------
M. Ferris and T. Munson, "Interior-point methods for massive support vector machines", SIAM Journal
on Optimization, 2002.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..base.budget import require_memory
from ..base.cost_model import DENSE_ORDER
from ..base.numerics import reciprocal
from ..hessians import Hessian
from ..hessians.gram_data import rounding_of_sums
from ..linear.arrow import arrow_gram
from ..matrices import Matrix
from ..matrices.constant import WithConstant
from ..matrices.factor import Factor
from ..penalties.polytope import Polytope
from .barrier import balanced_steps
from .normal import ArrowEquations, NormalEquations, PairEquations

#: Of a system, with its factor and copies.
BYTES_PER_ENTRY = 40.0
#: A cap on the scalings is this share of the largest weight.
_CAP_FALL = 0.01
#: So many iterations make up for a cap, as far as this multiple of it.
_MOST_CORRECTIONS, _CORRECTED_RANGE = 30, 1e8
#: A column dominates the others if its sum of squares is this many times the usual one.
_DOMINANT = 1e9


class State(NamedTuple):
    """Where the gradient stands, or a step of that. What a system does not need is empty."""

    gradient: Array
    #: For H = S S': what stands in for S' times the variables' move.
    product: Array
    #: The move of the variables that would give this gradient.
    implied_move: Array

    def after(self, step: State, length: float) -> State:
        return State(*(now + length * change for now, change in zip(self, step, strict=True)))


class NewtonSystem(ABC):
    """`start` is the state at the block's point."""

    start: State
    #: No scaling counts for more.
    cap = np.inf

    @abstractmethod
    def factorise(self, scaling: Array) -> None:
        """A variable whose scaling is zero will not move."""

    @abstractmethod
    def solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        """The steps of the variables, which have `moved` so far, and of the state."""

    @abstractmethod
    def mismatch(self, state: State, moved: Array) -> float:
        """What the distance between the state and the variables adds to the duality gap."""

    @abstractmethod
    def refreshed(self, state: State) -> State:
        """Without the rounding errors that the steps have left between its parts."""

    def improve_factor(self, allowed: float) -> bool:
        """Make a better factor if there is one, and the last solve has added more than this to
        the mismatch. Say whether that has been done."""
        return False


def largest_scaling(scaling: Array, width: int) -> Array:
    """Of each `width` variables in a row."""
    return scaling.reshape(-1, width).argmax(axis=1) + np.arange(0, len(scaling), width)


def _require_memory_for(order: int) -> None:
    require_memory(
        BYTES_PER_ENTRY * order**2,
        f'inner_solver="interior-point" with a system of order {order}',
        'Lower block_size, or use inner_solver="cd".',
    )


class DataSide(NewtonSystem):
    """For H = S S' with few columns in S, by a factor of I + S' M S.

    Where that is too nearly singular it changes its basis, and if that does not help it caps the
    scalings in the factor.
    """

    def __init__(self, equations: NormalEquations, gradient: Array, width: int) -> None:
        self.equations, self.root, self.width = equations, equations.rows, width
        self.start = State(gradient, np.zeros((self.root.n_columns, width)), np.empty(0))
        self.has_fresh_basis = False

    def factorise(self, scaling: Array) -> None:
        self.scaling = scaling if self.cap == np.inf else np.minimum(scaling, self.cap)
        self.equations.factorise(self.scaling)
        self.has_fresh_basis, self.uncapped = False, scaling

    @abstractmethod
    def _capped_solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        """`solve` for the capped scalings."""

    def solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        found = self._capped_solve(state, moved, slopes)
        return found if self.cap == np.inf else self._without_cap(*found)

    def _without_cap(self, steps: Array, step: State) -> tuple[Array, State]:
        """Conjugate gradients, preconditioned by the capped system. The true one has less on its
        diagonal, so they need no product with H, whose rounding errors would exceed that."""
        wanted = np.minimum(self.uncapped, _CORRECTED_RANGE * self.cap)
        excess, neglected = reciprocal(self.scaling) - reciprocal(wanted), self.equations.neglected
        rest = State(*(np.zeros(part.shape) for part in step))
        residual, unmoved = excess * steps, np.zeros(len(steps))
        direction, change, capped_product, last, enough = unmoved, rest, unmoved, np.inf, 0.0
        for _ in range(_MOST_CORRECTIONS):
            more, its_step = self._capped_solve(rest, unmoved, -residual)
            energy = float(residual @ more)
            if not energy > enough:
                break
            ratio, last, enough = energy / last, energy, enough or energy / _CORRECTED_RANGE
            direction, change = more + ratio * direction, its_step.after(change, ratio)
            capped_product = residual + ratio * capped_product
            product = capped_product - excess * direction
            if not (curvature := float(direction @ product)) > 0:
                break
            length = energy / curvature
            steps, step = steps + length * direction, step.after(change, length)
            residual = residual - length * product
        self.equations.neglected = neglected
        return steps, step

    def improve_factor(self, allowed: float) -> bool:
        if not self.equations.neglected > allowed:
            return False
        if self.has_fresh_basis or not self.equations.change_basis(self.scaling):
            self.cap = _CAP_FALL * float(self.equations.row_weights(self.scaling).max()) or np.inf
        self.factorise(self.uncapped)
        self.has_fresh_basis = True
        return True

    def mismatch(self, state: State, moved: Array) -> float:
        moved = moved.reshape(-1, self.width)
        distance = np.abs(self.root.rdot(moved) - state.product)
        distance = np.maximum(distance - rounding_of_sums(self.root, moved), 0)
        return 0.5 * float(np.sum(self.equations.ridge * distance**2))

    def refreshed(self, state: State) -> State:
        return state._replace(gradient=self.start.gradient + self.root.dot(state.product).ravel())


class BoxDataSide(DataSide):
    """A constraint on the sum is one more column, of ones, whose coefficient is its multiplier."""

    def __init__(self, root: Matrix, gradient: Array, sum_constrained: bool) -> None:
        rows = WithConstant(root, 1.0) if sum_constrained else root
        ridge = 1.0 * (np.arange(rows.n_columns) < root.n_columns)
        kind = NormalEquations if arrow_gram(rows) is None else ArrowEquations
        if kind is NormalEquations:
            _require_memory_for(root.n_columns)
        super().__init__(kind(rows, ridge), gradient, 1)

    def _capped_solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        ahead = moved - self.scaling * slopes
        product, scores = self.equations.solve(ahead[:, None], state.product)
        return -self.scaling * (scores[:, 0] + slopes), State(
            scores[:, 0], product, state.implied_move
        )


class SimplexDataSide(DataSide):
    """For a simplex of `width` variables on each row of S."""

    def __init__(self, root: Matrix, gradient: Array, width: int) -> None:
        _require_memory_for(root.n_columns * (width - 1))
        super().__init__(PairEquations(root, width), gradient, width)

    def _capped_solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        levelled = slopes.copy()
        ahead = moved + balanced_steps(self.scaling, levelled, moved, self.width)
        product, scores = self.equations.solve(ahead.reshape(-1, self.width), state.product)
        levelled += scores.ravel()
        steps = balanced_steps(self.scaling, levelled, moved, self.width)
        return steps, State(levelled - slopes, product, state.implied_move)

    def refreshed(self, state: State) -> State:
        """Each simplex's level is taken out, since the scalings would magnify its rounding."""
        gradient = super().refreshed(state).gradient
        gradient -= gradient[largest_scaling(self.scaling, self.width)].repeat(self.width)
        return state._replace(gradient=gradient)


class VariableSide(NewtonSystem):
    """By a factor of the dense H + 1 / M. Each sum's variable of largest scaling makes up for the
    others, and so leaves the system."""

    def __init__(self, hessian: Hessian, root: Matrix | None, gradient: Array, width: int) -> None:
        _require_memory_for(hessian.size)
        self.root, self.width, self.dense = root, width, hessian.dense()
        self.start = State(gradient, *self._products(np.zeros(hessian.size))[1:])

    def _products(self, move: Array) -> State:
        if self.root is None:
            return State(self.dense @ move, np.empty(0), move)
        product = self.root.rdot(move.reshape(self.root.n_rows, -1))
        return State(self.root.dot(product).ravel(), product, move)

    def factorise(self, scaling: Array) -> None:
        self.curvature, self.fixed, free = reciprocal(scaling), scaling == 0, scaling > 0
        if self.width:
            self.balancing = largest_scaling(scaling, self.width)
            free[self.balancing] = False
        self.free = np.flatnonzero(free)
        matrix = self.dense.copy()
        matrix.flat[:: len(matrix) + 1] += self.curvature
        matrix = np.ascontiguousarray(self._reduced(self._reduced(matrix).T))
        self.factor = Factor.shifted(matrix, 0)[0]

    def _reduced(self, rows: Array) -> Array:
        """Along the directions that move one free variable."""
        if not self.width:
            return rows[self.free]
        return rows[self.free] - rows[self.balancing[self.free // self.width]]

    def _balanced(self, move: Array) -> Array:
        if self.width:
            move[self.balancing] -= move.reshape(-1, self.width).sum(axis=1)
        return move

    def solve(self, state: State, moved: Array, slopes: Array) -> tuple[Array, State]:
        lag = moved - state.implied_move
        move = self._balanced(lag * self.fixed)
        rhs = self.curvature * (lag - move) - slopes
        if move.any():
            rhs -= self.dense @ move
        move[self.free] = self.factor.solve(self._reduced(rhs)[:, None])[:, 0]
        move = self._balanced(move)
        return np.where(self.fixed, 0.0, move - lag), self._products(move)

    def mismatch(self, state: State, moved: Array) -> float:
        lag = moved - state.implied_move
        return 0.5 * abs(float(lag @ self._products(lag).gradient))

    def refreshed(self, state: State) -> State:
        if self.root is None:
            return state._replace(gradient=self.start.gradient + self.dense @ state.implied_move)
        return state._replace(gradient=self.start.gradient + self.root.dot(state.product).ravel())


def _suits_data_side(root: Matrix, classes: int) -> bool:
    """If that is the smaller, or if long columns would dominate the others in the rows'
    products."""
    if root.n_columns <= root.n_rows:
        return True
    if root.n_columns * classes > DENSE_ORDER:
        return False
    squares = root.moments(None).squares
    return bool(squares.any() and squares.max() > _DOMINANT * np.median(squares[squares > 0]))


def newton_system(hessian: Hessian, gradient: Array, polytope: Polytope) -> NewtonSystem:
    root, width = hessian.root(), polytope.sum_width
    if root is None or not _suits_data_side(root, width - 1 if polytope.simplices else 1):
        return VariableSide(hessian, root, gradient, width)
    if polytope.simplices:
        return SimplexDataSide(root, gradient, width)
    return BoxDataSide(root, gradient, width > 0)
