"""The interface of a block's curvature matrix."""

from libc.math cimport sqrt

from ..base.blas cimport syev
from ..base.vectors cimport add, copy, count_up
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
from ..matrices.gram cimport fill_submatrix
from .cache cimport Entries
from .coordinates cimport Coordinates

import numpy as np
from scipy.sparse import csr_array

from ..base import cost_model
from ..base.budget import require_memory
from .spectrum import power_iteration

cdef Index DENSE_ORDER = cost_model.DENSE_ORDER

cdef enum:
    LARGEST_SPECTRUM = 256  # the norm of a larger matrix is estimated
#: A matrix is wide if its order exceeds its data's rows by this factor, and is not small.
cdef double WIDE = 1.5, SMALL_ORDER = 128
#: A sweep's cost for each entry of a dense Hessian.
cdef double ENTRY_COST = 1.5
cdef double FEW_SWEEPS = 5


cdef class Hessian(Workspace):
    """A positive semidefinite matrix H, which may be known by its products alone.

    The loop does not make a Hessian for each block. It sets one up for block after block, so code
    that keeps one takes a `snapshot`.

    Attributes
    ----------
    size, diagonal, rank
        The order of H, its diagonal, and a bound on its rank.
    repeats
        The number of targets, if H is a `RepeatedHessian`; else 0.
    cost
        The cost of one product.
    ids
        The variables' names in the whole problem.
    shared
        Whether its entries serve more than one factorisation, and so are worth keeping.
    is_sparse
        Whether `sparse` is cheaper than `dense`.
    resolvable
        Whether `accurate_dot` is worth its cost where the entries show a nearly singular matrix.
    gram, explicit
        H as the Gram matrix of some data, or as a matrix that was given; None if it is not.
    """

    def __cinit__(self):
        self.own_cache, self.keeps_entries = HessianCache(), True
        self._cache = <void*>self.own_cache

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        """`out = H @ v`. By default, from the entries."""
        cdef Index j
        for j in range(self.size * width):
            out[j] = 0
        return Hessian.add_rows(self, self.everything(), self.size, v, width, out)

    cdef int compute(
        self, const Index* columns, Index size, Index old, double* out
    ) except -1 nogil:
        """Write `H[np.ix_(columns[old:], columns)]`."""

    cdef double compute_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        """The cost of `compute`."""

    cdef int cut(self, Hessian whole, const Index* positions, Index count) except -1 nogil:
        """Become a principal submatrix of the Hessian whose `blank` this is."""

    cdef void* own_coordinates(self, const double* gradient) except NULL nogil:
        """The `Coordinates` of the quadratic with this gradient, in the form that H has."""
        return self.dense_coordinates(gradient)

    cdef double centring_of(self, Index j) except? -1 nogil:
        """What minimising out an intercept has taken from the diagonal."""
        return 0

    cdef void anchor(self, double* dense, const double* ridge) noexcept nogil:
        """Give `dense` curvature along directions that no data can see, if the ridge is weak."""

    cdef Index n_data_rows(self) noexcept nogil:
        """If H is B'B and a system can be solved on the side of B's rows: their number, else 0."""
        return 0

    cdef Index free_classes(self) noexcept nogil:
        """How many variables a feature has, if H does not curve their sum; else 1."""
        return 1

    cdef bint is_wide(self) noexcept nogil:
        """Whether that system is much the smaller one."""
        return self.n_data_rows() > 0 and self.size > max(WIDE * self.n_data_rows(), SMALL_ORDER)

    cdef void try_single_precision(self, bint allowed) noexcept nogil:
        """Compute the entries in float32 where that pays, or discard any that were."""

    cdef void place_in_problem(self, const Index* features, const Index* rows) noexcept nogil:
        """Note which features and rows it is of; NULL means all."""

    cdef const Index* everything(self) except NULL nogil:
        if self.n_counted < self.size or self.counting == NULL:
            reserve(self, &self.counting, self.size)
            count_up(self.counting, self.size)
            self.n_counted = self.size
        return self.counting

    cdef int use_own_cache(self) except -1 nogil:
        """After a change of the matrix."""
        self._cache = <void*>self.own_cache
        self.own_cache.clear()
        return 0

    cdef int use_working_cache(self, Hessian whole) except -1 nogil:
        """As the next working set of `whole`: take over what is known from the last."""
        if whole.working_cache is None:
            _make_working_cache(whole)
        whole.working_cache.move_to(self._ids, self.size)
        self._cache, self.shared = <void*>whole.working_cache, True
        return 0

    cdef int name_after(self, Hessian whole, const Index* positions, Index count) except -1 nogil:
        """The start of `cut`: take the order, the names and the diagonal."""
        cdef Index k
        self.use_own_cache()
        reserve(self, &self.own_ids, count)
        reserve(self, &self.own_diagonal, count)
        for k in range(count):
            self.own_ids[k] = whole._ids[positions[k]] if whole._ids != NULL else positions[k]
            self.own_diagonal[k] = whole._diagonal[positions[k]]
        self.size, self.rank, self.shared = count, count, False
        self._ids, self._diagonal = self.own_ids, self.own_diagonal
        return 0

    cdef int narrow(self, const Index* positions, Index count, bint growing) except -1 nogil:
        """Make `part` a principal submatrix, which is a working set if `growing`."""
        if self.part is None:
            _make_part(self)
        self.part.cut(self, positions, count)
        return self.part.use_working_cache(self) if growing else 0

    cdef int know(self, const Index* wanted, Index count) except -1 nogil:
        """Have the cache hold the entries among these variables."""
        cdef Index old, size
        cdef Scratch scratch
        cdef double* block
        (<HessianCache>self._cache).entries.cover(self.size)
        size = (<HessianCache>self._cache).entries.arrange(wanted, count, &old)
        if size == 0:
            return 0
        if old == 0:
            return _compute_afresh(self, (<HessianCache>self._cache).entries, size)
        block = borrow(&scratch, (size - old) * size)
        try:
            self.compute((<HessianCache>self._cache).entries.order, size, old, block)
            (<HessianCache>self._cache).entries.extend(block, old, size)
        finally:
            give_back(&scratch)
        return 0

    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil:
        """`out = H[np.ix_(rows, columns)]`. The columns are among the rows."""
        self.know(rows, n_rows)
        return _read((<HessianCache>self._cache).entries, rows, n_rows, columns, n_columns, out)

    cdef double find_entries_cost(self, const Index* positions, Index count) except -1 nogil:
        """What the entries among these variables would cost now."""
        cdef Index old, size
        if (<HessianCache>self._cache).entries.used == 0:
            return self.compute_cost(positions, count, 0)
        size = (<HessianCache>self._cache).entries.arrange(positions, count, &old)
        if size == 0:
            return 0
        return self.compute_cost((<HessianCache>self._cache).entries.order, size, old)

    cdef bint is_faster_dense(self) noexcept nogil:
        """Whether a sweep of coordinate descent costs less on the dense matrix."""
        return self.size <= DENSE_ORDER and ENTRY_COST * self.size ** 2 < self.cost

    cdef double dense_cost(self) except -1 nogil:
        return self.find_entries_cost(self.everything(), self.size)

    cdef int fill_dense(self, double* out) except -1 nogil:
        """Write H. Entries that nothing else will use are not kept."""
        if self.keeps_entries and not (self.shared or (<HessianCache>self._cache).entries.used):
            return self.compute(self.everything(), self.size, 0, out)
        return self.fill_entries(self.everything(), self.size, self.everything(), self.size, out)

    cdef void* dense_coordinates(self, const double* gradient) except NULL nogil:
        """Like `own_coordinates`, on the dense matrix."""
        cdef Index size = self.size
        if self.dense_form is None or size > DENSE_ORDER:
            _prepare_dense_form(self)
        if self.keeps_entries:
            self.know(self.everything(), size)
        if self.keeps_entries and (<HessianCache>self._cache).entries.in_order():
            self.dense_form.set_up_dense(
                (<HessianCache>self._cache).entries.store, size,
                (<HessianCache>self._cache).entries.lead,
            )
        else:
            reserve(self, &self.dense_copy, size * size)
            self.fill_dense(self.dense_copy)
            self.dense_form.set_up_dense(self.dense_copy, size, size)
        self.dense_form.restart(gradient)
        return <void*>self.dense_form

    cdef int add_rows(
        self, const Index* rows, Index count, const double* t, Index width, double* out
    ) except -1 nogil:
        """`out += H[rows].T @ t`. By default, from all the entries."""
        self.know(self.everything(), self.size)
        _add_kept_rows((<HessianCache>self._cache).entries, rows, count, t, width, out)
        return 0

    cdef double largest_eigenvalue(self) except -1 nogil:
        if (<HessianCache>self._cache).norm < 0:
            (<HessianCache>self._cache).norm = self._scaled_eigenvalue(NULL)
        return (<HessianCache>self._cache).norm

    cdef double _scaled_eigenvalue(self, const double* diagonal) except -1 nogil:
        if self.size > LARGEST_SPECTRUM:
            return _estimate_norm(self, diagonal)
        cdef Index i, j, size = self.size
        cdef double scale
        cdef Scratch scratch
        cdef double* dense = borrow(&scratch, size * (size + 4))
        cdef double* values = dense + size * size
        try:
            self.fill_dense(dense)
            for i in range(size if diagonal != NULL else 0):
                scale = 1 / sqrt(diagonal[i]) if diagonal[i] > 0 else 0
                for j in range(size):
                    dense[i * size + j] *= scale
                    dense[j * size + i] *= scale
            if syev(False, size, dense, values, values + size, 3 * size):
                return max(values[size - 1], 0.0)
        finally:
            give_back(&scratch)
        return _estimate_norm(self, diagonal)  # LAPACK has not converged

    def blank(self):
        """A Hessian to `cut` with."""
        raise NotImplementedError

    def snapshot(self):
        """The same matrix, in an object that the loop will not reuse."""
        return self

    def restrict(self, positions):
        """A principal submatrix."""
        cdef Hessian part = self.blank()
        positions = np.ascontiguousarray(positions)
        part.cut(self, indices(positions), len(positions))
        part.whole = self
        return part

    def working_block(self, positions):
        """The same, with what is known from the last working set."""
        part = self.restrict(positions)
        part.follow_working_sets(self)
        return part

    def follow_working_sets(self, Hessian whole):
        """See `use_working_cache`."""
        self.use_working_cache(whole)

    def share_cache(self, Hessian earlier):
        """Go on with what is known of another Hessian of the same matrix."""
        self.own_cache = earlier.own_cache
        self._cache = <void*>self.own_cache

    @property
    def cache(self):
        return <HessianCache>self._cache

    @property
    def gram(self):
        return None

    @property
    def explicit(self):
        return None

    @property
    def diagonal(self):
        return double_array(self._diagonal, self.size)

    @property
    def ids(self):
        return np.arange(self.size) if self._ids == NULL else index_array(self._ids, self.size)

    @property
    def centring(self):
        result = np.empty(self.size)
        cdef double* out = doubles(result, 0)
        cdef Index j
        for j in range(self.size):
            out[j] = self.centring_of(j)
        return result

    @property
    def wide(self):
        return self.is_wide()

    @property
    def single_precision(self):
        return (<HessianCache>self._cache).entries.single_precision

    def allow_single_precision(self, bint allowed):
        self.try_single_precision(allowed)

    @property
    def norm(self):
        """The largest eigenvalue; a slight overestimate if H is large."""
        return self.largest_eigenvalue()

    def scaled_norm(self, diagonal):
        """Likewise the least c with H <= c diag(diagonal)."""
        diagonal = np.ascontiguousarray(diagonal)
        return self._scaled_eigenvalue(doubles(diagonal, self.size))

    def dot(self, v):
        """`H @ v`, for `v` with two axes."""
        v, result = np.ascontiguousarray(v), np.empty(v.shape)
        cdef Index width = v.shape[1]
        cdef const double* vectors = doubles(v, self.size * width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.multiply(vectors, width, out)
        return result

    def root(self):
        """A `Matrix` S with H = S S', if one is available; else None.

        With fewer rows than H has, S stands for each of several columns of variables alike.
        """
        return None

    def class_blocks(self):
        """The Gram matrices on the diagonal, if variables are coupled over `free_classes`."""
        return []

    def class_blocks_cost(self):
        """Of factoring those blocks whole; infinite if there are none."""
        return np.inf

    def accurate_dot(self, v):
        """`dot` by way of the data, with an error that is small where the product of v is.

        It includes what `anchor` adds where there is no ridge.
        """
        return self.dot(v)

    def unanchored_dot(self, v):
        """The same without that."""
        return self.accurate_dot(v)

    def entries(self, rows, columns):
        rows, columns = np.ascontiguousarray(rows), np.ascontiguousarray(columns)
        cdef Index n_rows = len(rows), n_columns = len(columns)
        result = np.empty((n_rows, n_columns))
        cdef const Index* down = indices(rows)
        cdef const Index* across = indices(columns)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.fill_entries(down, n_rows, across, n_columns, out)
        return result

    def computed(self, columns, Index old):
        """See `compute`."""
        cdef Index size = len(columns)
        result = np.empty((size - old, size))
        cdef const Index* at = indices(columns)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.compute(at, size, old, out)
        return result

    def entries_cost(self, positions):
        return self.find_entries_cost(indices(positions), len(positions))

    def dense(self):
        """H in a new array."""
        result = np.empty((self.size, self.size))
        cdef double* out = doubles(result, 0)
        with nogil:
            self.fill_dense(out)
        return result

    def starts_dense(self):
        """Whether the dense matrix is worth its cost even to a few sweeps."""
        return self.is_faster_dense() and self.dense_cost() <= FEW_SWEEPS * self.cost

    def coordinates(self, bint dense=False):
        """`own_coordinates` or `dense_coordinates`, which the caller has to `restart`."""
        zeros = np.zeros(self.size)
        cdef const double* gradient = doubles(zeros, 0)
        if dense:
            return <Coordinates>self.dense_coordinates(gradient)
        return <Coordinates>self.own_coordinates(gradient)

    def sparse(self):
        """H, less any dense low-rank term that centring adds."""
        return csr_array(self.dense())

    def pattern(self):
        """A matrix with an entry where two features are coupled in `sparse`."""
        return self.sparse()

    def row_sums(self):
        """The sum of the absolute values in each row, or a bound on it."""
        return np.abs(self.dense()).sum(axis=1)


cdef int _make_part(Hessian hessian) except -1 with gil:
    hessian.part = hessian.blank()
    return 0


cdef int _make_working_cache(Hessian hessian) except -1 with gil:
    hessian.working_cache = HessianCache()
    return 0


cdef int _prepare_dense_form(Hessian hessian) except -1 with gil:
    cdef Index size = hessian.size
    require_memory(24.0 * size * size, f"A dense block of {size} variables", "Lower block_size.")
    hessian.dense_form = hessian.dense_form or ExplicitCoordinates()
    return 0


cdef double _estimate_norm(Hessian hessian, const double* diagonal) except -1 with gil:
    return power_iteration(hessian.dot, hessian.size, double_array(diagonal, hessian.size))


cdef int _compute_afresh(Hessian hessian, Entries entries, Index size) except -1 nogil:
    entries.clear()
    reserve(entries, &entries.store, size * size)
    entries.lead = size
    hessian.compute(entries.order, size, 0, entries.store)
    entries.cover(hessian.size)
    entries.adopt_order(size)
    return 0


cdef int _read(
    Entries entries, const Index* rows, Index n_rows, const Index* columns, Index n_columns,
    double* out,
) except -1 nogil:
    cdef Index k
    reserve(entries, &entries.order, n_rows + n_columns)
    for k in range(n_rows):
        entries.order[k] = entries.slots[rows[k]]
    for k in range(n_columns):
        entries.order[n_rows + k] = entries.slots[columns[k]]
    fill_submatrix(
        entries.store, entries.lead, entries.order, n_rows, entries.order + n_rows, n_columns, out
    )
    return 0


cdef void _add_kept_rows(
    Entries entries, const Index* rows, Index count, const double* t, Index width, double* out
) noexcept nogil:
    cdef bint in_order = width == 1 and entries.in_order()
    cdef const double* row
    cdef Index i, j, k
    for i in range(count):
        row = entries.store + entries.slots[rows[i]] * entries.lead
        for k in range(width):
            if t[i * width + k] == 0:
                continue
            if in_order:
                add(t[i], row, entries.size, out)
                continue
            for j in range(entries.size):
                out[j * width + k] += t[i * width + k] * row[entries.slots[j]]


cdef class PythonHessian(Hessian):
    """The adapter for a Hessian that is written in Python.

    A subclass defines `computed`, `computing_cost` and `restrict`. It may define `product(v)`,
    which may return None to leave it to the entries, and `combine_rows(rows, t)`, for
    `add_rows`. With `all_at_once`, the first request for entries computes them all.
    """

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        return 0 if _python_product(self, v, width, out) else Hessian.multiply(self, v, width, out)

    cdef int compute(
        self, const Index* columns, Index size, Index old, double* out
    ) except -1 nogil:
        return _python_entries(self, columns, size, old, out)

    cdef double compute_cost(self, const Index* columns, Index size, Index old) except -1 nogil:
        with gil:
            return self.computing_cost(index_array(columns, size), old)

    cdef int narrow(self, const Index* positions, Index count, bint growing) except -1 nogil:
        with gil:
            self.part = (self.working_block if growing else self.restrict)(
                index_array(positions, count)
            )
        return 0

    cdef int add_rows(
        self, const Index* rows, Index count, const double* t, Index width, double* out
    ) except -1 nogil:
        return _python_rows(self, rows, count, t, width, out)

    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil:
        if self.all_at_once:
            self.know(self.everything(), self.size)
        return Hessian.fill_entries(self, rows, n_rows, columns, n_columns, out)

    cdef double centring_of(self, Index j) except? -1 nogil:
        return self.own_diagonal[self.size + j]

    def __init__(self, diagonal, ids, centring=None):
        self.size = self.rank = len(diagonal)
        both = np.append(diagonal, np.zeros(self.size) if centring is None else centring)
        reserve(self, &self.own_diagonal, 2 * self.size)
        copy(doubles(both, 0), 2 * self.size, self.own_diagonal)
        self.owners = ids = np.ascontiguousarray(ids)
        self._diagonal, self._ids = self.own_diagonal, indices(ids)

    def product(self, v):
        return None

    def forget_working_set(self):
        self.working_cache = self.part = None

    @property
    def knows_all_entries(self):
        return (<HessianCache>self._cache).entries.used == self.size


cdef int _python_product(
    Hessian hessian, const double* v, Index width, double* out
) except -1 with gil:
    product = hessian.product(double_array(v, hessian.size * width).reshape(-1, width))
    if product is not None:
        product = np.ascontiguousarray(product)
        copy(doubles(product, hessian.size * width), hessian.size * width, out)
    return product is not None


cdef int _python_entries(
    Hessian hessian, const Index* columns, Index size, Index old, double* out
) except -1 with gil:
    block = np.ascontiguousarray(hessian.computed(index_array(columns, size), old))
    copy(doubles(block, (size - old) * size), (size - old) * size, out)
    return 0


cdef int _python_rows(
    Hessian hessian, const Index* rows, Index count, const double* t, Index width, double* out
) except -1 with gil:
    steps = double_array(t, count * width).reshape(-1, width)
    change = hessian.combine_rows(index_array(rows, count), steps)
    add(1, doubles(change, hessian.size * width), hessian.size * width, out)
    return 0
