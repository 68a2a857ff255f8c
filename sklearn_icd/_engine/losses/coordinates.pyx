"""A row-wise loss of A x, one variable at a time, with the intercept held."""

from libc.string cimport memset

from ..base.line cimport Line, line_add, line_dot, line_position, line_value
from ..base.vectors cimport copy
from ..base.workspace cimport Index, doubles, reserve
from ..hessians.coordinates cimport Coordinates
from ..matrices.lines cimport Lines
from .pointwise cimport Derivatives
from .rowwise cimport RowLoss


cdef class LossCoordinates(Coordinates):
    """The state is the predictions. Columns are moved along less their `means`, if dense.

    `raw` and `intercept` are the datafit's own arrays, which each restart reads. Given the `rows`
    as well, the whole gradient is kept up to date, at the cost of the rows that a column meets.
    """

    cdef RowLoss loss
    cdef Lines columns, rows
    cdef object arrays
    cdef const double* raw
    cdef const double* intercept
    cdef const double* means
    cdef const double* linear
    cdef double* first
    cdef double* second
    cdef double* whole
    cdef Index* seen
    cdef Index moves
    cdef double first_sum

    def __init__(
        self, RowLoss loss, raw, intercept, Lines columns, Lines rows, means, linear, diagonal
    ):
        self.arrays, self.loss = (raw, intercept, means, linear, diagonal), loss
        self.columns, self.rows = columns, rows
        self.hold(doubles(diagonal, columns.count), columns.count, loss.n_rows)
        self.raw, self.intercept = doubles(raw, loss.n_rows), doubles(intercept, 1)
        self.means, self.linear = doubles(means, self.size), doubles(linear, self.size)
        reserve(self, &self.first, loss.n_rows)
        reserve(self, &self.second, loss.n_rows)
        if rows is not None:
            reserve(self, &self.whole, self.size)
            reserve(self, &self.seen, self.size)
            memset(self.seen, 0, self.size * sizeof(Index))
            self.kept = self.whole

    cdef int restart(self, const double* gradient) except -1 nogil:
        cdef Index i
        self.work = self.first_sum = 0
        for i in range(self.state_size):
            self.state[i] = self.raw[i] + self.intercept[0] + self.loss.offset_of(i)
            self._evaluate(i)
            self.first_sum += self.first[i]
        if self.kept != NULL:
            copy(gradient, self.size, self.whole)
        return 0

    cdef inline void _evaluate(self, Index i) noexcept nogil:
        cdef Derivatives here = self.loss.pointwise.at(self.state[i], self.loss.y[i])
        self.first[i] = self.loss.weight(i) * here.first
        self.second[i] = self.loss.weight(i) * here.second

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
            total += self.loss.weight(i) * self.loss.pointwise.change(
                self.state[i], dz, self.loss.y[i]
            )
        return total

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Line line = self.columns.line(j)
        cdef double delta, moved = 0
        cdef Index k, i
        self.work += 50 * line.size
        for k in range(line.size):
            i = line_position(line, k)
            self.state[i] += step * (line_value(line, k) - self.means[j])
            delta = -self.first[i]
            self._evaluate(i)
            delta += self.first[i]
            moved += delta
            if self.kept != NULL and delta != 0:
                self.work += 3 * self.rows.line(i).size
                line_add(self.rows.line(i), delta, NULL, &self.whole[0])
        self.first_sum += moved
        if self.kept != NULL and not self.columns.sparse:
            for k in range(self.size):
                self.whole[k] -= self.means[k] * moved

    cdef int check(self) except -1 nogil:
        return self.loss.pointwise.check()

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
