"""Which units a rule may pass over until the next certificate.

References
----------
C.-J. Hsieh, K.-W. Chang, C.-J. Lin, S. Keerthi and S. Sundararajan, "A dual coordinate descent
method for large-scale linear SVM", ICML, 2008.
"""

from ..base.workspace cimport doubles, reserve

import numpy as np

from ..base.numerics import reciprocal

cdef enum:
    FULL_ROUNDS = 2  # the first rounds visit all


cdef class Shrinking(Workspace):
    """A unit is shrunk if it is further inside its breakpoint than any unit is from being optimal.

    Both are distances of the gradient, over the length of the unit's column. This is a forecast,
    as in liblinear. It cannot spoil the answer: each certificate covers all units, and restores
    those that have come near.
    """

    def __init__(self, problem):
        self.penalty = problem.penalty
        self.lengths = np.sqrt(reciprocal(self.penalty.per_unit(problem.datafit.diagonal)))
        self.inverse_lengths = doubles(self.lengths, self.penalty.n_units)
        reserve(self, &self.violations, self.penalty.n_units)
        reserve(self, &self.active, self.penalty.n_units)

    cdef bint survey(self, const double* x, const double* gradient) noexcept nogil:
        """At the start of a round: mark the units that are `active`, or return False."""
        cdef double worst = 0
        cdef Index u
        self.rounds += 1
        if self.rounds <= FULL_ROUNDS:
            return False
        self.penalty.fill_violations(x, self.penalty.reduced_gradient(x, gradient), self.violations)
        for u in range(self.penalty.n_units):
            worst = max(worst, self.violations[u] * self.inverse_lengths[u])
        for u in range(self.penalty.n_units):
            self.active[u] = self.violations[u] >= 0 or (
                0 > self.violations[u] * self.inverse_lengths[u] >= -worst
            )
        return True
