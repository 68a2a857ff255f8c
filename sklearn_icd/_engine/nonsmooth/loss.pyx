"""A loss of the residuals whose slope lies between two limits.

References
----------
A. Owen, "A robust hybrid of lasso and ridge regression", Contemporary Mathematics, 2007.
"""

from libc.math cimport sqrt

from ..base.vectors cimport dot, total
from ..base.workspace cimport Index, doubles

import numpy as np

cdef enum:
    MOST_SCALE_STEPS = 200
    BATCH = 256


cdef class BoxLoss:
    """sum_i weights_i max(a r_i - scale a^2 / 2), over low <= a <= high, plus total * scale / 2.

    Without `has_scale`, the scale is 0 and this is a pinball loss. With it, the limits are opposite
    and the scale is a variable, which keeps the weighted mean of a^2 at or below 1. The dual
    variables are the slopes a times the weights. Those are all above zero, and add up to `total`.
    """

    cdef readonly object weights
    cdef readonly double low, high, total
    cdef readonly bint has_scale
    cdef const double* w
    cdef Index size

    def __init__(self, weights, double low, double high, bint has_scale):
        self.weights, self.size, self.w = weights, len(weights), doubles(weights, 0)
        self.low, self.high, self.has_scale = low, high, has_scale
        self.total = total(self.w, self.size, 1)

    def value(self, residuals, double scale):
        cdef const double* r = doubles(residuals, self.size)
        cdef double[BATCH] terms
        cdef double result = 0.5 * self.total * scale, low = self.low, high = self.high
        cdef double steepness = 1 / scale if scale else 0, a
        cdef Index k, count, start = 0
        with nogil:
            while start < self.size:
                count = min(<Index>BATCH, self.size - start)
                for k in range(count if scale else 0):
                    a = min(max(r[start + k] * steepness, low), high)
                    terms[k] = a * (r[start + k] - 0.5 * scale * a)
                for k in range(0 if scale else count):
                    terms[k] = max(low * r[start + k], high * r[start + k])
                result, start = result + dot(terms, self.w + start, count), start + count
        return result

    def best_scale(self, residuals, double guess):
        """By Newton's method in 1 / scale^2, in which the mean of a^2 is concave."""
        cdef const double* r = doubles(residuals, self.size)
        cdef double scale = guess, last, inside, room
        cdef Index step
        if not self.has_scale:
            return 0.0
        with nogil:
            for step in range(MOST_SCALE_STEPS):
                room = self._split(r, self.high * scale, &inside)
                if step == 0 and (inside == 0 or room <= 0):  # the guess is far too small
                    if self._split(r, 0, &inside) >= 0:
                        scale = 0
                        break
                    room = self._split(r, 1e150, &inside)
                last, scale = scale, sqrt(inside / room) if room > 0 else 0
                if scale == last or (step and not 0 < scale < last):
                    break
        return scale

    cdef double _split(self, const double* r, double edge, double* inside) noexcept nogil:
        """Add up the squares within the edge. Return the weight that the other slopes leave."""
        cdef double[BATCH] squares, beyond
        cdef double outside = 0, size
        cdef Index k, count, start = 0
        inside[0] = 0
        while start < self.size:
            count = min(<Index>BATCH, self.size - start)
            for k in range(count):
                size = abs(r[start + k])
                squares[k] = size * size if size <= edge else 0
                beyond[k] = 0.0 if size <= edge else 1.0
            inside[0] += dot(squares, self.w + start, count)
            outside, start = outside + dot(beyond, self.w + start, count), start + count
        return self.total - self.high * self.high * outside

    def linearised(self, residuals, double scale, double floor):
        """For a scale above 0: the slopes, the duals, and the duals' derivatives.

        Beyond the limits those are `floor` times the secant's, in place of 0.
        """
        found = np.empty((3, self.size))
        cdef const double* r = doubles(residuals, self.size)
        cdef double* slopes = doubles(found, 0)
        cdef double* duals = slopes + self.size
        cdef double* scaling = duals + self.size
        cdef double steepness = 1 / scale, low = self.low, high = self.high, secant
        cdef Index i
        with nogil:
            for i in range(self.size):
                slopes[i] = min(max(r[i] * steepness, low), high)
            for i in range(self.size):
                duals[i] = self.w[i] * slopes[i]
            for i in range(self.size):
                secant = floor * slopes[i] / r[i]
                scaling[i] = self.w[i] * (steepness if slopes[i] == r[i] * steepness else secant)
        return found
