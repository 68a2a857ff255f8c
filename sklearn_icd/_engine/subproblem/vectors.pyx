"""Fused vector loops of the iterative solvers. Each column is a problem of its own."""

from ..matrices.lines cimport Line, Lines, line_add, line_dot, line_squares
from ..workspace cimport Index

import numpy as np


def column_dots(const double[:, ::1] a, const double[:, ::1] b):
    """`(a * b).sum(axis=0)`."""
    result = np.zeros(a.shape[1])
    cdef double[::1] out = result
    cdef Index i, k
    with nogil:
        if a.shape[1] == 1:
            out[0] = line_dot(Line(a.shape[0], NULL, &a[0, 0], False), &b[0, 0])
        else:
            for i in range(a.shape[0]):
                for k in range(a.shape[1]):
                    out[k] += a[i, k] * b[i, k]
    return result


def weighted_squares(const double[:, ::1] a, const double[::1] weights):
    """`weights @ a**2`."""
    if a.shape[1] > 1:
        return np.einsum("i,ik,ik->k", weights, a, a)
    return np.array([line_squares(Line(a.shape[0], NULL, &a[0, 0], False), &weights[0])])


def turn(double[:, ::1] direction, const double[::1] ratios, const double[:, ::1] z):
    """`direction = z + ratios * direction`."""
    cdef Index i, k
    cdef double ratio = ratios[0]
    with nogil:
        if z.shape[1] == 1:
            for i in range(z.shape[0]):
                (&direction[0, 0])[i] = (&z[0, 0])[i] + ratio * (&direction[0, 0])[i]
        else:
            for i in range(z.shape[0]):
                for k in range(z.shape[1]):
                    direction[i, k] = z[i, k] + ratios[k] * direction[i, k]


def advance(
    double[:, ::1] t, double[:, ::1] residual, const double[:, ::1] direction,
    const double[:, ::1] image, const double[::1] lengths,
):
    """`t += lengths * direction` and `residual -= lengths * image`."""
    cdef Index i, k
    cdef double length = lengths[0]
    with nogil:
        if t.shape[1] == 1:
            for i in range(t.shape[0]):
                (&t[0, 0])[i] += length * (&direction[0, 0])[i]
                (&residual[0, 0])[i] -= length * (&image[0, 0])[i]
        else:
            for i in range(t.shape[0]):
                for k in range(t.shape[1]):
                    t[i, k] += lengths[k] * direction[i, k]
                    residual[i, k] -= lengths[k] * image[i, k]


def progress(
    const double[:, ::1] t, const double[:, ::1] residual, const double[:, ::1] rhs,
    const double[::1] first, const double[::1] second,
):
    """The decrease of the quadratic at t, and `residual**2 / 2` summed with two weightings."""
    result = np.zeros((3, t.shape[1]))
    cdef double[:, ::1] out = result
    cdef double r, decrease = 0, a = 0, b = 0
    cdef Index i, k
    with nogil:
        if t.shape[1] == 1:
            for i in range(t.shape[0]):
                r = (&residual[0, 0])[i]
                decrease += (&t[0, 0])[i] * ((&rhs[0, 0])[i] + r)
                a += r * first[i] * r
                b += r * second[i] * r
            out[0, 0], out[1, 0], out[2, 0] = decrease, a, b
        else:
            for i in range(t.shape[0]):
                for k in range(t.shape[1]):
                    r = residual[i, k]
                    out[0, k] += t[i, k] * (rhs[i, k] + r)
                    out[1, k] += r * first[i] * r
                    out[2, k] += r * second[i] * r
    return 0.5 * result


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
