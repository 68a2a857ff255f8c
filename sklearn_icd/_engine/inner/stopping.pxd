from ..base.workspace cimport Index, Workspace
from ..linear.limits cimport Limits
from .model cimport Model


cdef class BlockGap(Workspace):
    cdef Model model
    cdef double alpha, beta, enough, noise, start, best, last
    cdef Index* scratch

    cdef inline double allowed(self, double decrease) noexcept nogil:
        return max(self.alpha * decrease + self.beta, self.enough)

    cdef int begin(self, Limits limits) except -1 nogil
    cdef bint met(self, const double* x, const double* q, double decrease) noexcept nogil


cdef class Patience:
    cdef double block_cost, objective, gain, excess

    cdef void begin(self, Limits limits) noexcept nogil
    cdef bint spent(self, double gain, double decrease, double work) noexcept nogil
