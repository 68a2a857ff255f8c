"""Products of lines with vectors.

Tasks are cut by the size of the data alone, so sums do not depend on the thread count.
"""

from cython.parallel cimport prange
from libc.limits cimport INT_MAX
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dgemm

from .lines cimport (
    PARALLEL_WORK,
    Index,
    Line,
    Lines,
    line_add,
    line_add_squares,
    line_dot,
    line_gather,
    line_scatter,
    line_slice,
    line_squares,
    line_value,
    threads_if,
)

import numpy as np

cdef extern from * nogil:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address)

cdef enum:
    MOST_PARTS = 16  # tasks that a product is cut into
    TILE_LINES = 128
    TILE_LENGTH = 1024
    CACHED_LENGTH = 32768  # entries of a vector that stay in a core's cache


cdef struct Kind:
    bint dots  # along the lines, and not across them
    bint squared  # with the squares of the entries; only for several vectors


cdef inline double _work(Lines lines, Index width) noexcept nogil:
    return <double>lines.stored * width * (3 if lines.sparse else 1)


cdef void _split(Lines lines, Index parts, Index* cuts) noexcept nogil:
    """Write the boundaries of runs of lines with about the same number of entries."""
    cdef Index j = 0, part, seen = 0
    for part in range(parts):
        cuts[part] = j
        while part + 1 < parts and j < lines.count and seen * parts < lines.stored * (part + 1):
            seen += lines._stops[j] - lines._starts[j]
            j += 1
    cuts[parts] = lines.count


cdef Index _scatter_parts(Lines lines, Index width) noexcept:
    """How many private output vectors pay for themselves."""
    cdef Index parts = 2
    if _work(lines, width) < PARALLEL_WORK or lines.stored < 3 * lines.length:
        return 1
    while parts < 8 and lines.stored >= 256 * parts * lines.length:
        parts *= 2
    return parts


cdef inline Index _pieces(Lines lines) noexcept nogil:
    """Long sparse lines are taken a piece at a time, so that what they meet stays in the cache."""
    if not lines.sparse or lines.length < 4 * CACHED_LENGTH:
        return 1
    return max(1, min(lines.length // CACHED_LENGTH, lines.stored // (48 * lines.count)))


cdef inline Line _cut(Line line, Index piece, Index pieces) noexcept nogil:
    cdef Index start = line.size * piece // pieces
    return line_slice(line, start, line.size * (piece + 1) // pieces - start)


cdef inline Line _piece(Lines lines, Index j, Index piece, Index pieces) noexcept nogil:
    """A piece of line j. A later line's is sent for, since the CPU cannot guess where it lies."""
    if pieces == 1:
        return lines.line(j)
    cdef Line later = _cut(lines.line(min(j + 2, lines.count - 1)), piece, pieces)
    cdef Index k
    for k in range(0, min(later.size, 256), 8):
        prefetch(later.positions + k)
        prefetch(line_slice(later, k, 0).values)
    return _cut(lines.line(j), piece, pieces)


cdef object _total(partial):
    """The sum over the first axis, in the memory of its first entry."""
    total = partial[0]
    for part in range(1, len(partial)):
        total += partial[part]
    return total


cdef int _tile_product(
    Lines lines, Index first, Index last, const double* v, double* out, int width, Kind kind
) noexcept nogil:
    """Add the share of dense lines [first, last) to a product with several vectors."""
    cdef double* buffer = <double*>malloc(TILE_LINES * TILE_LENGTH * sizeof(double))
    cdef double* tile
    cdef double one = 1
    cdef int count, size, lead
    cdef Index j, k, piece, start
    cdef Line line
    cdef bint in_place
    if buffer == NULL:
        return 1
    while first < last:
        count = min(<Index>TILE_LINES, last - first)
        # BLAS takes the distance between two lines as an int.
        in_place = not (lines.single or kind.squared) and lines.length <= INT_MAX
        for j in range(1, count):
            in_place &= lines._starts[first + j] == lines._stops[first + j - 1]
        for piece in range((lines.length + TILE_LENGTH - 1) // TILE_LENGTH):
            start = piece * TILE_LENGTH
            size = min(<Index>TILE_LENGTH, lines.length - start)
            if in_place:
                tile, lead = <double*>lines.line(first).values + start, lines.length
            else:
                tile, lead = buffer, size
                for j in range(count):
                    line = line_slice(lines.line(first + j), start, size)
                    for k in range(size):
                        tile[j * size + k] = line_value(line, k) * (
                            line_value(line, k) if kind.squared else 1
                        )
            if kind.dots:  # out[first:][:count] += tile @ v[start:][:size]
                dgemm("N", "N", &width, &count, &size, &one, <double*>v + start * width, &width,
                      tile, &lead, &one, out + first * width, &width)
            else:  # out[start:][:size] += tile.T @ v[first:][:count]
                dgemm("N", "T", &width, &size, &count, &one, <double*>v + first * width, &width,
                      tile, &lead, &one, out + start * width, &width)
        first += count
    free(buffer)
    return 0


cdef int _run_product(
    Lines lines, Index first, Index last, const double* v, double* out, Index width, Kind kind
) noexcept nogil:
    """Add the share of lines [first, last) to a product. Return 1 if memory ran out."""
    cdef Index j, piece, pieces = _pieces(lines) if first < last else 0
    cdef Line line
    if width > 1 and not lines.sparse:
        return _tile_product(lines, first, last, v, out, width, kind)
    for piece in range(pieces):
        for j in range(first, last):
            line = _piece(lines, j, piece, pieces)
            if width > 1 and kind.dots:
                line_gather(line, kind.squared, width, v, out + j * width)
            elif width > 1:
                line_scatter(line, kind.squared, width, v + j * width, out)
            elif kind.dots:
                out[j] += line_dot(line, v)
            elif v[j] != 0:
                line_add(line, v[j], NULL, out)
    return 0


def dots(Lines lines, const double[:, ::1] v, bint squared=False):
    """`lines @ v`, with a line in each row."""
    cdef Index part, width = v.shape[1], failures = 0
    cdef Index parts = MOST_PARTS if _work(lines, width) > PARALLEL_WORK else 1
    result = np.zeros((lines.count, width))
    if not (lines.stored and width):
        return result
    cdef double[:, ::1] out = result
    cdef Index[MOST_PARTS + 1] cuts
    _split(lines, parts, cuts)
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)):
        failures += _run_product(
            lines, cuts[part], cuts[part + 1], &v[0, 0], &out[0, 0], width, Kind(True, squared)
        )
    if failures:
        raise MemoryError
    return result


def combine(Lines lines, const double[:, ::1] v, bint squared=False):
    """`lines.T @ v`, with a line in each row."""
    cdef Index part, width = v.shape[1], failures = 0
    cdef Index parts = _scatter_parts(lines, width)
    partial = np.zeros((parts, lines.length, width))
    if not (lines.stored and width):
        return partial[0]
    cdef double[:, :, ::1] out = partial
    cdef Index[MOST_PARTS + 1] cuts
    _split(lines, parts, cuts)
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)):
        failures += _run_product(
            lines, cuts[part], cuts[part + 1], &v[0, 0], &out[part, 0, 0], width,
            Kind(False, squared),
        )
    if failures:
        raise MemoryError
    return _total(partial)


def normal(Lines lines, const double[::1] weights, const double[::1] v):
    """`lines.T @ (weights * (lines @ v))` in one pass. `weights` may be None."""
    cdef Index j, part, parts = _scatter_parts(lines, 2)
    cdef bint weighted = weights is not None
    cdef double product
    partial = np.zeros((parts, lines.length))
    cdef double[:, ::1] out = partial
    cdef Index[MOST_PARTS + 1] cuts
    _split(lines, parts, cuts)
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)):
        for j in range(cuts[part], cuts[part + 1]):
            if not weighted or weights[j] != 0:
                product = line_dot(lines.line(j), &v[0]) * (weights[j] if weighted else 1.0)
                line_add(lines.line(j), product, NULL, &out[part, 0])
    return _total(partial)


cdef inline void _add_moments(Line line, double weight, double probe, double* out) noexcept nogil:
    """A sparse row's share of the three sums, which stand side by side for each column."""
    cdef Index k
    cdef double value
    cdef double* sums
    for k in range(line.size):
        value, sums = line_value(line, k), out + 3 * <Index>line.positions[k]
        sums[0] += weight * value
        sums[1] += weight * value * value
        sums[2] += probe * value


cdef inline void _column_moments(
    Line line, const double* weights, const double* probe, double* out
) noexcept nogil:
    cdef double value, weighted, total = 0, squares = 0, probed = 0
    cdef Index k
    if line.positions == NULL:
        out[0], out[1] = line_dot(line, weights), line_squares(line, weights)
        out[2] = line_dot(line, probe) if probe != NULL else 0
        return
    for k in range(line.size):
        value = line_value(line, k)
        weighted = weights[line.positions[k]] * value
        total, squares = total + weighted, squares + weighted * value
        if probe != NULL:
            probed += probe[line.positions[k]] * value
    out[0], out[1], out[2] = out[0] + total, out[1] + squares, out[2] + probed


def moments(
    Lines lines, bint across, const double[::1] weights, const double[::1] probe, bint finite
):
    """`weights @ A`, `weights @ A**2` and `probe @ A` (zero for None) in one pass.

    The lines are the columns of A, or its rows if `across`. If A is known to be `finite`, rows
    without weight may be skipped.
    """
    cdef Index j, part, parts = MOST_PARTS if _work(lines, 2) > PARALLEL_WORK else 1
    cdef Index size = lines.length if across else lines.count
    cdef const double* probing = &probe[0] if probe is not None else NULL
    cdef bint apart = across and not lines.sparse
    cdef Line line
    if across:
        parts = _scatter_parts(lines, 2)
    partial = np.zeros((parts if across else 1, 3 * size))
    if not lines.stored:
        return partial.reshape(3, size)
    cdef double[:, ::1] out = partial
    cdef Index[MOST_PARTS + 1] cuts
    _split(lines, parts, cuts)
    cdef Index piece, pieces = 0 if across else _pieces(lines)
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=threads_if(parts > 1)):
        for piece in range(pieces):
            for j in range(cuts[part], cuts[part + 1]):
                line = _piece(lines, j, piece, pieces)
                _column_moments(line, &weights[0], probing, &out[0, 3 * j])
        for j in range(cuts[part], cuts[part + 1] if across else 0):
            line = lines.line(j)
            if finite and weights[j] == 0 and probing == NULL:
                continue
            elif lines.sparse:
                _add_moments(line, weights[j], probing[j] if probing else 0, &out[part, 0])
            else:
                line_add(line, weights[j], NULL, &out[part, 0])
                line_add_squares(line, weights[j], &out[part, size])
                if probing:
                    line_add(line, probing[j], NULL, &out[part, 2 * size])
    total = _total(partial)
    return total.reshape(3, size) if apart else total.reshape(size, 3).T.copy()


def add_lines(Lines lines, const double[:, ::1] v, double[:, ::1] out):
    """`out += lines.T @ v`, without touching the positions that the lines do not hold."""
    cdef int failed
    with nogil:
        failed = _run_product(
            lines, 0, lines.count, &v[0, 0], &out[0, 0], v.shape[1], Kind(False, False)
        )
    if failed:
        raise MemoryError
