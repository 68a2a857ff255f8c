"""The BLAS and LAPACK routines that the kernels call, with their arguments by value.

This is the only module that knows the width of SciPy's BLAS integers. `setup.py` reads it from the
SciPy that the package is built with, and writes `scipy_blas_int.pxd`. A LAPACK routine returns
whether it has succeeded.
"""

from scipy.linalg.cython_blas cimport dgemm, drot, dsyr2k, dsyrk, dtrsm, dtrsv, sgemm, ssyrk
from scipy.linalg.cython_lapack cimport dlaqps, dlatrd, dposv, dpotrf, dsyev
from scipy_blas_int cimport blas_int

from .workspace cimport Scratch, borrow, give_back


cdef void gemm(
    const char* transpose_a, const char* transpose_b, Index m, Index n, Index k, floating alpha,
    const floating* a, Index lead_a, const floating* b, Index lead_b, floating beta, floating* c,
    Index lead_c,
) noexcept nogil:
    """C = alpha op(A) op(B) + beta C, for C of shape (m, n)."""
    cdef blas_int rows = m, columns = n, depth = k, lda = lead_a, ldb = lead_b, ldc = lead_c
    if floating is float:
        sgemm(<char*>transpose_a, <char*>transpose_b, &rows, &columns, &depth, &alpha, <float*>a,
              &lda, <float*>b, &ldb, &beta, c, &ldc)
    else:
        dgemm(<char*>transpose_a, <char*>transpose_b, &rows, &columns, &depth, &alpha, <double*>a,
              &lda, <double*>b, &ldb, &beta, c, &ldc)


cdef void syrk(
    const char* triangle, const char* transpose, Index n, Index k, floating alpha,
    const floating* a, Index lead_a, floating* c, Index lead_c,
) noexcept nogil:
    """C += alpha op(A) op(A)', on one triangle of a C of order n."""
    cdef blas_int order = n, depth = k, lda = lead_a, ldc = lead_c
    cdef floating one = 1
    if floating is float:
        ssyrk(<char*>triangle, <char*>transpose, &order, &depth, &alpha, <float*>a, &lda, &one, c,
              &ldc)
    else:
        dsyrk(<char*>triangle, <char*>transpose, &order, &depth, &alpha, <double*>a, &lda, &one, c,
              &ldc)


cdef void trsm(
    const char* transpose, Index m, Index n, const double* lower, Index lead, double* b,
    Index lead_b,
) noexcept nogil:
    """B = B op(L)^-1, for B of shape (m, n)."""
    cdef blas_int rows = m, columns = n, lda = lead, ldb = lead_b
    cdef double one = 1
    dtrsm("R", "L", <char*>transpose, "N", &rows, &columns, &one, <double*>lower, &lda, b, &ldb)


cdef void trsv(
    const char* transpose, Index n, const double* lower, Index lead, double* x
) noexcept nogil:
    """x = op(L)^-1 x."""
    cdef blas_int order = n, lda = lead, step = 1
    dtrsv("L", <char*>transpose, "N", &order, <double*>lower, &lda, x, &step)


cdef void rot(Index n, double* x, double* y, Index step, double cosine, double sine) noexcept nogil:
    """Apply a Givens rotation to two vectors whose entries are `step` apart."""
    cdef blas_int count = n, stride = step
    drot(&count, x, &stride, y, &stride, &cosine, &sine)


cdef bint potrf(Index n, double* a, Index lead) noexcept nogil:
    """Replace the lower triangle of A by its Cholesky factor."""
    cdef blas_int order = n, lda = lead, info = 0
    dpotrf("L", &order, a, &lda, &info)
    return info == 0


cdef bint posv(Index n, double* a, Index lead, double* b) noexcept nogil:
    """b = A^-1 b, from the upper triangle of a positive definite A, which is overwritten."""
    cdef blas_int order = n, lda = lead, count = 1, info = 0
    dposv("U", &order, &count, a, &lda, b, &order, &info)
    return info == 0


cdef bint syev(
    bint vectors, Index n, double* a, double* values, double* work, Index room
) noexcept nogil:
    """The rising eigenvalues of a symmetric A. With `vectors`, its eigenvectors replace it."""
    cdef blas_int order = n, size = room, info = 0
    dsyev("V" if vectors else "N", "U", &order, a, &order, values, work, &size, &info)
    return info == 0


cdef void syr2k(
    Index n, Index k, double alpha, const double* a, const double* b, double* c, Index lead
) noexcept nogil:
    """C += alpha (A B' + B A'), on the lower triangle of a C of order n."""
    cdef blas_int order = n, depth = k, ld = lead
    cdef double one = 1
    dsyr2k("L", "N", &order, &depth, &alpha, <double*>a, &ld, <double*>b, &ld, &one, c, &ld)


cdef void latrd(
    Index n, Index width, double* a, Index lead, double* below, double* factors, double* w,
    Index lead_w,
) noexcept nogil:
    """Make the first columns of A's lower triangle tridiagonal. `syr2k` with W updates the rest."""
    cdef blas_int order = n, count = width, lda = lead, ldw = lead_w
    dlatrd("L", &order, &count, a, &lda, below, factors, w, &ldw)


cdef Index laqps(
    Index m, Index n, Index done, Index width, double* a, Index* pivots, double* factors,
    double* norms, double* exact_norms, double* work,
) except -1 nogil:
    """Up to `width` steps of QR with pivoting, below the rows that are `done`. Return how many.

    `work` has room for `(n + 1) * width` entries.
    """
    cdef blas_int rows = m, columns = n, offset = done, most = width, count = 0
    cdef Scratch scratch
    cdef blas_int* order = <blas_int*>borrow(&scratch, n)
    cdef Index j
    for j in range(n):
        order[j] = pivots[j]
    dlaqps(&rows, &columns, &offset, &most, &count, a, &rows, order, factors, norms, exact_norms,
           work, work + width, &columns)
    for j in range(n):
        pivots[j] = order[j]
    give_back(&scratch)
    return count


cdef bint fits_blas(Index n) noexcept nogil:
    """Whether a BLAS integer can hold n."""
    return <blas_int>n == n
