"""Losses of one prediction z and one target y, and their sums over rows."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, exp, expm1, log, log1p

from ..runtime cimport threads_if

import numpy as np

cdef enum:
    CHUNK = 4096  # rows per task; the sums over tasks are taken in order
    BATCH = 256

cdef extern from "decay.h" nogil:
    void decay(double* v, Index n)
    void logs_of_one_plus(const double* v, double* out, Index n)


cdef class PointwiseLoss:
    """A subclass sets `bound`, the largest second derivative, and defines three methods."""

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        """The value and two derivatives."""

    cdef void at_many(
        self, const double* z, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil:
        """`at` for each of a batch. A subclass may have a faster way."""
        cdef Derivatives here
        cdef Index k
        for k in range(count):
            here = self.at(z[k], y[k])
            values[k], firsts[k], seconds[k] = here.value, here.first, here.second

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        """loss(z + dz) - loss(z)."""

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        """loss(z) + loss*(dual) - dual z."""

    def evaluate(
        self, const double[:, ::1] z, double[::1] b, const double[:, ::1] y,
        const double[::1] weights, bint fit_intercept,
    ):
        """Values per column, first derivatives, and second ones unless they are constant.

        With `fit_intercept`, b is first moved to its minimum, by safeguarded Newton steps.
        """
        cdef Index i, k, n = z.shape[0], width = z.shape[1]
        values, firsts = np.empty(width), np.empty((n, width))
        seconds = np.empty(n) if not self.quadratic else None
        cdef double[::1] value = values, second = seconds
        cdef double[:, ::1] first = firsts
        cdef bytearray scratch = bytearray((n // CHUNK + 1) * sizeof(Derivatives))
        cdef Derivatives* partial = <Derivatives*><char*>scratch
        cdef Column column = Column(n, width, NULL, NULL, NULL, NULL, NULL)
        cdef Derivatives sums
        cdef double step, low, high, reach
        column.weights = &weights[0] if weights is not None else NULL
        column.second = &second[0] if seconds is not None else NULL
        with nogil:
            for k in range(width):
                column.z, column.y, column.first = &z[0, k], &y[0, k], &first[0, k]
                low, high, reach = -INFINITY, INFINITY, 1
                for _ in range(200):
                    sums = self._sums(column, b[k], partial)
                    step = -sums.first / sums.second if fit_intercept and sums.second > 0 else 0
                    if not fit_intercept or sums.first == 0:
                        break
                    if self.quadratic:
                        if -sums.first * step <= 1e-3 * sums.value:
                            break
                    elif abs(sums.first) <= 1e-5 * sums.second:
                        break
                    else:
                        low, high = (b[k], high) if sums.first < 0 else (low, b[k])
                        reach *= 2
                        step = -sums.first / max(sums.second, abs(sums.first) / reach)
                        if not low < b[k] + step < high:
                            step = 0.5 * (low + high) - b[k]
                    if b[k] + step == b[k]:
                        break
                    b[k] += step
                # The last Newton step is tiny: taking it in the model is as good.
                b[k], value[k] = b[k] + step, max(sums.value + 0.5 * sums.first * step, 0.0)
                for i in range(n if step != 0 else 0):
                    first[i, k] += step * (
                        second[i] if column.second else column.weights[i] if column.weights else 1.0
                    )
        return values, firsts, seconds

    cdef Derivatives _sums(self, Column column, double b, Derivatives* partial) noexcept nogil:
        cdef Index chunk, chunks = (column.size + CHUNK - 1) // CHUNK
        cdef Derivatives sums = Derivatives(0, 0, 0)
        if chunks == 1:
            return self._chunk(column, b, 0)
        for chunk in prange(chunks, schedule="dynamic", num_threads=threads_if(True)):
            partial[chunk] = self._chunk(column, b, chunk * CHUNK)
        for chunk in range(chunks):
            sums.value += partial[chunk].value
            sums.first += partial[chunk].first
            sums.second += partial[chunk].second
        return sums

    cdef Derivatives _chunk(self, Column column, double b, Index start) noexcept nogil:
        cdef Derivatives sums = Derivatives(0, 0, 0)
        cdef Index i, k, count, stop = min(column.size, start + CHUNK)
        cdef double w, miss
        cdef double[BATCH] z, values, firsts, seconds
        for i in range(start, stop if self.quadratic else start):
            w = column.weights[i] if column.weights else 1.0
            miss = column.z[i * column.step] + b - column.y[i * column.step]
            column.first[i * column.step] = w * miss
            sums.value += w * (0.5 * miss * miss)
            sums.first += w * miss
            sums.second += w
        while start < stop and not self.quadratic:  # a curved loss has one column
            count = min(<Index>BATCH, stop - start)
            for k in range(count):
                z[k] = column.z[start + k] + b
            self.at_many(z, column.y + start, count, values, firsts, seconds)
            for k in range(count):
                w = column.weights[start + k] if column.weights else 1.0
                column.first[start + k], column.second[start + k] = w * firsts[k], w * seconds[k]
                sums.value += w * values[k]
                sums.first += w * firsts[k]
                sums.second += w * seconds[k]
            start += count
        return sums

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
        for chunk in prange(
            chunks, nogil=True, schedule="dynamic", num_threads=threads_if(chunks > 1)
        ):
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


cdef class Squared(PointwiseLoss):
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


cdef inline Derivatives _logistic(double z, double y, double e, double logarithm) noexcept nogil:
    """From e = exp(-|z|) and log(1 + e)."""
    cdef double likelier = 1 / (1 + e), miss = likelier * max(e, <double>(y * z <= 0))
    return Derivatives(0.5 * (abs(z) - y * z) + logarithm, -y * miss, e * likelier * likelier)


cdef class Logistic(PointwiseLoss):
    """log(1 + exp(-y z)), for y = -1 or 1."""

    def __init__(self):
        self.bound = 0.25

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        cdef double e = exp(-abs(z))
        return _logistic(z, y, e, log1p(e))

    cdef void at_many(
        self, const double* z, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil:
        cdef Derivatives here
        cdef Index k
        for k in range(count):
            seconds[k] = min(abs(z[k]), 700.0)
        decay(seconds, count)
        logs_of_one_plus(seconds, values, count)
        for k in range(count):
            here = _logistic(z[k], y[k], seconds[k], values[k])
            values[k], firsts[k], seconds[k] = here.value, here.first, here.second

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        if abs(dz) > 1:
            return _softplus(-y * (z + dz)) - _softplus(-y * z)
        return log1p(expm1(-y * dz) / (1 + exp(y * z)))

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        cdef double miss = -y * dual
        if not -1e-15 <= miss <= 1 + 1e-15:
            return INFINITY
        return max(_softplus(-y * z) + miss * y * z + _entropy(miss) + _entropy(1 - miss), 0.0)


cdef class SquaredHinge(PointwiseLoss):
    """max(0, 1 - y z)^2, for y = -1 or 1."""

    def __init__(self):
        self.bound = 2

    cdef Derivatives at(self, double z, double y) noexcept nogil:
        cdef double lack = 0.5 * (1 - y * z + abs(1 - y * z))  # the positive part, with no branch
        # A huge cell can hold its row closer to the hinge than rounding can tell.
        return Derivatives(lack * lack, -2 * y * lack, 2 * (y * z < 1 + 1e-13))

    cdef double change(self, double z, double dz, double y) noexcept nogil:
        cdef double before = max(1 - y * z, 0.0), after = max(1 - y * z - y * dz, 0.0)
        return (-y * dz if before > 0 and after > 0 else after - before) * (after + before)

    cdef double gap(self, double z, double dual, double y) noexcept nogil:
        cdef double half = -0.5 * y * dual, lack = 1 - y * z
        if half < -1e-15:
            return INFINITY
        return (lack - half) ** 2 if lack > 0 else half * (half - 2 * lack)
