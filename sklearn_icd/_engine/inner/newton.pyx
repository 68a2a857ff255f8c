"""Minimise a model with a linear solver."""

from ..base.vectors cimport add, copy, total
from ..base.workspace cimport Index, double_array, doubles, release, reserve
from ..hessians.cache cimport Derived, HessianCache
from ..linear.limits cimport Limits
from ..linear.system cimport LinearSolver, System
from .model cimport InnerSolver, Model

from functools import partial

import numpy as np

from .descent import CoordinateDescent


cdef class NewtonSolver(InnerSolver):
    """One linear solve if the model is smooth; else one on the face that each sweep finds.

    `make_descent(linear)` builds the solver for that, if it is not to be the plain one.
    """

    cdef LinearSolver linear
    cdef InnerSolver on_faces
    cdef object make_descent
    cdef System system
    cdef double* rhs

    def __init__(self, Model model, LinearSolver linear, make_descent=None):
        self.make_descent = make_descent
        self.model, self.linear, self.system = model, linear, System.__new__(System)

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        if not self.model.penalty.smooth:
            if self.on_faces is None:
                _make_descent(self)
            return self.on_faces.minimise(limits, out)
        cdef Index j, size = self.model.penalty.size, width = size // self.model.hessian.size
        reserve(self, &self.rhs, size)
        self.model.penalty.fill_ridge(self.rhs)
        self.system.set_up(
            self.model.hessian, self.rhs, width, self.model.majorises, self.model.history
        )
        for j in range(size):
            self.rhs[j] = -(self.model.gradient[j] + self.rhs[j] * self.model.x[j])
        cdef Index iterations = self.linear.solve(self.system, self.rhs, width, limits, out)
        release(self, &self.rhs)
        add(1, self.model.x, size, out)
        if _may_know_null(self.system, (<HessianCache>self.model.hessian._cache).inverse):
            _shorten(self.system, width, out)
        _centre_classes(self.system, self.model.hessian.free_classes(), out)
        return iterations


cdef void _centre_classes(System system, Index classes, double* point) noexcept nogil:
    """Only the ridge sees a feature's sum over the classes. If that is weak, no solve can."""
    cdef Index feature, k, first
    cdef double mean
    cdef bint is_uniform
    for feature in range(system.size // classes if classes > 1 else 0):
        first, is_uniform = feature * classes, True
        for k in range(first, first + classes):
            is_uniform &= system._ridge[k] == system._ridge[first]
        mean = total(point + first, classes, 1) / classes
        for k in range(first, first + classes if is_uniform else first):
            point[k] -= mean


cdef inline bint _may_know_null(System system, Derived inverse) noexcept nogil:
    return system.all_ridge and not inverse.compiled and inverse.is_for(system._ridge, system.size)


cdef int _make_descent(NewtonSolver solver) except -1 with gil:
    make = solver.make_descent or partial(CoordinateDescent, solver.model)
    solver.on_faces = make(solver.linear)
    return 0


cdef int _shorten(System system, Index width, double* point) except -1 with gil:
    """Take the part of the step that only the ridge asks for."""
    cdef Index size = system.size * width
    inverse = system.known_inverse
    if inverse.knows_null:
        least = np.ascontiguousarray(inverse.shortest(double_array(point, size).reshape(-1, width)))
        copy(doubles(least, size), size, point)
    return 0
