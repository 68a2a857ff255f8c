"""Losses of one raw prediction and one target y."""

from libc.math cimport INFINITY, exp, expm1, log, log1p

import numpy as np

cdef extern from "logistic.h" nogil:
    double logistic_first(double raw, double y, double e)
    double logistic_second(double e)
    void logistic_many(
        const double* raw, const double* y, Index n, double* values, double* firsts, double* seconds
    )
    void logistic_gaps(
        const double* raw, const double* dual, const double* y, Index n, double close, double* out
    )

#: Rounding may take a dual point this far out of its range.
cdef double DOMAIN_ROUNDING = 1e-15
#: A huge entry can hold its row closer to the hinge than rounding can tell.
cdef double AT_HINGE = 1e-13
#: Two probabilities are close if they differ by less than this share of the variance.
cdef double CLOSE = 0.05


cdef class PointwiseLoss:
    """A subclass sets `bound`, the largest second derivative, and defines three methods.

    `unit` is the distance over which the second derivative may change. `Loss` explains the flags.
    """

    def __cinit__(self):
        self.unit, self.bounded, self.convex = 1, True, True

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        """The value and two derivatives."""

    cdef void at_many(
        self, const double* raw, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil:
        """`at` for each of a batch. A subclass may have a faster way."""
        cdef Derivatives here
        cdef Index k
        for k in range(count):
            here = self.at(raw[k], y[k])
            values[k], firsts[k], seconds[k] = here.value, here.first, here.second

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        """loss(raw + step) - loss(raw), without cancellation."""

    cdef void changes(
        self, const double* raw, const double* step, const double* y, Index count, double* out
    ) noexcept nogil:
        """`change` for each of a batch. A subclass may have a faster way."""
        cdef Index k
        for k in range(count):
            out[k] = self.change(raw[k], step[k], y[k])

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        """loss(raw) + loss*(dual) - dual raw."""

    cdef void gaps(
        self, const double* raw, const double* dual, const double* y, Index count, double* out
    ) noexcept nogil:
        """`gap` for each of a batch. A subclass may have a faster way, or a close upper bound."""
        cdef Index k
        for k in range(count):
            out[k] = self.gap(raw[k], dual[k], y[k])

    cdef int check(self) except -1 nogil:
        """Raise what went wrong in the methods that cannot."""
        return 0

    def clip_dual(self, dual, y):
        """The nearest values that a derivative can have, where `gap` would be infinite."""
        return dual

    def squared_sizes(self, y):
        """Each row's share of `Loss.magnitude`, or None if that is the square of its target."""
        return None


cdef class PythonLoss(PointwiseLoss):
    """The adapter for a loss that is written in Python, to try it out before it is compiled.

    A subclass defines `derivatives(raw, y)`, `difference(raw, step, y)` and
    `fenchel_young_gap(raw, dual, y)`, for `at`, `change` and `gap`, on floats.
    """

    cdef object error

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef Derivatives found = Derivatives(0, 0, 0)
        with gil:
            try:
                found.value, found.first, found.second = self.derivatives(raw, y)
            except BaseException as error:
                self.error = error
        return found

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        with gil:
            return self._call(self.difference, raw, step, y)

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        with gil:
            return self._call(self.fenchel_young_gap, raw, dual, y)

    cdef double _call(self, method, double raw, double other, double y) noexcept:
        try:
            return method(raw, other, y)
        except BaseException as error:
            self.error = error
            return 0

    cdef int check(self) except -1 nogil:
        with gil:
            error, self.error = self.error, None
            if error is not None:
                raise error
        return 0

    def derivatives(self, raw, y):
        raise NotImplementedError

    def difference(self, raw, step, y):
        raise NotImplementedError

    def fenchel_young_gap(self, raw, dual, y):
        raise NotImplementedError


cdef class MarginLoss(PointwiseLoss):
    """A falling function of the margin y * raw, for y = -1 or 1."""

    def clip_dual(self, dual, y):
        return np.where(dual * y > 0, 0.0, dual)


cdef class Squared(PointwiseLoss):
    """(raw - y)^2 / 2."""

    def __init__(self):
        self.bound, self.quadratic = 1, True

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        return Derivatives(0.5 * (raw - y) * (raw - y), raw - y, 1)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        return step * (raw - y + 0.5 * step)

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        return 0.5 * (raw - y - dual) * (raw - y - dual)


cdef inline double _softplus(double t) noexcept nogil:
    return max(t, 0.0) + log1p(exp(-abs(t)))


cdef inline double _entropy(double a) noexcept nogil:
    return a * log(a) if a > 0 else 0


cdef class Logistic(MarginLoss):
    """log(1 + exp(-y raw))."""

    def __init__(self):
        self.bound, self.saturates = 0.25, True

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef double e = exp(-abs(raw))
        cdef double value = 0.5 * (abs(raw) - y * raw) + log1p(e)
        return Derivatives(value, logistic_first(raw, y, e), logistic_second(e))

    cdef void at_many(
        self, const double* raw, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil:
        logistic_many(raw, y, count, values, firsts, seconds)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        if abs(step) > 1:
            return _softplus(-y * (raw + step)) - _softplus(-y * raw)
        return log1p(expm1(-y * step) / (1 + exp(y * raw)))

    cdef void gaps(
        self, const double* raw, const double* dual, const double* y, Index count, double* out
    ) noexcept nogil:
        cdef Index k
        logistic_gaps(raw, dual, y, count, CLOSE, out)
        for k in range(count):
            if out[k] < 0:
                out[k] = self.gap(raw[k], dual[k], y[k])

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        cdef double p = -y * dual
        if not -DOMAIN_ROUNDING <= p <= 1 + DOMAIN_ROUNDING:
            return INFINITY
        return max(_softplus(-y * raw) + p * y * raw + _entropy(p) + _entropy(1 - p), 0.0)


cdef class SquaredHinge(MarginLoss):
    """max(0, 1 - y raw)^2."""

    def __init__(self):
        self.bound, self.has_sparse_curvature = 2, True

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef double lack = 0.5 * (1 - y * raw + abs(1 - y * raw))  # the positive part, branch-free
        return Derivatives(lack * lack, -2 * y * lack, 2 * (y * raw < 1 + AT_HINGE))

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        cdef double before = max(1 - y * raw, 0.0), after = max(1 - y * raw - y * step, 0.0)
        return (-y * step if before > 0 and after > 0 else after - before) * (after + before)

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        cdef double half = -0.5 * y * dual, lack = 1 - y * raw
        if half < -DOMAIN_ROUNDING:
            return INFINITY
        return (lack - half) ** 2 if lack > 0 else half * (half - 2 * lack)


cdef class SquaredTube(PointwiseLoss):
    """max(0, |raw - y| - epsilon)^2."""

    cdef double epsilon

    def __init__(self, double epsilon):
        self.bound, self.epsilon, self.unit = 2, epsilon, epsilon or 1.0

    cdef inline double _excess(self, double residual) noexcept nogil:
        return residual - min(max(residual, -self.epsilon), self.epsilon)

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef double excess = self._excess(raw - y)
        cdef bint curved = abs(raw - y) >= self.epsilon - AT_HINGE * (abs(y) + self.epsilon)
        return Derivatives(excess * excess, 2 * excess, 2 * curved)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        cdef double before = self._excess(raw - y), after = self._excess(raw - y + step)
        return (step if before * after > 0 else after - before) * (after + before)

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        cdef double excess = self._excess(raw - y), within = raw - y - excess
        return (excess - 0.5 * dual) ** 2 + max(self.epsilon * abs(dual) - dual * within, 0.0)


cdef class MoreauEnvelope(PointwiseLoss):
    """max(a (raw - y) - width a^2 / 2), over low <= a <= high: a parabola between two slopes.

    On the straight parts, `floor` times the secant's curvature stands in for 0.
    """

    cdef double low, high, width, floor

    def __init__(self, double low, double high, double width, double floor):
        self.low, self.high, self.width, self.floor = low, high, width, floor
        self.bound, self.unit = 1 / width, width * min(-low, high)

    cdef inline double _slope(self, double residual) noexcept nogil:
        return min(max(residual * self.bound, self.low), self.high)

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef double residual = raw - y, a = self._slope(residual)
        cdef double second = self.bound if self.low < a < self.high else self.floor * a / residual
        return Derivatives(a * (residual - 0.5 * self.width * a), a, second)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        cdef double residual = raw - y
        cdef double before = self._slope(residual), after = self._slope(residual + step)
        if self.low < min(before, after) and max(before, after) < self.high:
            return step * (before + 0.5 * step * self.bound)
        return step * after + (after - before) * (residual - 0.5 * self.width * (after + before))

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        cdef double a = self._slope(raw - y)
        if not self.low - DOMAIN_ROUNDING <= dual <= self.high + DOMAIN_ROUNDING:
            return INFINITY
        return max((a - dual) * (raw - y - 0.5 * self.width * (a + dual)), 0.0)

    def clip_dual(self, dual, y):
        return np.clip(dual, self.low, self.high)
