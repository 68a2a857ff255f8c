from ..base.workspace cimport Index
from .base cimport Assessment, Penalty


cdef struct Terms:
    double l1, l2, lower, upper


cdef class Separable(Penalty):
    cdef object _table
    cdef Terms* selected
    cdef const Terms* _terms
    cdef Index _step
    #: Whether it has finite bounds and no other term, as the dual of a hinge loss has.
    cdef bint is_plain_box

    cdef inline Terms terms(self, Index j) noexcept nogil:
        return self._terms[j * self._step]

    cdef int _tabulate(self, tuple terms) except -1
    cdef void _survey_terms(self) noexcept nogil
    cdef bint _is_plain_l1(self) noexcept nogil
    cdef Assessment _box_assessment(
        self, const double* x, const double* g, const double* h
    ) noexcept nogil
    cdef double _total_gap(
        self, const double* x, const double* g, const double* h, const Index* live, Index count,
        double scale,
    ) noexcept nogil
    cdef Assessment _ridge_assessment(
        self, const double* x, const double* g, const double* h
    ) noexcept nogil


cdef inline double clip(Terms t, double y) noexcept nogil:
    return min(max(y, t.lower), t.upper)


cdef inline double soft_threshold(double u, double threshold) noexcept nogil:
    return u - min(max(u, -threshold), threshold)


cdef inline double scalar_change(Terms t, double x, double y) noexcept nogil:
    return t.l1 * (abs(y) - abs(x)) + 0.5 * t.l2 * (y - x) * (y + x)


cdef inline double scalar_prox(Terms t, double x, double g, double h) noexcept nogil:
    cdef double shrunk = soft_threshold(h * x - g, t.l1), edge
    if h + t.l2 > 0:
        return clip(t, shrunk / (h + t.l2))
    # A flat direction: go to the bound that the slope points at, if there is one.
    edge = clip(t, 0) if shrunk == 0 else t.upper if shrunk > 0 else t.lower
    return edge if edge - edge == 0 else x
