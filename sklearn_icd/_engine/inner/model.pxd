from ..base.workspace cimport Index, Workspace
from ..hessians.base cimport Hessian
from ..linear.limits cimport Limits
from ..linear.system cimport History
from ..penalties.base cimport Penalty


cdef class Model(Workspace):
    cdef Hessian hessian
    cdef Penalty penalty
    #: Its own, or the problem's.
    cdef const double* x
    cdef const double* gradient
    cdef double* own_x
    cdef double* own_gradient
    cdef double depth
    cdef bint majorises, shuffle
    cdef void* history
    cdef History own_history

    cdef inline int show(self, Hessian hessian) except -1 nogil:
        return self._replace_hessian(hessian) if hessian is not self.hessian else 0

    cdef int _replace_hessian(self, Hessian hessian) except -1 with gil
    cdef int allocate(self) except -1 nogil


cdef class InnerSolver(Workspace):
    cdef Model model

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil
