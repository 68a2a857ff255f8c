from libc.stdint cimport uint64_t

from ..base.workspace cimport Index, Workspace
from ..hessians.coordinates cimport Coordinates
from ..linear.limits cimport Limits
from ..penalties.base cimport Penalty
from .model cimport Model
from .stopping cimport BlockGap, Patience
from .subspace cimport Subspace


cdef class Sweeper(Workspace):
    cdef Model model
    cdef Penalty penalty
    cdef BlockGap gap
    cdef Patience patience
    cdef Subspace subspace
    cdef void* f
    cdef double* x
    cdef double decrease, predicted_work, deadline
    cdef Index sweeps
    cdef bint shuffle, adaptive, persists, on_face, has_met_noise
    cdef uint64_t random
    cdef Index n_active, n_moving, pushes
    cdef double extra, last_gain, last_work, sweep_work
    cdef double* q
    cdef double* trial
    cdef double* saved
    cdef double* past
    cdef Index* units
    cdef Index* active
    cdef Index* dealt
    cdef Index* moving

    cdef inline double work(self) noexcept nogil:
        return self.extra + (<Coordinates>self.f).work

    cdef inline double slope(self, Index j) noexcept nogil:
        return (<Coordinates>self.f).gradient(j)

    cdef int begin(self, Limits limits, void* coordinates, double* x) except -1 nogil
    cdef const double* gradient(self) noexcept nogil
    cdef int run(self, Index max_sweeps, double max_work) except -1 nogil
    cdef bint finished(self) noexcept nogil
    cdef int attempt(self, const double* point) except -1 nogil
    cdef int _sweep_all(self) except -1 nogil
    cdef bint _worth_testing(self, double gain) noexcept nogil
    cdef int _is_noise(self, double gain, const double* start, const double* end) except -1 nogil
    cdef double _terms(self, const double* start, const double* end, bint raw) except? -1 nogil
    cdef bint _spent(self, double gain) noexcept nogil
    cdef void _predict(self, double gain) noexcept nogil
    cdef double _sweep(self, Index* order, Index count) except? -1 nogil
    cdef double _combine_sweeps(self) except? -1 nogil
    cdef int _polish(self, Index max_sweeps) except -1 nogil
    cdef int _push(self) except -1 nogil
    cdef int _attempt_trial(self) except -1 nogil
    cdef int _extrapolate(self) except -1 nogil
