"""LAPACK's own panels of two Householder reductions, with `check_signals` between them.

References
----------
G. Quintana-Orti, X. Sun and C. Bischof, "A BLAS-3 version of the QR factorization with column
pivoting", SIAM Journal on Scientific Computing, 1998.

J. Dongarra, S. Hammarling and D. Sorensen, "Block reduction of matrices to condensed forms for
eigenvalue computations", Journal of Computational and Applied Mathematics, 1989.
"""

from ..base.blas cimport laqps, latrd, syr2k
from ..base.runtime cimport check_signals
from ..base.workspace cimport Index, doubles, indices

import numpy as np

from ..base import cost_model

#: Each column of a panel takes a pass over the rest of the matrix.
cdef double PANEL_ENTRIES = cost_model.UNINTERRUPTED_COST / 8

cdef enum:
    WIDEST_PANEL = 32


cdef inline Index _width(Index n_rows, Index n_columns) noexcept nogil:
    return max(1, min(<Index>WIDEST_PANEL, <Index>(PANEL_ENTRIES / n_rows / n_columns)))


def pivoted_reflectors(matrix):
    """As `dgeqp3`, in place, in Fortran's order. Return the reflectors' factors, and the pivots."""
    cdef Index m = matrix.shape[0], n = matrix.shape[1], j = 0, count = min(m, n)
    factors, pivots, room = np.empty(count), np.arange(n), np.empty((n + 1) * WIDEST_PANEL)
    lengths = np.tile(np.sqrt(np.einsum("ij,ij->j", matrix, matrix)), 2)
    cdef double* a = doubles(matrix.T, m * n)
    cdef double* tau = doubles(factors, 0)
    cdef double* norms = doubles(lengths, 0)
    cdef double* work = doubles(room, 0)
    cdef Index* order = indices(pivots)
    with nogil:
        while j < count:
            j += laqps(m, n - j, j, min(_width(m - j, n - j), count - j), a + j * m, order + j,
                       tau + j, norms + j, norms + n + j, work)
            check_signals()
    return factors, pivots


def upper_rows(packed, Index count):
    """The triangle that reflectors have left in so many rows of a matrix in Fortran's order."""
    cdef Index i, j, m = packed.shape[0], n = packed.shape[1]
    cdef const double* a = doubles(packed.T, m * n)
    result = np.zeros((count, n))
    cdef double* out = doubles(result, 0)
    for j in range(n):
        for i in range(min(j + 1, count)):
            out[i * n + j] = a[j * m + i]
    return result


def tridiagonal_reflectors(matrix):
    """As `dsytrd` on the lower triangle, in place, in Fortran's order.

    Return the diagonal, the subdiagonal and the reflectors' factors.
    """
    cdef Index n = len(matrix), j = 0, width, rest
    found, room = np.zeros((2, n)), np.empty(n * WIDEST_PANEL)
    cdef double* a = doubles(matrix.T, n * n)
    cdef double* below = doubles(found, 0)
    cdef double* work = doubles(room, 0)
    cdef double* corner
    with nogil:
        while j < n:
            width, corner = min(_width(n - j, n - j), n - j), a + j * (n + 1)
            rest = n - j - width
            latrd(n - j, width, corner, n, below + j, below + n + j, work, n)
            if rest:
                syr2k(rest, width, -1, corner + width, work + width, corner + width * (n + 1), n)
            j += width
            check_signals()
    return matrix.diagonal().copy(), found[0, :-1], found[1, :-1]
