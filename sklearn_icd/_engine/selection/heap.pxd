from ..base.workspace cimport Index, Workspace


cdef struct Entry:
    double key
    Index item


cdef class MaxHeap(Workspace):
    cdef Index size
    cdef Entry* entries
    cdef Index* places

    cdef int build(self, const double* keys, Index size) except -1 nogil
    cdef void set(self, Index item, double key) noexcept nogil
    cdef void _sink(self, Index place, Entry entry) noexcept nogil

    cdef inline Index top(self) noexcept nogil:
        return self.entries[0].item


cdef class SumTree(Workspace):
    cdef Index leaves
    cdef double* weights
    cdef double* sums

    cdef void switch(self, Index item, bint on) noexcept nogil
    cdef Index draw(self, double uniform) noexcept nogil
