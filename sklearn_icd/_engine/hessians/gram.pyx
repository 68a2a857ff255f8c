"""The Hessian of a loss of A x: a weighted, centred Gram matrix."""

from libc.math cimport sqrt

from ..base.runtime cimport check_signals
from ..base.vectors cimport clear, column_totals, gather
from ..base.workspace cimport (
    Scratch,
    borrow,
    double_array,
    doubles,
    give_back,
    index_array,
    indices,
    reserve,
)
from ..matrices.gram cimport Gram
from ..matrices.matrix cimport COPY_CHOSEN
from ..matrices.products cimport Moments
from .cache cimport HessianCache

import numpy as np

from . import gram_data

#: Added to the diagonal of a float32 Gram matrix, and of a sampled one, in proportion, to keep it
#: definite.
cdef double SINGLE_SHIFT = 2e-6, SAMPLE_SHIFT = 1e-4
#: float32 pays from this many multiply-adds on, and then costs this share.
cdef double SINGLE_WORK = 2e7, SINGLE_COST = 0.6

cdef enum:
    TALL = 4  # rows for each column
    PRODUCT_ENTRIES = 262144  # the most that several directions' products hold at a time


def centre(sums, squares, double total):
    """The columns' means, and their sums of squares about those. `total` is not 0."""
    cdef Index j, size = len(sums)
    means, diagonal = sums / total, squares.copy()
    cdef const double* mean = doubles(means, size)
    cdef double* out = doubles(diagonal, size)
    for j in range(size):
        out[j] = centred_square(out[j], mean[j], total)
    return means, diagonal


cdef class GramHessian(Hessian):
    """H = A' W A - total * means means'.

    The second term is what is left of an intercept that has been minimised out. Without one,
    `total`, the sum of the weights, is 0. `means` and `diagonal` are computed if not given.

    Attributes
    ----------
    rows
        The rows of the whole matrix that `matrix` holds, or None for all.
    sampled_share
        If not 0, the weights are those of this share of the rows, and the diagonal a bound.
    """

    def __init__(self, Matrix matrix, weights, double total, means=None, diagonal=None, ids=None):
        self.matrix, self.owners, self.lasting = matrix, (weights, means, diagonal, ids), True
        cdef const double* scales = doubles(weights, matrix.n_rows)
        if means is None or diagonal is None:
            with nogil:
                self.set_up(scales, total)
        else:
            self._weights, self.total = scales, total
            self._measure()
            self._means, self._diagonal = doubles(means, self.size), doubles(diagonal, self.size)
        if ids is not None:
            self._ids = indices(ids)

    @staticmethod
    def on(Matrix matrix):
        """One that is still to be set up."""
        cdef GramHessian hessian = GramHessian.__new__(GramHessian)
        hessian.matrix = matrix
        return hessian

    def blank(self):
        return GramHessian.on(self.matrix.selection())

    cdef void _measure(self) noexcept nogil:
        self.size, self.cost = self.matrix.n_columns, 2 * self.matrix.product_cost()
        self.is_sparse, self.rank = self.matrix.sparse, min(self.size, self.matrix.n_rows)
        self.resolvable, self.sums = True, NULL

    cdef int set_up(self, const double* weights, double total) except -1 nogil:
        """Become that of the matrix as it now stands, with these weights."""
        cdef Index j
        self._weights, self.total = weights, total
        self._measure()
        self.use_own_cache()
        reserve(self, &self.own_means, self.size)
        reserve(self, &self.own_sums, self.size)
        reserve(self, &self.own_diagonal, self.size)
        self.matrix.fill_moments(weights, NULL, Moments(self.own_sums, self.own_diagonal, NULL))
        for j in range(self.size):
            self.own_means[j] = self.own_sums[j] / total if total else 0
            self.own_diagonal[j] = centred_square(self.own_diagonal[j], self.own_means[j], total)
        self._means, self._diagonal, self.sums = self.own_means, self.own_diagonal, self.own_sums
        return 0

    cdef int set_up_within(self, GramHessian whole, const Index* positions) except -1 nogil:
        """Become a submatrix. The matrix is a selection that has chosen these columns already."""
        cdef const Index* met = (<Selection>self.matrix).met
        self.name_after(whole, positions, self.matrix.n_columns)
        self._measure()
        reserve(self, &self.own_means, self.size)
        gather(whole._means, positions, self.size, 1, self.own_means)
        self._means, self._weights, self.total = self.own_means, whole._weights, whole.total
        self._rows = met if met != NULL else whole._rows
        if met != NULL and whole._weights != NULL:
            reserve(self, &self.own_weights, self.matrix.n_rows)
            gather(whole._weights, met, self.matrix.n_rows, 1, self.own_weights)
            self._weights = self.own_weights
        return 0

    cdef int cut(self, Hessian whole, const Index* positions, Index count) except -1 nogil:
        (<Selection>self.matrix).choose(positions, count, COPY_CHOSEN)
        return self.set_up_within(<GramHessian>whole, positions)

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k
        cdef double along
        self.matrix.multiply_normal(self._weights, v, width, out)
        for k in range(width if self.total else 0):
            along = 0
            for j in range(self.size):
                along += self._means[j] * v[j * width + k]
            for j in range(self.size):
                out[j * width + k] -= self._means[j] * (self.total * along)
        return 0

    cdef int compute(
        self, const Index* columns, Index size, Index old, double* out
    ) except -1 nogil:
        cdef bint single = (<HessianCache>self._cache).entries.single_precision
        cdef Index i, j
        cdef double known
        cdef Scratch scratch
        cdef double* means = borrow(&scratch, 2 * size)
        cdef double* norms = means + size
        cdef Gram gram = Gram(
            columns, size, old, self._weights, means, self.total, norms, NULL, self.sums
        )
        gram.means, gram.norms = means if self.total else NULL, norms if single else NULL
        gather(self._means, columns, size, 1, means)
        for j in range(size if single else 0):
            norms[j] = sqrt(self._diagonal[columns[j]])
        try:
            self.matrix.fill_gram(gram, out)
        finally:
            give_back(&scratch)
        # Make the entries agree with the known diagonal.
        for j in range(size):
            known = self._diagonal[columns[j]]
            for i in range(size - old if known == 0 else 0):
                out[i * size + j] = 0
            if j < old:
                continue
            i = (j - old) * size + j
            if known == 0:
                clear(out + (j - old) * size, size)
            elif self.sampled_share:
                out[i] = max(out[i], known) * (1 + SAMPLE_SHIFT)
            else:
                out[i] = known * (1 + single * SINGLE_SHIFT)
        return 0

    cdef double compute_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        cdef double cost = self.matrix.find_gram_cost(columns, size, old)
        cost *= self.sampled_share or 1
        return cost * (SINGLE_COST if (<HessianCache>self._cache).entries.single_precision else 1)

    cdef void* own_coordinates(self, const double* gradient) except NULL nogil:
        if self.factored_form is None:
            _make_factored_form(self)
        self.matrix.need_columns()
        self.factored_form.set_up(
            self.matrix, self._weights, self._means, self.total, self._diagonal
        )
        self.factored_form.restart(gradient)
        return <void*>self.factored_form

    cdef double centring_of(self, Index j) except? -1 nogil:
        return self.total * self._means[j] * self._means[j]

    cdef Index n_data_rows(self) noexcept nogil:
        # The rows that were left out still count in the centring.
        return self.matrix.n_rows if self._rows == NULL or not self.total else 0

    cdef void try_single_precision(self, bint allowed) noexcept nogil:
        cdef Index n_rows = self.matrix.n_rows
        cdef bint large = <double>n_rows * self.size * self.size > SINGLE_WORK
        if allowed and large and not self.is_sparse and n_rows > TALL * self.size:
            (<HessianCache>self._cache).entries.single_precision = True
        elif not allowed and (<HessianCache>self._cache).entries.single_precision:
            (<HessianCache>self._cache).clear()

    cdef void place_in_problem(self, const Index* features, const Index* rows) noexcept nogil:
        self._ids, self._rows = features, rows

    def snapshot(self):
        if self.lasting:
            return self
        cdef GramHessian twin = GramHessian(
            self.matrix.snapshot(), self.weights, self.total, self.means, self.diagonal, self.ids
        )
        rows = self.rows
        if rows is not None:
            twin.owners, twin._rows = (twin.owners, rows), indices(rows)
        twin.resolvable = self.resolvable
        return twin

    def sampled(self, Index rows_per_column):
        """A cheaper approximation, from rows that are drawn by their weight."""
        sample = None if self.is_sparse else gram_data.draw_rows(self, rows_per_column * self.size)
        if sample is None:
            return self
        cdef GramHessian approximation = GramHessian(
            self.matrix, sample, self.total, self.means, self.diagonal
        )
        approximation.sampled_share = np.count_nonzero(sample) / len(sample)
        approximation.resolvable, approximation.own_cache.entries.single_precision = False, True
        approximation.lasting = self.lasting
        return approximation

    @property
    def gram(self):
        return self

    @property
    def weights(self):
        return double_array(self._weights, self.matrix.n_rows)

    @property
    def means(self):
        return double_array(self._means, self.size)

    @property
    def rows(self):
        return index_array(self._rows, self.matrix.n_rows)

    def root(self):
        return gram_data.root(self) if self.n_data_rows() else None

    def accurate_dot(self, v):
        v, result = np.ascontiguousarray(v), np.empty(v.shape)
        cdef Index start = 0, width = v.shape[1], n_rows = self.matrix.n_rows
        cdef Index step = min(max(1, PRODUCT_ENTRIES // n_rows), width)
        cdef const double* vectors = doubles(v, self.size * width)
        cdef double* out = doubles(result, 0)
        room = np.empty((self.size + n_rows + 1) * step)
        cdef double* some = doubles(room, 0)
        with nogil:
            while start < width:
                step = min(step, width - start)
                _copy_live(self, vectors + start, width, step, some, step)
                _multiply_by_rows(self, some, step, some + self.size * step)
                _copy_live(self, some, step, step, out + start, width)
                start += step
                check_signals()
        return result

    def sparse(self):
        return gram_data.sparse_product(self) if self.is_sparse else Hessian.sparse(self)

    def row_sums(self):
        return gram_data.row_sums(self)


cdef void _copy_live(
    GramHessian hessian, const double* source, Index lead, Index width, double* out, Index out_lead
) noexcept nogil:
    """So many columns of a row for each variable, with zeros for those without curvature."""
    cdef Index j, k
    for j in range(hessian.size):
        for k in range(width):
            out[j * out_lead + k] = source[j * lead + k] if hessian._diagonal[j] > 0 else 0


cdef int _multiply_by_rows(
    GramHessian hessian, double* v, Index width, double* room
) except -1 nogil:
    """v = H v, with the rows' products centred before they are summed. `room` takes those, and one
    more row."""
    cdef Index i, j, k, n_rows = hessian.matrix.n_rows
    cdef double* rows = room + width
    cdef double weight
    hessian.matrix.multiply(v, width, rows)
    clear(room, width)
    for j in range(hessian.size):
        for k in range(width):
            room[k] += hessian._means[j] * v[j * width + k]
    for i in range(n_rows):
        weight = hessian._weights[i] if hessian._weights != NULL else 1
        for k in range(width):
            rows[i * width + k] = weight * (rows[i * width + k] - room[k])
    column_totals(rows, n_rows, width, room)
    hessian.matrix.multiply_transposed(rows, width, False, v)
    for j in range(hessian.size):
        for k in range(width):
            v[j * width + k] -= hessian._means[j] * room[k]
    return 0


cdef int _make_factored_form(GramHessian hessian) except -1 with gil:
    hessian.factored_form = FactoredCoordinates()
    return 0
