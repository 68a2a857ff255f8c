"""Proximal gradient steps with Barzilai and Borwein's step lengths, kept monotone."""

from ..base.budget cimport is_past
from ..base.runtime cimport check_signals
from ..base.vectors cimport add, copy, dot, fill
from ..base.workspace cimport Index, reserve
from ..linear.limits cimport Limits
from .model cimport InnerSolver, Model
from .stopping cimport BlockGap

#: The whole step is taken unless its curvature is more than this many times its slope.
cdef double OVERSHOOT = 1.9
cdef double LEAST_CURVATURE = 1e-8


cdef class ProjectedGradient(InnerSolver):
    """With `scaled`, each unit's step is divided by its curvature (Jacobi)."""

    cdef BlockGap gap
    cdef bint scaled
    cdef double* numbers

    def __init__(self, Model model, bint scaled):
        self.model, self.gap, self.scaled = model, BlockGap(model), scaled

    cdef void _fill_metric(self, double* out) noexcept nogil:
        cdef Index u, i
        cdef double own, largest = 0
        for u in range(self.model.penalty.n_units):
            own = 0
            for i in range(self.model.penalty.first(u), self.model.penalty.first(u + 1)):
                own = max(own, self.model.hessian._diagonal[self.model.penalty.member(i)])
            for i in range(self.model.penalty.first(u), self.model.penalty.first(u + 1)):
                out[self.model.penalty.member(i)] = own
            largest = max(largest, own)
        if not self.scaled:
            fill(out, self.model.penalty.size, largest)

    cdef Index minimise(self, Limits limits, double* x) except -1 nogil:
        cdef Index j, count = 0, size = self.model.penalty.size
        cdef double scale = 1, decrease = 0, curvature, slope, linear, length, squared
        reserve(self, &self.numbers, 5 * size)
        cdef double* metric = self.numbers
        cdef double* gradient = metric + size
        cdef double* target = gradient + size
        cdef double* step = target + size
        cdef double* product = step + size
        self.gap.begin(limits)
        self._fill_metric(metric)
        copy(self.model.x, size, x)
        copy(self.model.gradient, size, gradient)
        while count < limits.max_iter:
            count += 1
            for j in range(size):
                step[j] = scale * metric[j]
            self.model.penalty.fill_prox(x, gradient, step, target)
            squared = 0
            for j in range(size):
                step[j] = target[j] - x[j]
                squared += metric[j] * step[j] * step[j]
            self.model.hessian.multiply(step, 1, product)
            curvature, linear = dot(step, product, size), dot(step, gradient, size)
            slope = linear + self.model.penalty.total_change(x, target)
            if not slope < 0:
                break
            # By convexity, slope * length + curvature * length^2 / 2 bounds the change of V.
            length = 1 if curvature <= -OVERSHOOT * slope else -slope / curvature
            for j in range(size if length != 1 else 0):
                target[j] = x[j] + length * step[j]
            decrease -= length * (linear + 0.5 * length * curvature)
            decrease -= self.model.penalty.total_change(x, target)
            copy(target, size, x)
            add(length, product, size, gradient)
            scale = max(curvature / (squared or 1.0), LEAST_CURVATURE)
            if self.gap.met(x, gradient, decrease) or is_past(limits.deadline):
                break
            check_signals()
        return count
