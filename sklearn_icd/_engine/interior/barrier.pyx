"""What an interior-point iteration does for each variable: slacks, multipliers and step lengths.

References
----------
A. El-Bakry, R. Tapia and Y. Zhang, "A study of indicators for identifying zero variables in
interior-point methods", SIAM Review, 1994.
"""

from libc.math cimport INFINITY

from ..base.vectors cimport add, dot, fill, reciprocal
from ..base.workspace cimport Index, doubles

import numpy as np


cdef struct Side:
    # The lower bounds or the upper ones. Where there is none, the slack is 1 and all else is 0.
    double sign  # of the slack's change when its variable rises
    double* present
    double* slack
    double* multiplier
    double* inverse  # of the slack
    double* step  # of the multiplier; before `set_direction`, the target for slack times multiplier


cdef class Barrier:
    """Variables strictly between their bounds, and the bounds' multipliers.

    Each has its own quadratic term, `slopes * point + ridges * point**2 / 2`. `slacks` and
    `multipliers` have a row for the lower bounds and one for the upper, with an infinite slack
    where there is none. A variable whose slacks are zero stays where it is. No variable counts as
    less curved than its `floors`.
    """

    cdef readonly object point, scaling
    #: The number of bounds.
    cdef readonly double count
    cdef object table, terms, direction
    cdef Side sides[2]
    cdef Index size
    #: The sides that have any bound.
    cdef Index first_side, end_side
    cdef double* _point
    cdef double* _scaling
    cdef const double* slope
    cdef const double* ridge
    cdef const double* floor
    cdef const double* step

    def __init__(self, point, slacks, multipliers, slopes, ridges, floors):
        cdef Index k, size = len(point)
        cdef double* rows
        present = (slacks > 0) & (slacks < INFINITY)
        self.size, self.count, self.point = size, np.count_nonzero(present), point
        self.table, self.scaling = np.zeros((2, 5, size)), np.empty(size)
        self.table[:, 0], self.table[:, 1] = present, np.where(present, slacks, 1.0)
        self.table[:, 2] = present * multipliers
        self.terms = slopes, ridges, np.where(slacks.all(axis=0), floors, INFINITY)
        self.slope, self.ridge = doubles(slopes, size), doubles(ridges, size)
        self.floor, self._point = doubles(self.terms[2], size), doubles(point, size)
        self._scaling = doubles(self.scaling, size)
        self.first_side, self.end_side = not present[0].any(), 1 + present[1].any()
        for k in range(2):
            rows = doubles(self.table[k], 5 * size)
            self.sides[k] = Side(
                1 - 2 * k, rows, rows + size, rows + 2 * size, rows + 3 * size, rows + 4 * size
            )

    def update_scaling(self):
        """Set `scaling`, the reciprocal of each variable's curvature; return the complementarity
        gap."""
        cdef Side low = self.sides[0], high = self.sides[1]
        cdef Index j, k
        cdef double gap = 0
        with nogil:
            for k in range(self.first_side, self.end_side):
                gap += _invert(self.sides[k], self.size)
            for j in range(self.size):
                self._scaling[j] = 1 / max(
                    self.ridge[j] + low.multiplier[j] * low.inverse[j]
                    + high.multiplier[j] * high.inverse[j],
                    self.floor[j],
                )
        return gap

    def newton_slopes(self, gradient, double centre, double correction):
        """The slopes whose Newton step takes each product of slack and multiplier to `centre`.

        It also makes up for `correction` times the second-order term of the last direction.
        """
        result = np.empty(self.size)
        cdef double* out = doubles(result, 0)
        cdef const double* coupled = doubles(gradient, self.size)
        cdef Index j, k
        with nogil:
            for j in range(self.size):
                out[j] = coupled[j] + self.slope[j] + self.ridge[j] * self._point[j]
            for k in range(self.first_side, self.end_side):
                _set_targets(self.sides[k], centre, correction, self.step, self.size, out)
        return result

    def set_direction(self, direction):
        """Take the variables' direction. Return the longest steps of those and the multipliers."""
        cdef double primal = 0, dual = 0
        cdef Index k
        self.direction, self.step = direction, doubles(direction, self.size)
        with nogil:
            for k in range(self.first_side, self.end_side):
                _direct(self.sides[k], self.step, self.size, &primal, &dual)
        return 1 / primal if primal else INFINITY, 1 / dual if dual else INFINITY

    def gap_after(self, double primal, double dual):
        """What `update_scaling` would return after steps of these lengths."""
        cdef double gap = 0
        cdef Index j, k
        cdef Side side
        with nogil:
            for k in range(self.first_side, self.end_side):
                side = self.sides[k]
                for j in range(self.size):
                    gap += (side.slack[j] + primal * side.sign * self.step[j]) * (
                        side.multiplier[j] + dual * side.step[j]
                    )
        return gap

    def advance(self, double primal, double dual):
        cdef Index j, k
        cdef Side side
        with nogil:
            for j in range(self.size):
                self._point[j] += primal * self.step[j]
            for k in range(self.first_side, self.end_side):
                side = self.sides[k]
                for j in range(self.size):
                    side.slack[j] += primal * side.sign * side.present[j] * self.step[j]
                for j in range(self.size):
                    side.multiplier[j] += dual * side.step[j]

    def active_bounds(self):
        """For each side, a mask of the bounds whose slack has fallen faster than its multiplier.

        This is Tapia's indicator, which does not depend on the variables' units.
        """
        slacks, multipliers, steps = self.table[:, 1], self.table[:, 2], self.table[:, 4]
        found = np.outer([1.0, -1.0], self.direction) * multipliers < steps * slacks
        both = found[0] & found[1]
        found[0] ^= both & (slacks[0] > slacks[1])
        found[1] &= ~found[0]
        return found


cdef double _invert(Side side, Index size) noexcept nogil:
    cdef Index j
    for j in range(size):
        side.inverse[j] = side.present[j] / side.slack[j]
    return dot(side.slack, side.multiplier, size)


cdef void _set_targets(
    Side side, double centre, double correction, const double* last_step, Index size, double* term
) noexcept nogil:
    cdef Index j
    if not correction:
        fill(side.step, size, centre)
        add(-side.sign * centre, side.inverse, size if centre else 0, term)
        return
    for j in range(size):
        side.step[j] = centre - correction * side.sign * last_step[j] * side.step[j]
        term[j] -= side.sign * side.step[j] * side.inverse[j]


cdef void _direct(
    Side side, const double* step, Index size, double* primal, double* dual
) noexcept nogil:
    """Raise `primal` and `dual` to the largest shares by which a slack and a multiplier fall."""
    cdef Index j
    cdef double growth, change, slack_share = primal[0], multiplier_share = dual[0]
    for j in range(size):
        growth = side.sign * step[j] * side.inverse[j]
        change = side.step[j] * side.inverse[j] - (1 + growth) * side.multiplier[j]
        side.step[j] = change
        if max(-growth - slack_share, -change - multiplier_share * side.multiplier[j]) > 0:
            slack_share = max(slack_share, -growth)
            multiplier_share = max(multiplier_share, -change / (side.multiplier[j] or 1))
    primal[0], dual[0] = slack_share, multiplier_share


def balanced_steps(scaling, slopes, moved, Index width):
    """`-scaling * slopes`, with a level taken from each `width` slopes in a row so that their
    steps undo the sum of `moved`. The level is left out of `slopes`, in place."""
    cdef Index unit, j, size = len(scaling)
    result = np.empty(size)
    cdef double* out = doubles(result, 0)
    cdef double* slope = doubles(slopes, size)
    cdef const double* weight = doubles(scaling, size)
    cdef const double* excess = doubles(moved, size)
    cdef double level, total
    with nogil:
        for unit in range(size // width):
            level = total = 0
            for j in range(unit * width, (unit + 1) * width):
                level, total = level + (weight[j] * slope[j] - excess[j]), total + weight[j]
            level *= reciprocal(total)
            for j in range(unit * width, (unit + 1) * width):
                slope[j] -= level
                out[j] = -weight[j] * slope[j]
    return result
