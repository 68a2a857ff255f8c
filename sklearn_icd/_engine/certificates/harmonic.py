"""Certificates that bound the error of every entry, for systems on a graph.

The matrix H has no positive entry off its diagonal D and dominant rows, so its inverse has no
negative entry: a residual within c * D v leaves an error within c * H^-1 D v.

References
----------
P. Doyle and J. Snell, "Random Walks and Electric Networks", Mathematical Association of America,
1984.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._typing import Array
from ..base.numerics import EPSILON, ROUNDING, WORST_ROUNDING
from ..datafits import Quadratic
from ..matrices.laplacian import route
from ..problem import Problem
from .base import Certifier
from .certificate import Certificate

#: Class scores that sum to less than this have underflowed.
SMALLEST_SCORE = 1e-140


class Forest(NamedTuple):
    """Paths from the nodes to the labels, as `spread` returns them. The labelled nodes lead."""

    nodes: Array
    parents: Array
    resistances: Array
    paths: Array
    depth: int

    def rounding(self, degrees: Array) -> float:
        """What rounding errors in the residual add to the bound of a `FlowCertifier`."""
        degrees = degrees[self.nodes]
        with np.errstate(over="ignore", invalid="ignore"):
            return (
                4 * EPSILON * float(np.sqrt((degrees * self.paths.max()) @ (degrees * self.paths)))
            )


class _EntrywiseCertifier(Certifier):
    #: The inner solvers see a sum over the nodes, and the bound the worst of them.
    caution = 0.03

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.system = cast(Quadratic, problem.datafit)
        self.inverse = 1 / self.system.hessian.diagonal

    def bound(self, x: Array, steps: Array) -> tuple[float, Array | float, float]:
        """From each node's `sum |residual| / D`: the error, the size of the node's values, and a
        bound on the objective's error."""
        raise NotImplementedError

    def _gap(self, steps: Array, errors: Array) -> float:
        """That bound, from one on the error of each node's values."""
        return 0.5 * float(np.sum(steps / self.inverse * errors))

    def _enough(self, measure: float, error: float) -> float:
        """The inner solvers' measure must fall by the square of what the error must."""
        return measure * self.caution * min(self.tol / (error or 1.0), 1.0) ** 2

    def __call__(self) -> Certificate:
        datafit = self.system
        datafit.refresh(self.problem.x)
        objective = float(datafit.value().sum())
        residuals = np.einsum("ik->i", np.abs(datafit.slope))
        steps = residuals * self.inverse
        error, sizes, gap = self.bound(datafit.x, steps)
        # Hide what is rounding error, or it would dominate the nodes whose values are far smaller.
        settled = steps <= 4 * ROUNDING * datafit.width * EPSILON * sizes
        datafit.slope[settled], residuals[settled] = 0, 0
        measure = (
            0.5 * np.einsum("ik,ik->i", datafit.slope, datafit.slope) @ self.inverse / datafit.width
        )
        enough = np.full(datafit.n_targets, self._enough(measure, error))
        return Certificate(
            objective,
            gap,
            error,
            self.tol,
            float(residuals.sum()),
            0.0 if error <= WORST_ROUNDING else -1.0,
            datafit.gradient(),
            enough,
            np.zeros(datafit.n_targets),
            measure="the bound on the probabilities' error",
        )


class EliminatedCertifier(Certifier):
    """For a point that comes from `elimination`, whose errors are a few roundings for each node.

    No residual could confirm that on such a graph, and no step improve on it.
    """

    def __call__(self) -> Certificate:
        datafit, zeros = self.problem.datafit, np.zeros(self.problem.datafit.n_targets)
        objective = float(datafit.value().sum())
        gap = datafit.size * EPSILON * abs(objective)
        return Certificate(
            objective, gap, 0.0, self.tol, 0.0, 0.0, datafit.gradient(), zeros, zeros
        )


class ResidualShare(_EntrywiseCertifier):
    """For H v = D 1: the largest residual over D. If it is c < 1, then H^-1 D 1 <= v / (1 - c)."""

    def bound(self, x: Array, steps: Array) -> tuple[float, Array | float, float]:
        return float(steps.max()), np.abs(x[:, 0]), 0.0


class WalkCertifier(_EntrywiseCertifier):
    """`walks` bounds H^-1 D 1, the expected length of a random walk from each node to a label."""

    def __init__(self, problem: Problem, tol: float, walks: Array) -> None:
        super().__init__(problem, tol)
        self.walks, self.longest = walks, float(walks.max())

    def bound(self, x: Array, steps: Array) -> tuple[float, Array | float, float]:
        step = float(steps.max()) + EPSILON
        return step * self.longest, 1.0, self._gap(steps, step * self.walks)


class FlowCertifier(_EntrywiseCertifier):
    """The residual r as currents, sent to the labels along a forest. `nodes` are the variables.

    By Thomson's principle their energy bounds r' H^-1 r. A node's squared error is at most that
    times the resistance of its path. This needs no second solve, but one weak edge spoils it.
    """

    def __init__(self, problem: Problem, tol: float, forest: Forest, nodes: Array) -> None:
        super().__init__(problem, tol)
        places = np.zeros(max(forest.nodes.max(), nodes[-1]) + 1, np.intp)
        places[nodes] = np.arange(len(nodes))
        # What the roots get does not count.
        self.forest, self.rows, self.longest = forest, places[forest.nodes], forest.paths.max()
        #: The squared bound over the inner solvers' measure, if the residual's signs are random.
        self.ratio = 2 * self.longest * float(np.mean(forest.paths / self.inverse[self.rows]))

    def bound(self, x: Array, steps: Array) -> tuple[float, Array | float, float]:
        currents = self.system.slope.take(self.rows, axis=0)
        energies = route(self.forest.parents, self.forest.resistances, currents)
        return float(np.sqrt(self.longest * energies.max())), 1.0, 0.5 * float(energies[:-1].sum())

    def _enough(self, measure: float, error: float) -> float:
        return min(10 * super()._enough(measure, error), 0.1 * self.tol**2 / self.ratio)


class SpreadingCertifier(_EntrywiseCertifier):
    """For H = D - alpha W, where the probabilities are each row of x over its sum s.

    Here H^-1 D s = s (1 + the mean length of the walks that make up s). Since log s is convex
    in log alpha, that length is at most log(S / s) / log(a / alpha), for any larger alpha `a`
    and a bound S on s there.
    """

    def __init__(self, problem: Problem, tol: float, alpha: float) -> None:
        super().__init__(problem, tol)
        larger = alpha + 0.9 * (1 - alpha)
        self.log_ratio = np.log(larger / alpha)
        self.ceiling = float((-self.system.linear.sum(axis=1) * self.inverse).max()) / (1 - larger)

    def bound(self, x: Array, steps: Array) -> tuple[float, Array | float, float]:
        sums = np.maximum(np.einsum("ik->i", x), SMALLEST_SCORE * 1e-10)
        lengths = 1 + np.log(np.maximum(self.ceiling / sums, 1)) / self.log_ratio
        share = min(float((steps / sums).max()) + EPSILON, 1e100)
        # The error of a ratio is at most twice the relative error of its parts.
        gap = self._gap(steps, min(share, 1.0) * lengths * sums)
        return 2 * share * float(lengths.max()), sums, gap
