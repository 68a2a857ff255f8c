from ..base.workspace cimport Index, Workspace


cdef class Factor(Workspace):
    cdef readonly int size
    cdef int lead
    cdef double* L
    cdef double* store
    cdef object adopted
    cdef char* alive
    cdef double* vectors

    cdef inline double* at(self, Index row, Index column) noexcept nogil:
        return self.L + column * self.lead + row

    cdef inline double pivot(self, Index j) noexcept nogil:
        return self.at(j, j)[0] * self.at(j, j)[0]

    cdef double* begin(self, Index size) except NULL nogil
    cdef int append(self, const double* columns, Index size) except -1 nogil
    cdef int _allocate(self, Index size) except -1 nogil
    cdef int append_one(self, double* column, double least) except -1 nogil
    cdef int finish(self, int size) except -1 nogil
    cdef double factor_shifted(self, const double* matrix, Index size, int first) except -1 nogil
    cdef int _eliminate(self, int column, int width, int row, int size) except -1 nogil
    cdef void _solve_tile(self, int column, int width, int row, int size) noexcept nogil
    cdef void _update_tile(self, int column, int width, int row, int size) noexcept nogil
    cdef void _forward(self, double* v) noexcept nogil
    cdef void _backward(self, double* v) noexcept nogil
    cdef void divide(self, double* v, int width) noexcept nogil
    cdef void _remove(self, int slot, double* w, int vectors) noexcept nogil
    cdef int keep_slots(self, const Index* slots, Index count) except -1 nogil
    cdef int walk(
        self, double* y, const double* gradient, const double* lower, const double* upper,
        bint sum_constrained,
    ) except -1 nogil
