from ..base.workspace cimport Index, Workspace
from ..penalties.base cimport Penalty


cdef struct Piece:
    double gain, length
    Index unit, place


cdef class OneNormModel(Workspace):
    cdef Piece* pieces
    cdef double* lengths

    cdef int minimise(
        self, Penalty penalty, const double* x, const double* g, double constant
    ) except -1 nogil
