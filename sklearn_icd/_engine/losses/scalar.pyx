"""Losses of one prediction z and one target y, and their sums over rows."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, exp, expm1, log, log1p

import numpy as np

cdef enum:
    CHUNK = 8192  # rows per task; the sums over tasks are taken in order


cdef class Scalar:
    """A subclass sets `bound`, the largest second derivative, and defines three methods."""

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        """The value and two derivatives."""

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        """loss(z + dz) - loss(z)."""

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        """loss(z) + loss*(dual) - dual z."""

    def evaluate(
        self, const double[:, ::1] z, const double[::1] b, const double[:, ::1] y,
        const double[::1] weights,
    ):
        """Values per column, first derivatives, and second ones unless they are constant."""
        cdef Index chunk, i, k, n = z.shape[0], chunks = (n + CHUNK - 1) // CHUNK
        cdef bint weighted = weights is not None
        cdef double w, total
        cdef Derivatives here
        sums, firsts = np.zeros((chunks, z.shape[1])), np.empty((n, z.shape[1]))
        seconds = None if self.quadratic else np.empty(n)
        cdef double[:, ::1] values = sums, first = firsts
        cdef double[::1] second = seconds
        for chunk in prange(chunks, nogil=True, schedule="dynamic", use_threads_if=chunks > 1):
            for k in range(z.shape[1]):
                total = 0
                for i in range(chunk * CHUNK, min(n, (chunk + 1) * CHUNK)):
                    w = weights[i] if weighted else 1.0
                    here = self.at(z[i, k] + b[k], y[i, k])
                    total = total + w * here.value
                    first[i, k] = w * here.first
                    if not self.quadratic:
                        second[i] = w * here.second
                values[chunk, k] = total
        return sums.sum(axis=0), firsts, seconds

    def total(
        self, const double[:, ::1] z, const double[::1] b, const double[:, ::1] y,
        const double[::1] weights, const double[:, ::1] v, double factor, bint gaps,
    ):
        """The weighted sum of `change` along, or of `gap` at, `factor * v`."""
        cdef Index chunk, i, k, n = z.shape[0], chunks = (n + CHUNK - 1) // CHUNK
        cdef bint weighted = weights is not None
        cdef double w, total
        sums = np.zeros(chunks)
        cdef double[::1] out = sums
        for chunk in prange(chunks, nogil=True, schedule="dynamic", use_threads_if=chunks > 1):
            total = 0
            for i in range(chunk * CHUNK, min(n, (chunk + 1) * CHUNK)):
                w = weights[i] if weighted else 1.0
                for k in range(z.shape[1] if w > 0 else 0):
                    if gaps:
                        total = total + w * self.gap(z[i, k] + b[k], factor * v[i, k] / w, y[i, k])
                    else:
                        total = total + w * self.change(z[i, k] + b[k], factor * v[i, k], y[i, k])
            out[chunk] = total
        return float(sums.sum())


cdef class Squared(Scalar):
    """(z - y)^2 / 2."""

    def __init__(self):
        self.bound, self.quadratic = 1, True

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        return Derivatives(0.5 * (z - y) * (z - y), z - y, 1)

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        return dz * (z - y + 0.5 * dz)

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        return 0.5 * (z - y - dual) * (z - y - dual)


cdef inline double _softplus(double t) noexcept nogil:
    return max(t, 0.0) + log1p(exp(-abs(t)))


cdef inline double _entropy(double a) noexcept nogil:
    return a * log(a) if a > 0 else 0


cdef class Logistic(Scalar):
    """log(1 + exp(-y z)), for y = -1 or 1."""

    def __init__(self):
        self.bound = 0.25

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        cdef double e = exp(-abs(z)), likelier = 1 / (1 + e)
        cdef double miss = e * likelier if y * z > 0 else likelier
        return Derivatives(max(-y * z, 0.0) + log1p(e), -y * miss, e * likelier * likelier)

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        if abs(dz) > 1:
            return _softplus(-y * (z + dz)) - _softplus(-y * z)
        return log1p(expm1(-y * dz) / (1 + exp(y * z)))

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        cdef double miss = -y * dual
        if not -1e-15 <= miss <= 1 + 1e-15:
            return INFINITY
        return max(_softplus(-y * z) + miss * y * z + _entropy(miss) + _entropy(1 - miss), 0.0)


cdef class SquaredHinge(Scalar):
    """max(0, 1 - y z)^2, for y = -1 or 1."""

    def __init__(self):
        self.bound = 2

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        cdef double lack = max(1 - y * z, 0.0)
        return Derivatives(lack * lack, -2 * y * lack, 2 if lack > 0 else 0)

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        cdef double before = max(1 - y * z, 0.0), after = max(1 - y * z - y * dz, 0.0)
        return (-y * dz if before > 0 and after > 0 else after - before) * (after + before)

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        cdef double half = -0.5 * y * dual, lack = 1 - y * z
        if half < -1e-15:
            return INFINITY
        return (lack - half) ** 2 if lack > 0 else half * (half - 2 * lack)
