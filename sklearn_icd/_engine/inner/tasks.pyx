"""Newton's system of a multi-task model, by factors with one row for each feature.

The system is kron(M, I) - U U', with M = G + D for the Gram matrix G, and a column of U on each
feature's targets. Woodbury's formula inverts it by way of S = I - U' kron(M^-1, I) U, whose entry
i, j needs only that of M^-1 and the product of the two features' columns.
"""

from ..base.vectors cimport add, clear, copy, dot
from ..base.workspace cimport reserve

from ..base import cost_model

cdef double BLAS3_COST = cost_model.BLAS3_COST


cdef double feature_side_cost(double n_features, double n_targets) noexcept nogil:
    return n_features * n_features * (24 + 3 * n_targets + 1.5 * BLAS3_COST * n_features)


cdef class FeatureSide(Workspace):
    def __init__(self):
        self.shared, self.schur = Factor(), Factor()

    cdef int solve(
        self, RepeatedHessian hessian, Face face, const double* diagonal, const double* rhs,
        double* out,
    ) except -1 nogil:
        """On a face of whole features, each a group. `diagonal` is D, for each variable."""
        cdef Index i, j, width = hessian.repeats
        cdef Index size = hessian._list_features(face.free, face.count)
        reserve(self, &self.square, size * size)
        reserve(self, &self.inverse, size * size)
        reserve(self, &self.along, size)
        hessian.inner.fill_entries(hessian.features, size, hessian.features, size, self.square)
        clear(self.inverse, size * size)
        for j in range(size):
            self.square[j * (size + 1)] += diagonal[j * width]
            self.inverse[j * (size + 1)] = 1
        self.shared.factor_shifted(self.square, size, 0)
        self.shared.divide(self.inverse, size)
        for i in range(size):
            for j in range(i + 1):
                self.square[i * size + j] = self.square[j * size + i] = (i == j) - (
                    self.inverse[i * size + j] * dot(face.u + i * width, face.u + j * width, width)
                )
        self.schur.factor_shifted(self.square, size, 0)
        copy(rhs, face.count, out)
        self.shared.divide(out, width)
        for j in range(size):
            self.along[j] = dot(face.u + j * width, out + j * width, width)
        self.schur.divide(self.along, 1)
        copy(rhs, face.count, out)
        for j in range(size):
            add(self.along[j], face.u + j * width, width, out + j * width)
        self.shared.divide(out, width)
        return 0
