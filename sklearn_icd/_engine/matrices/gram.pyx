"""Weighted Gram matrices of some columns against others."""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from cython.parallel cimport prange
from scipy.linalg.cython_blas cimport dgemm, dsyrk, sgemm, ssyrk

from .lines cimport PARALLEL_WORK, Index, Line, Lines, line_add, line_value, threads_if

import numpy as np

cdef enum:
    CHUNK = 384  # the most rows that are packed and multiplied at a time


cdef struct Axis:
    # Entry (i, j) of the packed matrix is
    # (A[rows.at[i], columns.at[j]] - rows.shift[i] - columns.shift[j]) * both scales.
    Index size
    const Index* at
    const double* shift
    const double* scale
    bint in_order


cdef Axis _axis(const Index[::1] at, const double[::1] shift, const double[::1] scale):
    cdef Index i
    cdef Axis axis = Axis(at.shape[0], &at[0], &shift[0], &scale[0], True)
    for i in range(1, axis.size):
        axis.in_order &= at[i] == at[0] + i
    return axis


cdef void _pack(Lines lines, Axis major, Axis minor, floating* out) noexcept nogil:
    cdef Index i, k, start = minor.at[0]
    cdef double shift, scale
    cdef Line line
    for i in range(major.size):
        line, shift, scale = lines.line(major.at[i]), major.shift[i], major.scale[i]
        if minor.in_order:
            for k in range(minor.size):
                out[k] = (line_value(line, start + k) - shift - minor.shift[k]) * (
                    scale * minor.scale[k]
                )
        else:
            for k in range(minor.size):
                out[k] = (line_value(line, minor.at[k]) - shift - minor.shift[k]) * (
                    scale * minor.scale[k]
                )
        out += minor.size


cdef void _add_chunk(
    Lines lines, bint by_rows, Axis rows, Axis columns, Index start, Index stop, int old,
    floating* packed, floating* out,
) noexcept nogil:
    """out += P[:, old:].T @ P for a chunk P of rows; the square part only below its diagonal."""
    cdef int size = columns.size, new = size - old, depth = stop - start
    cdef int lead = size if by_rows else depth
    cdef floating* fresh = packed + (old if by_rows else <Index>old * depth)
    cdef floating one = 1
    cdef char* left = "N" if by_rows else "T"
    cdef char* right = "T" if by_rows else "N"
    rows = Axis(depth, rows.at + start, rows.shift + start, rows.scale + start, rows.in_order)
    if by_rows:
        _pack(lines, rows, columns, packed)
    else:
        _pack(lines, columns, rows, packed)
    if floating is float:
        ssyrk("U", left, &new, &depth, &one, fresh, &lead, &one, out + old, &size)
        sgemm(left, right, &old, &new, &depth, &one, packed, &lead, fresh, &lead, &one, out, &size)
    else:
        dsyrk("U", left, &new, &depth, &one, fresh, &lead, &one, out + old, &size)
        dgemm(left, right, &old, &new, &depth, &one, packed, &lead, fresh, &lead, &one, out, &size)


cdef int _accumulate(
    Lines lines, bint by_rows, Axis rows, Axis columns, int old,
    floating[:, ::1] packed, floating[:, :, ::1] partial, double[:, ::1] out,
) except -1:
    cdef Index part, parts = partial.shape[0], start = 0, stop, chunk, i, j
    cdef Index chunks = parts * ((rows.size - 1) // (parts * CHUNK) + 1)
    cdef double total
    # A slab takes a fraction of a second, so that Ctrl-C is heard.
    cdef double work = <double>CHUNK * parts * out.shape[0] * columns.size
    cdef Index slab = parts * (1 + <Index>(2e9 / work))
    while start < chunks:
        stop = min(chunks, start + slab)
        for part in prange(
            parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)
        ):
            chunk = start + part
            while chunk < stop:
                _add_chunk(lines, by_rows, rows, columns, rows.size * chunk // chunks,
                           rows.size * (chunk + 1) // chunks, old,
                           &packed[part, 0], &partial[part, 0, 0])
                chunk = chunk + parts
        PyErr_CheckSignals()
        start = stop
    for i in prange(out.shape[0], nogil=True, schedule="guided", num_threads=threads_if(parts > 1)):
        for j in range(old + i + 1):
            total = 0
            for part in range(parts):
                total = total + partial[part, i, j]
            out[i, j] = total
    with nogil:
        for start in range(0, out.shape[0], 32):
            for j in range(start, out.shape[0]):
                for i in range(start, min(start + 32, j)):
                    out[i, old + j] = out[j, old + i]
    return 0


def dense_gram(Lines lines, bint by_rows, tuple rows, tuple columns, Index old, bint single):
    """`P[:, old:].T @ P`, where `rows` and `columns` are the (at, shift, scale) that define P.

    With `single`, the products are formed in float32.
    """
    cdef Axis down = _axis(rows[0], rows[1], rows[2])
    cdef Axis across = _axis(columns[0], columns[1], columns[2])
    cdef Index new = across.size - old, parts = 1
    if down.size > CHUNK and <double>down.size * across.size * new > 8 * PARALLEL_WORK:
        parts = 2
        while parts < 8 and down.size >= 32 * parts * max(new, CHUNK):
            parts *= 2
    dtype = np.float32 if single else np.float64
    packed = np.empty((parts, min(<Index>CHUNK, down.size) * across.size), dtype)
    partial = np.zeros((parts, new, across.size), dtype)
    out = partial[0] if parts == 1 and not single else np.empty((new, across.size))
    if single:
        _accumulate[float](lines, by_rows, down, across, old, packed, partial, out)
    else:
        _accumulate[double](lines, by_rows, down, across, old, packed, partial, out)
    return out


def sparse_gram(Lines columns, Lines rows, const double[::1] weights):
    """`columns @ (weights[:, None] * rows)`, as a dense array."""
    result = np.zeros((columns.count, rows.length))
    cdef double[:, ::1] out = result
    cdef Index j, k, i
    cdef Line line
    cdef bint _large = columns.stored > PARALLEL_WORK // 16
    for j in prange(
        columns.count, nogil=True, schedule="dynamic", chunksize=4, num_threads=threads_if(_large)
    ):
        line = columns.line(j)
        for k in range(line.size):
            i = line.positions[k]
            if weights[i] != 0:
                line_add(rows.line(i), weights[i] * line_value(line, k), NULL, &out[j, 0])
    return result


cdef void _add_squares(
    Lines rows, Index start, Index stop, const double* weights, double* out
) noexcept nogil:
    """Add each pair of entries in a row to one side of `out`, and each entry's own square."""
    cdef Index i, k, size
    cdef Line line
    for i in range(start, stop):
        line = rows.line(i)
        size = line.size if weights[i] != 0 else 0
        for k in range(size):
            line.size = k + 1
            line_add(
                line, weights[i] * line_value(line, k), NULL, out + line.positions[k] * rows.length
            )


def narrow_gram(Lines rows, const double[::1] weights):
    """`rows.T @ (weights[:, None] * rows)` in one pass, for a result that fits in the cache."""
    cdef Index part, parts = 2 if rows.stored > PARALLEL_WORK // 16 else 1
    cdef double[:, :, ::1] partial = np.zeros((parts, rows.length, rows.length))
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)):
        _add_squares(
            rows, rows.count * part // parts, rows.count * (part + 1) // parts,
            &weights[0], &partial[part, 0, 0],
        )
    half = np.sum(partial, axis=0)
    partial = None
    half.flat[:: rows.length + 1] /= 2
    return half + half.T


def submatrix(const double[:, :] source, const Index[::1] rows, const Index[::1] columns):
    """`source[np.ix_(rows, columns)]`."""
    result = np.empty((rows.shape[0], columns.shape[0]))
    cdef double[:, ::1] out = result
    cdef Index i, j
    cdef bint _large = out.shape[0] * out.shape[1] > PARALLEL_WORK // 2
    for i in prange(rows.shape[0], nogil=True, schedule="static", num_threads=threads_if(_large)):
        for j in range(columns.shape[0]):
            out[i, j] = source[rows[i], columns[j]]
    return result
