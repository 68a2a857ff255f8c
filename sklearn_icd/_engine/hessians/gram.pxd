from ..base.workspace cimport Index
from ..matrices.matrix cimport Matrix, Selection
from .base cimport Hessian
from .coordinates cimport FactoredCoordinates


cdef inline double centred_square(double square, double mean, double total) noexcept nogil:
    """A sum of squares about the mean, from that about zero. What is all rounding error is 0."""
    cdef double centred = square - total * mean * mean
    return centred if centred > 1e-14 * square else 0


cdef class GramHessian(Hessian):
    cdef readonly Matrix matrix
    cdef readonly double total
    cdef const double* _weights
    cdef const double* _means
    cdef const double* sums
    cdef const Index* _rows
    cdef double* own_means
    cdef double* own_sums
    cdef double* own_weights
    cdef double sampled_share
    cdef bint lasting
    cdef FactoredCoordinates factored_form

    cdef int set_up(self, const double* weights, double total) except -1 nogil
    cdef int set_up_within(self, GramHessian whole, const Index* positions) except -1 nogil
    cdef void _measure(self) noexcept nogil
