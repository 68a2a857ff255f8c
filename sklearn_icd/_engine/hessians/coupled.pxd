from ..matrices.matrix cimport Matrix
from ..workspace cimport Index, Workspace
from .base cimport Hessian
from .coordinates cimport Coordinates


cdef class Coupling(Workspace):
    cdef Index n_rows, width
    cdef bint free_sum, centred
    cdef double* u
    cdef double* v
    cdef double* root
    cdef double* sums
    cdef double* work

    cdef int make_room(self, Index n_rows, Index width, bint free_sum) except -1 nogil
    cdef int centre(self, const double* added) except -1 nogil
    cdef void solve(self, const double* slope, double* step) noexcept nogil
    cdef Index likeliest(self, Index row) noexcept nogil
    cdef void curve(
        self, const double* step, Index stride, bint exactly, bint adding, double* out
    ) noexcept nogil
    cdef int respond(
        self, const double* step, bint exactly, double* intercept, double* derivative
    ) except -1 nogil


cdef class CoupledHessian(Hessian):
    cdef readonly Matrix matrix
    cdef Coupling coupling
    cdef Index width
    cdef double* own_weights
    cdef double* squares
    cdef double* means
    cdef double* exact_diagonal
    cdef bint knows_means
    cdef double* image
    cdef double* curved
    cdef Coordinates coupled_form

    cdef int aim(self, bint centred) except -1 nogil
    cdef void _fill_own_weights(self) noexcept nogil
    cdef int find_means(self) except -1 nogil
    cdef double _spring(self, Index feature) noexcept nogil
    cdef int _add_products(self, const Index* columns, Index size, double* out) except -1 nogil
    cdef int _set_own_blocks(self, const Index* columns, Index size, double* out) except -1 nogil
