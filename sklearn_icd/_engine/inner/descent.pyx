"""Coordinate descent on a block's model, sped up by whatever has begun to pay."""

from libc.math cimport INFINITY

from ..base.workspace cimport Index
from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache
from ..linear.limits cimport Limits
from ..linear.system cimport LinearSolver
from .faces cimport FaceStep
from .model cimport InnerSolver, Model
from .sweeps cimport Sweeper
from .work cimport WorkCounter

from ..base import cost_model
from ..linear.inverses import direct_solver
from .faces import DirectFace, FreshFace, IterativeFace

cdef double BLOCK_COST = cost_model.BLOCK_COST
#: The shares of a step's cost that the sweeps must have spent, and must be expected to spend still.
cdef double SPENT = cost_model.BREAK_EVEN_SHARE, AHEAD = 0.7
#: Once they have spent this multiple of that cost, the step is taken whatever their rate.
cdef double OVERDUE = 3
#: About how many sweeps a dense Hessian serves, on sparse and on dense data; and the share of that
#: if later blocks will not inherit it.
cdef double SPARSE_SWEEPS = 10, DENSE_SWEEPS = 20, PASSING_SHARE = 0.3
#: The step's cost is estimated again after no less than this share of it.
cdef double LEAST_WAIT = 0.2
#: If a sweep and an exact step add no more than this share to the decrease, it is the largest.
cdef double NEGLIGIBLE_GAIN = 1e-15


cdef class CoordinateDescent(InnerSolver):
    """Sweeps, and second-order steps on the face (the free variables) that they find.

    A step is taken when the sweeps since the last one have spent a good part of its cost, and
    their rate says that they would go on for about as long as it takes. Steps come from a Cholesky
    factor, unless a linear solver is given. A direct one takes a step after every sweep, and an
    iterative one after the first.
    """

    cdef Sweeper descent
    cdef FaceStep face
    cdef WorkCounter counter
    cdef bint every_sweep
    #: Whether the next sweep is followed by a step at any cost.
    cdef bint step_due
    #: Work spent on sweeps that no second-order step has been set against yet.
    cdef double credit
    #: The work of the last block's sweeps: the prediction until this block has shown its rate.
    cdef double last_work

    def __init__(self, Model model, LinearSolver linear=None, WorkCounter counter=None):
        self.counter = counter or WorkCounter()
        self.model, self.descent, self.last_work = model, Sweeper(model), INFINITY
        self.step_due = linear is not None
        self.every_sweep = self.step_due and linear.direct
        if self.step_due and not linear.direct:
            self.face = IterativeFace(model, linear)
        elif model.penalty.polyhedral:
            self.face = DirectFace(model)
        else:
            self.face = FreshFace(model, linear or direct_solver())

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        cdef Index steps = 0, most = limits.max_iter
        cdef double cost, before = 0, counted = 0, wait = 2 * BLOCK_COST
        cdef bint done
        cdef void* coordinates
        if self._is_dense(self.model.hessian):
            if self.counter.limit < INFINITY:
                self.counter.spent += self.model.hessian.dense_cost()
            coordinates = self.model.hessian.dense_coordinates(self.model.gradient)
        else:
            coordinates = self.model.hessian.own_coordinates(self.model.gradient)
        self.descent.begin(limits, coordinates, out)
        while True:
            if self.step_due or self.counter.horizon < INFINITY:
                wait = 0
            if self.counter.horizon < INFINITY:  # only sweeps over all units show their rate
                self.descent.on_face = False
            done = self.descent.run(most - steps, counted + wait)
            self.credit += self.descent.work() - counted
            self.counter.spent += self.descent.work() - counted
            counted = self.descent.work()
            if self.descent.sweeps + steps >= most or (done and (steps or not self.step_due)):
                break
            if self.descent.sweeps > 1 and self.descent.predicted_work > self.counter.horizon:
                self.counter.predicted = self.descent.predicted_work
                break
            if self.counter.spent > self.counter.limit:
                break
            cost = 0 if self.step_due else self.face.step_cost(out)
            # The face changes, and with it the cost: estimate it again soon.
            wait = max(SPENT * cost - self.credit, LEAST_WAIT * cost)
            wait = min(wait, max(counted, 4 * BLOCK_COST))
            if self.step_due or self._pays(cost, self.credit):
                limits.max_iter = most - self.descent.sweeps - steps
                self.face.budget, self.descent.has_met_noise = self.credit, False
                steps += self.face.step(self.descent, limits)
                self.counter.spent += cost
                self.credit, counted, wait = 0, self.descent.work(), 0
                self.descent.on_face, self.step_due = False, self.every_sweep
                if self.descent.sweeps + steps >= most or self.descent.finished():
                    break
                if self.descent.has_met_noise:  # the model cannot resolve what is left
                    break
                if self.every_sweep and self.descent.decrease <= (1 + NEGLIGIBLE_GAIN) * before:
                    break
                before = self.descent.decrease
        self.last_work = self.descent.work()
        return self.descent.sweeps + steps

    cdef int _is_dense(self, Hessian hessian) except -1 nogil:
        if self.model.penalty.sum_constrained:
            return True
        if (<HessianCache>hessian._cache).entries.in_order() and not hessian.shared:
            return True  # a fixed block's, whose rows have not been made ready
        cdef double sweeps = SPARSE_SWEEPS if hessian.is_sparse else DENSE_SWEEPS
        sweeps *= 1 if self._lasts() else PASSING_SHARE
        cdef double worth = BLOCK_COST + sweeps * hessian.cost
        return hessian.is_faster_dense() and hessian.dense_cost() <= worth

    cdef inline bint _lasts(self) noexcept nogil:
        """Whether the Hessian serves again."""
        return self.model.majorises or self.model.hessian.shared

    cdef bint _pays(self, double cost, double spent) noexcept nogil:
        cdef bint has_rate = self.descent.sweeps > 1
        cdef double predicted_work = self.descent.predicted_work if has_rate else self.last_work
        cdef double uses = 2 if self._lasts() else 1
        return spent >= SPENT * cost and (
            uses * predicted_work >= AHEAD * cost or spent >= OVERDUE * cost
        )
