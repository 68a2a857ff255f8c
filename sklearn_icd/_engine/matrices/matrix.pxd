from ..base.workspace cimport Index, Workspace
from .gram cimport Gram
from .lines cimport Lines
from .products cimport Moments


cdef enum Copying:
    # How a selection gets the columns of a dense matrix that is stored by rows.
    COPY_ALL  # the matrix is turned once, and all later selections are views
    COPY_CHOSEN


cdef class Matrix(Workspace):
    cdef readonly Index n_rows, n_columns, stored
    cdef readonly bint by_rows, sparse, single
    cdef readonly double last_row
    cdef Lines _lines, _columns, _rows
    cdef object _row_sizes
    cdef double _pairs
    cdef bint finite

    cdef inline double product_cost(self) noexcept nogil:
        return self.stored * (self.entry_cost if self.sparse else 1.0)

    cdef double entry_cost

    cdef int multiply(self, const double* x, Index width, double* out) except -1 nogil
    cdef int multiply_transposed(
        self, const double* v, Index width, bint squared, double* out
    ) except -1 nogil
    cdef int multiply_normal(
        self, const double* weights, const double* x, Index width, double* out
    ) except -1 nogil
    cdef int fill_moments(
        self, const double* weights, const double* probe, Moments out
    ) except -1 nogil
    cdef int fill_gram(self, Gram gram, double* out) except -1 nogil
    cdef int fill_row_gram(
        self, const double* scales, const double* means, double* out
    ) except -1 nogil
    cdef double find_gram_cost(self, const Index* columns, Index size, Index old) except -1 nogil
    cdef bint is_strided(self) noexcept nogil
    cdef int need_columns(self) except -1 nogil
    cdef int copy_columns(self, const Index* chosen, Index count, void* out) except -1 nogil
    cdef bint _is_narrow(self, Index size, Index old) noexcept nogil
    cdef double _count_pairs(self) noexcept nogil
    cdef int _centre_sparse(self, Gram gram, double* out) except -1 nogil


cdef class Selection(Matrix):
    cdef Matrix parent
    cdef char* copied
    # After `drop_empty_rows`: the parent's rows that are left. Otherwise NULL.
    cdef const Index* met
    cdef Index* _met
    cdef int* places
    cdef int* renumbered

    cdef int choose(self, const Index* columns, Index count, Copying how) except -1 nogil
    cdef int drop_empty_rows(self) except -1 nogil
