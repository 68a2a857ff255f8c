"""Kaczmarz's sweep as an inner solver."""

from ..base.line cimport line_add, line_dot
from ..base.workspace cimport Index
from ..matrices.lines cimport Lines


def project_on_rows(
    Lines rows, const Index[::1] order, const double[::1] inverse_squares,
    const double[::1] rhs, double[::1] t,
):
    """Project t on the hyperplanes `rows[i] @ t == rhs[i]`, one after the other."""
    cdef Index k, i
    with nogil:
        for k in range(order.shape[0]):
            i = order[k]
            line_add(
                rows.line(i), (rhs[i] - line_dot(rows.line(i), &t[0])) * inverse_squares[i],
                NULL, &t[0],
            )
