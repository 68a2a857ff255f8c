"""The update rules for blocks: which model each builds, and what it proposes.

References
----------
R. Tappenden, P. Richtarik and J. Gondzio, "Inexact coordinate descent: complexity and
preconditioning", Journal of Optimization Theory and Applications, 2016. Cited as "ICD".

J. Nutini, "Greed is good: greedy optimization methods for large-scale structured problems", PhD
thesis, University of British Columbia, 2018. Cited as "Greed".
"""

from libc.math cimport sqrt

from ..base.vectors cimport fill, reciprocal, total
from ..base.workspace cimport Index, reserve
from ..datafits.base cimport SOME
from ..inner.model cimport InnerSolver
from ..linear.limits cimport Limits
from ..linear.system cimport LinearSolver, System
from ..penalties.base cimport Face
from ..penalties.separable cimport Separable, Terms, clip
from ..selection.one_norm cimport OneNormModel
from .block cimport Block
from .steps cimport LIPSCHITZ, BlockUpdate, StepRule, Trial

#: A float32 model slows convergence only where the data are ill-conditioned, and that shows in
#: the number of rounds. It serves for an inner_alpha this loose, and for so many of them.
cdef double LOOSE_ALPHA = 1e-3
cdef Index SINGLE_PRECISION_ROUNDS = 30
#: An exact update ends when a step gains less than this many rounding errors.
cdef double NOTHING_LEFT = 1e3
#: Below this length a singular block's Newton direction may have been too long to be of any use.
cdef double SHORT_STEP = 0.1

cdef enum:
    MOST_EXACT_STEPS = 100


cdef class GradientUpdate(BlockUpdate):
    """A proximal gradient step of 1 / L_b (Greed 5.9)."""

    cdef double constant

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        self.block.set_up(True)
        self.constant, self.straight = self.block.hessian.largest_eigenvalue(), False
        return 1

    cdef int fill_target(self, double length) except -1 nogil:
        fill(self.step, self.block.penalty.size, self.constant / length)
        return self.block.penalty.fill_prox(
            self.block.x, self.block.gradient, self.step, self.target
        )


cdef class OneNormUpdate(BlockUpdate):
    """The gradient step in the 1-norm (Greed A.8), for a penalty on single variables."""

    cdef OneNormModel model
    cdef double constant

    def __init__(self, Block block, StepRule rule, double relaxation, double constant):
        BlockUpdate.__init__(self, block, rule, relaxation)
        self.model, self.constant = OneNormModel(), constant

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        self.block.set_up(True)
        self.straight = False
        return 1

    cdef int fill_target(self, double length) except -1 nogil:
        cdef const double* x = self.block.x
        cdef double slope, distance
        cdef Index j
        cdef Terms t
        self.model.minimise(self.block.penalty, x, self.block.gradient, self.constant / length)
        for j in range(self.block.penalty.size):
            t, distance = (<Separable>self.block.penalty).terms(j), self.model.lengths[j]
            slope = self.block.gradient[j] + t.l2 * x[j] + (t.l1 if x[j] >= 0 else -t.l1)
            self.target[j] = clip(t, x[j] + (distance if slope < 0 else -distance))
        return 0


cdef class SignUpdate(BlockUpdate):
    """Steepest descent in the norm max_i sqrt(L_i) |t_i| (Greed 4.2.3).

    On a block of k variables, L_i = k^2 H_ii makes the gradient 1-Lipschitz in that norm.
    """

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        self.block.set_up(True)
        cdef Index i, j, k, order = self.block.hessian.size
        cdef Index width = self.block.penalty.size // order
        reserve(self, &self.step, self.block.penalty.size)
        cdef double* roots = self.step
        cdef double slope, length
        self.block.penalty.fill_ridge(roots)
        for k in range(width):
            length = 0
            for i in range(order):
                j = i * width + k
                slope = self.block.gradient[j] + roots[j] * self.block.x[j]
                roots[j] = sqrt(reciprocal(self.block.hessian._diagonal[i] + roots[j])) / order
                roots[j] *= (slope > 0) - (slope < 0)
                length += slope * roots[j]
            for i in range(order):
                j = i * width + k
                self.target[j] = self.block.x[j] - length * roots[j]
        return 1


cdef class NewtonUpdate(BlockUpdate):
    """The (proximal) Newton step, from the Hessian at the current point (Greed 5.3.6, 6.4.1), or
    from a matrix that is a `bound` on it everywhere (ICD 4, Greed 5.13)."""

    cdef InnerSolver solver
    cdef bint bound
    cdef Index proposals

    def __init__(
        self, Block block, StepRule rule, double relaxation, InnerSolver solver, bint bound=False
    ):
        BlockUpdate.__init__(self, block, rule, relaxation)
        self.solver, self.bound = solver, bound

    cdef void restart(self) noexcept nogil:
        BlockUpdate.restart(self)
        self.proposals = 0

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        self.block.set_up(self.bound)
        self.proposals += 1
        cdef bint direct = self.block.penalty.smooth and limits.alpha == 0  # decides for itself
        if self.block.reach != SOME and not (direct or limits.bound):
            self.block.hessian.try_single_precision(
                limits.alpha >= LOOSE_ALPHA and self.proposals <= SINGLE_PRECISION_ROUNDS
            )
        return self.noted(self.solver.minimise(limits[0], self.target), limits)


cdef class ExactUpdate(NewtonUpdate):
    """The minimiser of F over the block (Greed 6.4.3): exact Newton steps until nothing is left."""

    cdef Index move(self, const Limits* limits) except -1 nogil:
        if self.block.datafit.quadratic:
            return NewtonUpdate.move(self, limits)
        cdef Index iterations = 0
        cdef double length, noise = total(limits.noise, limits.n_targets, 1)
        cdef Trial trial
        for _ in range(MOST_EXACT_STEPS):
            iterations += self.begin_search(limits)
            length = self.search()
            if length == 0:
                break
            self.trial(length, &trial)
            self.take(length)
            if -trial.change <= NOTHING_LEFT * noise:
                break
            self.block.read()
        return iterations


cdef class TwoMetricUpdate(NewtonUpdate):
    """Newton on the free variables and a gradient step on the rest, projected (Greed 6.4.2).

    A variable is free if its own proximal step would leave it on the piece that it is on, or
    take it off a breakpoint.
    """

    cdef LinearSolver linear
    cdef BlockUpdate fallback
    cdef System system
    cdef Face face
    cdef double* ridge
    cdef double* newton

    def __init__(
        self, Block block, StepRule rule, double relaxation, InnerSolver solver, LinearSolver linear
    ):
        NewtonUpdate.__init__(self, block, rule, relaxation, solver)
        self.linear, self.fallback = linear, GradientUpdate(block, LIPSCHITZ, relaxation)
        self.system, self.face = System.__new__(System), Face()

    cdef Index propose(self, const Limits* limits) except -1 nogil:
        if self.block.penalty.smooth:
            return NewtonUpdate.propose(self, limits)
        self.block.set_up(False)
        self.straight = False
        self._find_free()
        if self.face.count == 0:
            return 1
        reserve(self, &self.newton, self.face.count)
        self.block.hessian.narrow(self.face.free, self.face.count, False)
        self.system.set_up(self.block.hessian.part, self.ridge, 1, self.block.majorises, NULL)
        return self.noted(
            self.linear.solve(self.system, self.face.slopes, 1, limits[0], self.newton), limits
        )

    cdef int _find_free(self) except -1 nogil:
        """Leave them in the face, with their `ridge`, and with F's downhill slopes."""
        cdef const double* x = self.block.x
        cdef double* probe = self.target
        cdef Index j, k, count = 0
        self.block.penalty.fill_prox(x, self.block.gradient, self.block.hessian._diagonal, probe)
        self.block.penalty.find_face(probe, self.face)
        reserve(self, &self.ridge, self.block.penalty.size)
        self.block.penalty.fill_ridge(self.ridge)
        for k in range(self.face.count):
            j = self.face.free[k]
            if not self.face.lower[k] <= x[j] <= self.face.upper[k]:
                continue
            self.face.free[count], self.ridge[count] = j, self.ridge[j]
            self.face.lower[count], self.face.upper[count] = self.face.lower[k], self.face.upper[k]
            self.face.slopes[count] = -(
                self.block.gradient[j] + self.face.slopes[k] + self.ridge[count] * (x[j] - probe[j])
            )
            count += 1
        self.face.count = count
        return 0

    cdef int fill_target(self, double length) except -1 nogil:
        cdef Index j, k
        for j in range(self.block.penalty.size):
            self.step[j] = self.block.hessian._diagonal[j] / length
        self.block.penalty.fill_prox(self.block.x, self.block.gradient, self.step, self.target)
        for k in range(self.face.count):
            j = self.face.free[k]
            self.target[j] = max(self.block.x[j] + length * self.newton[k], self.face.lower[k])
            self.target[j] = min(self.target[j], self.face.upper[k])
        return 0

    cdef Index move(self, const Limits* limits) except -1 nogil:
        cdef Index iterations = self.begin_search(limits)
        cdef double length = self.search()
        self.take(length)
        if length < SHORT_STEP:
            self.block.read()
            self.fallback.move(limits)
        return iterations
