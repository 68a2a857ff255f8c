from ..base.workspace cimport Index
from ..hessians.gram cimport GramHessian
from ..losses.base cimport Evaluation, Loss, Predictions
from ..matrices.matrix cimport Matrix
from .base cimport Datafit


cdef class ScoresState(Datafit):
    cdef readonly Matrix matrix
    cdef readonly Loss loss
    cdef readonly object linear, raw
    cdef public bint resolvable
    cdef bint may_lag
    cdef GramHessian gram_matrix
    cdef object arrays, _b
    cdef bint has_intercept, derivative_is_raw
    cdef const double* _linear
    cdef const double* squares
    cdef const double* magnitude
    cdef double* _raw
    cdef Evaluation current, trial
    #: Those of the two evaluations, in either order.
    cdef double* first_numbers
    cdef double* second_numbers
    cdef double* pending
    cdef double* known_gradient
    cdef bint has_derivative, has_value, fitted, has_gradient
    cdef Index steps
    cdef double travel, last_depth, row_cost

    cdef inline Predictions predictions(self) noexcept nogil:
        return Predictions(self._raw, self.intercepts)

    cdef inline double** _spare_numbers(self) noexcept nogil:
        cdef bint swapped = self.current.value != self.first_numbers
        return &self.first_numbers if swapped else &self.second_numbers

    cdef int allocate_trial(self) except -1 nogil
    cdef int drop_trial(self) except -1 nogil
    cdef int fit(self) except -1 nogil
    cdef void finish(self, const Index* features, Index count, double* product) noexcept nogil


cdef Evaluation lay_out(Loss loss, double* numbers) noexcept nogil
cdef Index evaluation_size(Loss loss) noexcept nogil
