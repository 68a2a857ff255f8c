from ..penalties.base cimport Face
from ..workspace cimport Index, Workspace
from .model cimport Limits, Model
from .sweeps cimport Descent


cdef class FaceStep(Workspace):
    cdef Model model
    cdef Face face
    cdef double budget
    cdef double* ridge
    cdef double* point

    cdef int find(self, const double* x) except -1 nogil
    cdef double price(self, const double* x) except -1 nogil
    cdef Index step(self, Descent descent, Limits limits) except -1 nogil
