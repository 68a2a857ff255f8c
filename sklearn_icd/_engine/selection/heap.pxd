from ..workspace cimport Index


cdef struct Entry:
    double key
    Index item


cdef class MaxHeap:
    cdef Index size
    cdef Entry* entries
    cdef Index* places
    cdef object _entries, _places

    cdef void set(self, Index item, double key) noexcept nogil
    cdef void _sink(self, Index place, Entry entry) noexcept nogil

    cdef inline Index top(self) noexcept nogil:
        return self.entries[0].item


cdef class SumTree:
    cdef Index leaves
    cdef const double[::1] weights
    cdef double[::1] sums

    cdef void switch(self, Index item, bint on) noexcept nogil
    cdef Index draw(self, double uniform) noexcept nogil
