"""Half of Tweedie's deviance, the loss of a response whose variance is a power of its mean."""

from libc.math cimport INFINITY, exp, expm1, log, log1p, pow

from ..base.workspace cimport Index
from .pointwise cimport Derivatives, PointwiseLoss

import numpy as np

cdef extern from "tweedie.h" nogil:
    const double LEAST_INFORMATION
    ctypedef struct Powers:
        double a, c, over_a, over_c
    ctypedef struct Deviance:
        double value, first, rising, falling
    Deviance deviance(double raw, double log_y, double a, double c, Powers p)
    double curvature_of(Deviance d, double a, double c)
    double change_of(Deviance d, double step, double a, double c, Powers p)
    double gap_of(Deviance d, double dual, double a, double c)
    void tweedie_many(
        Powers p, const double* raw, const double* log_y, Index n, double* values, double* firsts,
        double* seconds,
    )
    void tweedie_changes(
        Powers p, const double* raw, const double* step, const double* log_y, Index n, double* out
    )
    void tweedie_gaps(
        Powers p, const double* raw, const double* dual, const double* log_y, Index n, double* out
    )

#: Rounding may take a dual point this far out of its range, in proportion.
cdef double DOMAIN_ROUNDING = 1e-15
#: Below this share of the usual target, a mean's loss is continued as a parabola.
cdef double LEAST_MEAN = 1e-10
#: No mean counts as further from the usual target than the exponential of this.
cdef double FARTHEST = 60


cdef class LogTweedie(PointwiseLoss):
    """For the mean exp(raw) and a power above 0. Its targets are log y, with -inf for y = 0.

    Between the powers 1 and 2 it is convex. `usual` is the size of the targets.
    """

    cdef Powers p

    def __init__(self, double power, double usual=1):
        cdef double a = 2 - power, c = power - 1
        self.p = Powers(a, c, 1 / a if a else 0, 1 / c if c else 0)
        self.bound, self.bounded, self.convex = pow(usual, a), False, a * c >= 0

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef Deviance d = deviance(raw, y, self.p.a, self.p.c, self.p)
        return Derivatives(d.value, d.first, curvature_of(d, self.p.a, self.p.c))

    cdef void at_many(
        self, const double* raw, const double* y, Index count, double* values, double* firsts,
        double* seconds,
    ) noexcept nogil:
        tweedie_many(self.p, raw, y, count, values, firsts, seconds)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        cdef Deviance d = deviance(raw, y, self.p.a, self.p.c, self.p)
        return change_of(d, step, self.p.a, self.p.c, self.p)

    cdef void changes(
        self, const double* raw, const double* step, const double* y, Index count, double* out
    ) noexcept nogil:
        tweedie_changes(self.p, raw, step, y, count, out)

    cdef void gaps(
        self, const double* raw, const double* dual, const double* y, Index count, double* out
    ) noexcept nogil:
        cdef Index k
        tweedie_gaps(self.p, raw, dual, y, count, out)
        for k in range(count):
            if out[k] < 0 or not self.convex:
                out[k] = self.gap(raw[k], dual[k], y[k])

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        """Far from the derivative, one term takes all of the dual."""
        cdef Deviance d = deviance(raw, y, self.p.a, self.p.c, self.p)
        if not self.convex:
            return _local_gap(self.at(raw, y), dual)
        cdef double near = gap_of(d, dual, self.p.a, self.p.c)
        if near >= 0:
            return near
        if self.p.c == 0 or d.falling == 0:
            return d.rising * self.p.over_a if _is_met(dual + d.falling, d) else INFINITY
        if self.p.a == 0:
            return d.falling * self.p.over_c if _is_met(d.rising - dual, d) else INFINITY
        return (
            _divergence(max(dual, 0.0), d.rising) * self.p.over_a
            + _divergence(max(-dual, 0.0), d.falling) * self.p.over_c
        )

    def clip_dual(self, dual, y):
        if self.p.a == 0:
            return np.minimum(dual, 1.0)
        least = -np.exp(y) if self.p.c == 0 else np.where(np.isinf(y), 0.0, -np.inf)
        return np.maximum(dual, least) if self.convex else dual

    def squared_sizes(self, y):
        return self.bound + np.exp(2 * self.p.a * y) / self.bound


cdef inline bint _is_met(double room, Deviance d) noexcept nogil:
    return room >= -DOMAIN_ROUNDING * (d.rising + d.falling)


cdef inline double _divergence(double of, double to) noexcept nogil:
    return to - of + (of * log(of / to) if of > 0 else 0)


cdef inline double _local_gap(Derivatives here, double dual) noexcept nogil:
    """That of the quadratic model, for a loss that is not convex."""
    return 0.5 * (dual - here.first) ** 2 / here.second


cdef inline double _rise(double power, double log_ratio) noexcept nogil:
    """(ratio^power - 1) / power."""
    return expm1(power * log_ratio) / power if power else log_ratio


cdef class Tweedie(PointwiseLoss):
    """For any power, with the mean raw or exp(raw). It is not taken to be convex.

    `usual` is the size of the targets.
    """

    cdef double power, usual, least
    cdef bint log_link

    def __init__(self, double power, bint log_link, double usual):
        self.power, self.log_link = power, log_link
        self.usual, self.least = usual, LEAST_MEAN * usual
        self.bound, self.unit = pow(usual, 2 * log_link - power), 1 if log_link else usual
        self.bounded = self.convex = False

    cdef inline double _mean(self, double raw) noexcept nogil:
        if not self.log_link:
            return max(raw, self.least)
        return self.usual * exp(min(max(raw - log(self.usual), -FARTHEST), FARTHEST))

    cdef inline double _between(self, double mean, double log_ratio, double y) noexcept nogil:
        """The change of the loss from this mean to a multiple of it."""
        return pow(mean, 1 - self.power) * (
            mean * _rise(2 - self.power, log_ratio) - y * _rise(1 - self.power, log_ratio)
        )

    cdef Derivatives at(self, double raw, double y) noexcept nogil:
        cdef double mean = self._mean(raw), beyond = 0 if self.log_link else raw - mean
        cdef double slope = mean if self.log_link else 1, precision = pow(mean, -self.power)
        cdef double first = slope * precision * (mean - y)
        cdef double observed = 1 + (self.log_link - self.power) * (1 - y / mean)
        cdef double second = slope * precision * slope * max(observed, LEAST_INFORMATION)
        cdef double value = beyond * (first + 0.5 * second * beyond)
        if y > 0:
            value += self._between(y, log(mean / y), y)
        else:  # from a mean of zero
            value += precision * mean * (mean / (2 - self.power) - (y and y / (1 - self.power)))
        return Derivatives(value, first + second * beyond, second)

    cdef double change(self, double raw, double step, double y) noexcept nogil:
        cdef double mean = self._mean(raw)
        if self.log_link and abs(step) < 1:
            return self._between(mean, step, y)
        if not self.log_link and min(raw, raw + step) > self.least:
            return self._between(mean, log1p(step / mean), y)
        return self.at(raw + step, y).value - self.at(raw, y).value

    cdef double gap(self, double raw, double dual, double y) noexcept nogil:
        return _local_gap(self.at(raw, y), dual)

    def squared_sizes(self, y):
        return self.bound * self.unit**2 * (1 + (y / self.usual) ** 2)
