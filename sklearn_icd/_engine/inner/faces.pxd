from ..base.workspace cimport Index, Workspace
from ..linear.limits cimport Limits
from ..penalties.base cimport Face
from .model cimport Model
from .sweeps cimport Sweeper


cdef class FaceStep(Workspace):
    cdef Model model
    cdef Face face
    cdef double budget
    cdef double* ridge
    cdef double* point

    cdef int find(self, const double* x) except -1 nogil
    cdef double step_cost(self, const double* x) except -1 nogil
    cdef Index step(self, Sweeper descent, Limits limits) except -1 nogil
