from ..base.workspace cimport Index, Workspace
from ..matrices.lines cimport Lines
from ..matrices.matrix cimport Matrix


cdef class Coordinates(Workspace):
    cdef Index size, state_size, repeats
    cdef double work
    cdef const double* diagonal
    cdef double* state
    cdef const double* kept

    cdef int hold(self, const double* diagonal, Index size, Index state_size) except -1 nogil
    cdef int restart(self, const double* gradient) except -1 nogil
    cdef double gradient(self, Index j) noexcept nogil
    cdef void expect(self, Index soon, Index later) noexcept nogil
    cdef void move(self, Index j, double step) noexcept nogil
    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil
    cdef const double* dense_row(self, Index j) noexcept nogil
    cdef double curvature(self, Index j) noexcept nogil
    cdef double change(self, Index j, double g, double step) noexcept nogil
    cdef Index touched(self, Index j, Index* out) noexcept nogil
    cdef int check(self) except -1 nogil


cdef class ExplicitCoordinates(Coordinates):
    cdef Lines lines
    cdef Index width
    cdef double* own_diagonal

    cdef int set_up(self, Lines lines, const double* diagonal, Index width) except -1 nogil
    cdef int set_up_dense(self, const double* dense, Index size, Index step) except -1 nogil


cdef class FactoredCoordinates(Coordinates):
    cdef void* columns
    cdef const double* weights
    cdef const double* vector
    cdef double* start
    cdef double* constant
    cdef double* spread
    cdef Index length, n_cleared
    cdef double factor, entry_cost

    cdef int set_up(
        self, Matrix matrix, const double* weights, const double* means, double total,
        const double* diagonal,
    ) except -1 nogil
