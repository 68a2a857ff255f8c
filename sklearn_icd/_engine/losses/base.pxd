from ..base.workspace cimport Index, Workspace
from ..hessians.base cimport Hessian


cdef struct Evaluation:
    double* value  # one for each independent target
    double* derivative  # shaped like the raw predictions
    double* curvature  # `curvature_width` numbers a row: what the Hessian needs


cdef struct Predictions:
    # The raw predictions of the features, a row for each sample, and an intercept for each column.
    const double* raw
    double* intercept


cdef class Loss(Workspace):
    cdef readonly Index n_rows, width, n_targets, curvature_width
    cdef readonly bint quadratic, bounded, convex, has_sparse_curvature, saturates
    cdef const double* _weights
    cdef readonly object weights, bound

    cdef inline double weight(self, Index row) noexcept nogil:
        return self._weights[row] if self._weights != NULL else 1.0

    cdef int select(self, Loss whole, const Index* rows, Index count) except -1 nogil
    cdef int fill(self, Predictions at, Evaluation out) except -1 nogil
    cdef int fit_intercept(self, Predictions at, bint filled, Evaluation out) except -1 nogil
    cdef double change_along(
        self, Predictions at, const double* step, double length
    ) except? -1 nogil
    cdef double gap_at(self, Predictions at, const double* dual, double scale) except? -1 nogil
    cdef int set_up(self, Hessian hessian, const Evaluation* at, bint centred) except -1 nogil
    cdef int respond(
        self, const Evaluation* at, const double* step, bint centred,
        double* intercept, double* derivative,
    ) except -1 nogil
