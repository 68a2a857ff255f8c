from ..base.workspace cimport Index, Workspace
from .cache cimport HessianCache
from .coordinates cimport ExplicitCoordinates


cdef class Hessian(Workspace):
    cdef public Index size, rank, repeats
    cdef public double cost
    cdef public bint shared, is_sparse, resolvable
    cdef bint keeps_entries
    cdef const double* _diagonal
    cdef const Index* _ids
    cdef double* own_diagonal
    cdef Index* own_ids
    cdef Index* counting
    cdef Index n_counted
    cdef void* _cache
    cdef HessianCache own_cache, working_cache
    cdef Hessian part, whole
    cdef ExplicitCoordinates dense_form
    cdef double* dense_copy
    cdef object owners

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil
    cdef int compute(
        self, const Index* columns, Index size, Index old, double* out
    ) except -1 nogil
    cdef double compute_cost(self, const Index* columns, Index size, Index old) except -1 nogil
    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil
    cdef double find_entries_cost(self, const Index* positions, Index count) except -1 nogil
    cdef int narrow(self, const Index* positions, Index count, bint growing) except -1 nogil
    cdef int cut(self, Hessian whole, const Index* positions, Index count) except -1 nogil
    cdef void* own_coordinates(self, const double* gradient) except NULL nogil
    cdef void* dense_coordinates(self, const double* gradient) except NULL nogil
    cdef int add_rows(
        self, const Index* rows, Index count, const double* t, Index width, double* out
    ) except -1 nogil
    cdef double centring_of(self, Index j) except? -1 nogil
    cdef void anchor(self, double* dense, const double* ridge) noexcept nogil
    cdef Index free_classes(self) noexcept nogil
    cdef bint is_wide(self) noexcept nogil
    cdef Index n_data_rows(self) noexcept nogil
    cdef void try_single_precision(self, bint allowed) noexcept nogil
    cdef void place_in_problem(self, const Index* features, const Index* rows) noexcept nogil

    cdef const Index* everything(self) except NULL nogil
    cdef int name_after(self, Hessian whole, const Index* positions, Index count) except -1 nogil
    cdef int use_own_cache(self) except -1 nogil
    cdef int use_working_cache(self, Hessian whole) except -1 nogil
    cdef bint is_faster_dense(self) noexcept nogil
    cdef double dense_cost(self) except -1 nogil
    cdef int know(self, const Index* wanted, Index count) except -1 nogil
    cdef int fill_dense(self, double* out) except -1 nogil
    cdef double largest_eigenvalue(self) except -1 nogil
    cdef double _scaled_eigenvalue(self, const double* diagonal) except -1 nogil


cdef class PythonHessian(Hessian):
    cdef public bint all_at_once
