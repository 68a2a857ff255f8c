"""A block's quadratic model, and the interface of the inner solvers that minimise it."""

from ..base.vectors cimport copy
from ..base.workspace cimport doubles, reserve
from ..linear.limits cimport as_limits

import numpy as np


cdef class Model(Workspace):
    """V(t) = gradient.t + t'Ht / 2 + penalty(x + t).

    Attributes
    ----------
    depth
        At least how far the quadratic falls: the block's duality gap needs it.
    majorises
        Whether V bounds F from above, so that its true error is worth bounding.
    shuffle
        Whether coordinate sweeps do better in a new random order throughout.
    history
        The block's `History`.
    """

    def __cinit__(self):
        self.own_history, self.majorises = History.__new__(History), True
        self.history = <void*>self.own_history

    def __init__(self, Hessian hessian, gradient, Penalty penalty, x, double depth):
        self.hessian, self.penalty, self.depth = hessian, penalty, depth
        self.allocate()
        copy(doubles(x, penalty.size), penalty.size, self.own_x)
        copy(doubles(gradient, penalty.size), penalty.size, self.own_gradient)

    cdef int allocate(self) except -1 nogil:
        reserve(self, &self.own_x, self.penalty.size)
        reserve(self, &self.own_gradient, self.penalty.size)
        self.x, self.gradient = self.own_x, self.own_gradient
        return 0

    cdef int _replace_hessian(self, Hessian hessian) except -1 with gil:
        self.hessian = hessian
        return 0


cdef class InnerSolver(Workspace):
    """Minimises one `model`, each time that it has been set up."""

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        """Write x + t with V(t) <= V(0), and return the number of iterations."""

    def __call__(self, tolerance):
        point = np.empty(self.model.penalty.size)
        return point, self.minimise(as_limits(tolerance), doubles(point, 0))


cdef class EachTarget(InnerSolver):
    """Applies a solver that handles one target to each in turn."""

    cdef Model single
    cdef InnerSolver solver
    cdef double* point

    def __init__(self, Model model, make_solver):
        self.model, self.single = model, Model.__new__(Model)
        self.single.penalty = model.penalty.blank()
        self.solver = make_solver(self.single)

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        cdef Index j, k, most = 0, size = self.model.hessian.size, width = limits.n_targets
        self.single.show(self.model.hessian)
        self.single.depth, self.single.majorises = self.model.depth, self.model.majorises
        reserve(self, &self.point, size)
        limits.beta, limits.n_targets = limits.beta / width, 1
        for k in range(width):
            self.single.penalty.select_target(self.model.penalty, k)
            self.single.allocate()
            for j in range(size):
                self.single.own_x[j] = self.model.x[j * width + k]
                self.single.own_gradient[j] = self.model.gradient[j * width + k]
            most = max(most, self.solver.minimise(limits, self.point))
            for j in range(size):
                out[j * width + k] = self.point[j]
            limits.noise += 1
            limits.enough += 1
        return most
