# Matrices are in Fortran's order. A flag is a C string, such as "N" or "T".
from cython cimport floating

from .workspace cimport Index


cdef void gemm(
    const char* transpose_a, const char* transpose_b, Index m, Index n, Index k, floating alpha,
    const floating* a, Index lead_a, const floating* b, Index lead_b, floating beta, floating* c,
    Index lead_c,
) noexcept nogil
cdef void syrk(
    const char* triangle, const char* transpose, Index n, Index k, floating alpha,
    const floating* a, Index lead_a, floating* c, Index lead_c,
) noexcept nogil
cdef void trsm(
    const char* transpose, Index m, Index n, const double* lower, Index lead, double* b,
    Index lead_b,
) noexcept nogil
cdef void trsv(
    const char* transpose, Index n, const double* lower, Index lead, double* x
) noexcept nogil
cdef void rot(Index n, double* x, double* y, Index step, double cosine, double sine) noexcept nogil
cdef bint potrf(Index n, double* a, Index lead) noexcept nogil
cdef bint posv(Index n, double* a, Index lead, double* b) noexcept nogil
cdef bint syev(
    bint vectors, Index n, double* a, double* values, double* work, Index room
) noexcept nogil
cdef bint fits_blas(Index n) noexcept nogil
cdef void syr2k(
    Index n, Index k, double alpha, const double* a, const double* b, double* c, Index lead
) noexcept nogil
cdef void latrd(
    Index n, Index width, double* a, Index lead, double* below, double* factors, double* w,
    Index lead_w,
) noexcept nogil
cdef Index laqps(
    Index m, Index n, Index done, Index width, double* a, Index* pivots, double* factors,
    double* norms, double* exact_norms, double* work,
) except -1 nogil
