from ..base.workspace cimport Index
from .base cimport Hessian


cdef class Submatrix(Hessian):
    cdef void* source
    cdef Index* positions
    cdef const double* u
    cdef const double* w
    cdef const Index* groups
    cdef double* padded
    cdef Index* mapped

    cdef void correct(self, const double* u, const double* w, const Index* groups) noexcept nogil
    cdef const Index* _in_whole(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns
    ) except NULL nogil
