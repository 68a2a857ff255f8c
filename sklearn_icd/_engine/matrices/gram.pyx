"""Weighted Gram matrices of some columns against others."""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.string cimport memset

from ..base.blas cimport gemm, syrk
from ..base.line cimport Line, line_add, line_slice, line_value
from ..base.runtime cimport PARALLEL_WORK, check_signals, threads_if
from ..base.vectors cimport add, clear
from ..base.workspace cimport Scratch, borrow, doubles, give_back, indices

import numpy as np

from ..base import cost_model

cdef extern from "syrk.h" nogil:
    bint narrow_syrk(const double* p, bint by_rows, int depth, int order, double* out, int lead)

cdef enum:
    CHUNK = 384  # the most rows that are packed and multiplied at a time
    SHORTEST_RUN = 8  # of consecutive positions, that is worth a call of its own
    STRIPES = 4  # turning a part of the columns at a time saves memory, and what symmetry gives
cdef double UNINTERRUPTED_COST = cost_model.UNINTERRUPTED_COST
#: Sparse products go on several threads from this many entries on.
cdef double PARALLEL_ENTRIES = PARALLEL_WORK / 16.0


cdef struct Axis:
    # Entry (i, j) of the packed matrix is
    # (A[rows.at[i], columns.at[j]] - rows.shift[i] - columns.shift[j]) * both scales.
    Index size
    const Index* at
    const double* shift
    const double* scale
    bint in_order


cdef Axis _axis(
    Index size, const Index* at, const double* shift, const double* scale
) noexcept nogil:
    cdef Index i
    cdef Axis axis = Axis(size, at, shift, scale, True)
    for i in range(1, size):
        axis.in_order &= at[i] == at[0] + i
    return axis


cdef void _expand(Line line, double scale, Axis minor, floating* out) noexcept nogil:
    """A sparse line, without shifts. Its positions and those of `minor` must both increase."""
    cdef Index k, first = 0, stop = line.size, place = 0
    while first < stop:
        k = (first + stop) // 2
        first, stop = (k + 1, stop) if line.positions[k] < minor.at[0] else (first, k)
    memset(out, 0, minor.size * sizeof(floating))
    for k in range(first, line.size):
        if line.positions[k] > minor.at[minor.size - 1]:
            break
        if minor.in_order:
            place = line.positions[k] - minor.at[0]
        while minor.at[place] < line.positions[k]:
            place += 1
        if minor.at[place] == line.positions[k]:
            out[place] = line_value(line, k) * scale * minor.scale[place]


cdef void _pack(Lines lines, Axis major, Axis minor, floating* out) noexcept nogil:
    cdef Index i, k, start = minor.at[0]
    cdef double shift, scale
    cdef Line line
    for i in range(major.size):
        line, shift, scale = lines.line(major.at[i]), major.shift[i], major.scale[i]
        if lines.sparse:
            _expand(line, scale, minor, out)
        elif minor.in_order:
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


cdef void add_square(
    double* packed, bint by_rows, int depth, int order, double* out, int lead
) noexcept nogil:
    """out += P.T @ P on and below the diagonal, for a P of `depth` rows and `order` columns."""
    cdef int step = order if by_rows else depth
    if not narrow_syrk(packed, by_rows, depth, order, out, lead):
        syrk[double]("U", "N" if by_rows else "T", order, depth, 1, packed, step, out, lead)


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
    if depth == 0:  # fewer rows have weight than there are chunks
        return
    rows = Axis(depth, rows.at + start, rows.shift + start, rows.scale + start, rows.in_order)
    if by_rows:
        _pack(lines, rows, columns, packed)
    else:
        _pack(lines, columns, rows, packed)
    if floating is double:
        if not old:
            add_square(packed, by_rows, depth, size, out, size)
            return
    syrk("U", left, new, depth, one, fresh, lead, out + old, size)
    if old:
        gemm(left, right, old, new, depth, one, packed, lead, fresh, lead, one, out, size)


cdef void _add_chunks(
    Lines lines, bint by_rows, Axis rows, Axis columns, int old, Index first, Index last,
    Index step, Index chunks, floating* packed, floating* out,
) noexcept nogil:
    while first < last:
        _add_chunk(lines, by_rows, rows, columns, rows.size * first // chunks,
                   rows.size * (first + 1) // chunks, old, packed, out)
        first += step


cdef int _accumulate(
    Lines lines, bint by_rows, Axis rows, Axis columns, int old, Index parts,
    floating* packed, floating* partial, double* out,
) except -1 nogil:
    """Each part adds its chunks to a matrix in `partial`. The first may be `out` itself."""
    cdef Index part, start = 0, stop, i, j, size = columns.size, new = size - old
    cdef Index chunks = parts * ((rows.size - 1) // (parts * CHUNK) + 1)
    cdef Index room = min(<Index>CHUNK, rows.size) * size
    cdef double chunks_cost = <double>CHUNK * parts * new * size
    cdef Index slab = parts * (1 + <Index>(UNINTERRUPTED_COST / chunks_cost))
    memset(partial, 0, parts * new * size * sizeof(floating))
    while start < chunks:
        stop = min(chunks, start + slab)
        if parts == 1:
            _add_chunks(lines, by_rows, rows, columns, old, start, stop, 1, chunks, packed, partial)
        else:
            for part in prange(parts, schedule="dynamic", num_threads=threads_if(True)):
                _add_chunks(lines, by_rows, rows, columns, old, start + part, stop, parts, chunks,
                            packed + part * room, partial + part * new * size)
        start = stop
        if start < chunks:
            check_signals()
    if <void*>partial != <void*>out:
        for i in prange(new, schedule="guided", num_threads=threads_if(parts > 1)):
            for j in range(i * size, i * size + old + i + 1):
                out[j] = partial[j]
            for part in range(1, parts):
                for j in range(i * size, i * size + old + i + 1):
                    out[j] += partial[part * new * size + j]
    _mirror(out + old, new, size)
    return 0


cdef void _mirror(double* square, Index size, Index step) noexcept nogil:
    """Copy the entries below the diagonal to those above it."""
    cdef Index i, j, start
    for start in range(0, size, 32):
        for j in range(start, size):
            for i in range(start, min(start + 32, j)):
                square[i * step + j] = square[j * step + i]


cdef Axis _weighted_rows(Index n_rows, Gram gram, double* room) noexcept nogil:
    cdef Index* at = <Index*>(room + 2 * n_rows)
    cdef Index i, used = 0
    for i in range(n_rows):
        at[used] = i
        room[used] = gram.offsets[i] if gram.offsets != NULL else 0
        room[n_rows + used] = sqrt(gram.weights[i]) if gram.weights != NULL else 1
        used += room[n_rows + used] != 0
    return _axis(used, at, room, room + n_rows)


cdef Axis _scaled_columns(Gram gram, double* room) noexcept nogil:
    cdef Index j
    for j in range(gram.size):
        room[j] = gram.means[j] if gram.means != NULL else 0
        room[gram.size + j] = 1 / gram.norms[j] if gram.norms != NULL and gram.norms[j] else 1
    return _axis(gram.size, gram.columns, room, room + gram.size)


cdef int dense_gram(Lines lines, bint by_rows, Gram gram, double* out) except -1 nogil:
    """With `gram.norms`, the products are formed in float32. For sparse lines, see `_expand`."""
    cdef Index n_rows = lines.count if by_rows else lines.length, i, j, parts = 1
    cdef Index size = gram.size, new = size - gram.old
    cdef bint single = gram.norms != NULL
    if n_rows > CHUNK and <double>n_rows * size * new > 8 * PARALLEL_WORK:
        parts = 2
        while parts < 8 and n_rows >= 32 * parts * max(new, CHUNK):
            parts *= 2
    cdef Index axes = 3 * n_rows + 2 * size, packed = parts * min(<Index>CHUNK, n_rows) * size
    cdef Index partial = parts * new * size if single or parts > 1 else 0
    cdef Scratch scratch
    cdef double* room = borrow(&scratch, axes + (packed + partial + single) // (1 + single))
    cdef Axis rows = _weighted_rows(n_rows, gram, room)
    cdef Axis columns = _scaled_columns(gram, room + 3 * n_rows)
    room += axes
    try:
        if rows.size == 0 or new == 0:
            clear(out, new * size)
        elif single:
            _accumulate(lines, by_rows, rows, columns, gram.old, parts, <float*>room,
                        <float*>room + packed, out)
            for i in range(new):
                for j in range(size):
                    out[i * size + j] *= (gram.norms[gram.old + i] or 1) * (gram.norms[j] or 1)
        else:
            _accumulate(lines, by_rows, rows, columns, gram.old, parts, room,
                        room + packed if partial else out, out)
    finally:
        give_back(&scratch)
    return 0


cdef struct Rows:
    # Sparse lines that need no object.
    const Index* starts
    const Index* stops
    const int* positions
    const char* values
    bint single


cdef inline Rows _as_rows(Lines lines) noexcept nogil:
    return Rows(lines._starts, lines._stops, lines._positions, lines._values, lines.single)


cdef void _add_rows(Line column, Rows rows, const double* weights, double* out) noexcept nogil:
    """`out += (column * weights) @ rows`."""
    cdef Index k, i, start
    cdef double factor
    for k in range(column.size):
        i = column.positions[k]
        start, factor = rows.starts[i], weights[i] if weights != NULL else 1.0
        if factor != 0:
            line_add(
                Line(rows.stops[i] - start, rows.positions + start,
                     rows.values + start * (4 if rows.single else 8), rows.single),
                factor * line_value(column, k), NULL, out,
            )


cdef void _add_products(
    Lines columns, const Index* chosen, Index count, Rows rows, const double* weights, bint large,
    double* out, Index step,
) noexcept nogil:
    cdef Index j
    if threads_if(large) == 1:
        for j in range(count):
            _add_rows(columns.line(chosen[j]), rows, weights, out + j * step)
        return
    for j in prange(count, schedule="dynamic", chunksize=4, num_threads=threads_if(True)):
        _add_rows(columns.line(chosen[j]), rows, weights, out + j * step)


cdef Index _stored(Lines lines, const Index* chosen, Index count) noexcept nogil:
    cdef Index j, stored = 0
    for j in range(count):
        stored += lines.line(chosen[j]).size
    return stored


cdef int sparse_gram(Lines columns, Lines rows, Gram gram, double* out) except -1 nogil:
    """Without the centring. `rows` are those of the requested columns, or None."""
    cdef Index size = gram.size, old = gram.old, stripe, start, stop, first, stored
    cdef Index n_rows = columns.length, everything = _stored(columns, gram.columns, size)
    cdef Index stripes = 1 if everything < max(20 * n_rows, PARALLEL_WORK) else STRIPES
    cdef bint large = everything > PARALLEL_ENTRIES
    cdef Scratch scratch
    cdef Index* starts
    cdef int* positions
    cdef double* values
    clear(out, (size - old) * size)
    if rows is not None:
        _add_products(
            columns, gram.columns + old, size - old, _as_rows(rows), gram.weights, large, out, size
        )
        return 0
    for stripe in range(stripes):
        start, stop = size * stripe // stripes, size * (stripe + 1) // stripes
        first, stored = max(start, old), _stored(columns, gram.columns + start, stop - start)
        starts = <Index*>borrow(&scratch, n_rows + 3 + stored + stored // 2 * (not columns.single))
        positions, values = <int*>(starts + n_rows + 1), <double*>starts + n_rows + 2 + stored // 2
        columns.transpose(gram.columns + start, stop - start, starts, positions, values)
        _add_products(
            columns, gram.columns + first, size - first,
            Rows(starts, starts + 1, positions, <char*>values, columns.single), gram.weights, large,
            out + (first - old) * size + start, size,
        )
        give_back(&scratch)
    if stripes > 1:
        _mirror(out + old, size - old, size)
    return 0


def sparse_products(Lines left, Lines right):
    """`left @ right`, as a dense array, with a line in each row of both."""
    result, everything = np.zeros((left.count, right.length)), np.arange(left.count)
    right = right if right.table == NULL else right.packed()
    cdef double* out = doubles(result, 0)
    cdef const Index* chosen = indices(everything)
    cdef bint large = left.stored > PARALLEL_ENTRIES
    with nogil:
        _add_products(left, chosen, left.count, _as_rows(right), NULL, large, out, right.length)
    return result


cdef void _add_squares(
    Lines rows, Index start, Index stop, const double* weights, double* out
) noexcept nogil:
    """Add each pair of entries in a row to one side of `out`, and each entry's own square.

    Tables tend to have their numbers before their dummies. Such a run is added as a dense line.
    """
    cdef Index i, k, size, run
    cdef double weight, factor
    cdef double* sums
    cdef Line line
    for i in range(start, stop):
        line, weight = rows.line(i), weights[i] if weights != NULL else 1.0
        size, run = line.size if weight != 0 else 0, 0
        if size >= SHORTEST_RUN and line.positions[SHORTEST_RUN - 1] == SHORTEST_RUN - 1:
            while run < size and line.positions[run] == run:
                run += 1
        for k in range(size):
            factor, sums = weight * line_value(line, k), out + line.positions[k] * rows.length
            if run:
                line_add(Line(min(k + 1, run), NULL, line.values, line.single), factor, NULL, sums)
            if k >= run:
                line_add(line_slice(line, run, k + 1 - run), factor, NULL, sums)


cdef int narrow_gram(Lines rows, const double* weights, double* out) except -1 nogil:
    """`rows.T @ (weights[:, None] * rows)` in one pass, for a result that fits in the cache."""
    cdef Index part, i, j, size = rows.length
    cdef Scratch scratch
    cdef double* second
    clear(out, size * size)
    if rows.stored <= PARALLEL_ENTRIES:
        _add_squares(rows, 0, rows.count, weights, out)
    else:
        second = borrow(&scratch, size * size)
        clear(second, size * size)
        for part in prange(2, schedule="dynamic", num_threads=threads_if(True)):
            _add_squares(rows, rows.count * part // 2, rows.count * (part + 1) // 2, weights,
                         second if part else out)
        add(1, second, size * size, out)
        give_back(&scratch)
    for i in range(size):
        for j in range(i):
            out[i * size + j] += out[j * size + i]
            out[j * size + i] = out[i * size + j]
    return 0


cdef inline void _pick(
    const double* row, const Index* columns, Index count, double* out
) noexcept nogil:
    cdef Index j
    for j in range(count):
        out[j] = row[columns[j]]


cdef void fill_submatrix(
    const double* source, Index step, const Index* rows, Index n_rows, const Index* columns,
    Index n_columns, double* out,
) noexcept nogil:
    """`out = source[np.ix_(rows, columns)]`, where the source's rows start `step` apart."""
    cdef Index i
    if threads_if(n_rows * n_columns > PARALLEL_WORK // 2) == 1:
        for i in range(n_rows):
            _pick(source + rows[i] * step, columns, n_columns, out + i * n_columns)
        return
    for i in prange(n_rows, schedule="static", num_threads=threads_if(True)):
        _pick(source + rows[i] * step, columns, n_columns, out + i * n_columns)


def submatrix(source, rows, columns):
    """`source[np.ix_(rows, columns)]`, for contiguous arrays."""
    result = np.empty((len(rows), len(columns)))
    cdef const double* values = doubles(source, 0)
    cdef const Index* down = indices(rows)
    cdef const Index* across = indices(columns)
    cdef double* out = doubles(result, 0)
    cdef Index step = source.shape[1], n_rows = len(rows), n_columns = len(columns)
    with nogil:
        fill_submatrix(values, step, down, n_rows, across, n_columns, out)
    return result
