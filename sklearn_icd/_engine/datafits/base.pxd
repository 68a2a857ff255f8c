from ..base.line cimport Line
from ..base.workspace cimport Index, Workspace
from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache


cpdef enum Reach:
    WHOLE  # one block of all variables
    WORKING_SET  # one block an epoch, which takes over what is known from the last
    SOME


cdef class Part(Workspace):
    cdef Reach reach
    cdef Hessian hessian

    cdef inline int show(self, Hessian hessian) except -1 nogil:
        return self._replace_hessian(hessian) if hessian is not self.hessian else 0

    cdef int _replace_hessian(self, Hessian hessian) except -1 with gil
    cdef int enter(self, const Index* variables, Index count) except -1 nogil
    cdef int fill_gradient(self, double* out) except -1 nogil
    cdef int set_up_hessian(self, bint bound, HessianCache cache) except -1 nogil
    cdef int set_direction(self, const double* step) except -1 nogil
    cdef double change(self, double length) except? -1 nogil
    cdef int take(self, double length) except -1 nogil


cdef class Datafit(Workspace):
    cdef readonly Index size, width, n_targets
    cdef readonly bint quadratic
    cdef readonly double cost
    cdef double work
    #: Whether the full gradient stays as it is, and where it is, until a step is taken.
    cdef bint lends_gradient
    cdef bint tracks_changes
    cdef readonly object diagonal
    cdef public bint keep_gradient, ill_conditioned, has_coordinates
    cdef const double* _diagonal
    cdef double* intercepts
    cdef Index* changed
    cdef Index* is_changed
    cdef Index n_changed

    cdef inline void note_all_changed(self) noexcept nogil:
        self.tracks_changes = False

    cdef void note_changed(self, Line line) noexcept nogil
    cdef int track_changes(self) except -1 nogil
    cdef int place(self, const double* x) except -1 nogil
    cdef int freshen(self, const double* x) except -1 nogil
    cdef const double* values(self) except NULL nogil
    cdef double linear_term(self, const double* x) noexcept nogil
    cdef const double* full_gradient(self) except NULL nogil
    cdef double curvature_share(self) except -1 nogil
    cdef int fill_noise(self, const double* x, double* out) except -1 nogil
    cdef double depth(self) except? -1 nogil
    cdef double gap_of_scaling(self, double scale) except? -1 nogil


cdef class PythonDatafit(Datafit):
    cdef object last_value, last_gradient
