from ..base.workspace cimport Index, Workspace
from ..hessians.coordinates cimport Coordinates

cpdef enum Score:
    SLOPE  # squared distance of -gradient from the subdifferential
    LENGTH  # squared length of the proximal step
    DECREASE  # decrease of the model by the proximal step


cdef struct Assessment:
    double value
    double residual  # sum of violation**2 / (2 h)
    Index free  # variables in units that are off their breakpoints
    double scale  # shrinks the gradient into the domain of the conjugate
    double scaled_gap  # Fenchel-Young gap at the shrunk gradient
    double gap  # the same at the gradient itself; infinite outside the domain


cdef class Face(Workspace):
    cdef Index count
    cdef Index* free
    cdef double* slopes
    cdef double* lower
    cdef double* upper
    cdef double* diagonal
    cdef double* u
    cdef double* w
    cdef Index* groups

    cdef int allocate(self, Index size, bint polyhedral) except -1 nogil


cdef class Penalty(Workspace):
    cdef readonly Index n_units, size, width
    cdef readonly bint smooth, polyhedral, sum_constrained, needs_scaling, has_unpenalised
    cdef object _starts_array, _members_array
    cdef Penalty whole
    cdef const Index* _starts
    cdef const Index* _members

    cdef inline Index first(self, Index u) noexcept nogil:
        return u * self.width if self._starts == NULL else self._starts[u]

    cdef inline Index member(self, Index i) noexcept nogil:
        return i if self._members == NULL else self._members[i]

    cdef inline bint unit_zero(self, Index u, const double* x) noexcept nogil:
        cdef Index i
        if self._starts == NULL and self.width == 1:
            return x[u] == 0
        for i in range(self.first(u), self.first(u + 1)):
            if x[self.member(i)] != 0:
                return False
        return True

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil
    cdef int select_target(self, Penalty whole, Index target) except -1 nogil
    cdef int scale(self, Penalty base, double factor) except -1 nogil
    cdef void fill_ridge(self, double* out) noexcept nogil
    cdef int find_face(self, const double* x, Face face) except -1 nogil
    cdef void curve_face(self, const double* x, const double* h, Face face) noexcept nogil
    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil
    cdef bint unit_free(self, Index u, const double* x) noexcept nogil
    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil
    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil
    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil
    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil
    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil
    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil
    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil
    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil

    cdef double total_change(self, const double* x, const double* y) noexcept nogil
    cdef bint is_optimal(self, const double* x, const double* g) noexcept nogil
    cdef int fill_prox(
        self, const double* x, const double* g, const double* h, double* out
    ) except -1 nogil
    cdef int confine(self, const double* x, double* y) except -1 nogil
    cdef const double* reduced_gradient(self, const double* x, const double* g) noexcept nogil
    cdef Index partner(
        self, const Index* units, Index count, const double* x, const double* g
    ) noexcept nogil
    cdef bint can_fall(self, Index u, const double* x) noexcept nogil
    cdef Index count_variables(self, const Index* units, Index count) noexcept nogil
    cdef void list_variables(self, const Index* units, Index count, Index* out) noexcept nogil
    cdef void fill_violations(self, const double* x, const double* g, double* out) noexcept nogil
    cdef void fill_scores(
        self, Score kind, const double* x, const double* g, const double* h, bint free_first,
        double* scratch, double* out,
    ) noexcept nogil
    cdef int prepare(self, Coordinates model) except -1 nogil
    cdef void begin_sweep(self, Coordinates model, const double* x) noexcept nogil
    cdef void expect(self, Index j) noexcept nogil

    cdef double unit_score(
        self, Index u, Score kind, const double* x, const double* g, const double* h,
        double* scratch,
    ) noexcept nogil
    cdef Assessment assessment(
        self, const double* x, const double* g, const double* h, Index* scratch
    ) noexcept nogil
