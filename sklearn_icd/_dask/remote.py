"""f(x) = min_b loss(A x + b), for rows that lie elsewhere and are seen only in whole passes.

The client holds nothing whose size grows with the rows, and the workers hold nothing between
passes, so any of them may be lost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._engine.datafits.base import Datafit
from .._engine.datafits.composite import Change, outlying_columns
from .._engine.datafits.design import Columns
from .._engine.datafits.dual_point import DualPoint, newton_step
from .._engine.hessians import Hessian
from .._engine.hessians.coordinates import Coordinates
from .._engine.hessians.coupled import pseudo_root
from .._engine.hessians.kept import KeptHessian
from .._engine.hessians.submatrix import Submatrix
from .._engine.losses import Loss
from .._engine.matrices import Matrix
from .._engine.matrices.constant import WithConstant
from .._engine.numerics import EPSILON, ROUNDING
from .._engine.subproblem.model import System
from .._typing import Array

#: One pass: the sum over all chunks of the arrays that `task(matrix, loss)` returns.
Pass: TypeAlias = Callable[[Callable[[Matrix, Loss], tuple[Any, ...]]], tuple[Any, ...]]
#: A pass costs so much that whatever saves one pays.
_PASS_COST = 1e13
#: The first Newton steps are far from exact anyway, so their Hessians come from a sample of each
#: large chunk, with this many rows for each column.
_ROUGH_STEPS, _ROWS_PER_COLUMN = 4, 200


def _evaluate(x: Array, b: Array, start: Any, matrix: Matrix, loss: Loss) -> tuple[Any, ...]:
    """The loss, its derivatives in x and b, their derivatives in b, and its change from `start`."""
    both = [v.reshape(-1, loss.width) for v in ([x] if start is None else [x, x - start[0]])]
    z, *dz = map(np.ascontiguousarray, np.split(matrix.dot(np.hstack(both)), len(both), axis=1))
    point = loss.evaluate(z, b)
    change = -loss.change(z, b, dz[0] + (b - start[1]), -1.0) if dz else 0.0
    curved = [loss.follow(point, np.tile(e, (len(z), 1)), False)[1] for e in np.eye(loss.width)]
    pulled = np.split(matrix.rdot(np.hstack([point.derivative, *curved])), loss.width + 1, axis=1)
    return (
        point.value,
        pulled[0].ravel(),
        point.derivative.sum(axis=0),
        np.column_stack([block.ravel() for block in pulled[1:]]),
        np.array([block.sum(axis=0) for block in curved]),
        change,
        loss.magnitude,
    )


def _hessian(at: Any, features: Array, matrix: Matrix, loss: Loss, centred: bool = False) -> Any:
    point = None
    if not (at is None or loss.quadratic):
        point = loss.evaluate(matrix.dot(at[0].reshape(-1, loss.width)), at[1])
    part = matrix if len(features) == matrix.shape[1] else matrix.take(features, True)
    return loss.hessian(part, point, centred)


def _entries(
    at: Any, features: Array, columns: Array, old: int, rough: bool, matrix: Matrix, loss: Loss
) -> Any:
    if loss.width > 1:
        return (_hessian(at, features, matrix, loss).entries(columns, columns[old:]).T,)
    # Only the spread about the means is sampled, so that the client's centring leaves it definite.
    hessian = _hessian(at, features, matrix, loss, rough and not isinstance(matrix, WithConstant))
    block = (hessian.sampled(_ROWS_PER_COLUMN) if rough else hessian).compute(columns, old)
    return (block + np.outer(hessian.total * hessian.means[columns[old:]], hessian.means[columns]),)


def _product(at: Any, features: Array, v: Array, matrix: Matrix, loss: Loss) -> Any:
    return (_hessian(at, features, matrix, loss).dot(v),)


def _centred_product(
    at: Any, features: Array, v: Array, db: Array, matrix: Matrix, loss: Loss
) -> Any:
    """The product for a step v along with its intercept's db, and the sums of its images."""
    hessian = _hessian(at, features, matrix, loss)
    image = hessian.matrix.dot(v) + db
    image = image if hessian.weights is None else hessian.weights[:, None] * image
    return hessian.matrix.rdot(image), image.sum(axis=0)


def _live_squares(x: Array, b: Array, matrix: Matrix, loss: Loss) -> Any:
    return (loss.live_squares(matrix, loss.evaluate(matrix.dot(x.reshape(-1, loss.width)), b)),)


def _changed(change: Change, task: Any, matrix: Matrix, loss: Loss) -> Any:
    return task(*change(matrix, loss)[:2])


def _squares(matrix: Matrix, loss: Loss) -> Any:
    return (matrix.moments(loss.bound).squares,)


@dataclass
class Summary:
    """What one pass tells about a point. The intercept has been minimised out to first order."""

    b: Array
    value: Array
    gradient: Array
    #: The Hessian in x, with b minimised out, is that with b held less `means @ means.T`.
    means: Array
    #: b moves by `follows.T @ t` when x moves by t.
    follows: Array
    #: How far the loss was from its minimum in b, and how far that step went.
    slack: float
    reach: float
    change: float
    magnitude: Array


class Remote(Datafit):
    """`diagonal` bounds the centred curvature."""

    n_targets, has_coordinates, cost = 1, False, _PASS_COST

    def __init__(
        self,
        one_pass: Pass,
        width: int,
        quadratic: bool,
        diagonal: Array,
        columns: Columns,
        b: Array | None,
    ) -> None:
        self.one_pass, self.width, self.quadratic = one_pass, width, quadratic
        self.columns = columns
        self.diagonal, self.squares = np.repeat(diagonal, width), np.repeat(columns.squares, width)
        self.size, self.has_intercept = len(self.diagonal), b is not None
        self.x, self.b = np.zeros(self.size), np.zeros(width) if b is None else b
        self.null_b = self.b
        self.working: RemoteHessian | None = None
        self._summary: Summary | None = None
        self._null: Array | None = None
        self.steps = 0

    def summarise(self, x: Array, b: Array, start: Any = None) -> Summary:
        value, gradient, slope, cross, curvature, change, squares = self.one_pass(
            partial(_evaluate, x, b, start)
        )
        root = pseudo_root(curvature) * self.has_intercept
        step, means = -root @ (slope @ root), cross @ root
        slack, reach = (
            -0.5 * float(slope @ step),
            0.0 if self.quadratic else float(np.abs(step).max()),
        )
        gradient = (gradient + cross @ step) * (self.diagonal > 0)
        step /= max(1.0, reach)
        return Summary(
            b + step, value - slack, gradient, means, -means @ root.T, slack, reach, change, squares
        )

    @property
    def summary(self) -> Summary:
        """That of the current point."""
        for _ in range(100):
            if self._summary is not None and self._summary.reach <= 0.2:
                break
            self._summary = self.summarise(self.x, self.b)
            self.b = self._summary.b
        assert self._summary is not None
        if not self.x.any():
            self._null = self._summary.value
        return self._summary

    def arrive(self, x: Array, summary: Summary) -> None:
        self.x, self.b, self._summary = x, summary.b, summary
        self.steps += 1

    def move_to(self, x: Array) -> None:
        if not np.array_equal(x, self.x):
            self.x, self._summary = x.copy(), None

    def refresh(self, x: Array) -> None:
        """Nothing piles up: each pass starts from the rows."""

    def value(self) -> Array:
        return self.summary.value

    def null_value(self) -> Array:
        return self.summarise(0 * self.x, self.null_b).value if self._null is None else self._null

    def depth(self) -> float:
        return 2 * float(self.summary.value[0])

    def gradient(self) -> Array:
        return self.summary.gradient

    def noise(self, x: Array) -> Array:
        return self.summary.magnitude + self.squares @ x**2

    def hides_cells(self) -> bool:
        """See `Composite`."""
        return (
            not self.quadratic
            and len(outlying_columns(self.live_squares(), self.columns.squares)) > 0
        )

    def live_squares(self) -> Array:
        """See `Composite`."""
        return self.one_pass(partial(_live_squares, self.x, self.summary.b))[0]

    def variant(self, change: Change) -> Remote:
        """The same with some changes to each chunk's matrix or loss."""

        def one_pass(task: Any) -> tuple[Any, ...]:
            return self.one_pass(partial(_changed, change, task))

        (squares,) = one_pass(_squares)
        diagonal, b = np.minimum(self.diagonal[:: self.width], squares), self.b.copy()
        columns = self.columns._replace(shift=None, squares=squares)
        return Remote(
            one_pass,
            self.width,
            self.quadratic,
            diagonal,
            columns,
            b if self.has_intercept else None,
        )

    def intercept(self, x: Array) -> Array:
        """See `Composite`."""
        shift = self.columns.shift
        return self.summary.b - (0 if shift is None else shift @ x.reshape(-1, self.width))

    def gram(self) -> Hessian | None:
        return self.whole.hessian(True) if self.width == 1 else None

    def part(self, variables: Array | None, growing: bool = False) -> RemotePart:
        return RemotePart(self, np.arange(self.size) if variables is None else variables, growing)

    def coordinates(self, greedy: bool, grouped: bool) -> Coordinates:
        raise TypeError("A round trip for each coordinate is refused before it comes to this.")

    def dual_point(self, gradient: Array) -> RemoteDualPoint:
        return RemoteDualPoint(self)


class RemoteHessian(KeptHessian):
    """A pass for each product, and one for each batch of new entries."""

    cost = _PASS_COST

    def __init__(self, datafit: Remote, variables: Array, bound: bool) -> None:
        super().__init__(len(variables))
        self.datafit, self.ids, self.features = (
            datafit,
            variables,
            variables[:: datafit.width] // datafit.width,
        )
        self.diagonal, self.shared = datafit.diagonal[variables], True
        self.at = None if bound else (datafit.x, datafit.summary.b)
        #: Whether the entries come from a sample. Then they are all computed at once.
        self.sampled = False
        # Any centring term that is no larger than the present one leaves a bound.
        self.means = datafit.summary.means[variables] * (datafit.quadratic or not bound)
        self.follows = datafit.summary.follows[variables] * (datafit.quadratic or not bound)
        self.resolvable = datafit.width == 1

    @property
    def centring(self) -> Array:
        return np.einsum("jk,jk->j", self.means, self.means)

    def accurate_dot(self, v: Array) -> Array:
        if self.datafit.width > 1:
            return super().accurate_dot(v)
        live = (self.diagonal > 0)[:, None]
        task = partial(
            _centred_product, self.at, self.features, v * live, self.follows.T @ (v * live)
        )
        product, sums = self.datafit.one_pass(task)
        return (product + self.follows * sums) * live

    def compute(self, columns: Array, old: int) -> Array:
        task = partial(_entries, self.at, self.features, columns, old, self.sampled)
        (block,) = self.datafit.one_pass(task)
        block = np.ascontiguousarray(block - self.means[columns[old:]] @ self.means[columns].T)
        flat = self.diagonal[columns] == 0
        block[flat[old:]] = block[:, flat] = 0
        return block

    def entries(self, rows: Array, columns: Array) -> Array:
        if self.sampled and not self._used:
            self.dense()
        return super().entries(rows, columns)

    def compute_cost(self, columns: Array, old: int) -> float:
        return _PASS_COST

    def dot(self, v: Array) -> Array:
        if self._used == self.size:
            return self.dense() @ v
        (product,) = self.datafit.one_pass(partial(_product, self.at, self.features, v))
        return product - self.means @ (self.means.T @ v)

    def restrict(self, positions: Array) -> Submatrix:
        return Submatrix(self, positions)

    def coordinates(self, gradient: Array) -> Coordinates:
        return self.explicit_coordinates(gradient)


class RemotePart:
    nbytes = 0

    def __init__(self, datafit: Remote, variables: Array, growing: bool) -> None:
        self.datafit, self.variables = datafit, variables
        self._bound: RemoteHessian | None = None

    def gradient(self) -> Array:
        return self.datafit.gradient()[self.variables]

    def hessian(self, bound: bool) -> RemoteHessian:
        datafit = self.datafit
        if not (bound or datafit.quadratic):
            hessian = RemoteHessian(datafit, self.variables, False)
            hessian.sampled = datafit.steps < _ROUGH_STEPS
            hessian.resolvable &= not hessian.sampled
            return hessian
        if self._bound is None:
            self._bound = RemoteHessian(datafit, self.variables, True)
            if datafit.working is not None:
                self._bound.inherit(datafit.working)
            datafit.working = self._bound
        return self._bound

    def direction(self, t: Array) -> RemoteDirection:
        step = np.zeros(self.datafit.size)
        step[self.variables] = t
        return RemoteDirection(self.datafit, step)

    def forget(self) -> None:
        self._bound = None


class RemoteDirection:
    """A trial is a whole pass, so the pass also brings back all that the next round needs."""

    def __init__(self, datafit: Remote, t: Array) -> None:
        self.datafit, self.t, self.db = datafit, t, t @ datafit.summary.follows
        self.tried: dict[float, Summary] = {}

    def _at(self, length: float) -> Summary:
        if length not in self.tried:
            x, b = self.datafit.x, self.datafit.b
            self.tried[length] = self.datafit.summarise(
                x + length * self.t, b + length * self.db, (x, b)
            )
        return self.tried[length]

    def change(self, length: float) -> float:
        return self._at(length).change

    def take(self, length: float) -> None:
        self.datafit.arrive(self.datafit.x + length * self.t, self._at(length))


class RemoteDualPoint:
    """The conjugate is bounded by its convexity, which takes no pass."""

    def __init__(self, datafit: Remote) -> None:
        summary = datafit.summary
        self.datafit, self.gradient = datafit, summary.gradient
        #: The square root of the mismatch at scale 1: twice the second-order term, if curved.
        self.root = 0.0 if datafit.quadratic else np.sqrt(2 * summary.slack)

    def fenchel_young_gap(self, scale: float) -> float:
        value = float(self.datafit.value()[0])
        if self.datafit.quadratic:
            return float((1 - scale) * np.sqrt(max(value, 0.0)) + scale * self.root) ** 2
        return (1 - scale) * value + scale * self.root**2 if self.root**2 < 1e-3 * value else np.inf

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        datafit, t = self.datafit, np.zeros(self.datafit.size)
        everything = np.arange(datafit.size)
        whole = (
            datafit.whole.hessian(True)
            if datafit.quadratic
            else RemoteHessian(datafit, everything, False)
        )
        hessian = whole if len(free) == datafit.size else whole.restrict(free)
        t[free] = newton_step(System(hessian, ridge, False), self.gradient[free] + slopes)
        # The step is taken as exact, so its own variables need no pass.
        change = np.zeros(datafit.size) if hessian is whole else whole.dot(t[:, None])[:, 0]
        pinned = -slopes - ridge * t[free]
        energy = float((pinned - self.gradient[free]) @ t[free])
        self.root += np.sqrt(max(energy, 0.0) * (0.5 if datafit.quadratic else 1.0))
        self.gradient = self.gradient + change
        self.gradient[free] = pinned
        return t[free]

    def slack(self) -> Array:
        datafit = self.datafit
        return ROUNDING * EPSILON * np.sqrt(2 * datafit.squares * max(datafit.value()[0], 0.0))

    def feasible(self) -> DualPoint | None:
        """The second-order term is no bound where a short step takes a huge cell far."""
        return None if self.datafit.hides_cells() else self
