from ..base.workspace cimport Index
from ..datafits.base cimport Datafit, Part, Reach
from ..hessians.repeated cimport RepeatedHessian
from ..inner.model cimport Model
from ..penalties.base cimport Penalty


cdef class Block(Model):
    cdef Datafit datafit
    cdef Part part
    cdef RepeatedHessian repeated
    cdef Penalty whole
    cdef Reach reach
    cdef object point
    cdef double* whole_x
    cdef const Index* units
    cdef Index n_units, index
    cdef const Index* variables
    cdef Index* own_variables
    cdef list histories
    cdef void** known_histories
    cdef Index cached_bytes

    cdef int enter(self, const Index* units, Index count, Index index) except -1 nogil
    cdef int read(self) except -1 nogil
    cdef int recall(self) except -1 nogil
    cdef int set_up(self, bint bound) except -1 nogil
    cdef void write(self, const double* point) noexcept nogil
    cdef int leave(self) except -1 nogil
