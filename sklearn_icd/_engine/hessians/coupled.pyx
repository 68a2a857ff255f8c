"""The Hessian of a loss whose columns are coupled, such as the multinomial one."""

from libc.math cimport INFINITY, sqrt

from ..base.blas cimport potrf, syev, syrk, trsm
from ..base.line cimport Line, line_add, line_dot_less, line_value
from ..base.runtime cimport check_signals
from ..base.vectors cimport SHORT_ROW, add, clear, column_totals, copy, dot, fill, total
from ..base.workspace cimport (
    WORTH_RELEASING,
    Scratch,
    borrow,
    double_array,
    doubles,
    give_back,
    release,
    reserve,
)
from ..matrices.gram cimport Gram, add_square
from ..matrices.lines cimport Lines
from ..matrices.products cimport Moments
from .gram cimport GramHessian, centred_square
from .submatrix cimport Submatrix

import numpy as np
from scipy.sparse import block_diag, csr_array

from ..base import cost_model, numerics

cdef extern from "softmax.h" nogil:
    ctypedef struct Curvatures:
        Index count, stride
        bint free_sum
        const double* shares
        const double* weights

    ctypedef struct RowProducts:
        const double* step
        Index step_stride
        double* out
        Index out_stride
        bint adding

    void find_tops(Index width, Curvatures rows, Index* tops)
    void curve_rows(
        Index width, Curvatures rows, const Index* tops, RowProducts products, double* sums
    )
    void diagonals(Index width, Curvatures rows, const Index* tops, double* out)

cdef double BLOCK_COST = cost_model.BLOCK_COST, SURE_PIVOT = numerics.SURE_PIVOT
cdef double BLAS3_COST = cost_model.BLAS3_COST, SPARSE_COST = cost_model.SPARSE_COST
cdef double DENSE_ORDER = cost_model.DENSE_ORDER
#: In a matrix with a unit diagonal, smaller eigenvalues are taken for zero.
cdef double NULL_EIGENVALUE = 1e-11
#: Minimising out the intercepts leaves at least this share of a diagonal entry, which is about its
#: rounding error. More would damp Newton's steps for a class whose curvature is all in one row.
cdef double LEAST_LEFT = 1e-14

cdef enum:
    CHUNK = 256  # the rows that are scaled and multiplied at a time
#: The same for the entries of sparse rows.
SLAB_ENTRIES = 1 << 22
#: The products of A with a batch of vectors have about so many entries.
cdef Index BATCH_ENTRIES = 1 << 17
#: Its entries cost this many times those of a plain Gram matrix.
cdef double GRAM_FACTOR = 2.5


cdef bint _anchored_root(double* matrix, int size, double* factor) noexcept nogil:
    """As `_pseudo_root`, by a Cholesky factor, if only the sum of the variables may be flat.

    The inverse then differs from the pseudo-inverse along that sum alone. Return if it has worked.
    """
    cdef int i, k
    cdef double whole = total(matrix, size, size + 1)
    for i in range(size):
        for k in range(i + 1):
            factor[k * size + i] = matrix[i * size + k]
            factor[k * size + i] += matrix[i * (size + 1)] * (matrix[k * (size + 1)] / whole)
    if not potrf(size, factor, size):
        return False
    for k in range(size):
        if not factor[k * (size + 1)] ** 2 > SURE_PIVOT * matrix[k * (size + 1)]:
            return False
    clear(matrix, size * size)
    for k in range(size):
        matrix[k * (size + 1)] = 1
    trsm("T", size, size, factor, size, matrix, size)
    return True


cdef void _pseudo_root(double* matrix, int size, double* work) noexcept nogil:
    """Replace a small semidefinite matrix by R', with R R' its pseudo-inverse."""
    cdef int i, k
    cdef double* scales = work
    cdef double* values = work + size
    for k in range(size):
        scales[k] = 1 / sqrt(matrix[k * (size + 1)]) if matrix[k * (size + 1)] > 0 else 0
    for i in range(size):
        for k in range(size):
            matrix[i * size + k] *= scales[i] * scales[k]
    cdef bint converged = syev(True, size, matrix, values, values + size, 3 * size)
    for i in range(size):
        for k in range(size):
            if converged and values[i] > NULL_EIGENVALUE:
                matrix[i * size + k] *= scales[k] / sqrt(values[i])
            else:
                matrix[i * size + k] = 0


def pseudo_root(matrix):
    """R with R R' the pseudo-inverse of a small semidefinite matrix."""
    root, work = np.array(matrix, order="C"), np.empty(5 * len(matrix))
    _pseudo_root(doubles(root, 0), len(root), doubles(work, 0))
    return root.T


cdef inline Curvatures _curvatures(Coupling of) noexcept nogil:
    return Curvatures(of.n_rows, of.stride, of.free_sum, of.shares, of.weights)


cdef class Coupling(Workspace):
    """The Hessian w_i (diag(p_i) - p_i p_i') of each row's loss, and the intercepts' Hessian.

    `free_sum` says that the loss does not change when the same number is added to all columns.
    Without it, the Hessian is w_i I.
    If `centred`, `root` holds the transposed root of the inverse of the intercepts' Hessian.
    """

    cdef int set_up(
        self, Index n_rows, Index width, const double* weights, const double* shares, bint free_sum
    ) except -1 nogil:
        """It goes on reading the `shares`, p. NULL `weights` are ones.

        With a free sum, NULL `shares` stand for Bohning's bound, (I - 11'/K) / 2.
        """
        cdef Index i
        cdef double factor = width / 2.0 if free_sum and shares == NULL else 1.0
        self.n_rows, self.width, self.free_sum, self.centred = n_rows, width, free_sum, False
        self.shares, self.stride, self.knows_tops = shares, width, False
        if shares == NULL:
            reserve(self, &self.own_shares, width)
            fill(self.own_shares, width, 1.0 / width if free_sum else 1.0)
            self.shares, self.stride = self.own_shares, 0
        reserve(self, &self.weights, n_rows)
        reserve(self, &self.root_weights, n_rows)
        reserve(self, &self.tops, n_rows)
        for i in range(n_rows):
            self.weights[i] = factor * weights[i] if weights != NULL else factor
        for i in range(n_rows):
            self.root_weights[i] = sqrt(self.weights[i]) if free_sum else 0
        reserve(self, &self.root, width * width)
        reserve(self, &self.sums, width)
        return reserve(self, &self.work, (5 + width) * width)

    cdef int become(self, Coupling other) except -1 nogil:
        """A copy that reads nothing of another's. It is not yet centred."""
        cdef Index count = other.n_rows * other.width if other.stride else other.width
        reserve(self, &self.own_shares, count)
        copy(other.shares, count, self.own_shares)
        self.set_up(other.n_rows, other.width, other.weights, self.own_shares, other.free_sum)
        self.stride = other.stride
        return 0

    cdef int centre(self, const double* added) except -1 nogil:
        """Let the intercepts follow. `added` is more curvature for each, or NULL."""
        cdef Index k, other, width = self.width
        clear(self.root, width * width)
        if self.free_sum:
            self._add_couplings()
        cdef double alone = 0 if self.free_sum else total(self.weights, self.n_rows, 1)
        for k in range(width):
            # With a free sum each row adds up to zero, which gives the diagonal without cancelling.
            self.root[k * (width + 1)] = alone
            for other in range(width):
                if other != k:
                    self.root[k * (width + 1)] -= self.root[max(k, other) * width + min(k, other)]
            self.root[k * (width + 1)] += added[k] if added != NULL else 0
        if not (self.free_sum and _anchored_root(self.root, width, self.work)):
            _pseudo_root(self.root, width, self.work)
        self.centred = True
        return 0

    cdef int _add_couplings(self) except -1 nogil:
        """Make the lower triangle of `root`, which is zero, minus the sum of v_i v_i'."""
        cdef Index i, k, chunk, start
        cdef int width = self.width, depth
        reserve(self, &self.batch, CHUNK * width)
        for chunk in range((self.n_rows + CHUNK - 1) // CHUNK):
            start = chunk * CHUNK
            depth = min(<Index>CHUNK, self.n_rows - start)
            if width > SHORT_ROW:
                for i in range(depth):
                    for k in range(width):
                        self.batch[i * width + k] = self.v(start + i, k)
            else:
                for k in range(width):
                    for i in range(depth):
                        self.batch[k * depth + i] = self.v(start + i, k)
            add_square(self.batch, width > SHORT_ROW, depth, width, self.root, width)
        for k in range(width * width):
            self.root[k] = -self.root[k]
        return 0

    cdef void solve(self, const double* slope, double* step) noexcept nogil:
        """The intercepts' Newton step."""
        cdef Index k, r, width = self.width
        for r in range(width):
            self.work[r] = dot(self.root + r * width, slope, width)
        clear(step, width)
        for r in range(width):
            for k in range(width):
                step[k] -= self.root[r * width + k] * self.work[r]

    cdef const Index* likeliest(self) noexcept nogil:
        """Each row's class whose share may be so near 1 that the difference cancels."""
        if not self.knows_tops:
            find_tops(self.width, _curvatures(self), self.tops)
        self.knows_tops = True
        return self.tops

    cdef void curve(
        self, const double* step, Index stride, bint adding, double* out
    ) noexcept nogil:
        """Multiply each row's step, `stride` after the last, by its Hessian; add up in `sums`.

        `out` may be the step itself, or NULL.
        """
        cdef RowProducts products = RowProducts(step, stride, out, self.width, adding)
        if out == NULL:
            products.out, products.out_stride = self.work, 0
        curve_rows(self.width, _curvatures(self), self.likeliest(), products, self.sums)

    cdef int respond(
        self, const double* step, double* intercept, double* derivative
    ) except -1 nogil:
        """See `Loss.respond`. `derivative` may be the step itself."""
        self.curve(step, self.width, False, derivative)
        clear(intercept, self.width)
        if self.centred:
            self.solve(self.sums, intercept)
        if self.centred and derivative != NULL:
            self.curve(intercept, 0, True, derivative)
        return 0


cdef class CoupledHessian(Hessian):
    """sum_i a_i a_i' (x) (diag(u_i) - v_i v_i'), less M M' for intercepts that are minimised out.

    Variable j * K + k is feature j in column k. `diagonal` is a bound, for which each column's
    intercept follows but not the others'. M is `means`, with `n_means` columns.
    """

    def __init__(self, Matrix matrix):
        self.matrix, self.coupling = matrix, Coupling()

    def blank(self):
        return Submatrix()

    cdef int set_up(self, bint centred) except -1 nogil:
        """Follow the matrix and the coupling as they now stand."""
        cdef Index j, k, width = self.coupling.width, n_rows = self.matrix.n_rows
        self.width, self.is_sparse, self.knows_means = width, self.matrix.sparse, False
        self.size = self.rank = self.matrix.n_columns * width
        self.n_means = width if centred else 0
        self.cost = (self.matrix.product_cost() + 4.0 * n_rows) * width
        self.use_own_cache()
        reserve(self, &self.own_weights, n_rows * width)
        reserve(self, &self.product, n_rows * width + 2 * width)
        reserve(self, &self.own_diagonal, self.size)
        self._diagonal, self.knows_squares = self.own_diagonal, False
        self._fill_own_weights()
        if not centred:
            return self._sum_by_class(True, self.own_diagonal)
        self.coupling.centre(NULL)
        self._find_squares()
        self._sum_by_class(False, self.own_diagonal)
        cdef double* weights = self.product
        column_totals(self.own_weights, n_rows, width, weights)
        for j in range(self.matrix.n_columns):
            for k in range(width):
                self.own_diagonal[j * width + k] = centred_square(
                    self.squares[j * width + k],
                    self.own_diagonal[j * width + k] / (weights[k] or 1),
                    weights[k],
                )
        if self.size * sizeof(double) > WORTH_RELEASING:  # iterations need only the diagonal
            release(self, &self.squares)
            self.knows_squares = False
        return 0

    cdef void _fill_own_weights(self) noexcept nogil:
        """The curvature of each row in each column on its own."""
        cdef Index i, width = self.width
        cdef Curvatures rows = _curvatures(self.coupling)
        if rows.free_sum:
            diagonals(width, rows, self.coupling.likeliest(), self.own_weights)
            return
        for i in range(self.matrix.n_rows):
            fill(self.own_weights + i * width, width, self.coupling.weights[i])

    cdef int _sum_by_class(self, bint squared, double* out) except -1 nogil:
        """The features, or their squares, summed under each column's own weights."""
        cdef Index j, width = self.width, count = self.matrix.n_columns
        cdef Scratch scratch
        if self.coupling.stride:
            return self.matrix.multiply_transposed(self.own_weights, width, squared, out)
        # All columns have the same weights.
        for j in range(self.matrix.n_rows):
            self.product[j] = self.own_weights[j * width]
        cdef double* sums = borrow(&scratch, 2 * count)
        try:
            self.matrix.fill_moments(self.product, NULL, Moments(sums, sums + count, NULL))
            for j in range(count):
                fill(out + j * width, width, sums[squared * count + j])
        finally:
            give_back(&scratch)
        return 0

    cdef int _find_squares(self) except -1 nogil:
        """The diagonal before centring."""
        if not self.knows_squares:
            reserve(self, &self.squares, self.size)
            self._sum_by_class(True, self.squares)
            self.knows_squares = True
        return 0

    cdef int find_means(self) except -1 nogil:
        """With them, the `exact_diagonal`."""
        cdef Index j, r, width = self.width, count = self.n_means
        if self.knows_means:
            return 0
        self._find_squares()
        reserve(self, &self.means, self.size * count)
        reserve(self, &self.exact_diagonal, self.size)
        clear(self.means, self.size * count)
        for r in range(count):
            self.coupling.curve(self.coupling.root + r * width, 0, False, self.product)
            self.matrix.multiply_transposed(self.product, width, False, self.exact_diagonal)
            for j in range(self.size):
                self.means[j * count + r] = self.exact_diagonal[j]
            check_signals()
        for j in range(self.size):
            self.exact_diagonal[j] = max(
                self.squares[j] - dot(self.means + j * count, self.means + j * count, count),
                LEAST_LEFT * self.squares[j],
            )
        self.knows_means = True
        return 0

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k, room = self.matrix.n_rows * self.width
        if width == 1:
            self.matrix.multiply(v, self.width, self.product)
            self.coupling.respond(self.product, self.product + room, self.product)
            return self.matrix.multiply_transposed(self.product, self.width, False, out)
        reserve(self, &self.columns, 2 * self.size)
        cdef double* column = self.columns
        for k in range(width):
            for j in range(self.size):
                column[j] = v[j * width + k]
            self.multiply(column, 1, column + self.size)
            for j in range(self.size):
                out[j * width + k] = column[self.size + j]
        return 0

    cdef double centring_of(self, Index j) except? -1 nogil:
        self._find_squares()
        return self.squares[j] - self.own_diagonal[j]

    cdef Index free_classes(self) noexcept nogil:
        return self.width if self.coupling.free_sum else 1

    cdef double _sum_penalty(self, Index feature) noexcept nogil:
        """The curvature that `anchor` gives to a feature's sum over the columns."""
        cdef double least = INFINITY
        cdef Index j
        for j in range(feature * self.width, (feature + 1) * self.width):
            least = min(least, self.own_diagonal[j])
        return least / self.width if self.coupling.free_sum else 0

    cdef void anchor(self, double* dense, const double* ridge) noexcept nogil:
        cdef Index feature, i, j, first, width = self.width
        cdef bint weak
        for feature in range(self.matrix.n_columns):
            first, weak = feature * width, True
            for j in range(first, first + width):
                weak &= ridge[j] <= SURE_PIVOT * self.own_diagonal[j]
            for i in range(first, first + width if weak else first):
                for j in range(first, first + width):
                    dense[i * self.size + j] += self._sum_penalty(feature)

    cdef int compute(
        self, const Index* columns, Index size, Index old, double* out
    ) except -1 nogil:
        cdef Index i, j, count = self.n_means
        cdef Scratch scratch
        self.find_means()
        self.matrix.need_columns()
        cdef double* square = borrow(&scratch, size * size if old else 0)
        square = square if old else out
        try:
            self._add_products(columns, size, square)
            self._set_own_blocks(columns, size, square)
            for i in range(size):
                for j in range(i + 1):
                    square[i * size + j] -= dot(
                        self.means + columns[i] * count, self.means + columns[j] * count, count
                    )
                    square[j * size + i] = square[i * size + j]
                square[i * (size + 1)] = max(
                    square[i * (size + 1)], self.exact_diagonal[columns[i]]
                )
            if old:
                copy(square + old * size, (size - old) * size, out)
        finally:
            give_back(&scratch)
        return 0

    cdef int _add_products(self, const Index* columns, Index size, double* out) except -1 nogil:
        """Write, below the diagonal, minus the Gram matrix of the columns of A scaled by v."""
        cdef Index j, e, i, chunk, start, kind
        cdef Index n_rows = self.matrix._columns.length, width = self.width
        cdef Index depth
        cdef Line line
        clear(out, size * size)
        if not self.coupling.free_sum:
            return 0
        if self.is_sparse:
            return _subtract_sparse_products(self, columns, size, out)
        cdef Scratch scratch
        cdef double* scaled = borrow(&scratch, CHUNK * size)
        try:
            for chunk in range((n_rows + CHUNK - 1) // CHUNK):
                start = chunk * CHUNK
                depth = min(<Index>CHUNK, n_rows - start)
                for j in range(size):
                    line, kind = self.matrix._columns.line(columns[j] // width), columns[j] % width
                    for e in range(depth):
                        i = start + e
                        scaled[j * depth + e] = line_value(line, i) * self.coupling.v(i, kind)
                syrk[double]("U", "T", size, depth, -1, scaled, depth, out, size)
                check_signals()
        finally:
            give_back(&scratch)
        return 0

    cdef int _set_own_blocks(self, const Index* columns, Index size, double* out) except -1 nogil:
        """The entries between variables of one column, from weights that have not cancelled."""
        cdef Index a, b, i, kind, count, most = min(size, self.matrix.n_columns)
        cdef Scratch scratch
        cdef double* block = borrow(&scratch, most * (most + 2))
        cdef Index* places = <Index*>(block + most * most)
        cdef Index* features = places + most
        try:
            for kind in range(self.width):
                count = 0
                for a in range(size):
                    if columns[a] % self.width == kind:
                        places[count], features[count] = a, columns[a] // self.width
                        count += 1
                if count == 0:
                    continue
                for i in range(self.matrix.n_rows):
                    self.product[i] = self.own_weights[i * self.width + kind]
                self.matrix.fill_gram(
                    Gram(features, count, 0, self.product, NULL, 0, NULL, NULL, NULL), block
                )
                for a in range(count):
                    for b in range(a + 1):
                        out[places[a] * size + places[b]] = block[a * count + b]
                check_signals()
        finally:
            give_back(&scratch)
        return 0

    cdef double compute_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        cdef Index j
        cdef double gram
        cdef Scratch scratch
        cdef Index* features = <Index*>borrow(&scratch, size)
        for j in range(size):
            features[j] = columns[j] // self.width
        try:
            gram = self.matrix.find_gram_cost(features, size, 0)
        finally:
            give_back(&scratch)
        return BLOCK_COST * self.width + GRAM_FACTOR * gram

    cdef void* own_coordinates(self, const double* gradient) except NULL nogil:
        if self.coupled_form is None:
            _make_coupled_form(self)
        self.find_means()
        self.matrix.need_columns()
        (<CoupledCoordinates>self.coupled_form).set_up(self)
        self.coupled_form.restart(gradient)
        return <void*>self.coupled_form

    def snapshot(self):
        cdef CoupledHessian twin = CoupledHessian(self.matrix.snapshot())
        twin.coupling.become(self.coupling)
        twin.set_up(self.coupling.centred)
        twin.resolvable = self.resolvable
        return twin

    def root(self):
        cdef Index j
        if self.coupling.free_sum or self.coupling.centred:
            return None
        for j in range(self.matrix.n_rows):
            if self.coupling.weights[j] != 1:
                return None
        return self.matrix.T

    def class_blocks(self):
        if not self.coupling.free_sum:
            return []
        weights = double_array(self.own_weights, self.matrix.n_rows * self.width)
        matrix, centred = self.matrix.snapshot(), self.coupling.centred
        blocks = [
            GramHessian(matrix, column, column.sum() * centred)
            for column in weights.reshape(-1, self.width).T.copy()
        ]
        for block in blocks:
            block.resolvable = False
        return blocks

    def class_blocks_cost(self):
        cdef double order = self.matrix.n_columns
        if not self.coupling.free_sum or order > DENSE_ORDER // sqrt(self.width):
            return INFINITY
        if self.is_sparse:
            gram = SPARSE_COST * (3 * self.matrix.stored + self.matrix.pairs / 2)
        else:
            gram = self.matrix.gram_cost(np.arange(self.matrix.n_columns), 0)
        return self.width * (gram + BLOCK_COST + order * order * (4 + BLAS3_COST * order / 4))

    def accurate_dot(self, v):
        penalties = np.array([self._sum_penalty(j) for j in range(self.matrix.n_columns)])
        sums = penalties[:, None] * v.reshape(-1, self.width, v.shape[1]).sum(axis=1)
        return self.unanchored_dot(v) + sums.repeat(self.width, axis=0)

    def unanchored_dot(self, v):
        """Many vectors share each pass over A."""
        cdef Index width = self.width, n_rows = self.matrix.n_rows
        cdef Index count = max(BATCH_ENTRIES // (n_rows * width), 1)
        result = np.empty((self.matrix.n_columns, width, v.shape[1]))
        directions = v.reshape(result.shape).swapaxes(1, 2)
        for batch in numerics.slices(v.shape[1], count):
            some = directions[:, batch]
            some = some - some[..., :1] * self.coupling.free_sum
            steps = self.matrix.dot(some.reshape(len(some), -1)).reshape(n_rows, -1, width)
            for k in range(steps.shape[1]):
                steps[:, k] = self._curved(steps[:, k].copy())
            products = self.matrix.rdot(steps.reshape(n_rows, -1)).reshape(some.shape)
            result[..., batch] = products.swapaxes(1, 2)
            check_signals()
        return result.reshape(v.shape)

    def _curved(self, step):
        """Overwrite a step of the predictions with that of the loss's derivative."""
        intercept = np.empty(self.width)
        if self.coupling.centred:  # first, or the rounding of a large offset stays in the sums
            self.coupling.respond(doubles(step, 0), doubles(intercept, 0), NULL)
            step += intercept
        self.coupling.respond(doubles(step, 0), doubles(intercept, 0), doubles(step, 0))
        return step

    def sparse(self):
        """For sparse data, the diagonal blocks alone."""
        if not self.is_sparse:
            return Hessian.sparse(self)
        weights = double_array(self.own_weights, self.matrix.n_rows * self.width)
        columns = weights.reshape(-1, self.width).T.copy()
        blocks = block_diag([GramHessian(self.matrix, column, 0.0).sparse() for column in columns])
        order = np.arange(self.size).reshape(self.width, -1).T.ravel()
        return csr_array(blocks)[order][:, order]

    def pattern(self):
        return GramHessian(self.matrix, None, 0.0).sparse()

    def row_sums(self):
        own = double_array(self.own_weights, self.matrix.n_rows * self.width)
        # With a free sum, the rest of a row of a sample's Hessian is as large as its diagonal.
        weights = (1 + self.coupling.free_sum) * own.reshape(-1, self.width).max(axis=1)
        gram = GramHessian(self.matrix, weights, weights.sum() * self.coupling.centred)
        return np.repeat(gram.row_sums(), self.width)


cdef int _subtract_sparse_products(
    CoupledHessian hessian, const Index* columns, Index size, double* out
) except -1 with gil:
    """The scaled columns are a sparse matrix of their own, which is made a slab at a time."""
    cdef Index j, slab, stored = 0, n_rows = hessian.matrix._columns.length
    for j in range(size):
        stored += hessian.matrix._columns.line(columns[j] // hessian.width).size
    cdef Index slabs = min(stored // SLAB_ENTRIES + 1, n_rows)
    for slab in range(slabs):
        scaled = _scaled_columns(
            hessian, columns, size, n_rows * slab // slabs, n_rows * (slab + 1) // slabs
        )
        products = Matrix(scaled, False).gram(np.arange(size), 0, None)
        add(-1, doubles(products, size * size), size * size, out)
    return 0


cdef Lines _scaled_columns(
    CoupledHessian hessian, const Index* columns, Index size, Index start, Index stop
):
    """Of the rows from `start` to `stop`."""
    cdef Index j, e, i, count = 0, width = hessian.width
    cdef Line line
    ends = np.zeros(size + 1, np.intp)
    cdef Index[::1] end = ends
    with nogil:
        for j in range(size):
            line = hessian.matrix._columns.line(columns[j] // width)
            for e in range(line.size):
                count += start <= line.positions[e] < stop
            end[j + 1] = count
    values, positions = np.empty(count), np.empty(count, np.intc)
    cdef double[::1] value = values
    cdef int[::1] position = positions
    with nogil:
        for j in range(size):
            line, count = hessian.matrix._columns.line(columns[j] // width), end[j]
            for e in range(line.size):
                i = line.positions[e]
                if start <= i < stop:
                    value[count] = line_value(line, e) * hessian.coupling.v(i, columns[j] % width)
                    position[count] = i - start
                    count += 1
    return Lines(values, positions, ends[:size], ends[1:], stop - start)


cdef int _make_coupled_form(CoupledHessian hessian) except -1 with gil:
    hessian.coupled_form = CoupledCoordinates(hessian.matrix)
    return 0


cdef class CoupledCoordinates(Coordinates):
    """With E = A t, the state is u * E column by column, then v.E row by row, then M't.

    It has u and v transposed.
    """

    cdef Matrix matrix
    cdef double* u
    cdef double* v
    cdef const double* means
    cdef double* start
    cdef double* spare
    cdef Index width, n, n_means

    def __init__(self, Matrix matrix):
        self.matrix = matrix

    cdef int set_up(self, CoupledHessian hessian) except -1 nogil:
        cdef Index i, k, width = hessian.width, n = hessian.matrix.n_rows
        self.width, self.n, self.means, self.n_means = width, n, hessian.means, hessian.n_means
        self.hold(hessian.exact_diagonal, hessian.size, (width + 1) * n + width)
        reserve(self, &self.u, width * n)
        reserve(self, &self.v, width * n)
        reserve(self, &self.start, self.size)
        reserve(self, &self.spare, self.state_size)
        clear(self.spare, self.state_size)
        for i in range(n):
            for k in range(width):
                self.u[k * n + i] = hessian.coupling.u(i, k)
                self.v[k * n + i] = hessian.coupling.v(i, k)
        return 0

    cdef int restart(self, const double* gradient) except -1 nogil:
        copy(gradient, self.size, self.start)
        clear(self.state, self.state_size)
        self.work = 0
        return 0

    cdef double _read(self, Index j, const double* state) noexcept nogil:
        cdef Index k = j % self.width, n = self.n
        cdef Line line = self.matrix._columns.line(j // self.width)
        cdef const double* along = state + self.width * n
        cdef double product = line_dot_less(line, state + k * n, self.v + k * n, along)
        product += self.matrix.last_row * state[k * n + n - 1]
        self.work += 50 + (5 if line.positions else 3) * line.size
        return product - dot(self.means + j * self.n_means, along + n, self.n_means)

    cdef void _write(self, Index j, double step, double* state) noexcept nogil:
        cdef Index e, k = j % self.width, n = self.n
        cdef Line line = self.matrix._columns.line(j // self.width)
        cdef double* along = state + self.width * n
        line_add(line, step, self.u + k * n, state + k * n)
        line_add(line, step, self.v + k * n, along)
        state[k * n + n - 1] += step * self.matrix.last_row * self.u[k * n + n - 1]
        for e in range(self.n_means):
            along[n + e] += step * self.means[j * self.n_means + e]
        self.work += 50 + 4 * line.size

    cdef double gradient(self, Index j) noexcept nogil:
        return self.start[j] + self._read(j, self.state)

    cdef void move(self, Index j, double step) noexcept nogil:
        self._write(j, step, self.state)

    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil:
        cdef Index a, b
        for a in range(count):
            self._write(variables[a], 1, self.spare)
            for b in range(a + 1):
                out[a * count + b] = out[b * count + a] = self._read(variables[b], self.spare)
            self._write(variables[a], -1, self.spare)
