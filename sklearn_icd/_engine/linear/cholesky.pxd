from ..base.workspace cimport Index
from ..matrices.factor cimport Factor
from .system cimport LinearSolver, Operator, System


cdef class PlainInverse(Operator):
    cdef readonly Factor factor
    cdef readonly Index rank
    cdef char* moves

    cdef int factorise(self, System system, double least_share) except -1 nogil


cdef class Cholesky(LinearSolver):
    cdef object otherwise
