"""The certificate of a dual problem: a quadratic over a box or over simplices."""

from libc.math cimport INFINITY, sqrt

from ..base.workspace cimport Index, reserve
from ..penalties.base cimport Assessment
from ..penalties.separable cimport Separable, Terms
from .base cimport Certifier
from .screening cimport screen_for

from ..base import numerics
from . import certificate

cdef double EPSILON = numerics.EPSILON, WORST_ROUNDING = numerics.WORST_ROUNDING
cdef double MARGIN = certificate.MARGIN
#: A bound on the kernel's errors that is below this share of the gap is not worth tightening.
cdef double SLIGHT = 1e-3


cdef class DualCertifier(Certifier):
    """F is minus the dual objective. The gap is to the primal objective of the model it implies."""

    #: The inner solvers' measure that would end the fit, over the gap that would.
    cdef double margin
    cdef double negligible

    def __init__(self, problem, double tol):
        Certifier.__init__(self, problem, tol)
        self.screen, self.margin = screen_for(problem), MARGIN
        self.negligible = problem.negligible_gap

    cdef int certify(self) except -1 nogil:
        self.prepare()
        cdef Assessment found = self.assess()
        cdef double objective = self.datafit.values()[0] + self.datafit.linear_term(self.x)
        objective += found.value
        self.latest.objective = objective
        self.latest.target = max(self.tol * abs(objective), self.negligible)
        self.latest.gap = self.latest.error = self.gap(found.gap)
        self.latest.residual = found.residual
        self.latest.floor = self._noise[0] * (found.free + 1)
        if self.latest.gap > WORST_ROUNDING * abs(objective):
            self.latest.floor, self.latest.objective_error = -1, self._noise[0] / EPSILON
        self.enough[0] = self.margin * self.latest.target
        return 0

    cdef double gap(self, double computed) noexcept nogil:
        """The gap, from that of the gradient as it was computed."""
        return computed

    def count_near_margin(self):
        """The units that are free or could move downhill, at the last certificate."""
        cdef const double* gradient = self.penalty.reduced_gradient(self.x, self.latest.gradient)
        cdef Index u, count = 0
        with nogil:
            for u in range(self.penalty.n_units):
                count += self.penalty.unit_violation(u, self.x, gradient) >= 0
        return count


cdef class KernelCertifier(DualCertifier):
    """A kernel's entries carry rounding errors that no certificate sees, since it uses the same
    entries. Each margin that these could put on the other side of 1 adds to the gap."""

    cdef Separable box
    cdef double* lengths
    cdef double* violations
    cdef double exposure

    def __init__(self, problem, double tol):
        DualCertifier.__init__(self, problem, tol)
        cdef Index j
        self.box = problem.penalty
        reserve(self, &self.lengths, self.box.size)
        reserve(self, &self.violations, self.box.size)
        for j in range(self.box.size):
            self.lengths[j] = sqrt(self.datafit._diagonal[j])
            self.exposure += _room(self.box.terms(j)) * max(self.lengths[j], 1e-150)

    cdef double gap(self, double computed) noexcept nogil:
        cdef double error = sqrt(2 * self._noise[0])  # of a margin, over its sample's length
        cdef Index j
        if error * self.exposure <= SLIGHT * computed:
            return computed + error * self.exposure
        cdef const double* gradient = self.box.reduced_gradient(self.x, self.latest.gradient)
        self.box.fill_violations(self.x, gradient, self.violations)
        for j in range(self.box.size):
            computed += _room(self.box.terms(j)) * max(
                error * self.lengths[j] + min(self.violations[j], 0.0), 0.0
            )
        return computed


cdef inline double _room(Terms terms) noexcept nogil:
    return terms.upper - terms.lower


cdef class HardMarginCertifier(KernelCertifier):
    """For C = inf. The primal point is the model, scaled up until every margin is at least 1."""

    def __init__(self, problem, double tol):
        KernelCertifier.__init__(self, problem, tol)
        self.margin = MARGIN * tol  # the inner solvers see the squares of the shortfalls

    cdef double gap(self, double computed) noexcept nogil:
        cdef const double* gradient = self.box.reduced_gradient(self.x, self.latest.gradient)
        cdef double sign, least = 1, error = sqrt(2 * self._noise[0])
        cdef double objective = self.latest.objective, half_norm = objective
        cdef Index j
        for j in range(self.box.size):
            if _room(self.box.terms(j)) == 0:  # a sample that is held out
                continue
            sign = 1 if self.box.terms(j).upper > 0 else -1
            least = min(least, 1 + sign * gradient[j] - error * self.lengths[j])
            half_norm += sign * self.x[j]
        return max(half_norm / (least * least) + objective, 0.0) if least > 0 else INFINITY
