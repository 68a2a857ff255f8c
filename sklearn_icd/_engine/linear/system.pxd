cimport cython

from ..base.workspace cimport Index, Workspace
from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache
from .limits cimport Limits


cdef class History:
    cdef double length
    cdef public double patience, spent_on_samples
    cdef public bint adapted
    cdef public object inverse, row_products, row_space
    cdef bint shown
    cdef HessianCache cache
    cdef Index counted_bytes

    cdef int clear(self) except -1 nogil


cdef class Operator(Workspace):
    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil


cdef class PythonOperator(Operator):
    cdef object function
    cdef Index size


@cython.final
cdef class System(Workspace):
    cdef readonly Hessian hessian
    cdef readonly Index size
    cdef readonly bint majorises, all_ridge
    cdef bint any_ridge
    cdef double* _ridge
    cdef void* _history
    cdef History own_history

    cdef inline double diagonal_at(self, Index j) noexcept nogil:
        return self.hessian._diagonal[j] + self._ridge[j]

    cdef int set_up(
        self, Hessian hessian, const double* ridge, Index step, bint majorises, void* history
    ) except -1 nogil
    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil
    cdef int fill_dense(self, bint anchored, double* out) except -1 nogil


cdef class LinearSolver(Workspace):
    cdef bint direct

    cdef Index solve(
        self, System system, const double* rhs, Index width, Limits limits, double* out
    ) except -1 nogil
