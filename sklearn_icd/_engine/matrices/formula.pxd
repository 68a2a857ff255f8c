from ..base.line cimport Line
from ..base.workspace cimport Index
from .lines cimport Lines


cpdef enum Kind:
    LINEAR
    POLY
    RBF
    SIGMOID
    SUBNORMAL_RBF  # RBF that keeps its smallest values: in a graph they are edges


cdef struct Function:
    Kind kind
    double gamma, coef0
    int degree


cdef struct Others:
    # Samples in a row: the first one's number, their squared lengths, and the largest of those.
    Index first, count
    const double* lengths
    double longest


cdef void apply(
    const Function* function, const double* products, const Line* sample, double length,
    Lines lines, const Others* others, double* out,
) noexcept nogil
