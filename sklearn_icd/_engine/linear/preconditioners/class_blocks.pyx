"""A preconditioner with a block for each class of a multinomial loss."""

from cython.parallel cimport prange

from ...base.runtime cimport threads_if
from ...base.vectors cimport copy, count_up, reciprocal, total
from ...base.workspace cimport Index, Scratch, borrow, give_back, reserve, reserve_bytes
from ...hessians.coupled cimport CoupledHessian
from ...matrices.factor cimport Factor
from ...matrices.gram cimport Gram
from ...matrices.matrix cimport Matrix
from ..system cimport Operator, PythonOperator, System

from ...base import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT
#: A class leaves out the rows that have less than this share of its largest weight. Rows with far
#: less than the largest still count, where their entries are outliers.
cdef double WEIGHTLESS = 1e-9
#: A factor serves until more than a few weights or ridges have changed by this factor.
cdef double DRIFT = 10
cdef Index FEW_ROWS = 3


cdef inline bint _has_drifted(double old, double new) noexcept nogil:
    return (new > DRIFT * old) | (old > DRIFT * new)


cdef class ClassFactor(Operator):
    """The inverse of one class's own Hessian and ridge, for the rows' `weights`."""

    cdef Factor factor
    cdef double* weights
    cdef double* ridge

    def __init__(self):
        self.factor = Factor()

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        copy(v, self.factor.size * width, out)
        self.factor.divide(out, width)
        return 0

    cdef int follow(self, CoupledHessian hessian, const double* ridge, Index own) except -1 nogil:
        """Take the class's weights, and factor anew unless they are much as before."""
        cdef Index i, changed = 0, n_rows = hessian.matrix.n_rows, width = hessian.width
        cdef Index size = hessian.matrix.n_columns
        cdef const double* now = hessian.own_weights + own
        cdef double old, new, least = 0
        for i in range(n_rows):
            least = max(least, WEIGHTLESS * now[i * width])
        if self.weights != NULL:
            for i in range(n_rows):
                old, new = max(self.weights[i], least), max(now[i * width], least)
                changed += _has_drifted(old, new)
            for i in range(size):
                changed += _has_drifted(self.ridge[i], ridge[i * width + own])
            if changed <= FEW_ROWS:
                return 0
        reserve(self, &self.weights, n_rows)
        reserve(self, &self.ridge, size)
        for i in range(size):
            self.ridge[i] = ridge[i * width + own]
        for i in range(n_rows):
            self.weights[i] = now[i * width] if now[i * width] > least else 0
        return self._factorise(hessian.matrix, hessian.coupling.centred)

    cdef int _factorise(self, Matrix matrix, bint centred) except -1 nogil:
        cdef Index j, size = matrix.n_columns
        cdef Scratch scratch
        cdef double* means = borrow(&scratch, size * (size + 2))
        cdef Index* columns = <Index*>(means + size)
        cdef double* dense = means + 2 * size
        cdef Gram gram = Gram(columns, size, 0, self.weights, NULL, 0, NULL, NULL, NULL)
        count_up(columns, size)
        gram.total = total(self.weights, matrix.n_rows, 1) if centred else 0
        try:
            if gram.total:
                matrix.multiply_transposed(self.weights, 1, False, means)
                for j in range(size):
                    means[j] /= gram.total
                gram.means = means
            matrix.fill_gram(gram, dense)
            for j in range(size):
                dense[j * (size + 1)] = max(dense[j * (size + 1)], 0.0) + self.ridge[j]
            self.factor.factor_shifted(dense, size, 0)
        finally:
            give_back(&scratch)
        return 0


cdef class ClassBlocks(Operator):
    """Inverts each class's own Hessian, so that neither the columns' units nor their offsets count.

    It factors them itself, unless it is given their `inverses`. The loss does not curve a feature's
    sum over the classes. Where the ridge is the same for all, that direction is kept apart.
    """

    cdef list inverses
    cdef void** operators
    cdef Index n_features, n_classes
    cdef char* apart
    cdef double* sum_scales
    cdef double* work

    def __init__(self, System system, inverses=None):
        cdef CoupledHessian hessian = system.hessian
        cdef Index k, width = hessian.width, size = system.size // width
        self.n_features, self.n_classes = size, width
        if inverses is None:
            self.inverses = [ClassFactor() for _ in range(width)]
        else:
            self.inverses = [PythonOperator(inverse, size) for inverse in inverses]
        reserve_bytes(self, <void**>&self.operators, width * sizeof(void*))
        for k in range(width):
            self.operators[k] = <void*>self.inverses[k]
        reserve(self, &self.apart, size)
        reserve(self, &self.sum_scales, size)
        reserve(self, &self.work, 2 * system.size)
        if inverses is None:
            self.follow(system)
        else:
            self._find_sums(system)

    cdef void _find_sums(self, System system) noexcept:
        cdef Index j, k, width = self.n_classes
        cdef const double* ridge
        cdef bint is_weak
        for j in range(self.n_features):
            ridge, self.apart[j] = system._ridge + j * width, True
            for k in range(width):
                self.apart[j] &= ridge[k] == ridge[0]
            # Under a weak ridge, the residual's sum is rounding error, and must not count.
            is_weak = ridge[0] <= SURE_PIVOT * system.hessian._diagonal[j * width]
            self.sum_scales[j] = 0 if is_weak else reciprocal(ridge[0])

    def follow(self, System system):
        """Renew its own factors where the same system's weights have changed much."""
        cdef CoupledHessian hessian = system.hessian
        cdef Index k
        self._find_sums(system)
        if hessian.is_sparse:
            hessian.matrix.rows  # their products are the faster
        with nogil:
            for k in prange(self.n_classes, schedule="dynamic", num_threads=threads_if(True)):
                (<ClassFactor>self.operators[k]).follow(hessian, system._ridge, k)

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        """For one vector."""
        cdef Index j, k, size = self.n_features, classes = self.n_classes
        cdef double* solved = self.work + size * classes
        cdef double mean
        for j in range(size):
            mean = self.apart[j] * total(v + j * classes, classes, 1) / classes
            for k in range(classes):
                self.work[k * size + j] = v[j * classes + k] - mean
        for k in range(classes):
            (<Operator>self.operators[k]).apply(self.work + k * size, 1, solved + k * size)
        for j in range(size):
            mean = self.sum_scales[j] * total(v + j * classes, classes, 1)
            mean = self.apart[j] * (mean - total(solved + j, classes, size)) / classes
            for k in range(classes):
                out[j * classes + k] = solved[k * size + j] + mean
        return 0
