"""A matrix with one more column or row, which holds one value: liblinear's intercept."""

from ..base.vectors cimport column_totals, gather, total
from ..base.workspace cimport Index, Scratch, borrow, give_back, indices
from .gram cimport Gram
from .lines cimport Lines
from .matrix cimport COPY_ALL, Copying, Matrix, Selection
from .products cimport Moments, fill_normal

import numpy as np


cdef double _as_stored(Matrix matrix, double value) noexcept:
    return <float>value if matrix.single else value


cdef void _add_to_rows(
    double factor, const double* row, Index count, Index width, double* out
) noexcept nogil:
    """Add a multiple of one row to each of so many."""
    cdef Index i, k
    cdef double term = factor * row[0]
    if width == 1:
        for i in range(count):
            out[i] += term
        return
    for i in range(count):
        for k in range(width):
            out[i * width + k] += factor * row[k]


cdef class WithConstant(Matrix):
    """One more column. Products leave the inner matrix where it is; only `rows` copies it."""

    cdef Matrix inner
    cdef double value

    def __init__(self, Matrix inner, double value):
        self.inner, self.value = inner, _as_stored(inner, value)
        self.n_rows, self.n_columns = inner.n_rows, inner.n_columns + 1
        self.by_rows, self.sparse, self.single = inner.by_rows, inner.sparse, inner.single
        self.stored = inner.stored + inner.n_rows

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil:
        self.inner.multiply(x, width, out)
        _add_to_rows(self.value, x + self.inner.n_columns * width, self.n_rows, width, out)
        return 0

    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil:
        cdef double value = self.value * self.value if squared else self.value
        cdef Index k
        cdef double* last = out + self.inner.n_columns * width
        column_totals(v, self.n_rows, width, last)
        for k in range(width):
            last[k] *= value
        return self.inner.multiply_transposed(v, width, squared, out)

    cdef int multiply_normal(
        self, const double* weights, const double* x, Index width, double* out
    ) except -1 nogil:
        cdef Index last = self.inner.n_columns
        if not self.by_rows or width > 1:
            return Matrix.multiply_normal(self, weights, x, width, out)
        fill_normal(self.inner._lines, weights, x, self.value * x[last], out, out + last)
        out[last] *= self.value
        return 0

    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil:
        cdef Index last = self.inner.n_columns
        out.sums[last] = self.value * (total(weights, self.n_rows, 1) if weights else self.n_rows)
        out.squares[last] = self.value * out.sums[last]
        if probe != NULL:
            out.probed[last] = self.value * total(probe, self.n_rows, 1)
        self.inner.fill_moments(weights, probe, out)
        self.finite = self.inner.finite
        return 0

    cdef Index _place(self, const Index* columns, Index size) noexcept nogil:
        """Where the constant stands among some columns, or their number."""
        cdef Index j
        for j in range(size):
            if columns[j] == self.inner.n_columns:
                return j
        return size

    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil:
        """The intercept is this column, so there is nothing to centre."""
        cdef Index j, size = gram.size, place = self._place(gram.columns, size)
        if place == size:
            return self.inner.fill_gram(gram, out)
        cdef Scratch scratch
        cdef double* border = borrow(&scratch, 3 * size + 2 * self.n_columns)
        cdef double* norms = border + size
        cdef Index* others = <Index*>(border + 2 * size)
        cdef double* sums = border + 3 * size
        cdef Gram rest = gram
        for j in range(size - 1):
            others[j] = gram.columns[j + (j >= place)]
            norms[j] = gram.norms[j + (j >= place)] if gram.norms != NULL else 0
        rest.columns, rest.size, rest.old = others, size - 1, gram.old - (place < gram.old)
        rest.norms = norms if gram.norms != NULL else NULL
        try:
            if rest.old < rest.size:
                self.inner.fill_gram(rest, out)
            if gram.sums == NULL:
                self.fill_moments(gram.weights, NULL, Moments(sums, sums + self.n_columns, NULL))
                gram.sums = sums
            gather(gram.sums, gram.columns, size, 1, border)
            _insert(border, self.value, place, size, gram.old, out)
        finally:
            give_back(&scratch)
        return 0

    cdef double find_gram_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        cdef Index place = self._place(columns, size)
        if place >= size - 1:
            return self.inner.find_gram_cost(columns, place, min(old, place))
        return Matrix.find_gram_cost(self, columns, size, old)

    cdef bint _is_narrow(self, Index size, Index old) noexcept nogil:
        return False

    cdef bint is_strided(self) noexcept nogil:
        return self.inner.is_strided()

    cdef int copy_columns(self, const Index* chosen, Index count, void* out) except -1 nogil:
        cdef Index i, place = self._place(chosen, count), n = self.n_rows
        cdef char* own = <char*>out + place * n * (4 if self.single else 8)
        self.inner.copy_columns(chosen, place, out)
        if place == count:
            return 0
        for i in range(n):
            if self.single:
                (<float*>own)[i] = <float>self.value
            else:
                (<double*>own)[i] = self.value
        own += n * (4 if self.single else 8)
        return self.inner.copy_columns(chosen + place + 1, count - place - 1, own)

    def make_columns(self):
        inner, n = self.inner.columns, self.n_rows
        positions, ends = np.arange(n, dtype=np.intc) if self.sparse else None, np.array([0, n])
        values = np.full(n, self.value, inner.dtype)
        return Lines.joined(inner, Lines(values, positions, ends[:1], ends[1:], n))

    def make_rows(self):
        return self.inner.rows.extended(self.value)

    @property
    def row_sizes(self):
        return self.inner.row_sizes + 1

    def take_rows(self, rows):
        return WithConstant(self.inner.take_rows(rows), self.value)


cdef void _insert(
    const double* border, double factor, Index place, Index size, Index old, double* out
) noexcept nogil:
    """Spread out a Gram block, from its end, to let in a column and perhaps a row at `place`."""
    cdef Index i, j, row
    for i in range(size - 1, old - 1, -1):
        row = i - old - (old <= place < i)
        for j in range(size - 1, -1, -1):
            if i == place or j == place:
                out[(i - old) * size + j] = factor * border[j if i == place else i]
            else:
                out[(i - old) * size + j] = out[row * (size - 1) + j - (j > place)]


cdef class WithConstantRow(Selection):
    """One more row, under a matrix that is stored by columns. It starts with all of them."""

    def __init__(self, Matrix inner, double value, bint choose_all=True):
        Selection.__init__(self, inner)
        self.last_row = _as_stored(inner, value)
        if choose_all:
            columns = np.arange(inner.n_columns)
            self.choose(indices(columns), inner.n_columns, COPY_ALL)

    def selection(self):
        return WithConstantRow(self, self.last_row, False)

    cdef int choose(self, const Index* columns, Index count, Copying how) except -1 nogil:
        Selection.choose(self, columns, count, COPY_ALL)
        self.n_rows = self._lines.length + 1
        self.stored += count
        return 0

    cdef int drop_empty_rows(self) except -1 nogil:
        cdef Index last = self._lines.length
        Selection.drop_empty_rows(self)
        self._met[self.n_rows] = last
        self.n_rows += 1
        return 0

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil:
        cdef Index k
        cdef double* last = out + (self.n_rows - 1) * width
        column_totals(x, self.n_columns, width, last)
        for k in range(width):
            last[k] *= self.last_row
        return Selection.multiply(self, x, width, out)

    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil:
        cdef double value = self.last_row * self.last_row if squared else self.last_row
        Selection.multiply_transposed(self, v, width, squared, out)
        _add_to_rows(value, v + (self.n_rows - 1) * width, self.n_columns, width, out)
        return 0

    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil:
        cdef Index j, last = self.n_rows - 1
        cdef double weighted = self.last_row * (weights[last] if weights != NULL else 1.0)
        Selection.fill_moments(self, weights, probe, out)
        for j in range(self.n_columns):
            out.sums[j] += weighted
            out.squares[j] += weighted * self.last_row
            if probe != NULL:
                out.probed[j] += probe[last] * self.last_row
        return 0

    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil:
        """The intercept is this row, so there is nothing to centre."""
        cdef double weight = gram.weights[self.n_rows - 1] if gram.weights != NULL else 1.0
        cdef Index k
        Selection.fill_gram(self, gram, out)
        for k in range((gram.size - gram.old) * gram.size):
            out[k] += weight * self.last_row * self.last_row
        return 0

    @property
    def columns(self):
        """With the last row, in a copy."""
        return self._columns.extended(self.last_row)

    @property
    def T(self):
        """It is good until the next `choose`."""
        return WithConstant(Matrix(Lines.borrowed(self._columns, self), True), self.last_row)
