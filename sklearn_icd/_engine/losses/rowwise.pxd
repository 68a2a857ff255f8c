from ..base.workspace cimport Index
from .base cimport Evaluation, Loss, Predictions
from .pointwise cimport Derivatives, PointwiseLoss


cdef struct Column:
    # The predictions of a loss with one column, and their evaluation.
    const double* raw
    const double* y
    double* first
    double* second


cdef class RowLoss(Loss):
    cdef readonly PointwiseLoss pointwise
    cdef readonly object targets, offset
    cdef const double* y
    cdef const double* _offset
    cdef const double* _bound
    cdef double* selected
    cdef double* partial
    cdef double* by_column
    cdef object _magnitude

    cdef inline double offset_of(self, Index row) noexcept nogil:
        return self._offset[row] if self._offset != NULL else 0.0

    cdef Column _column(self, Predictions at, Evaluation out) noexcept nogil
    cdef int _fill_squares(self, Predictions at, Evaluation out) except -1 nogil
    cdef int _note_values(self, Evaluation out) except -1 nogil
    cdef int _fit_intercepts_of_squares(self, Predictions at, Evaluation out) except -1 nogil
    cdef Derivatives _sums(self, Column column, double intercept) noexcept nogil
    cdef Derivatives _squared_sums(
        self, Column column, double intercept, Index start
    ) noexcept nogil
    cdef Derivatives _curved_sums(self, Column column, double intercept, Index start) noexcept nogil
    cdef int _allocate(self) except -1 nogil
    cdef double _newton_steps(
        self, Column column, double* intercept, Derivatives* sums
    ) noexcept nogil
    cdef double _total(
        self, Predictions at, const double* v, double factor, bint gaps
    ) noexcept nogil
    cdef void _fill_terms(
        self, const double* raw, double* moves, const double* y, const double* weights, Index count,
        double* out,
    ) noexcept nogil
    cdef double _chunk_total(
        self, Predictions at, const double* v, double factor, bint gaps, Index start
    ) noexcept nogil
    cdef const double* _curvature(self, const Evaluation* at) noexcept nogil
