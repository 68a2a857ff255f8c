from ..base.workspace cimport Index, Workspace
from ..matrices.matrix cimport Matrix
from .base cimport Hessian
from .coordinates cimport Coordinates


cdef class Coupling(Workspace):
    cdef Index n_rows, width
    cdef bint free_sum, centred
    #: Their rows start `stride` apart, so 0 repeats one.
    cdef const double* shares
    cdef Index stride
    cdef double* own_shares
    cdef double* weights
    #: Zero without a free sum.
    cdef double* root_weights
    cdef double* batch
    cdef double* root
    cdef double* sums
    cdef double* work
    cdef Index* tops
    cdef bint knows_tops

    # A row's Hessian is diag(u) - v v'.
    cdef inline double u(self, Index row, Index k) noexcept nogil:
        return self.weights[row] * self.shares[row * self.stride + k]

    cdef inline double v(self, Index row, Index k) noexcept nogil:
        return self.root_weights[row] * self.shares[row * self.stride + k]

    cdef int set_up(
        self, Index n_rows, Index width, const double* weights, const double* shares, bint free_sum
    ) except -1 nogil
    cdef int become(self, Coupling other) except -1 nogil
    cdef int centre(self, const double* added) except -1 nogil
    cdef int _add_couplings(self) except -1 nogil
    cdef void solve(self, const double* slope, double* step) noexcept nogil
    cdef const Index* likeliest(self) noexcept nogil
    cdef void curve(
        self, const double* step, Index stride, bint adding, double* out
    ) noexcept nogil
    cdef int respond(
        self, const double* step, double* intercept, double* derivative
    ) except -1 nogil


cdef class CoupledHessian(Hessian):
    cdef readonly Matrix matrix
    cdef Coupling coupling
    cdef Index width, n_means
    cdef double* own_weights
    cdef double* squares
    cdef double* means
    cdef double* exact_diagonal
    cdef bint knows_squares, knows_means
    cdef double* product
    cdef double* columns
    cdef Coordinates coupled_form

    cdef int set_up(self, bint centred) except -1 nogil
    cdef void _fill_own_weights(self) noexcept nogil
    cdef int _sum_by_class(self, bint squared, double* out) except -1 nogil
    cdef int _find_squares(self) except -1 nogil
    cdef int find_means(self) except -1 nogil
    cdef double _sum_penalty(self, Index feature) noexcept nogil
    cdef int _add_products(self, const Index* columns, Index size, double* out) except -1 nogil
    cdef int _set_own_blocks(self, const Index* columns, Index size, double* out) except -1 nogil
