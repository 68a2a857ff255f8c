"""The duality gap of loss(A x) + penalty(x) at the loss's own derivative.

References
----------
E. Ndiaye, O. Fercoq, A. Gramfort and J. Salmon, "Gap safe screening rules for sparsity enforcing
penalties", Journal of Machine Learning Research, 2017.
"""

from libc.math cimport INFINITY, NAN

from ..base.status cimport ILL_CONDITIONED
from ..base.vectors cimport clear, copy, total
from ..base.workspace cimport Index, doubles, release, reserve
from ..penalties.base cimport Assessment
from .base cimport Certifier, within
from .screening cimport screen_for

from ..base import numerics
from . import certificate

cdef double EPSILON = numerics.EPSILON, USUAL_ROUNDING = numerics.USUAL_ROUNDING
cdef double MARGIN = certificate.MARGIN
#: The same beside a pass over remote rows: an inner solve is free, and their gap a looser bound.
cdef double REMOTE_MARGIN = 1e-5
cdef double STALLED_ROUNDING = numerics.STALLED_ROUNDING
#: A round is idle if it changes the objective by less than this share of the target.
cdef double IDLE_SHARE = 1e-3

cdef enum:
    IDLE_ROUNDS = 2


cdef class PlainGap(Certifier):
    """The dual point is that derivative, scaled into the penalty's dual ball.

    Without a gap the test is `sum_j g_j^2 / (2 L_j) <= tol^2 * F(0)`.

    A subclass does in Python what is rare or expensive: `null_objective`;
    `projected_gap(gradient)`, if variables are `unpenalised`; `reviewed(certificate)`, for a point
    that passes but is `needs_review` or passes only by rounding; and `tightened(certificate)`. A
    point that is nearly stationary and does not pass is ILL_CONDITIONED, if its gap is above the
    share `ending_gap` of the objective.
    """

    cdef readonly bint has_gap
    cdef bint unpenalised, needs_review
    cdef double ending_gap, margin, last_objective
    cdef Index idle_rounds
    cdef object nulls
    cdef const double* null
    cdef double* ridge
    cdef double* gaps

    def __init__(
        self, problem, double tol, bint has_gap, bint unpenalised, bint needs_review,
        double ending_gap,
    ):
        Certifier.__init__(self, problem, tol)
        self.has_gap, self.unpenalised = has_gap, unpenalised
        self.needs_review, self.ending_gap = needs_review, ending_gap
        self.margin = MARGIN if problem.datafit.in_memory else REMOTE_MARGIN
        self.screen = None if unpenalised else screen_for(problem)

    cdef int certify(self) except -1 nogil:
        self.prepare()
        if (self.unpenalised or not self.has_gap) and self.null == NULL:
            _adopt_null(self)
        if self.datafit.n_targets > 1:
            self._of_targets()
        else:
            self._of_one()
        cdef bint nearly_stationary = self.latest.residual <= self.latest.floor / EPSILON
        cdef bint is_stuck = self._is_stuck_near_rounding()
        if within(&self.latest, 1):
            if self.needs_review or not self._clearly_passes():
                _review(self)
        elif is_stuck:
            _review(self)
        cdef bint is_far = self.latest.gap > self.ending_gap * self.latest.objective
        if is_far and nearly_stationary and not within(&self.latest, 1):
            _end_stage(self)
        return 0

    cdef bint _is_stuck_near_rounding(self) noexcept nogil:
        """Whether the last rounds have left the objective as it was, with a residual that may be
        rounding error. A gap of the first order in that residual then needs a review."""
        cdef double change = abs(self.latest.objective - self.last_objective)
        self.idle_rounds = (self.idle_rounds + 1) * (change <= IDLE_SHARE * self.latest.target)
        self.last_objective = self.latest.objective
        cdef bint is_idle = self.has_gap and self.idle_rounds >= IDLE_ROUNDS
        return is_idle and within(&self.latest, STALLED_ROUNDING)

    cdef bint _clearly_passes(self) noexcept nogil:
        if not self.has_gap or self.latest.error <= self.latest.target:
            return True
        cdef bint usual = self.latest.gap <= USUAL_ROUNDING * self.latest.objective
        return usual and self.latest.gaps == NULL

    cdef int tighten(self) except -1 nogil:
        with gil:
            return self.adopt(self.tightened(self.certificate()))

    cdef int _of_one(self) except -1 nogil:
        cdef Assessment found = self.assess()
        if self.penalty.smooth:  # its Newton steps need the room
            release(self, &self.scratch)
        cdef double objective = self.datafit.values()[0] + found.value
        self.latest.objective, self.latest.residual = objective, found.residual
        self.latest.floor = self._noise[0] * (found.free + 1)
        if self.has_gap and not self.unpenalised:  # the residual is measured against the bound
            self.latest.floor *= self.datafit.curvature_share()
        if self.has_gap:
            # Zero is a dual point too.
            self.latest.gap = self.latest.error = min(self._gap(found), objective)
            self.latest.target = self.tol * objective
            if self.unpenalised and not self.datafit.quadratic:  # the loss may fall without end
                self.latest.target = max(self.latest.target, EPSILON * self.null[0])
        else:
            self.latest.gap, self.latest.error = NAN, found.residual
            self.latest.target = self.tol * self.tol * self.null[0]
        self.enough[0] = self.margin * self.latest.target
        return 0

    cdef double _gap(self, Assessment found) except? -1 nogil:
        if self.unpenalised:
            return _projected_gap(self)
        cdef double gap = INFINITY
        if found.gap < INFINITY:
            gap = found.gap + self.datafit.gap_of_scaling(1)
        if found.scale < 1 and found.scaled_gap < gap:
            gap = min(gap, found.scaled_gap + self.datafit.gap_of_scaling(found.scale))
        return gap

    cdef int _add_up_targets(
        self, double* gaps, double* objectives, double* residuals
    ) except -1 nogil:
        cdef Index i, j, k, width = self.datafit.n_targets
        cdef double half, ridge, curvature
        reserve(self, &self.ridge, self.penalty.size)
        self.penalty.fill_ridge(self.ridge)
        copy(self.datafit.values(), width, objectives)
        clear(gaps, width)
        clear(residuals, width)
        cdef const double* gradient = self.latest.gradient
        cdef const double* diagonal = self.datafit._diagonal
        for i in range(self.penalty.size // width):
            for k in range(width):
                j = i * width + k
                ridge = self.ridge[j]
                half, curvature = 0.5 * (gradient[j] + ridge * self.x[j]) ** 2, diagonal[j] + ridge
                residuals[k] += half / curvature if curvature else 0
                objectives[k] += 0.5 * ridge * self.x[j] * self.x[j]
                gaps[k] += half / ridge if ridge else 0
        return 0

    cdef int _of_targets(self) except -1 nogil:
        """Several targets are fitted together only under a ridge on all variables, or on none."""
        cdef Index k, width = self.datafit.n_targets, size = self.penalty.size // width
        cdef double objective, residual, gap, error, target, floor
        cdef double badness, worst = -1
        reserve(self, &self.gaps, 3 * width)
        self._add_up_targets(self.gaps, self.gaps + width, self.gaps + 2 * width)
        for k in range(width):
            gap, objective, residual = self.gaps[k], self.gaps[width + k], self.gaps[2 * width + k]
            self.gaps[k] = min(gap, objective) if self.has_gap else NAN
            error = self.gaps[k] if self.has_gap else residual
            target = self.tol * (objective if self.has_gap else self.tol * self.null[k])
            floor, self.enough[k] = self._noise[k] * (size + 1), MARGIN * target
            self.latest.objective += objective
            badness = 1 + residual / (floor or 1.0) if error > target else 0
            if not badness <= worst:
                worst, self.latest.error, self.latest.target = badness, error, target
                self.latest.residual, self.latest.floor = residual, floor
        self.latest.gaps, self.latest.gap = self.gaps, total(self.gaps, width, 1)
        return 0


cdef int _adopt_null(PlainGap certifier) except -1 with gil:
    certifier.nulls = certifier.null_objective
    certifier.null = doubles(certifier.nulls, certifier.datafit.n_targets)
    return 0


cdef double _projected_gap(PlainGap certifier) except? -1 with gil:
    return certifier.projected_gap(certifier.certificate().gradient)


cdef int _review(PlainGap certifier) except -1 with gil:
    return certifier.adopt(certifier.reviewed(certifier.certificate(), certifier._clearly_passes()))


cdef int _end_stage(PlainGap certifier) except -1 with gil:
    certifier.latest.status = ILL_CONDITIONED
    if certifier.is_adopted:
        certifier.adopted.status = certifier.latest.status
    return 0
