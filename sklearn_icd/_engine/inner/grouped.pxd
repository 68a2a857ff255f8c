from ..base.workspace cimport Index, Workspace
from ..hessians.gram cimport GramHessian
from ..matrices.factor cimport Factor


cdef class RowSide(Workspace):
    cdef Factor kernel, schur
    cdef Index n_groups
    cdef double* scales
    cdef double* roots
    cdef double* products
    cdef double* square
    cdef double* work
    cdef Index* starts

    cdef int solve(
        self, GramHessian hessian, const double* diagonal, const double* u, const Index* groups,
        const double* rhs, double* out,
    ) except -1 nogil
    cdef int _factor_kernel(self, GramHessian hessian, const double* diagonal) except -1 nogil
    cdef int _factor_schur(self, GramHessian hessian, const double* u) except -1 nogil
    cdef int _divide(self, GramHessian hessian, double* v) except -1 nogil


cdef double row_side_cost(double size, double n_rows, double n_groups) noexcept nogil
