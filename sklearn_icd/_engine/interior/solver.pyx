"""The interior-point method as an inner solver of the loop."""

from ..base.budget cimport budget_until, is_past
from ..base.vectors cimport copy
from ..base.workspace cimport Index, double_array, doubles
from ..hessians.repeated cimport RepeatedHessian
from ..inner.model cimport InnerSolver, Model
from ..inner.stopping cimport BlockGap
from ..linear.limits cimport Limits, as_tolerance

from ..base import cost_model
from ..inner.descent import CoordinateDescent
from ..inner.projected_gradient import ProjectedGradient
from ..penalties import Group
from .driver import follow_central_path
from .groups import GroupProgram
from .quadratic import MOST_QUADRATIC_ITERATIONS, QuadraticProgram

cdef Index DENSE_ORDER = cost_model.DENSE_ORDER

cdef enum:
    RESCUE_ITERATIONS = 50


cdef class InteriorSolver(InnerSolver):
    """Where its iterations are cut short or fail, sweeps make sure of some progress.

    `report(product)` is given each solution's `State.product`, or None.
    """

    cdef BlockGap gap
    cdef InnerSolver sweeps, gradient_steps
    cdef object report

    def __init__(self, Model model, report=None):
        self.model, self.gap, self.sweeps = model, BlockGap(model), CoordinateDescent(model)
        self.gradient_steps, self.report = ProjectedGradient(model, True), report

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        cdef bint moved = False
        self.gap.begin(limits)
        cdef Index iterations = _iterate(self, limits, out, &moved)
        if moved:
            return iterations
        if is_past(limits.deadline):
            copy(self.model.x, self.model.penalty.size, out)
            return iterations
        cdef Index most = limits.max_iter
        limits.max_iter = min(most, <Index>RESCUE_ITERATIONS)
        if self.model.penalty.sum_constrained and self.model.penalty.size > DENSE_ORDER // 2:
            iterations += self.gradient_steps.minimise(limits, out)  # sweeps would need H whole
        else:
            iterations += self.sweeps.minimise(limits, out)
        return min(iterations, most)

    def _gap_of(self, point, gradient, double decrease):
        cdef Index size = self.model.penalty.size
        self.gap.met(doubles(point, size), doubles(gradient, size), decrease)
        return self.gap.last


cdef Index _iterate(
    InteriorSolver solver, Limits limits, double* out, bint* moved
) except -1 with gil:
    cdef Model model = solver.model
    cdef Index size = model.penalty.size
    hessian, terms = model.hessian, (
        double_array(model.gradient, size), model.penalty, double_array(model.x, size)
    )
    if isinstance(model.penalty, Group):
        hessian = (<RepeatedHessian>hessian).inner if model.hessian.repeats else hessian
        program = GroupProgram(hessian, *terms, as_tolerance(limits), solver._gap_of)
    else:
        program = QuadraticProgram(
            hessian, *terms, limits.objective, model.shuffle, as_tolerance(limits), solver._gap_of
        )
    most = min(limits.max_iter, MOST_QUADRATIC_ITERATIONS)
    iterations = follow_central_path(program, most, budget_until(limits.deadline))
    found = program.solution
    moved[0] = found is not None
    if moved[0]:
        copy(doubles(found.point, size), size, out)
    if solver.report is not None:
        solver.report(found.product if moved[0] else None)
    return iterations
