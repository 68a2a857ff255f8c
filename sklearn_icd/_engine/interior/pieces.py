"""A block's penalty as smooth pieces between bounds."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..base.numerics import reciprocal
from ..penalties.polytope import Polytope
from .barrier import Barrier

#: A variable without bounds or a ridge is given this share of its own curvature.
_LEAST_CURVATURE = 1e-12
#: Near a solution, slack times multiplier starts at this multiple of a variable's share of the gap.
#: A free variable is moved as far from its bounds as if it had this share of the mean slope.
_WARM_IN_A_BOX = 1.0, 0.02
#: The same in a simplex, whose variables block each other: a start that near gives short steps.
_WARM_IN_A_SIMPLEX = 4.0, 0.05


class Pieces:
    """Under an L1 term a variable is the sum of two pieces, one on each side of zero.

    Arrays over the pieces hold all first pieces, and then all second ones.
    """

    def __init__(self, polytope: Polytope) -> None:
        self.polytope, self.split = polytope, bool(polytope.l1.any())
        self.has_terms = self.split or bool(polytope.ridge.any())
        self.lower, self.upper = polytope.lower, polytope.upper
        self.slopes, self.ridges = polytope.l1, self.each(polytope.ridge)
        if self.split:
            self.lower, self.upper = self.of(polytope.lower), self.of(polytope.upper)
            self.slopes = np.append(polytope.l1, -polytope.l1)

    def of(self, x: Array) -> Array:
        """The pieces of a point, in a new array."""
        if not self.split:
            return x.copy()
        negative = np.where(self.polytope.l1 > 0, np.minimum(x, 0), 0.0)
        return np.append(np.where(self.polytope.l1 > 0, np.maximum(x, 0), x), negative)

    def each(self, values: Array) -> Array:
        """Each variable's value for each of its pieces."""
        return np.tile(values, 2) if self.split else values

    def total(self, values: Array) -> Array:
        """The sum over each variable's pieces."""
        return values.reshape(2, -1).sum(axis=0) if self.split else values

    def outside(self, point: Array) -> Array:
        return ~((point >= self.lower) & (point <= self.upper))

    def mean_slopes(self, scaling: Array, slopes: Array) -> Array:
        """The slope that moves each variable as its pieces' slopes move those."""
        if not self.split:
            return slopes
        return self.total(scaling * slopes) * reciprocal(self.total(scaling))

    def share_out(self, scaling: Array, slopes: Array, steps: Array) -> Array:
        """The pieces' steps, from those of their variables."""
        if not self.split:
            return steps
        scaling, slopes = scaling.reshape(2, -1), slopes.reshape(2, -1)
        shares = scaling * reciprocal(scaling.sum(axis=0))
        return (shares * (steps - scaling[::-1] * (slopes - slopes[::-1]))).ravel()

    def barrier(
        self, x: Array, gradient: Array, diagonal: Array, objective: float, dual: bool
    ) -> Barrier:
        """A start that is inside the bounds by as much as the solution may differ from x."""
        point, curvatures = self.of(x), self.each(diagonal) + self.ridges
        slopes = self.each(gradient) + self.slopes + self.ridges * point
        curvatures = np.where(curvatures > 0, curvatures, curvatures.mean() or 1.0)
        energy = max(objective, float((slopes**2 / curvatures).max()))
        depths, middles = np.sqrt(energy / curvatures), self._middles()
        spare: Array | float = np.sqrt(energy * curvatures)
        product = np.inf
        multiple, free_slope = _WARM_IN_A_SIMPLEX if self.polytope.simplices else _WARM_IN_A_BOX
        if dual:  # its variables range over their whole box, and its slopes share one unit
            spare = float(np.abs(slopes).mean()) or 1.0
            depths = np.where(self.ridges > 0, spare * reciprocal(self.ridges), depths)
            depths = np.where(np.isfinite(middles), middles, depths)
            product = multiple * self._mean_gap(point, slopes, depths)
        if warm := dual and 0 < product < spare * depths.mean():
            pressed = np.where(slopes, product * reciprocal(np.abs(slopes)), np.inf)
            loose = np.sqrt(product * depths / (free_slope * spare))
            depths = np.minimum(depths, np.minimum(pressed, loose))
        elif self.polytope.simplices:
            point = self.upper - middles
            # The more variables block each other, the larger the multipliers that long steps need.
            spare *= (self.polytope.sum_width / 2) ** 2
        depths = np.minimum(depths, middles)
        point = np.minimum(np.maximum(point, self.lower + depths), self.upper - depths)
        slacks = np.maximum([point - self.lower, self.upper - point], depths)
        multipliers = np.maximum([slopes, -slopes], 0)
        multipliers += product * reciprocal(slacks) if warm else spare
        floors = np.where(np.isinf(slacks).all(axis=0), _LEAST_CURVATURE * curvatures, 0.0)
        return Barrier(point, slacks, multipliers, self.slopes, self.ridges, floors)

    def _middles(self) -> Array:
        """How far the centre of each piece's domain lies from its bounds."""
        if not self.polytope.simplices:
            return (self.upper - self.lower) / 2
        width = self.polytope.sum_width
        return self.upper.reshape(-1, width).mean(axis=1).repeat(width)

    def _mean_gap(self, point: Array, slopes: Array, depths: Array) -> float:
        """Each piece's slope times its distance to the bound downhill, if there is one, and else
        times its depth."""
        ways = np.where(slopes > 0, point - self.lower, self.upper - point)
        return float(np.abs(slopes) @ np.where(np.isfinite(ways), ways, depths)) / len(point)
