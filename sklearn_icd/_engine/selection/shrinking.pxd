from ..base.workspace cimport Index, Workspace
from ..penalties.base cimport Penalty


cdef class Shrinking(Workspace):
    cdef Penalty penalty
    cdef object lengths
    cdef const double* inverse_lengths
    cdef double* violations
    cdef char* active
    cdef Index rounds

    cdef bint survey(self, const double* x, const double* gradient) noexcept nogil
