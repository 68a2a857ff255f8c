"""Safe screening: skip the gradient entries that provably keep their variables at a breakpoint.

References
----------
T. Johnson and C. Guestrin, "StingyCD: safely avoiding wasteful updates in coordinate descent",
ICML, 2017.
"""

from libc.math cimport sqrt

from ..base.blas cimport posv
from ..base.vectors cimport add, clear, copy, dot, scatter
from ..base.workspace cimport doubles, reserve
from ..datafits.base cimport WORKING_SET

import numpy as np

from ..base import cost_model, numerics

cdef double SCREEN_COST = cost_model.SCREEN_COST
cdef double SCREEN_VARIABLE_COST = cost_model.SCREEN_VARIABLE_COST
#: Along a path a screen is set up once, and its references cost this much for each row.
cdef double PATH_ROW_COST = 20
#: Above these shares of doubtful units a full pass is cheaper: if their columns have to be picked
#: out of the rows, and otherwise.
cdef double MOST_STRIDED = 0.06, MOST_UNSCREENED = 0.5
#: The share of the units that stale references may leave unscreened before they are renewed.
cdef double EXPENSIVE_RECHECKS = 0.3
#: Room for the rounding of the sphere's radius.
cdef double RADIUS_MARGIN = 1 + 1e-6
#: Added in proportion to the diagonal of the references' products, which are nearly dependent.
cdef double SHIFT = 1e-12


cdef Screen screen_for(problem):
    """A screen, if the problem has breakpoints and a pass over it costs more than the test."""
    cdef Penalty penalty = problem.penalty
    cdef ScoresState state = problem.datafit.composite
    if penalty.smooth or penalty.sum_constrained or state is None:
        return None
    overhead = PATH_ROW_COST * state.matrix.n_rows * state.width if problem.on_path else SCREEN_COST
    if state.cost <= overhead + SCREEN_VARIABLE_COST * state.size:
        return None
    return Screen(state, penalty, MOST_REFERENCES if problem.on_path else 1)


cdef class Screen(Workspace):
    """Bounds the gradient by a sphere around the last `depth` that were computed in full.

    If the loss's derivative is d = sum_k c_k d_k + e, then entry j of A'd is within |A_j| |e| of
    sum_k c_k (A'd_k)_j. Along a path, several references leave only what bends in e. A unit whose
    subdifferential holds that whole interval is optimal and adds nothing to the duality gap, so the
    centre of the interval serves as well as the true value.
    Nothing is discarded for good: the test is made anew for each certificate.
    """

    def __init__(self, ScoresState state, Penalty penalty, Index depth):
        self.depth, self.n_scores = depth, state.matrix.n_rows * state.width
        self.state, self.penalty, self.part = state, penalty, state.part(WORKING_SET)
        bound = state.loss.bound
        scales = None if bound is None else np.sqrt(numerics.reciprocal(bound))
        self.arrays = np.sqrt(penalty.per_unit(state.diagonal)), scales
        self.norms, self.row_scales = doubles(self.arrays[0], 0), doubles(self.arrays[1], 0)
        reserve(self, &self.estimate, state.size)
        reserve(self, &self.work, state.size)
        reserve(self, &self.units, penalty.n_units + 1)

    cdef const double* gradient(self, const double* x, double noise) except NULL nogil:
        """The gradient, exact wherever it matters. `noise` is the certificate's."""
        self.state.fit()
        if self.count and not self.state.has_gradient and self._estimate(x, noise):
            return self.estimate
        cdef bint is_new = not (self.count and self.state.has_gradient)
        cdef const double* gradient = self.state.full_gradient()
        if is_new:
            self._remember(gradient)
        return gradient

    cdef double* _reference(self, Index k) noexcept nogil:
        """A scaled derivative, and then its gradient."""
        return self.references + k * (self.n_scores + self.state.size)

    cdef void _fill_scaled(self, double* out) noexcept nogil:
        """The present derivative, in the metric in which the columns have their `norms`."""
        cdef const double* now = self.state.current.derivative
        cdef Index i, k, width = self.state.width
        if self.row_scales == NULL:
            copy(now, self.n_scores, out)
        elif width == 1:
            for i in range(self.n_scores):
                out[i] = self.row_scales[i] * now[i]
        else:
            for i in range(self.state.matrix.n_rows):
                for k in range(i * width, (i + 1) * width):
                    out[k] = self.row_scales[i] * now[k]

    cdef int _remember(self, const double* gradient) except -1 nogil:
        """In the place of the oldest reference."""
        cdef Index k, slot = self.count % self.depth
        reserve(self, &self.references, self.depth * (self.n_scores + self.state.size))
        self._fill_scaled(self._reference(slot))
        copy(gradient, self.state.size, self._reference(slot) + self.n_scores)
        self.count, self.unscreened = self.count + 1, 0
        for k in range(min(self.count, self.depth)):
            self.products[slot][k] = dot(self._reference(slot), self._reference(k), self.n_scores)
            self.products[k][slot] = self.products[slot][k]
        return 0

    cdef double _compare(self, int count, double* multiples) except -1 nogil:
        """Write c, by least squares, and return |e|."""
        cdef double[MOST_REFERENCES][MOST_REFERENCES] system
        cdef int a, b
        reserve(self, &self.rest, self.n_scores)
        self._fill_scaled(self.rest)
        for a in range(count):
            multiples[a] = dot(self._reference(a), self.rest, self.n_scores)
            for b in range(count):
                system[a][b] = self.products[a][b] * (1 + SHIFT * (a == b))
        if not posv(count, &system[0][0], MOST_REFERENCES, multiples):
            clear(multiples, count)
        for a in range(count):
            add(-multiples[a], self._reference(a), self.n_scores, self.rest)
        return sqrt(dot(self.rest, self.rest, self.n_scores))

    cdef int _estimate(self, const double* x, double noise) except -1 nogil:
        """Return False if too many units are left unscreened."""
        cdef Index k, u, count = 0, size = self.state.size, known = min(self.count, self.depth)
        cdef double[MOST_REFERENCES] multiples
        cdef double left = 1, radius = self._compare(known, multiples) * RADIUS_MARGIN
        clear(self.estimate, size)
        for k in range(known):
            add(multiples[k], self._reference(k) + self.n_scores, size, self.estimate)
            left, radius = left - multiples[k], radius + sqrt(noise) * max(abs(multiples[k]), 1.0)
        if self.state._linear != NULL:
            add(left, self.state._linear, size, self.estimate)
        # A primal problem's dual point may be scaled, which leaves only the breakpoint at zero
        # safe.
        cdef bint only_zeros_safe = self.state._linear == NULL
        self.penalty.fill_violations(x, self.estimate, self.work)
        for u in range(self.penalty.n_units):
            self.units[count] = u
            count += not self.work[u] < -radius * self.norms[u] or (
                only_zeros_safe and not self.penalty.unit_zero(u, x)
            )
        cdef double most = MOST_STRIDED if self.state.matrix.is_strided() else MOST_UNSCREENED
        if count > most * self.penalty.n_units or self._have_grown_expensive(count):
            return False
        size = self.penalty.count_variables(self.units, count)
        if size:
            reserve(self, &self.variables, size)
            self.penalty.list_variables(self.units, count, self.variables)
            self.part.enter(self.variables, size)
            self.part.fill_gradient(self.work)
            scatter(self.work, self.variables, size, 1, self.estimate)
        return True

    cdef bint _have_grown_expensive(self, Index count) noexcept nogil:
        """On a path: whether unscreened units have cost more, since the last full pass, than a new
        one."""
        if self.depth == 1:
            return False
        self.fewest = min(self.fewest, count) if self.unscreened else count
        self.unscreened += count - self.fewest + 1
        return self.unscreened > EXPENSIVE_RECHECKS * self.penalty.n_units
