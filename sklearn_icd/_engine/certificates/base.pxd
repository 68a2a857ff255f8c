from ..base.status cimport Status
from ..base.workspace cimport Index, Workspace
from ..datafits.base cimport Datafit
from ..penalties.base cimport Assessment, Penalty
from .screening cimport Screen


cdef struct CertificateData:
    # The loop's form of `Certificate`.
    double objective, gap, error, target, residual, floor
    const double* gradient
    const double* enough
    const double* noise
    const double* gaps
    double objective_error
    Status status


cdef inline bint within(const CertificateData* latest, double rounding_errors) noexcept nogil:
    cdef double floor = rounding_errors * rounding_errors * latest.floor
    return latest.error <= latest.target or latest.residual <= floor


cdef class Certifier(Workspace):
    cdef readonly object problem
    cdef readonly Datafit datafit
    cdef readonly Penalty penalty
    cdef readonly double tol
    cdef Screen screen
    cdef const double* x
    cdef CertificateData latest
    cdef object point, adopted
    cdef bint is_adopted
    cdef double* _noise
    cdef double* enough
    cdef Index* scratch

    cdef int certify(self) except -1 nogil
    cdef int tighten(self) except -1 nogil
    cdef int prepare(self) except -1 nogil
    cdef int _fill_noise(self) except -1 nogil
    cdef Assessment assess(self) noexcept nogil
    cdef int adopt(self, certificate) except -1
