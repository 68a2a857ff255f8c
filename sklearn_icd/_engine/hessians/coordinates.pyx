"""A smooth function seen one variable at a time, for the compiled coordinate loops."""

from ..base.line cimport (
    Line,
    line_add,
    line_dot,
    line_position,
    line_value,
    prefetch,
    prefetch_line,
)
from ..base.vectors cimport add, clear, copy, fill
from ..base.workspace cimport doubles, reserve

#: Added to the work when Python has failed, so that the loop soon stops and asks.
cdef double ENDLESS = 1e18
#: After so many entries of a line, the CPU fetches the others by itself.
cdef Index ENTRIES_SENT_FOR = 128


cdef class Coordinates(Workspace):
    """A quadratic, unless `curvature` and `change` are overridden.

    All that a move changes lies in the array `state`, so a copy of it undoes moves. `kept`
    points at the whole gradient if the class keeps it up to date. `work` adds up the cost.
    `repeats` is 0, or the length of the runs of variables whose Hessian is a multiple of I.
    """

    cdef int hold(self, const double* diagonal, Index size, Index state_size) except -1 nogil:
        self.diagonal, self.size, self.state_size = diagonal, size, state_size
        return reserve(self, &self.state, state_size)

    cdef int restart(self, const double* gradient) except -1 nogil:
        """Stand at a point with this gradient. By default that is the state."""
        copy(gradient, self.size, self.state)
        self.kept, self.work = self.state, 0
        return 0

    cdef double gradient(self, Index j) noexcept nogil:
        return self.kept[j]

    cdef void expect(self, Index soon, Index later) noexcept nogil:
        """These variables will be visited, in an order that the CPU cannot guess."""

    cdef void move(self, Index j, double step) noexcept nogil:
        """Add `step` to variable j."""

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        """Write the Hessian of a few variables."""

    cdef const double* dense_row(self, Index j) noexcept nogil:
        """A row of the Hessian, if that is a dense matrix."""

    cdef double curvature(self, Index j) noexcept nogil:
        return self.diagonal[j]

    cdef double change(self, Index j, double g, double step) noexcept nogil:
        """By how much a move would change the function, whose gradient there is g."""
        return step * (g + 0.5 * self.diagonal[j] * step)

    cdef Index touched(self, Index j, Index* out) noexcept nogil:
        """List the units whose gradient the last move, of unit j, changed; -1 means all."""
        return -1

    cdef int check(self) except -1 nogil:
        """Raise what went wrong in the methods that cannot."""
        return 0


cdef class ExplicitCoordinates(Coordinates):
    """The Hessian is `lines`, dense or sparse, for each of `width` interleaved problems."""

    def __init__(self):
        self.lines = Lines.__new__(Lines)

    cdef int set_up(self, Lines lines, const double* diagonal, Index width) except -1 nogil:
        if lines is not self.lines:
            with gil:
                self.lines = lines
        self.width = width
        return self.hold(diagonal, lines.count * width, lines.count * width)

    cdef int set_up_dense(self, const double* dense, Index size, Index step) except -1 nogil:
        cdef Index j
        reserve(self, &self.own_diagonal, size)
        for j in range(size):
            self.own_diagonal[j] = max(dense[j * (step + 1)], 0.0)
        self.lines.view_rows(dense, False, size, size, step)
        return self.set_up(self.lines, self.own_diagonal, 1)

    cdef const double* dense_row(self, Index j) noexcept nogil:
        return <const double*>self.lines.line(j).values

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = self.lines.line(j if self.width == 1 else j // self.width)
        cdef double* column
        cdef Index k
        self.work += 20 + line.size * (3 if self.lines.sparse else 1)
        if self.width == 1:
            line_add(line, step, NULL, self.state)
            return
        column = self.state + j % self.width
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

    cdef object fetch, curvatures, error

    def __init__(self, fetch, diagonal):
        self.fetch, self.curvatures = fetch, diagonal
        self.hold(doubles(diagonal, 0), len(diagonal), len(diagonal))

    cdef void move(self, Index j, double step) noexcept nogil:
        self.work += 2000 + 4 * self.size
        with gil:
            try:
                row = self.fetch(j)
                add(step, doubles(row, self.size), self.size, self.state)
            except BaseException as error:
                self.error, self.work = error, ENDLESS

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b
        with gil:
            try:
                for a in range(count):
                    row = self.fetch(variables[a])
                    for b in range(count):
                        out[a * count + b] = row[variables[b]]
            except BaseException as error:
                self.error, self.work = error, ENDLESS

    cdef int check(self) except -1 nogil:
        if self.error is not None:
            with gil:
                raise self.error
        return 0


cdef class FactoredCoordinates(Coordinates):
    """The Hessian is A' W A + c m m'. The state is W A t, then c m.t, for the steps t so far.

    The second term is an intercept's centring, or a constant last row of A.
    """

    cdef int set_up(
        self, Matrix matrix, const double* weights, const double* means, double total,
        const double* diagonal,
    ) except -1 nogil:
        self.columns, self.length = <void*>matrix._columns, matrix._columns.length
        self.weights, self.vector, self.factor = weights, means, -total
        self.entry_cost = 3 if matrix.sparse else 1
        self.hold(diagonal, matrix.n_columns, self.length + 1)
        if matrix.last_row:
            reserve(self, &self.constant, self.size)
            fill(self.constant, self.size, matrix.last_row)
            self.vector, self.factor = self.constant, weights[self.length] if weights else 1
        if self.n_cleared < self.length:
            reserve(self, &self.spread, self.length)
            clear(self.spread, self.length)
            self.n_cleared = self.length
        return reserve(self, &self.start, self.size)

    cdef int restart(self, const double* gradient) except -1 nogil:
        copy(gradient, self.size, self.start)
        clear(self.state, self.state_size)
        self.work = 0
        return 0

    cdef double gradient(self, Index j) noexcept nogil:
        cdef Line line = (<Lines>self.columns).line(j)
        cdef double centring = self.vector[j] * self.state[self.length]
        self.work += 20 + self.entry_cost * line.size
        return self.start[j] + (line_dot(line, self.state) + centring)

    cdef void expect(self, Index soon, Index later) noexcept nogil:
        prefetch_line((<Lines>self.columns).line(soon), ENTRIES_SENT_FOR)
        (<Lines>self.columns).prefetch_place(later)
        prefetch(self.vector + later)
        prefetch(self.start + later)
        prefetch(self.diagonal + later)

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = (<Lines>self.columns).line(j)
        self.work += 20 + self.entry_cost * line.size
        line_add(line, step, self.weights, self.state)
        self.state[self.length] += step * self.factor * self.vector[j]

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b, k
        cdef Line line
        for a in range(count):
            line = (<Lines>self.columns).line(variables[a])
            line_add(line, 1, self.weights, self.spread)
            for b in range(a + 1):
                out[a * count + b] = out[b * count + a] = (
                    line_dot((<Lines>self.columns).line(variables[b]), self.spread)
                    + self.factor * self.vector[variables[a]] * self.vector[variables[b]]
                )
            for k in range(line.size):
                self.spread[line_position(line, k)] = 0
