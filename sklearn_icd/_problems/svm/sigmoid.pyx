"""Platt's sigmoid, by Newton's method.

References
----------
H.-T. Lin, C.-J. Lin and R. Weng, "A note on Platt's probabilistic outputs for support vector
machines", Machine Learning, 2007.
"""

from libc.math cimport INFINITY, exp, log, log1p

from ..._engine.base.workspace cimport doubles

import numpy as np

#: The decrease that ends the steps, and a ridge for values that are all the same. A step that moves
#: no score further than `SAFE_MOVE` is sure to descend.
cdef double NO_DECREASE = 1e-9, RIDGE = 1e-12, SAFE_MOVE = 1.0

cdef enum:
    MOST_STEPS = 200


cdef struct Samples:
    const double* values
    const double* signs
    Index count
    double centre, scale
    # The probabilities of the second class that are fitted, on the first class and on the second.
    double low, high


cdef double _loss(Samples s, double a, double b) noexcept nogil:
    cdef double score, total = 0
    cdef Index i
    for i in range(s.count):
        score = a * (s.values[i] - s.centre) * s.scale + b
        total += max(score, 0.0) + log1p(exp(-abs(score)))
        total -= score * (s.low if s.signs[i] > 0 else s.high)
    return total


cdef double _newton_step(Samples s, double a, double b, double* step) noexcept nogil:
    """Return its decrease."""
    cdef double z, share, excess, slope_a = 0, slope_b = 0, aa = RIDGE, ab = 0, bb = RIDGE
    cdef Index i
    for i in range(s.count):
        z = (s.values[i] - s.centre) * s.scale
        share = 1 / (1 + exp(-a * z - b))
        excess, share = share - (s.low if s.signs[i] > 0 else s.high), share - share * share
        slope_a, slope_b = slope_a + z * excess, slope_b + excess
        aa, ab, bb = aa + z * z * share, ab + z * share, bb + share
    step[0] = (ab * slope_b - bb * slope_a) / (aa * bb - ab * ab)
    step[1] = (ab * slope_a - aa * slope_b) / (aa * bb - ab * ab)
    return -(slope_a * step[0] + slope_b * step[1])


cdef void find_sigmoid(
    const double* values, const double* signs, Index count, double* out
) noexcept nogil:
    """See `fit_sigmoid`."""
    cdef double firsts = 0, centre = 0, least = INFINITY, most = -INFINITY
    cdef Index i
    for i in range(count):
        firsts, centre = firsts + (signs[i] > 0), centre + values[i] / count
        least, most = min(least, values[i]), max(most, values[i])
    cdef double seconds = count - firsts, scale = 1 / (most - least) if most > least else 1
    cdef Samples s = Samples(
        values, signs, count, centre, scale, 1 / (firsts + 2), (seconds + 1) / (seconds + 2)
    )
    cdef double a = 0, b = log((seconds + 1) / (firsts + 1)), decrease, length, reach, before
    cdef double[2] step
    for _ in range(MOST_STEPS):
        decrease, length = _newton_step(s, a, b, step), 1
        reach = abs(step[0]) + abs(step[1])
        before = _loss(s, a, b) if reach > SAFE_MOVE else 0
        while (
            length * reach > SAFE_MOVE
            and _loss(s, a + length * step[0], b + length * step[1]) > before
        ):
            length /= 2
        a, b = a + length * step[0], b + length * step[1]
        if decrease < NO_DECREASE:
            break
    out[0], out[1] = a * scale, b - a * centre * scale


def fit_sigmoid(values, is_first):
    """A and B, for which the first class has the probability 1 / (1 + exp(A * value + B)).

    The targets are drawn in from 0 and 1 as by one more sample of each class, so they are finite.
    """
    cdef double[2] found
    values, signs = np.ascontiguousarray(values, np.float64), is_first.astype(np.float64)
    find_sigmoid(doubles(values, 0), doubles(signs, len(values)), len(values), found)
    return found[0], found[1]
