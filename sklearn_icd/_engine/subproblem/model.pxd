cimport cython

from cpython.time cimport perf_counter
from libc.math cimport INFINITY

from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache
from ..penalties.base cimport Penalty
from ..workspace cimport Index, Workspace


cdef struct Limits:
    # The loop's form of `Tolerance`.
    double alpha, beta
    Index max_iter, n_targets
    const double* noise
    const double* enough
    double block_cost  # what a new block would cost, if the sweeps may end by `Patience`
    double objective  # the size of F
    double deadline  # by `perf_counter`
    bint bound  # whether the error is to be bounded, where an estimate would be cheaper
    double best  # the largest decrease of the block's model, if it is known; else -1


cdef inline bint is_past(double deadline) noexcept nogil:
    return deadline < INFINITY and perf_counter() >= deadline


cdef Limits as_limits(tolerance) except *
cdef object as_tolerance(Limits limits)


cdef class History:
    cdef double length
    cdef public double patience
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
    cdef const double* entries
    cdef void* _history
    cdef History own_history

    cdef inline double diagonal_at(self, Index j) noexcept nogil:
        return self.hessian._diagonal[j] + self._ridge[j]

    cdef int aim(
        self, Hessian hessian, const double* ridge, Index step, bint majorises, void* history
    ) except -1 nogil
    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil
    cdef int fill_dense(self, bint anchored, double* out) except -1 nogil


cdef class Model(Workspace):
    cdef Hessian hessian
    cdef Penalty penalty
    #: Its own, or lent by the problem.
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
    cdef int make_room(self) except -1 nogil


cdef class InnerSolver(Workspace):
    cdef Model model

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil


cdef class LinearSolver(Workspace):
    cdef bint direct

    cdef Index solve(
        self, System system, const double* rhs, Index width, Limits limits, double* out
    ) except -1 nogil
