"""Safe screening: skip the gradient entries that provably keep their variables at a kink."""

from libc.math cimport sqrt

from ..datafits.base cimport WORKING_SET
from ..vectors cimport add, copy, reciprocal, scatter
from ..workspace cimport doubles, reserve

import numpy as np

from .. import prices

cdef double SCREEN_COST = prices.SCREEN_COST, SCREEN_VARIABLE_COST = prices.SCREEN_VARIABLE_COST
#: Above these shares of doubtful units a full pass is cheaper: if their columns have to be picked
#: out of the rows, and otherwise.
cdef double MOST_STRIDED = 0.06, MOST_DOUBTFUL = 0.5
#: Room for the rounding of the sphere's radius.
cdef double RADIUS_MARGIN = 1 + 1e-6


cdef Screen screen_for(problem):
    """A screen, if the problem has kinks and a pass over it costs more than the test."""
    cdef Penalty penalty = problem.penalty
    cdef ScoresState state = problem.datafit.composite
    if penalty.smooth or penalty.sum_constrained or state is None:
        return None
    worthwhile = state.cost > SCREEN_COST + SCREEN_VARIABLE_COST * state.size
    return Screen(state, penalty) if worthwhile else None


cdef class Screen(Workspace):
    """Bounds the gradient by a sphere around the last one that was computed in full.

    If the loss's derivative is d = c d0 + e, then entry j of A'd is within |A_j| |e| of
    c (A'd0)_j. A unit whose subdifferential holds that whole interval is optimal and adds
    nothing to the duality gap, so the centre of the interval serves as well as the true value.
    Nothing is discarded for good: the test is made anew for each certificate.
    """

    def __init__(self, ScoresState state, Penalty penalty):
        self.state, self.penalty, self.part = state, penalty, state.part(WORKING_SET)
        self.arrays = np.sqrt(penalty.per_unit(state.diagonal)), state.loss.bound
        self.norms, self.bound = doubles(self.arrays[0], 0), doubles(self.arrays[1], 0)
        reserve(self, &self.estimate, state.size)
        reserve(self, &self.work, state.size)
        reserve(self, &self.units, penalty.n_units + 1)

    cdef const double* gradient(self, const double* x, double noise) except NULL nogil:
        """The gradient, exact wherever it matters. `noise` is the certificate's."""
        cdef Index n_scores = self.state.matrix.n_rows * self.state.width
        self.state.fit()
        if self.state.has_reference and not self.state.has_gradient and self._estimate(x, noise):
            return self.estimate
        cdef const double* gradient = self.state.full_gradient()
        reserve(self.state, &self.state.reference, n_scores + self.state.size)
        copy(self.state.current.derivative, n_scores, self.state.reference)
        copy(gradient, self.state.size, self.state.reference + n_scores)
        self.state.has_reference = True
        return gradient

    cdef double _compare(self, double* multiple) noexcept nogil:
        """Write c, and return |e|."""
        cdef const double* then = self.state.reference
        cdef const double* now = self.state.current.derivative
        cdef Index i, k, width = self.state.width
        cdef double metric, cross = 0, square = 0, rest = 0
        for i in range(self.state.matrix.n_rows):
            metric = reciprocal(self.bound[i]) if self.bound != NULL else 1
            for k in range(i * width, (i + 1) * width):
                cross += metric * then[k] * now[k]
                square += metric * then[k] * then[k]
        multiple[0] = cross / (square or 1.0)
        for i in range(self.state.matrix.n_rows):
            metric = reciprocal(self.bound[i]) if self.bound != NULL else 1
            for k in range(i * width, (i + 1) * width):
                rest += metric * (now[k] - multiple[0] * then[k]) ** 2
        return sqrt(rest)

    cdef int _estimate(self, const double* x, double noise) except -1 nogil:
        """Return False if too many units are in doubt."""
        cdef Index j, u, count = 0, size = self.state.size
        cdef const double* then = self.state.reference + self.state.matrix.n_rows * self.state.width
        cdef double multiple, radius = self._compare(&multiple) * RADIUS_MARGIN + sqrt(noise)
        for j in range(size):
            self.estimate[j] = multiple * then[j]
        if self.state._linear != NULL:
            add(1 - multiple, self.state._linear, size, self.estimate)
        # A primal problem's dual point may be scaled, which leaves only the kink at zero safe.
        cdef bint only_zeros_safe = self.state._linear == NULL
        self.penalty.fill_violations(x, self.estimate, self.work)
        for u in range(self.penalty.n_units):
            self.units[count] = u
            count += self.work[u] >= -radius * self.norms[u] or (
                only_zeros_safe and not self.penalty.unit_zero(u, x)
            )
        cdef double most = MOST_STRIDED if self.state.matrix.is_strided() else MOST_DOUBTFUL
        if count > most * self.penalty.n_units:
            return False
        size = self.penalty.count_variables(self.units, count)
        if size:
            reserve(self, &self.variables, size)
            self.penalty.list_variables(self.units, count, self.variables)
            self.part.enter(self.variables, size)
            self.part.fill_gradient(self.work)
            scatter(self.work, self.variables, size, 1, self.estimate)
        return True
