from ..base.workspace cimport Index, Lookup, Workspace
from ..matrices.factor cimport Factor


cdef class Entries(Workspace):
    cdef double* store
    cdef Index lead, used, size
    cdef Index* slots
    cdef bint single_precision
    cdef Index* ids
    cdef Index* order
    cdef Lookup lookup

    cdef int cover(self, Index size) except -1 nogil
    cdef int rename(self, const Index* ids, Index size) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef Index arrange(self, const Index* wanted, Index count, Index* old) except -1 nogil
    cdef void _compact(self, Index count) noexcept nogil
    cdef int extend(self, const double* block, Index old, Index size) except -1 nogil
    cdef void adopt_order(self, Index size) noexcept nogil
    cdef bint in_order(self) noexcept nogil


cdef class Derived(Workspace):
    cdef readonly bint known
    cdef bint compiled
    cdef object value
    cdef double* ridge
    cdef Index size, value_bytes

    cdef bint is_for(self, const double* ridge, Index size) noexcept nogil
    cdef int note(self, const double* ridge, Index size) except -1 nogil


cdef class FaceFactor(Workspace):
    cdef Factor factor
    cdef Index* ids
    cdef double* ridge
    cdef Index count
    cdef int shift


cdef class HessianCache:
    cdef Entries entries
    cdef FaceFactor face
    cdef readonly Derived inverse, preconditioner
    cdef double norm
    cdef public Index refinements
    cdef public object weak_part

    cdef void drop_derived(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef int move_to(self, const Index* ids, Index size) except -1 nogil
    cdef Index memory(self) noexcept nogil
