from ..base.workspace cimport Index, Workspace
from ..matrices.factor cimport Factor


cdef class Support(Workspace):
    cdef Factor factor
    cdef object array
    cdef const double* gram
    cdef Index size
    cdef Index* members
    cdef Index* slots
    cdef char* is_member
    cdef double* column

    cdef int admit(self, Index j) except -1 nogil
    cdef int admit_all(self, const Index* variables, Index count) except -1 nogil
    cdef int drop_all(self, const double* x) except -1 nogil
    cdef int drop(self, Index slot) except -1 nogil
