from ..base.workspace cimport Index, Workspace
from ..hessians.repeated cimport RepeatedHessian
from ..matrices.factor cimport Factor
from ..penalties.base cimport Face


cdef double feature_side_cost(double n_features, double n_targets) noexcept nogil


cdef class FeatureSide(Workspace):
    cdef Factor shared, schur
    cdef double* square
    cdef double* inverse
    cdef double* along

    cdef int solve(
        self, RepeatedHessian hessian, Face face, const double* diagonal, const double* rhs,
        double* out,
    ) except -1 nogil
