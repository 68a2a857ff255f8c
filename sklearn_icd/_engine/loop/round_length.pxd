from ..base.workspace cimport Index


cdef class RoundLength:
    cdef double started, ended, total, budget, cheap
    cdef Index next_stop, sweep, most

    cdef void begin_round(self, double work, Index size, Index sweep, Index most) noexcept nogil
    cdef bint _stops(self, Index count, double work) noexcept nogil

    cdef inline bint ends_round(self, Index count, double work) noexcept nogil:
        return count == self.next_stop and self._stops(count, work)
