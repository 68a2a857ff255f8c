"""The interface of a certifier."""

from ..base.status cimport UNSOLVED
from ..base.workspace cimport double_array, doubles, reserve

from ..base import numerics
from .certificate import Certificate

#: From the squared size of the terms that cancel in a gradient to its share of the residual.
cdef double NOISE_SHARE = 0.5 * (numerics.ROUNDING * numerics.EPSILON) ** 2


cdef class Certifier(Workspace):
    """Issues the certificates of one problem.

    A compiled one overrides `certify`. One that is written in Python defines `__call__`, which
    returns the `Certificate` of the problem's current point.
    """

    def __init__(self, problem, double tol):
        self.problem, self.datafit, self.penalty = problem, problem.datafit, problem.penalty
        self.point, self.tol = problem.x, tol
        self.x = doubles(self.point, self.penalty.size)
        reserve(self, &self._noise, self.datafit.n_targets)
        reserve(self, &self.enough, self.datafit.n_targets)

    cdef int certify(self) except -1 nogil:
        """Make `latest` that of the current point."""
        with gil:
            return self.adopt(self())

    cdef int tighten(self) except -1 nogil:
        """No step helps any more: make a more expensive and tighter certificate, if there is
        one."""
        return 0

    cdef int prepare(self) except -1 nogil:
        """Start a compiled certificate, with the noise and the gradient."""
        self.datafit.freshen(self.x)
        self._fill_noise()
        reserve(self, &self.scratch, self.penalty.size)
        self.latest = CertificateData(
            0, 0, 0, 0, 0, 0, NULL, self.enough, self._noise, NULL, 0, UNSOLVED
        )
        self.is_adopted = False
        if self.screen is None:
            self.latest.gradient = self.datafit.full_gradient()
        else:
            self.latest.gradient = self.screen.gradient(self.x, self._noise[0])
        return 0

    cdef int _fill_noise(self) except -1 nogil:
        cdef Index k
        self.datafit.fill_noise(self.x, self._noise)
        for k in range(self.datafit.n_targets):
            self._noise[k] *= NOISE_SHARE
        return 0

    cdef Assessment assess(self) noexcept nogil:
        return self.penalty.assessment(
            self.x, self.latest.gradient, self.datafit._diagonal, self.scratch
        )

    cdef int adopt(self, certificate) except -1:
        """Make it the latest certificate."""
        cdef Index n_targets = self.datafit.n_targets
        self.adopted, self.is_adopted = certificate, True
        self.latest = CertificateData(
            certificate.objective, certificate.gap, certificate.error, certificate.target,
            certificate.residual, certificate.floor,
            doubles(certificate.gradient, self.penalty.size),
            doubles(certificate.enough, n_targets), doubles(certificate.noise, n_targets),
            doubles(certificate.gaps, n_targets), certificate.objective_error, certificate.status,
        )
        return 0

    def certificate(self):
        """The last certificate. The point must not have moved since."""
        if self.is_adopted:
            return self.adopted
        cdef CertificateData latest = self.latest
        cdef Index n_targets = self.datafit.n_targets
        return Certificate(
            latest.objective, latest.gap, latest.error, latest.target, latest.residual,
            latest.floor, double_array(latest.gradient, self.penalty.size),
            double_array(latest.enough, n_targets), double_array(latest.noise, n_targets),
            double_array(latest.gaps, n_targets), latest.objective_error, latest.status,
        )

    def noise(self):
        """`Certificate.noise` at the current point."""
        self._fill_noise()
        return double_array(self._noise, self.datafit.n_targets)
