"""Direct solves by a plain Cholesky factor. `inverses` has what is done where that will not do."""

from ..base.vectors cimport copy
from ..base.workspace cimport Scratch, borrow, double_view, doubles, give_back, reserve
from ..hessians.cache cimport Derived, HessianCache
from .limits cimport Limits, as_tolerance

import numpy as np

from ..base import numerics
from .revealing import least_pivot

cdef double SURE_PIVOT = numerics.SURE_PIVOT, NOISY_PIVOT = numerics.NOISY_PIVOT
cdef double CENTRING_LOSS = numerics.CENTRING_LOSS

cdef enum:
    # A larger factor costs far more than the Python that looks for a cheaper way to it.
    LARGEST_UNASKED = 200


cdef inline double _gauge(System system, Index j) except? -1 nogil:
    """What a pivot is measured against: the diagonal, and more where centring has cost digits."""
    if not system.diagonal_at(j) > 0:
        return 0
    return system.diagonal_at(j) + CENTRING_LOSS * system.hessian.centring_of(j)


cdef class PlainInverse(Operator):
    """The exact inverse of a system that is clearly definite, but for variables without curvature.

    It has the attributes of `Inverse`.
    """

    exact = plain = True
    ill_conditioned = rank_is_ambiguous = knows_null = False

    def __init__(self):
        self.factor = Factor.__new__(Factor)

    cdef int factorise(self, System system, double least_share) except -1 nogil:
        """Return whether all pivots are clear of rounding error.

        Where the data could resolve more, that means this share of their scales.
        """
        cdef Index j, size = system.size
        cdef double* dense = self.factor.begin(size)
        cdef bint clear = False
        cdef Scratch scratch
        system.fill_dense(True, dense)
        reserve(self, &self.moves, size)
        cdef double* least = borrow(&scratch, size)
        self.rank = 0
        for j in range(size):
            self.moves[j] = system.diagonal_at(j) > 0
            self.rank += self.moves[j]
            if not dense[j * (size + 1)] > 0:
                dense[j * (size + 1)] = 1
            least[j] = NOISY_PIVOT * dense[j * (size + 1)]
            if system.hessian.resolvable:
                least[j] = least_share * _gauge(system, j)
        try:
            clear = self.factor.finish(size)
            for j in range(size if clear else 0):
                clear &= self.factor.pivot(j) > least[j]
        finally:
            give_back(&scratch)
        return clear

    @staticmethod
    def of(System system, double least_share):
        """None if `factorise` fails."""
        cdef PlainInverse inverse = PlainInverse()
        cdef bint clear
        with nogil:
            clear = inverse.factorise(system, least_share)
        return inverse if clear else None

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k
        for j in range(self.factor.size):
            for k in range(j * width, (j + 1) * width):
                out[k] = v[k] if self.moves[j] else 0
        self.factor.divide(out, width)
        return 0

    @property
    def memory(self):
        return self.factor.memory

    def holds_for(self, System system, double precision):
        cdef double least_share = least_pivot(system, precision)
        cdef Index j
        for j in range(system.size):
            if not self.factor.pivot(j) > least_share * _gauge(system, j):
                return False
        return True

    def shortest(self, x):
        cdef Index j
        return x * np.array([self.moves[j] for j in range(self.factor.size)], bool)[:, None]


cdef class Cholesky(LinearSolver):
    """Solves exactly. `otherwise(system, rhs, tolerance)` returns t and the iterations."""

    def __init__(self, otherwise):
        self.otherwise, self.direct = otherwise, True

    cdef Index solve(
        self, System system, const double* rhs, Index width, Limits limits, double* out
    ) except -1 nogil:
        if _has_plain_inverse(system, (<HessianCache>system.hessian._cache).inverse):
            (<Operator>(<HessianCache>system.hessian._cache).inverse.value).apply(rhs, width, out)
            return 1
        return _solve_otherwise(self, system, rhs, width, limits, out)


cdef int _has_plain_inverse(System system, Derived kept) except -1 nogil:
    if kept.is_for(system._ridge, system.size):
        return kept.compiled
    if system.size > LARGEST_UNASKED or system.hessian.is_wide():
        return False
    if (<HessianCache>system.hessian._cache).entries.single_precision:
        return False
    kept.known = False
    if not kept.compiled:
        _make_inverse(kept)
    if (<PlainInverse>kept.value).factorise(system, SURE_PIVOT):
        kept.note(system._ridge, system.size)
        kept.value_bytes = (<PlainInverse>kept.value).factor.nbytes
    return kept.known


cdef int _make_inverse(Derived kept) except -1 with gil:
    kept.value, kept.compiled = PlainInverse(), True
    return 0


cdef Index _solve_otherwise(
    Cholesky solver, System system, const double* rhs, Index width, Limits limits, double* out
) except -1 with gil:
    cdef Index size = system.size * width
    t, count = solver.otherwise(
        system, double_view(rhs, size).reshape(-1, width), as_tolerance(limits)
    )
    t = np.ascontiguousarray(t)
    copy(doubles(t, size), size, out)
    return count
