"""The kernel functions, from the samples' inner products."""

from libc.math cimport exp, tanh

from ..base.line cimport line_position, line_value
from ..base.vectors cimport copy
from ..base.workspace cimport doubles

import numpy as np

cdef extern from "decay.h" nogil:
    void decay(double* v, Index n)
    void decay_distances(
        const double* products, double gamma, double length, const double* lengths, double limit,
        Index n, double* out,
    )

#: Exponents: from which exp(-t) is zero in float64; the largest that `decay` takes; and the largest
#: that leaves products of kernel values normal numbers.
cdef double UNDERFLOW = 746, FASTEST_DECAY = 700, NEGLIGIBLE = 345
#: Beyond this, gamma times the squared lengths leaves more than 1e-11 of error in an exponent.
cdef double CANCELLING = 3e4


cdef void apply(
    const Function* function, const double* products, const Line* sample, double length,
    Lines lines, const Others* others, double* out,
) noexcept nogil:
    """Write the kernel of a sample, of this squared length, with some of the `lines`."""
    cdef double gamma = function.gamma
    cdef bint weak = function.kind == SUBNORMAL_RBF
    if function.kind != RBF and not weak:
        _apply_plain(function[0], products, others.count, out)
    elif weak or gamma * (length + others.longest) > CANCELLING:
        _fill_exponents(gamma, products, sample[0], length, lines, others[0], out)
        _decay(out, others.count, UNDERFLOW if weak else NEGLIGIBLE)
    else:
        decay_distances(products, gamma, length, others.lengths, NEGLIGIBLE, others.count, out)


cdef void _fill_exponents(
    double gamma, const double* products, Line sample, double length, Lines lines, Others others,
    double* out,
) noexcept nogil:
    """Where the squared lengths would cancel, the distance is taken from the samples again."""
    cdef Index j
    cdef double terms
    for j in range(others.count):
        out[j] = max(gamma * (length + others.lengths[j] - 2 * products[j]), 0.0)
    for j in range(others.count if gamma * (length + others.longest) > CANCELLING else 0):
        terms = gamma * (length + others.lengths[j])
        if terms > CANCELLING and not out[j] > UNDERFLOW + 1e-12 * terms:
            out[j] = gamma * _squared_distance(sample, lines.line(others.first + j))


cdef void _decay(double* exponents, Index size, double limit) noexcept nogil:
    """In place, with zeros from `limit` on."""
    cdef Index j, beyond = 0
    for j in range(size):
        beyond += not exponents[j] < min(limit, FASTEST_DECAY)
    if not beyond:
        decay(exponents, size)
    for j in range(size if beyond else 0):
        exponents[j] = exp(-exponents[j]) if exponents[j] < limit else 0


cdef double _squared_distance(Line a, Line b) noexcept nogil:
    """From the differences themselves. Sparse lines have rising positions."""
    cdef Index i = 0, j = 0
    cdef double total = 0, difference
    cdef bint in_a, in_b
    while i < a.size or j < b.size:
        in_a = j == b.size or (i < a.size and line_position(a, i) <= line_position(b, j))
        in_b = i == a.size or (j < b.size and line_position(b, j) <= line_position(a, i))
        difference = (line_value(a, i) if in_a else 0.0) - (line_value(b, j) if in_b else 0.0)
        total += difference * difference
        i, j = i + in_a, j + in_b
    return total


cdef void _apply_plain(
    Function function, const double* products, Index size, double* out
) noexcept nogil:
    cdef Index j
    cdef int rest
    cdef double base
    if function.kind == SIGMOID:
        for j in range(size):
            out[j] = tanh(function.gamma * products[j] + function.coef0)
    elif function.kind == POLY:
        for j in range(size):
            base, out[j], rest = function.gamma * products[j] + function.coef0, 1, function.degree
            while rest:
                out[j] *= base if rest & 1 else 1
                base, rest = base * base, rest >> 1
    else:
        copy(products, size, out)


def of_products(products, Kind kind, double gamma, double coef0, int degree):
    """The values of a kernel that needs nothing but these inner products."""
    cdef Index size = len(products)
    result = np.empty(size)
    cdef Function function = Function(kind, gamma, coef0, degree)
    _apply_plain(function, doubles(products, size), size, doubles(result, 0))
    return result
