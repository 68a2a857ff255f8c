"""A dense or sparse matrix in either layout, or some of its columns, behind one set of products."""

from cython cimport critical_section
from libc.math cimport isfinite
from libc.string cimport memcpy, memset

from ..base.line cimport Line, line_dot, line_position, line_squares, line_value
from ..base.vectors cimport clear, copy, count_up, fill, total
from ..base.workspace cimport Scratch, borrow, double_array, doubles, give_back, indices, reserve
from .gram cimport dense_gram, narrow_gram, sparse_gram
from .products cimport add_combination, fill_dots, fill_normal, sum_moments

import numpy as np

from ..base import cost_model
from .storage import ColumnSums, as_array, as_lines

cdef double SPARSE_COST = cost_model.SPARSE_COST, BLAS3_COST = cost_model.BLAS3_COST
#: The costs of sparse products are upper estimates, so a dense one must promise this gain.
cdef double EXPANSION_GAIN = 2.0

cdef enum:
    NARROW = 512  # the Gram matrix of so many columns stays in the cache while the rows stream by


cdef class Matrix(Workspace):
    """A read-only float32 or float64 matrix. Vectors, and so all results, are float64.

    Several vectors stand side by side, `width` numbers in a row. Threads may share a matrix.

    Attributes
    ----------
    last_row
        The value throughout a last row that the stored columns leave out, or 0 if there is none.
    """

    def __cinit__(self):
        self.entry_cost = SPARSE_COST

    def __init__(self, Lines lines, bint by_rows):
        self._lines, self.by_rows = lines, by_rows
        self.n_rows = lines.count if by_rows else lines.length
        self.n_columns = lines.length if by_rows else lines.count
        self.sparse, self.single, self.stored = lines.sparse, lines.single, lines.stored
        if by_rows:
            self._rows = lines
        else:
            self._columns = lines

    @staticmethod
    def wrap(X):
        """View an array, or a CSR or CSC matrix without repeated entries."""
        return Matrix(*as_lines(X))

    @staticmethod
    def of_rows(X):
        """The same, stored by rows: a copy if X is not."""
        return Matrix(Matrix.wrap(X).rows, True)

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil:
        """`out = A @ x`."""
        if self.by_rows:
            fill_dots(self._lines, x, width, False, out)
            return 0
        clear(out, self._lines.length * width)
        return add_combination(self._lines, x, width, False, out)

    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil:
        """`out = A.T @ v`, or the same with A's entries `squared`, which needs several vectors."""
        if not self.by_rows:
            fill_dots(self._lines, v, width, squared, out)
            return 0
        clear(out, self._lines.length * width)
        return add_combination(self._lines, v, width, squared, out)

    cdef int multiply_normal(
        self, const double* weights, const double* x, Index width, double* out
    ) except -1 nogil:
        """`out = A.T @ (weights[:, None] * (A @ x))`."""
        cdef double _products
        if self.by_rows and width == 1 and self._lines is not None:
            return fill_normal(self._lines, weights, x, 0, out, &_products)
        cdef Scratch scratch
        cdef double* product = borrow(&scratch, self.n_rows * width)
        cdef Index i, k
        try:
            self.multiply(x, width, product)
            if weights != NULL:
                for i in range(self.n_rows):
                    for k in range(width):
                        product[i * width + k] *= weights[i]
            self.multiply_transposed(product, width, False, out)
        finally:
            give_back(&scratch)
        return 0

    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil:
        """`weights @ A`, `weights @ A**2` and `probe @ A` from one pass. NULL weights are ones."""
        cdef Scratch scratch
        cdef double* ones = borrow(&scratch, self.n_rows if weights == NULL else 0)
        if weights == NULL:
            fill(ones, self.n_rows, 1)
            weights = ones
        try:
            sum_moments(self._lines, self.by_rows, weights, probe, self.finite, out)
        finally:
            give_back(&scratch)
        # A pass without NaN or infinity shows that rows without weight have none either.
        self.finite = self.finite or isfinite(total(out.squares, self.n_columns, 1))
        return 0

    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil:
        """Write a row of `gram.size` numbers for each column from `gram.old` on."""
        if not self.sparse:
            return dense_gram(self._lines, self.by_rows, gram, out)
        cdef bint whole = gram.size == self.n_columns
        cdef Index j
        for j in range(gram.size):
            whole &= gram.columns[j] == j
        if _expanded_gram(self, gram, whole, out):
            return self._centre_sparse(gram, out)
        if whole and self._is_narrow(gram.size, gram.old):
            narrow_gram(self._rows, gram.weights, out)
        else:
            self.need_columns()
            if whole and self.by_rows and self._lines.table == NULL:
                sparse_gram(self._columns, self._lines, gram, out)
            else:
                sparse_gram(self._columns, None, gram, out)
        return self._centre_sparse(gram, out)

    cdef int _centre_sparse(self, Gram gram, double* out) except -1 nogil:
        cdef Index i, j, k, size = gram.size, old = gram.old
        if gram.means != NULL:
            for i in range(size - old):
                for j in range(size):
                    out[i * size + j] -= gram.total * gram.means[old + i] * gram.means[j]
        if gram.offsets == NULL:
            return 0
        self.need_columns()
        cdef Scratch scratch
        cdef double* cross = borrow(&scratch, size)
        cdef Line line = Line(self._columns.length, NULL, gram.offsets, False)
        cdef double weight, both
        both = line_squares(line, gram.weights) if gram.weights else line_dot(line, gram.offsets)
        for j in range(size):
            line, cross[j] = self._columns.line(gram.columns[j]), 0
            for k in range(line.size):
                i = line_position(line, k)
                weight = gram.weights[i] if gram.weights != NULL else 1.0
                cross[j] += line_value(line, k) * weight * gram.offsets[i]
        for i in range(size - old):
            for j in range(size):
                out[i * size + j] += both - cross[j] - cross[old + i]
        give_back(&scratch)
        return 0

    cdef int fill_row_gram(
        self, const double* scales, const double* means, double* out
    ) except -1 nogil:
        """Write `row_gram`."""
        if self.sparse:
            return _sparse_row_gram(self, scales, means, out)
        self.need_columns()
        cdef Scratch scratch
        cdef Index* rows = <Index*>borrow(&scratch, self.n_rows)
        count_up(rows, self.n_rows)
        try:
            return dense_gram(
                self._columns, True, Gram(rows, self.n_rows, 0, scales, NULL, 0, NULL, means, NULL),
                out,
            )
        finally:
            give_back(&scratch)

    cdef double find_gram_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        """The cost of `fill_gram`."""
        cdef double dense = _dense_gram_cost(self, size, old)
        if not self.sparse:
            return dense
        return min(_sparse_gram_cost(self, columns, size, old), EXPANSION_GAIN * dense)

    cdef bint _is_narrow(self, Index size, Index old) noexcept nogil:
        cdef bint whole = old == 0 and size == self.n_columns
        return self._rows is not None and whole and 0 < size <= min(<Index>NARROW, self.n_rows)

    cdef double _count_pairs(self) noexcept nogil:
        cdef double pairs = 0
        cdef Index i
        if self._pairs == 0:
            for i in range(self._rows.count):
                pairs += (<double>self._rows.line(i).size) ** 2
            self._pairs = pairs
        return self._pairs

    cdef bint is_strided(self) noexcept nogil:
        """Whether the matrix is dense and `need_columns` would have to copy it."""
        return self._columns is None and not self.sparse

    cdef int need_columns(self) except -1 nogil:
        """Make `_columns` ready: a copy, made once, if the matrix is stored by rows."""
        return _make_columns(self) if self._columns is None else 0

    cdef int copy_columns(self, const Index* chosen, Index count, void* out) except -1 nogil:
        """Of a dense matrix: write some columns, one after the other, in its own dtype."""
        cdef Index j, size = self.n_rows * (4 if self.single else 8)
        if self._columns is None:
            self._lines.copy_across(chosen, count, out)
            return 0
        for j in range(count):
            memcpy(<char*>out + j * size, self._columns.line(chosen[j]).values, size)
        return 0

    def make_columns(self):
        return self._lines.crosswise()

    def make_rows(self):
        return self.columns.crosswise()

    def snapshot(self):
        """The same matrix, in an object that will not be made to stand for other columns."""
        return self

    def selection(self):
        """A matrix that can be made to stand for any of these columns."""
        return Selection(self)

    @property
    def shape(self):
        return self.n_rows, self.n_columns

    @property
    def cost(self):
        """The cost of one product with a vector."""
        return self.product_cost()

    @property
    def lines(self):
        """The rows or the columns, as `by_rows` says."""
        return self.rows if self.by_rows else self.columns

    @property
    def columns(self):
        self.need_columns()
        return self._columns

    @property
    def rows(self):
        """The rows: a copy, made once, if the matrix is stored by columns."""
        if self._rows is None:
            rows = self.make_rows()
            with critical_section(self):  # as in `_make_columns`
                if self._rows is None:
                    self._rows = rows
        return self._rows

    @property
    def T(self):
        return Matrix(self.lines, not self.by_rows)

    @property
    def row_sizes(self):
        """The number of stored entries in each row."""
        if self._row_sizes is None:
            sizes = self.rows.sizes() if self.by_rows else self.columns.crosswise_sizes()
            with critical_section(self):
                if self._row_sizes is None:
                    self._row_sizes = sizes
        return self._row_sizes

    @property
    def pairs(self):
        """The number of ordered pairs of stored entries that share a row."""
        sizes = self.row_sizes.astype(np.float64)
        return float(sizes @ sizes)

    def dot(self, x):
        """`A @ x`, for one vector or several."""
        x, result = np.ascontiguousarray(x), np.empty((self.n_rows, *x.shape[1:]))
        cdef Index width = x.shape[1] if x.ndim > 1 else 1
        cdef const double* vectors = doubles(x, self.n_columns * width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.multiply(vectors, width, out)
        return result

    def rdot(self, v):
        """`A.T @ v`, for one vector or several."""
        v, result = np.ascontiguousarray(v), np.empty((self.n_columns, *v.shape[1:]))
        cdef Index width = v.shape[1] if v.ndim > 1 else 1
        cdef const double* vectors = doubles(v, self.n_rows * width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.multiply_transposed(vectors, width, False, out)
        return result

    def normal(self, weights, x):
        """`A.T @ (weights[:, None] * (A @ x))`, for `x` with two axes."""
        x, result = np.ascontiguousarray(x), np.empty(x.shape)
        cdef Index width = x.shape[1]
        cdef const double* scales = doubles(weights, self.n_rows)
        cdef const double* vectors = doubles(x, self.n_columns * width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.multiply_normal(scales, vectors, width, out)
        return result

    def moments(self, weights, probe=None):
        """See `fill_moments`."""
        result = np.zeros((3, self.n_columns))
        cdef double* out = doubles(result, 0)
        cdef const double* scales = doubles(weights, self.n_rows)
        cdef const double* probing = doubles(probe, self.n_rows)
        with nogil:
            self.fill_moments(
                scales, probing, Moments(out, out + self.n_columns, out + 2 * self.n_columns)
            )
        return ColumnSums(result[0], result[1], result[2])

    def gram(
        self, columns, Index old, weights, means=None, double weight=0, norms=None, offsets=None
    ):
        """See `Gram` and `fill_gram`."""
        cdef Index size = len(columns)
        result = np.empty((size - old, size))
        cdef double* out = doubles(result, 0)
        cdef Gram gram = Gram(
            indices(columns), size, old, doubles(weights, self.n_rows), doubles(means, size),
            weight, doubles(norms, size), doubles(offsets, self.n_rows), NULL,
        )
        with nogil:
            self.fill_gram(gram, out)
        return result

    def gram_cost(self, columns, Index old):
        return self.find_gram_cost(indices(columns), len(columns), old)

    def row_gram(self, scales, means):
        """`C @ (scales[:, None] * C.T)` for `C = A - means`."""
        return self.T.gram(np.arange(self.n_rows), 0, np.ascontiguousarray(scales), offsets=means)

    def row_gram_cost(self):
        return self.T.gram_cost(np.arange(self.n_rows), 0)

    def take(self, columns):
        """Some columns."""
        cdef Selection chosen = self.selection()
        columns = np.ascontiguousarray(columns)
        cdef const Index* at = indices(columns)
        cdef Index count = len(columns)
        with nogil:
            chosen.choose(at, count, COPY_CHOSEN)
        return chosen

    def take_rows(self, rows):
        """Some rows."""
        if self.by_rows or self.sparse:
            return Matrix(self.rows.take(rows), True)
        return Matrix(self.columns.crosswise(rows), True)

    def export(self):
        """The matrix as a NumPy array or SciPy sparse array that must not be written to."""
        X = as_array(self.lines)
        return X if self.by_rows else X.T


cdef inline double _dense_gram_cost(Matrix matrix, Index size, Index old) noexcept nogil:
    return matrix.n_rows * (1.5 * size + BLAS3_COST * (size - old) * (size + old) / 2)


cdef double _sparse_gram_cost(
    Matrix matrix, const Index* columns, Index size, Index old
) except -1 nogil:
    cdef double stored = 0, fresh = 0
    cdef Index j
    if matrix._is_narrow(size, old):
        return SPARSE_COST * (3 * matrix.stored + matrix._count_pairs() / 2) + 16.0 * size * size
    matrix.need_columns()
    for j in range(size):
        stored += matrix._columns.line(columns[j]).size
        fresh += matrix._columns.line(columns[j]).size * (j >= old)
    # Rows differ in length; twice the mean is typical of the row that an entry lies in.
    cdef double pairs = fresh * min(<double>size, 1 + 2 * stored / max(matrix.n_rows, 1))
    return SPARSE_COST * (6 * stored + pairs) + 4.0 * size * (size - old)


cdef int _expanded_gram(Matrix matrix, Gram gram, bint whole, double* out) except -1 nogil:
    """The uncentred products of sparse columns with few zeros, by BLAS on a dense copy of some
    hundred rows at a time. Return whether that pays, and has been done."""
    cdef double dense = _dense_gram_cost(matrix, gram.size, gram.old)
    if not EXPANSION_GAIN * dense < _sparse_gram_cost(matrix, gram.columns, gram.size, gram.old):
        return False
    gram.means = gram.offsets = gram.norms = NULL
    if whole and matrix._rows is not None and _are_ordered(matrix._rows, NULL, matrix.n_rows):
        dense_gram(matrix._rows, True, gram, out)
        return True
    matrix.need_columns()
    if not _are_ordered(matrix._columns, gram.columns, gram.size):
        return False
    dense_gram(matrix._columns, False, gram, out)
    return True


cdef bint _are_ordered(Lines lines, const Index* chosen, Index count) noexcept nogil:
    """Whether the positions increase along the chosen lines, or along the first ones."""
    cdef Index j, k, falls = 0
    cdef Line line
    for j in range(count):
        line = lines.line(j if chosen == NULL else chosen[j])
        for k in range(1, line.size):
            falls += line.positions[k] <= line.positions[k - 1]
    return falls == 0


cdef int _sparse_row_gram(
    Matrix matrix, const double* scales, const double* means, double* out
) except -1 with gil:
    """It needs a copy by rows, which costs far more than the GIL."""
    cdef Index size = matrix.n_columns
    products = matrix.row_gram(double_array(scales, size), double_array(means, size))
    copy(doubles(products, 0), products.size, out)
    return 0


cdef int _make_columns(Matrix matrix) except -1 with gil:
    columns = matrix.make_columns()
    with critical_section(matrix):
        if matrix._columns is None:  # another thread may have been quicker, and be using its own
            matrix._columns = columns
    return 0


cdef class Selection(Matrix):
    """Some columns of `parent`, which `choose` changes without the GIL. One thread owns it."""

    def __init__(self, Matrix parent):
        self.parent, self.sparse, self.single = parent, parent.sparse, parent.single
        self._lines = self._columns = Lines.__new__(Lines)

    cdef int choose(self, const Index* columns, Index count, Copying how) except -1 nogil:
        cdef Index j
        self.n_rows, self.n_columns, self.met = self.parent.n_rows, count, NULL
        self.finite = self.parent.finite
        if self._rows is not None or self._row_sizes is not None:
            _forget_rows(self)
        if how == COPY_CHOSEN and self.parent.is_strided():
            self.stored = self.n_rows * count
            reserve(self, &self.copied, self.stored * (4 if self.single else 8))
            self.parent.copy_columns(columns, count, self.copied)
            return self._lines.view_rows(self.copied, self.single, count, self.n_rows, self.n_rows)
        self.parent.need_columns()
        self._lines.begin_table(count, self.parent._columns.length, self.sparse, self.single)
        for j in range(count):
            self._lines.append(self.parent._columns.line(columns[j]))
        self.stored = self._lines.stored
        return 0

    cdef int drop_empty_rows(self) except -1 nogil:
        """Of a sparse matrix: keep the rows that hold an entry, in the order of their meeting."""
        cdef Index j, k, count = 0, length = self._lines.length
        cdef int row
        cdef Line* line
        if self.places == NULL:
            reserve(self, &self.places, length)
            memset(self.places, -1, length * sizeof(int))
        reserve(self, &self.renumbered, self._lines.stored)
        reserve(self, &self._met, min(self._lines.stored, length) + 2)
        cdef int* renumbered = self.renumbered
        cdef int place
        cdef bint new
        for j in range(self.n_columns):
            line = &self._lines.table[j]
            for k in range(line.size):
                row = line.positions[k]
                place = self.places[row]
                new = place < 0
                renumbered[k] = self.places[row] = <int>count if new else place
                self._met[count] = row
                count += new
            line.positions = renumbered
            renumbered += line.size
        for k in range(count):
            self.places[self._met[k]] = -1
        self.met, self.n_rows, self._lines.length = self._met, count, count
        return 0

    def snapshot(self):
        return Matrix(self.columns.packed(), False)

    @property
    def columns(self):
        """They are good until the next `choose`."""
        return Lines.borrowed(self._columns, self)


cdef int _forget_rows(Selection matrix) except -1 with gil:
    matrix._rows = matrix._row_sizes = None
    return 0
