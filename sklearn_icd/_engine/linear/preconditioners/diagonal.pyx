"""The preconditioners of the compiled loop, and the adapter for those written in Python."""

from libc.math cimport INFINITY

from ...base.vectors cimport reciprocal, total
from ...base.workspace cimport Index, reserve
from ..krylov cimport Preconditioning, as_operator
from ..system cimport History, Operator, System

from ...base import numerics

cdef double SURE_PIVOT = numerics.SURE_PIVOT
#: Under a ridge, most eigenvalues of sparse data cluster at it; the full diagonal would spread
#: them. This share of it still tames columns in other units.
cdef double DIAGONAL_SHARE = 0.01


cdef class Diagonal(Preconditioning):
    """Divides by the diagonal."""

    cdef double* scales

    def __init__(self, System system=None):
        if system is not None:
            self.fit(system)

    cdef double fit(self, System system) except -1 nogil:
        cdef Index j
        self.size = system.size
        reserve(self, &self.scales, self.size)
        for j in range(self.size):
            self.scales[j] = reciprocal(system.diagonal_at(j))
        return INFINITY

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k
        if width == 1:
            for j in range(self.size):
                out[j] = self.scales[j] * v[j]
            return 0
        for j in range(self.size):
            for k in range(j * width, (j + 1) * width):
                out[k] = self.scales[j] * v[k]
        return 0


cdef class Built(Preconditioning):
    """The function that `build(system)` returns, which is kept while the system stays the same."""

    cdef object build
    cdef Operator function

    def __init__(self, build):
        self.build = build

    cdef double fit(self, System system) except -1 nogil:
        with gil:
            function = system.kept(system.hessian.cache.preconditioner, self.build)
            self.function = as_operator(function, system)
        return INFINITY

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        return self.function.apply(v, width, out)


cdef class Adaptive(Diagonal):
    """A diagonal at first; a Cholesky factor once the iterations have cost as much as one.

    The factor outlives its Hessian, and is renewed by the same rule. `renew(system)` does that in
    the system's history.
    """

    cdef object renew
    cdef Operator inverse
    cdef bint factored
    #: Above 1 if only the ridge curves each feature's sum over so many classes. That direction is
    #: then kept apart, with two numbers a feature in `sums`.
    cdef Index classes
    cdef double* sums

    def __init__(self, renew):
        self.renew = renew

    cdef double fit(self, System system) except -1 nogil:
        cdef Index j, first
        cdef double ridge
        if not (<History>system._history).adapted or (<History>system._history).patience < 1:
            _renew(self, system)
        self.factored = (<History>system._history).inverse is not None
        if self.factored:
            _adopt_inverse(self, system)
        self.size, self.classes = system.size, system.hessian.free_classes()
        reserve(self, &self.scales, self.size)
        reserve(self, &self.sums, 2 * self.size // self.classes if self.classes > 1 else 0)
        for j in range(self.size):
            ridge = system._ridge[j]
            self.scales[j] = reciprocal(
                ridge + system.hessian._diagonal[j] * (DIAGONAL_SHARE if ridge else 1)
            )
        for j in range(self.size // self.classes if self.classes > 1 else 0):
            first = j * self.classes
            # Under a weak ridge, the residual's sum is rounding error, and must not count.
            ridge = system._ridge[first]
            ridge = ridge if ridge > SURE_PIVOT * system.hessian._diagonal[first] else 0
            self.sums[2 * j] = reciprocal(total(self.scales + first, self.classes, 1))
            self.sums[2 * j + 1] = reciprocal(ridge) / self.classes
        return (<History>system._history).patience

    cdef void used(self, System system, Index iterations) noexcept nogil:
        cdef double patience = (<History>system._history).patience
        (<History>system._history).patience = patience - iterations

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k, first
        cdef double spread, along
        if self.factored:
            return self.inverse.apply(v, width, out)
        Diagonal.apply(self, v, width, out)
        for j in range(self.size // self.classes if self.classes > 1 else 0):
            first = j * self.classes
            spread = self.sums[2 * j] * total(out + first, self.classes, 1)
            along = self.sums[2 * j + 1] * total(v + first, self.classes, 1)
            for k in range(first, first + self.classes):
                out[k] += along - self.scales[k] * spread
        return 0


cdef int _renew(Adaptive preconditioner, System system) except -1 with gil:
    preconditioner.inverse = None
    preconditioner.renew(system)
    return 0


cdef int _adopt_inverse(Adaptive preconditioner, System system) except -1 with gil:
    preconditioner.inverse = as_operator(system.history.inverse, system)
    return 0
