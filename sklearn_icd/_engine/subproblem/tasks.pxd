from ..hessians.repeated cimport RepeatedHessian
from ..matrices.factor cimport Factor
from ..penalties.base cimport Face
from ..workspace cimport Index, Workspace


cdef double feature_side_price(double n_features, double n_targets) noexcept nogil


cdef class FeatureSide(Workspace):
    cdef Factor shared, schur
    cdef double* square
    cdef double* inverse
    cdef double* along

    cdef int solve(
        self, RepeatedHessian hessian, Face face, const double* diagonal, const double* rhs,
        double* out,
    ) except -1 nogil
