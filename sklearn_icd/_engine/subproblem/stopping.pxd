from ..workspace cimport Index
from ..penalties.base cimport Penalty


cdef class BlockGap:
    cdef Penalty penalty
    cdef double alpha, beta, enough, noise, start, last
    cdef const double[::1] diagonal
    cdef Index[::1] scratch

    cdef inline double allowed(self, double decrease) noexcept nogil:
        return max(self.alpha * decrease + self.beta, self.enough)

    cdef bint _met(self, const double* x, const double* q, double decrease) noexcept nogil


cdef class Patience:
    cdef double block_cost, objective, gain, excess

    cdef bint spent(self, double gain, double decrease, double work) noexcept nogil
