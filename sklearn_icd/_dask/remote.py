"""f(x) = min_b loss(A x + b), for rows that lie elsewhere and are seen only in whole passes.

The client holds nothing whose size grows with the rows, and the workers hold nothing between
passes, so any of them may be lost.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.base.numerics import EPSILON, ROUNDING
from .._engine.datafits.base import PythonDatafit
from .._engine.datafits.design import Columns
from .._engine.datafits.dual_point import DualPoint, newton_step
from .._engine.datafits.linear import Change, LinearDatafit, Task
from .._engine.hessians import Hessian
from .._engine.hessians.coupled import pseudo_root
from .._engine.hessians.submatrix import Submatrix
from .._engine.linear import System
from .._engine.linear.inverse import Inverse
from .._engine.losses import Loss
from .._engine.matrices import Matrix
from .._typing import Array
from .remote_hessian import PASS_COST, Pass, Position, RemoteHessian

#: The first Newton steps are far from exact anyway, so their Hessians come from a sample.
_SAMPLED_STEPS = 4
#: A summary is made again while its step of the intercept is longer than this.
_SHORT_REACH = 0.2
_MOST_SUMMARIES = 100
#: The second-order term is trusted while it is below this share of the loss.
_SHORT_STEP = 1e-3


def _evaluate(
    x: Array, b: Array, start: Position | None, matrix: Matrix, loss: Loss
) -> tuple[Array, ...]:
    """The loss, its derivatives in x and b, their derivatives in b, and its change from `start`."""
    both = [v.reshape(-1, loss.width) for v in ([x] if start is None else [x, x - start.x])]
    z, *dz = map(np.ascontiguousarray, np.split(matrix.dot(np.hstack(both)), len(both), axis=1))
    point = loss.evaluate(z, b)
    change = 0.0 if start is None else -loss.change(z, b, dz[0] + (b - start.b), -1.0)
    curved = [loss.follow(point, np.tile(e, (len(z), 1)), False)[1] for e in np.eye(loss.width)]
    transposed = np.split(
        matrix.rdot(np.hstack([point.derivative, *curved])), loss.width + 1, axis=1
    )
    return (
        point.value,
        transposed[0].ravel(),
        point.derivative.sum(axis=0),
        np.column_stack([block.ravel() for block in transposed[1:]]),
        np.array([block.sum(axis=0) for block in curved]),
        np.array(change),
        loss.magnitude,
    )


def _live_squares(x: Array, b: Array, matrix: Matrix, loss: Loss) -> tuple[Array]:
    point = loss.evaluate(matrix.dot(x.reshape(-1, loss.width)), b)
    return (loss.squares_over(matrix, loss.active_rows(point)),)


def _changed(change: Change, task: Task, matrix: Matrix, loss: Loss) -> tuple[Array, ...]:
    return task(*change(matrix, loss)[:2])


def _squares(matrix: Matrix, loss: Loss) -> tuple[Array]:
    return (matrix.moments(loss.bound).squares,)


@dataclass
class Summary:
    """What one pass tells about a point. The intercept has been minimised out to first order."""

    b: Array
    #: Where the pass itself had b. A Hessian from another b, less these means, may be indefinite.
    passed_b: Array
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


class Remote(LinearDatafit, PythonDatafit):
    """`diagonal` bounds the centred curvature."""

    in_memory = False

    def __init__(
        self,
        one_pass: Pass,
        width: int,
        quadratic: bool,
        diagonal: Array,
        columns: Columns,
        b: Array | None,
    ) -> None:
        PythonDatafit.__init__(self, diagonal, width, 1, quadratic, PASS_COST)
        self._pass, self._columns, self.has_intercept = one_pass, columns, b is not None
        self.squares = np.repeat(columns.squares, width)
        self.x, self.b = np.zeros(self.size), np.zeros(width) if b is None else b
        self.null_b = self.b
        #: That of another target, whose entries serve this one too.
        self.earlier_bound: Hessian | None = None
        self._bound: Hessian | None = None
        self._summary: Summary | None = None
        self._null: Array | None = None
        self.steps = 0

    @property
    def columns(self) -> Columns:
        return self._columns

    def one_pass(self, task: Task) -> tuple[Array, ...]:
        return self._pass(task)

    def summarise(self, x: Array, b: Array, start: Position | None = None) -> Summary:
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
            b + step,
            b,
            value - slack,
            gradient,
            means,
            -means @ root.T,
            slack,
            reach,
            float(change),
            squares,
        )

    @property
    def summary(self) -> Summary:
        """That of the current point."""
        for _ in range(_MOST_SUMMARIES):
            if self._summary is not None and self._summary.reach <= _SHORT_REACH:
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

    def value(self) -> Array:
        return self.summary.value

    def null_value(self) -> Array:
        return self.summarise(0 * self.x, self.null_b).value if self._null is None else self._null

    def gradient(self) -> Array:
        return self.summary.gradient

    def noise(self, x: Array) -> Array:
        return self.summary.magnitude + self.squares @ x**2

    def active_squares(self) -> Array:
        return self.one_pass(partial(_live_squares, self.x, self.summary.b))[0]

    def variant(self, change: Change) -> Remote:
        """The same with some changes to each chunk's matrix or loss."""

        def one_pass(task: Task) -> tuple[Array, ...]:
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

    def gram(self) -> Hessian | None:
        return self.bound_hessian() if self.width == 1 else None

    def scaling_gap(self, scale: float) -> float:
        return RemoteDualPoint(self).fenchel_young_gap(scale)

    def dual_point(self, gradient: Array) -> RemoteDualPoint:
        return RemoteDualPoint(self)

    def hessian_of(self, variables: Array, bound: bool) -> RemoteHessian:
        """At the current point, or a `bound`."""
        summary = self.summary
        # Any centring term that is no larger than the present one leaves a bound.
        share = float(self.quadratic or not bound)
        return RemoteHessian(
            self._pass,
            variables,
            self.width,
            None if bound else Position(self.x, summary.passed_b),
            self.diagonal[variables],
            share * summary.means[variables],
            share * summary.follows[variables],
        )

    def bound_hessian(self) -> Hessian:
        if self._bound is None:
            self._bound = self.hessian_of(np.arange(self.size), True)
            if self.earlier_bound is not None:
                self._bound.share_cache(self.earlier_bound)
        return self._bound

    def block_hessian(self, variables: Array | None, bound: bool) -> Hessian:
        if bound or self.quadratic:
            whole = self.bound_hessian()
            return whole if variables is None else Submatrix.of(whole, variables)
        hessian = self.hessian_of(np.arange(self.size) if variables is None else variables, False)
        if self.steps < _SAMPLED_STEPS:
            hessian.use_sample()
        return hessian

    def line(self, variables: Array, step: Array) -> RemoteLine:
        t = np.zeros(self.size)
        t[variables] = step
        return RemoteLine(self, t)


class RemoteLine:
    """A trial is a whole pass, so the pass also brings back all that the next round needs."""

    def __init__(self, datafit: Remote, t: Array) -> None:
        self.datafit, self.t, self.db = datafit, t, t @ datafit.summary.follows
        self.tried: dict[float, Summary] = {}

    def _at(self, length: float) -> Summary:
        if length not in self.tried:
            x, b = self.datafit.x, self.datafit.b
            self.tried[length] = self.datafit.summarise(
                x + length * self.t, b + length * self.db, Position(x, b)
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
        self.inverse: Inverse | None = None
        #: The square root of the gap at scale 1: twice the second-order term, if curved.
        self.root = 0.0 if datafit.quadratic else np.sqrt(2 * summary.slack)

    def fenchel_young_gap(self, scale: float) -> float:
        value = float(self.datafit.value()[0])
        if self.datafit.quadratic:
            return float((1 - scale) * np.sqrt(max(value, 0.0)) + scale * self.root) ** 2
        return (
            (1 - scale) * value + scale * self.root**2
            if self.root**2 < _SHORT_STEP * value
            else np.inf
        )

    def pin(self, free: Array, slopes: Array, ridge: Array) -> Array:
        datafit, t = self.datafit, np.zeros(self.datafit.size)
        everything = np.arange(datafit.size)
        whole = (
            datafit.bound_hessian() if datafit.quadratic else datafit.hessian_of(everything, False)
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
        """The second-order term is no bound where a short step takes a huge entry far."""
        return None if self.datafit.hides_outliers() else self
