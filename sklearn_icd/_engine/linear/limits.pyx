"""The inner tolerance, as compiled code sees it."""

from ..base.workspace cimport double_array, doubles

from .tolerance import Tolerance


cdef Limits as_limits(tolerance) except *:
    cdef Index n_targets = len(tolerance.noise)
    return Limits(
        tolerance.alpha, tolerance.beta, tolerance.max_iter, n_targets,
        doubles(tolerance.noise, n_targets), doubles(tolerance.enough, n_targets), 0, 1,
        tolerance.deadline, tolerance.bound, -1,
    )


cdef object as_tolerance(Limits limits):
    return Tolerance(
        limits.alpha, limits.beta, limits.max_iter, double_array(limits.noise, limits.n_targets),
        double_array(limits.enough, limits.n_targets), limits.bound, limits.deadline,
    )
