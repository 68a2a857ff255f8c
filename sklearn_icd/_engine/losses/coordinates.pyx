"""A row-wise loss of A x, one variable at a time, with the intercept held."""

from ..hessians.coordinates cimport Coordinates
from ..matrices.lines cimport (
    Index,
    Line,
    Lines,
    line_add,
    line_dot,
    line_position,
    line_value,
)
from .pointwise cimport Derivatives, PointwiseLoss

import numpy as np


cdef class LossCoordinates(Coordinates):
    """The state is the predictions. Columns are moved along less their `means`, if dense.

    Given the `rows` as well, the whole gradient is kept up to date, at the cost of the rows
    that a column meets.
    """

    cdef PointwiseLoss pointwise
    cdef Lines columns, rows
    cdef const double[::1] y, weights, means, linear
    cdef double[::1] first, second, whole
    cdef Index[::1] seen
    cdef Index moves
    cdef double first_sum

    def __init__(
        self, PointwiseLoss pointwise, y, weights, z, Lines columns, Lines rows, means, linear,
        diagonal, gradient,
    ):
        cdef Index i
        cdef Derivatives here
        self.hold(diagonal, np.array(z))
        self.pointwise, self.y, self.weights = pointwise, y, weights
        self.columns, self.rows, self.means, self.linear = columns, rows, means, linear
        self.first, self.second = np.empty(len(z)), np.empty(len(z))
        for i in range(len(z)):
            here = pointwise.at(self._state[i], self.y[i])
            self.first[i] = self.weights[i] * here.first
            self.second[i] = self.weights[i] * here.second
            self.first_sum += self.first[i]
        if rows is not None:
            self.whole, self.seen = np.array(gradient), np.zeros(self.size, np.intp)
            self.kept = &self.whole[0]

    cdef double gradient(self, Index j) noexcept nogil:
        if self.kept != NULL:
            return self.kept[j]
        cdef Line line = self.columns.line(j)
        self.work += 20 + 3 * line.size
        return self.linear[j] + line_dot(line, &self.first[0]) - self.means[j] * self.first_sum

    cdef double curvature(self, Index j) noexcept nogil:
        cdef Line line = self.columns.line(j)
        cdef double total = 0
        cdef Index k
        for k in range(line.size):
            total += self.second[line_position(line, k)] * (line_value(line, k) - self.means[j])**2
        return total

    cdef double change(self, Index j, double g, double step) noexcept nogil:
        cdef Line line = self.columns.line(j)
        cdef double total = step * self.linear[j], dz
        cdef Index k, i
        self.work += 50 * line.size
        for k in range(line.size):
            i, dz = line_position(line, k), step * (line_value(line, k) - self.means[j])
            total += self.weights[i] * self.pointwise.change(self._state[i], dz, self.y[i])
        return total

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = self.columns.line(j)
        cdef Derivatives here
        cdef double delta, moved = 0
        cdef Index k, i
        self.work += 50 * line.size
        for k in range(line.size):
            i = line_position(line, k)
            self._state[i] += step * (line_value(line, k) - self.means[j])
            here = self.pointwise.at(self._state[i], self.y[i])
            delta = self.weights[i] * here.first - self.first[i]
            self.first[i] = self.weights[i] * here.first
            self.second[i] = self.weights[i] * here.second
            moved += delta
            if self.kept != NULL and delta != 0:
                self.work += 3 * self.rows.line(i).size
                line_add(self.rows.line(i), delta, NULL, &self.whole[0])
        self.first_sum += moved
        if self.kept != NULL and not self.columns.sparse:
            for k in range(self.size):
                self.whole[k] -= self.means[k] * moved

    cdef Index touched(self, Index j, Index* out) noexcept nogil:
        if not self.columns.sparse:
            return -1
        cdef Line row, line = self.columns.line(j)
        cdef Index k, m, count = 0
        self.moves += 1
        for k in range(line.size):
            row = self.rows.line(line.positions[k])
            for m in range(row.size):
                if self.seen[row.positions[m]] != self.moves:
                    self.seen[row.positions[m]] = self.moves
                    out[count] = row.positions[m]
                    count += 1
        return count
