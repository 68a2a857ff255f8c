from ..matrices.lines cimport Lines
from ..workspace cimport Index


cdef class Coordinates:
    cdef readonly Index size
    cdef readonly double work
    cdef readonly object state
    cdef const double* diagonal
    cdef double* _state
    cdef Index _state_size
    cdef const double* kept
    cdef object _diagonal

    cdef int hold(self, diagonal, state) except -1
    cdef double gradient(self, Index j) noexcept nogil
    cdef void move(self, Index j, double step) noexcept nogil
    cdef void square(self, const Index* variables, Index count, double* out) noexcept nogil
    cdef double curvature(self, Index j) noexcept nogil
    cdef double change(self, Index j, double g, double step) noexcept nogil
    cdef Index touched(self, Index j, Index* out) noexcept nogil


cdef class ExplicitCoordinates(Coordinates):
    cdef Lines lines
    cdef Index width
