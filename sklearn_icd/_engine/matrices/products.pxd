from ..base.workspace cimport Index
from .lines cimport Lines


cdef struct Moments:
    # Weighted sums over each column. `probed` is written only if there is a probe.
    double* sums
    double* squares
    double* probed


cdef void fill_dots(
    Lines lines, const double* v, Index width, bint squared, double* out
) noexcept nogil
cdef int add_combination(
    Lines lines, const double* v, Index width, bint squared, double* out
) except -1 nogil
cdef int fill_normal(
    Lines lines, const double* weights, const double* v, double offset, double* out,
    double* products,
) except -1 nogil
cdef int sum_moments(
    Lines lines, bint across, const double* weights, const double* probe, bint finite, Moments out
) except -1 nogil
