from ..base.workspace cimport Index
from .base cimport Hessian
from .coordinates cimport Coordinates


cdef class RepeatedHessian(Hessian):
    cdef Hessian inner
    cdef Coordinates repeated_form
    cdef Index* features
    cdef Index* places
    cdef double* numbers

    cdef int set_up(self, Hessian inner) except -1 nogil
    cdef Index _list_features(self, const Index* variables, Index count) except -1 nogil
    cdef const double* _zeros(self) except NULL nogil
    cdef void* _repeat(self, void* coordinates, const double* gradient) except NULL nogil
