"""A product of two dense matrices on the engine's threads, while BLAS is held to one."""

from cython.parallel cimport prange

from ..base.blas cimport gemm
from ..base.runtime cimport threads_if
from ..base.workspace cimport Index, doubles

cdef enum:
    PARTS = 4  # of the result's longer side


def multiply_into(left, right, out):
    """The factors are float64, in C's order or Fortran's. `out` is in C's."""
    cdef Index m = out.shape[0], n = out.shape[1], depth = left.shape[1]
    cdef bint left_is_c = left.flags.c_contiguous, right_is_c = right.flags.c_contiguous
    cdef const double* a = doubles(left if left_is_c else left.T, m * depth)
    cdef const double* b = doubles(right if right_is_c else right.T, depth * n)
    cdef double* c = doubles(out, m * n)
    cdef Index part, row, column, height, width
    with nogil:
        for part in prange(PARTS, num_threads=threads_if(True)):
            row, column = (m >= n) * (m * part // PARTS), (m < n) * (n * part // PARTS)
            height = m * (part + 1) // PARTS - row if m >= n else m
            width = n * (part + 1) // PARTS - column if m < n else n
            gemm[double](
                "N" if right_is_c else "T", "N" if left_is_c else "T", width, height, depth, 1,
                b + column * (1 if right_is_c else depth), n if right_is_c else depth,
                a + row * (depth if left_is_c else 1), depth if left_is_c else m,
                0, c + row * n + column, n,
            )
