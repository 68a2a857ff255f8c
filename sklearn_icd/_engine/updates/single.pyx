"""The update of a block of one unit, whose model and its minimiser are closed formulas."""

from ..base.runtime cimport check_signals
from ..base.vectors cimport fill
from ..base.workspace cimport doubles, reserve
from ..linear.limits cimport Limits
from ..penalties.separable cimport Terms, scalar_change, scalar_prox
from ..selection.base cimport Choice

from ..base import cost_model, numerics

cdef double ARMIJO = numerics.ARMIJO
cdef double UNIT_COST = cost_model.UNIT_COST
cdef double BREAK_EVEN_SHARE = cost_model.BREAK_EVEN_SHARE
#: Between two checks for signals.
cdef double SIGNAL_WORK = 1e7
#: A curvature counts as at least this share of its bound; and at most as this multiple of a bound
#: that is only the usual one.
cdef double FLATTEST = 1e-12, STEEPEST = 1e30
#: A step below this share of its variable is the last of an exact update.
cdef double UNMOVED = 1e-9

cdef enum:
    MOST_EXACT_STEPS = 99


cdef class UnitUpdate(Update):
    """Relaxation, and every mode but BOUND, needs a separable penalty.

    If `f` goes by way of the data of a `hessian`, it is replaced by the dense matrix once the
    updates have spent a good part of its cost.
    """

    def __init__(self, problem, Coordinates f, Mode mode, Hessian hessian=None):
        self.datafit, self.penalty, self.point = problem.datafit, problem.penalty, problem.x
        self.f, self.mode, self.relaxation = f, mode, problem.relaxation
        self.x = doubles(self.point, self.penalty.size)
        self.headroom = 1 if problem.datafit.bounded else STEEPEST
        self.penalty.prepare(f)
        if hessian is not None and hessian.is_faster_dense():
            self.hessian = hessian
        if mode != BOUND or self.relaxation != 1:
            self.separable = self.penalty
            reserve(self, &self.shares, self.penalty.size)
            fill(self.shares, self.penalty.size, 1)

    cdef int begin(self) except -1 nogil:
        self.spent += self.counted
        if self.hessian is not None and self.spent >= BREAK_EVEN_SHARE * self.hessian.dense_cost():
            _go_dense(self)
        self.next_look, self.counted = SIGNAL_WORK, 0
        return self.f.restart(self.datafit.full_gradient())

    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil:
        cdef Index j, iterations = 1, u = choice.units[0]
        if self.separable is None:
            self.penalty.unit_descend(u, self.f, self.x)
        else:
            for j in range(self.penalty.first(u), self.penalty.first(u + 1)):
                for _ in range(MOST_EXACT_STEPS):
                    if not (self._step(j) and self.mode == EXACT):
                        break
                    iterations += 1
        self.datafit.work += UNIT_COST + self.f.work - self.counted
        self.counted = self.f.work
        if self.f.work > self.next_look:
            self.next_look = self.f.work + SIGNAL_WORK
            self.f.check()
            check_signals()
        return iterations

    cdef int end(self) except -1 nogil:
        self.f.check()
        return self.datafit.place(self.x)

    cdef bint _step(self, Index j) noexcept nogil:
        """Raise the curvature until the step pays. Return whether x moved beyond rounding."""
        cdef Terms t = self.separable.terms(j)
        cdef double x = self.x[j], g = self.f.gradient(j), bound = self.f.diagonal[j]
        cdef double h, y = scalar_prox(t, x, g, bound), step, change
        if y == x:
            return False
        if self.mode == BOUND:
            h = bound = bound / self.relaxation
        else:
            h = bound * self.shares[j] / 2 if self.mode == ADAPTIVE else self.f.curvature(j)
        h = max(h, FLATTEST * bound)
        while True:
            y = scalar_prox(t, x, g, h)
            step = y - x
            if not h < self.headroom * bound:
                break
            change = self.f.change(j, g, step)
            if self.mode == ADAPTIVE:
                if change <= step * (g + 0.5 * h * step):
                    break
            elif change + scalar_change(t, x, y) <= ARMIJO * (step * g + scalar_change(t, x, y)):
                break
            h = min(2 * h, self.headroom * bound)
        self.shares[j] = h / bound if bound > 0 else 1
        self.f.move(j, step)
        self.x[j] = y
        return abs(step) > UNMOVED * abs(y)


cdef int _go_dense(UnitUpdate update) except -1 with gil:
    update.f, update.hessian = update.hessian.coordinates(dense=True), None
    return update.penalty.prepare(update.f)
