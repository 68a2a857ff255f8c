"""A fixed number of exact steps on units that are drawn at random."""

from libc.stdint cimport uint64_t

from ..base.budget cimport is_past
from ..base.random cimport below
from ..base.runtime cimport check_signals
from ..base.vectors cimport copy
from ..base.workspace cimport Index
from ..hessians.coordinates cimport Coordinates
from ..linear.limits cimport Limits
from .model cimport InnerSolver, Model

cdef enum:
    STEPS_UNHEARD = 4096


cdef class RandomSteps(InnerSolver):
    """On the dual of a linear system, this is randomised Kaczmarz on the block's rows."""

    cdef uint64_t random

    def __init__(self, Model model, generator):
        self.model, self.random = model, generator.integers(2**63)

    cdef Index minimise(self, Limits limits, double* out) except -1 nogil:
        cdef void* f = self.model.hessian.own_coordinates(self.model.gradient)
        cdef Index count = 0, n_units = self.model.penalty.n_units
        copy(self.model.x, self.model.penalty.size, out)
        while count < limits.max_iter:
            self.model.penalty.unit_descend(below(&self.random, n_units), <Coordinates>f, out)
            count += 1
            if count % STEPS_UNHEARD == 0:
                check_signals()
                if is_past(limits.deadline):
                    break
        return count
