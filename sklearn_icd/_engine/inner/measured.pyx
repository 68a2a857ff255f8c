"""A true error for the blocks whose duality gap is not one."""

from ..base.vectors cimport dot
from ..base.workspace cimport Index, reserve
from ..linear.limits cimport Limits
from .model cimport InnerSolver, Model

from ..base import cost_model
from ..linear.inverses import direct_solver
from .newton import NewtonSolver

cdef Index DENSE_ORDER = cost_model.DENSE_ORDER, MOST_ITERATIONS = cost_model.MOST_ITERATIONS


cdef class Measured(InnerSolver):
    """Tells a solver that stops by `BlockGap` the model's minimum, which factors find.

    Unpenalised variables leave the gap without a feasible dual point. And an L1 term needs to know
    how far the quadratic can fall, which a loss's value does not tell of its Newton model.
    """

    cdef InnerSolver solver, exact
    cdef double* step

    def __init__(self, Model model, InnerSolver solver):
        self.model, self.solver, self.exact = model, solver, NewtonSolver(model, direct_solver())

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        cdef bint gap_fails = self.model.penalty.has_unpenalised or (
            self.model.penalty.needs_scaling and not self.model.majorises
        )
        cdef bint inexact = limits.alpha > 0 or limits.beta > 0
        if inexact and gap_fails and self.model.penalty.size <= DENSE_ORDER:
            limits.best = max(self._best_decrease(limits, out), 0.0)
        return self.solver.minimise(limits, out)

    cdef double _best_decrease(self, Limits limits, double* point) except? -1 nogil:
        cdef Index j, size = self.model.penalty.size
        limits.alpha, limits.beta, limits.block_cost, limits.max_iter = 0, 0, 0, MOST_ITERATIONS
        self.exact.minimise(limits, point)
        cdef double change = self.model.penalty.total_change(self.model.x, point)
        reserve(self, &self.step, size)
        for j in range(size):
            self.step[j] = point[j] - self.model.x[j]
        self.model.hessian.multiply(self.step, 1, point)
        change += dot(self.step, self.model.gradient, size) + 0.5 * dot(self.step, point, size)
        return -change
