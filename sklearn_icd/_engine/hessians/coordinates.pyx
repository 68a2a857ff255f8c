"""A smooth function seen one variable at a time, for the compiled coordinate loops."""

from ..matrices.lines cimport Line, line_add, line_dot, line_position, line_value

import numpy as np


cdef class Coordinates:
    """A quadratic, unless `curvature` and `change` are overridden.

    All that a move changes lies in the array `state`, so a copy of it undoes moves. `kept`
    points at the whole gradient if the class keeps it up to date. `work` adds up the cost.
    """

    cdef int hold(self, diagonal, state) except -1:
        cdef const double[::1] curvatures = diagonal
        cdef double[::1] values = state
        self._diagonal, self.diagonal, self.size = diagonal, &curvatures[0], len(diagonal)
        self.state, self._state, self._state_size = state, &values[0], len(state)
        return 0

    cdef double gradient(self, Index j) noexcept nogil:
        return self.kept[j]

    cdef void move(self, Index j, double step) noexcept nogil:
        """Add `step` to variable j."""

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        """Write the Hessian of a few variables."""

    cdef double curvature(self, Index j) noexcept nogil:
        return self.diagonal[j]

    cdef double change(self, Index j, double g, double step) noexcept nogil:
        """By how much a move would change the function, whose gradient there is g."""
        return step * (g + 0.5 * self.diagonal[j] * step)

    cdef Index touched(self, Index j, Index* out) noexcept nogil:
        """List the units whose gradient the last move, of unit j, changed; -1 means all."""
        return -1

    def check(self):
        """Raise what went wrong inside a compiled loop."""


cdef class ExplicitCoordinates(Coordinates):
    """The Hessian is `lines`, dense or sparse, for each of `width` interleaved problems."""

    def __init__(self, Lines lines, diagonal, gradient, Index width=1):
        self.hold(diagonal, np.array(gradient))
        self.lines, self.width, self.kept = lines, width, self._state

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = self.lines.line(j if self.width == 1 else j // self.width)
        cdef double* column
        cdef Index k
        self.work += 20 + line.size * (3 if self.lines.sparse else 1)
        if self.width == 1:
            line_add(line, step, NULL, self._state)
            return
        column = self._state + j % self.width
        for k in range(line.size):
            column[line_position(line, k) * self.width] += step * line_value(line, k)

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b
        for a in range(count):
            for b in range(count):
                out[a * count + b] = line_value(self.lines.line(variables[a]), variables[b])

    cdef Index touched(self, Index j, Index* out) noexcept nogil:
        cdef Line line = self.lines.line(j)
        cdef Index k
        if not self.lines.sparse:
            return -1
        for k in range(line.size):
            out[k] = line.positions[k]
        return line.size


cdef class LazyCoordinates(Coordinates):
    """Rows of the Hessian come from `fetch(j)`, which may cache them."""

    cdef object fetch, error

    def __init__(self, fetch, diagonal, gradient):
        self.hold(diagonal, np.array(gradient))
        self.fetch, self.kept = fetch, self._state

    cdef void move(self, Index j, double step) noexcept nogil:
        self.work += 2000 + 4 * self.size
        with gil:
            try:
                self.state += step * self.fetch(j)
            except BaseException as error:
                self.error, self.work = error, self.work + 1e18

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b
        with gil:
            try:
                for a in range(count):
                    row = self.fetch(variables[a])
                    for b in range(count):
                        out[a * count + b] = row[variables[b]]
            except BaseException as error:
                self.error, self.work = error, self.work + 1e18

    def check(self):
        if self.error is not None:
            raise self.error


cdef class FactoredCoordinates(Coordinates):
    """The Hessian is A' W A + c m m'. The state is W A t, then c m.t, for the steps t so far."""

    cdef Lines columns
    cdef const double[::1] start, means, _weights
    cdef const double* weights
    cdef double[::1] scratch
    cdef double factor, entry_cost

    def __init__(self, Lines columns, weights, means, double factor, diagonal, gradient):
        self.hold(diagonal, np.zeros(columns.length + 1))
        self.factor = factor
        self.columns, self.start, self.means = columns, gradient, means
        self.scratch = np.zeros(columns.length + 1)
        self.entry_cost = 3 if columns.sparse else 1
        if weights is not None and columns.length:
            self._weights = weights
            self.weights = &self._weights[0]

    cdef double gradient(self, Index j) noexcept nogil:
        cdef Line line = self.columns.line(j)
        cdef double centring = self.means[j] * self._state[self.columns.length]
        self.work += 20 + self.entry_cost * line.size
        return self.start[j] + (line_dot(line, self._state) + centring)

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = self.columns.line(j)
        self.work += 20 + self.entry_cost * line.size
        line_add(line, step, self.weights, self._state)
        self._state[self.columns.length] += step * self.factor * self.means[j]

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b, k
        cdef Line line
        for a in range(count):
            line = self.columns.line(variables[a])
            line_add(line, 1, self.weights, &self.scratch[0])
            for b in range(a + 1):
                out[a * count + b] = out[b * count + a] = (
                    line_dot(self.columns.line(variables[b]), &self.scratch[0])
                    + self.factor * self.means[variables[a]] * self.means[variables[b]]
                )
            for k in range(line.size):
                self.scratch[line_position(line, k)] = 0


cdef class CoupledCoordinates(Coordinates):
    """For a `CoupledHessian`, with u and v transposed.

    With E = A t, the state is u * E column by column, then v.E row by row, then M't.
    """

    cdef Lines columns
    cdef const double[:, ::1] u, v, means
    cdef const double[::1] start
    cdef double[::1] scratch
    cdef Index width, n

    def __init__(self, Lines columns, u, v, means, diagonal, gradient):
        self.width, self.n = u.shape
        self.hold(diagonal, np.zeros((self.width + 1) * self.n + means.shape[1]))
        self.columns, self.u, self.v, self.means, self.start = columns, u, v, means, gradient
        self.scratch = np.zeros(self._state_size)

    cdef double _read(self, Index j, const double* state) noexcept nogil:
        cdef Index e, i, k = j % self.width
        cdef Line line = self.columns.line(j // self.width)
        cdef const double* along = state + self.width * self.n
        cdef double total = line_dot(line, state + k * self.n)
        for e in range(line.size):
            i = line_position(line, e)
            total -= line_value(line, e) * self.v[k, i] * along[i]
        for e in range(self.means.shape[1]):
            total -= self.means[j, e] * along[self.n + e]
        self.work += 50 + 6 * line.size
        return total

    cdef void _write(self, Index j, double step, double* state) noexcept nogil:
        cdef Index e, k = j % self.width
        cdef Line line = self.columns.line(j // self.width)
        line_add(line, step, &self.u[k, 0], state + k * self.n)
        line_add(line, step, &self.v[k, 0], state + self.width * self.n)
        for e in range(self.means.shape[1]):
            state[(self.width + 1) * self.n + e] += step * self.means[j, e]
        self.work += 50 + 4 * line.size

    cdef double gradient(self, Index j) noexcept nogil:
        return self.start[j] + self._read(j, self._state)

    cdef void move(self, Index j, double step) noexcept nogil:
        self._write(j, step, self._state)

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b
        for a in range(count):
            self._write(variables[a], 1, &self.scratch[0])
            for b in range(a + 1):
                out[a * count + b] = out[b * count + a] = self._read(variables[b], &self.scratch[0])
            self._write(variables[a], -1, &self.scratch[0])
