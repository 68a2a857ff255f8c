from cpython.time cimport perf_counter
from libc.math cimport INFINITY


cdef inline bint is_past(double deadline) noexcept nogil:
    return deadline < INFINITY and perf_counter() >= deadline


cdef class Budget:
    cdef readonly double started, deadline
    cdef Budget whole
    cdef bint _cancelled

    cdef inline bint is_cancelled(self) noexcept nogil:
        return self._cancelled or (self.whole is not None and self.whole._cancelled)


cdef Budget budget_until(double deadline)
