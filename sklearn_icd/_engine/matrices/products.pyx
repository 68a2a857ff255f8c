"""Products of lines with vectors.

Tasks are cut by the size of the data alone, so sums do not depend on the thread count.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cython.parallel cimport prange

from ..base.blas cimport fits_blas, gemm
from ..base.line cimport (
    Line,
    SparseProduct,
    dense_copy,
    dense_moments,
    line_add,
    line_add_squares,
    line_dot,
    line_slice,
    line_value,
    sparse_combinations,
    sparse_dots,
)
from ..base.runtime cimport PARALLEL_WORK, check_signals, threads_if
from ..base.vectors cimport add, clear, fill, total
from ..base.workspace cimport Scratch, borrow, doubles, give_back

import numpy as np

cdef extern from "strip.h" nogil:
    ctypedef struct Strip:
        Index count, length
        const double* values

    void strip_dots(Strip strip, const double* v, double* out)  # out += strip @ v
    void strip_add(Strip strip, const double* factors, double* out)  # out += factors @ strip
    void strip_add_squares(Strip strip, const double* factors, double* out)

cdef extern from "few_vectors.h" nogil:
    enum: FEW_VECTORS
    ctypedef struct Panel:
        const double** lines
        Index count, length

    void few_dots(Panel panel, const double* v, Index width, double* out)  # out += panel @ v
    void few_combinations(Panel panel, const double* v, Index width, double* out)

cdef extern from "long_lines.h" nogil:
    enum: LINES_AT_ONCE
    void long_dots(const Line* lines, const double* v, double* out)
    void long_adds(const Line* lines, const double* factors, double* v)

cdef enum:
    LONG_LINE = 1000  # from so many entries on, dense lines are taken several at a time
    SHORT_LINE = 32  # dense lines of up to so many entries are taken a strip at a time
    MOST_PARTS = 16  # tasks that a product is cut into
    PANEL_LINES = 8  # dense lines whose dots with several vectors cost as much as one line's
    TILE_LINES = 128
    TILE_LENGTH = 1024
    PACKED_TILE = 16384  # entries of the tile that lines are packed in
    SPARE_TILE = 128
    CACHED_ENTRIES = 524288  # of a matrix that stays in the shared cache
    STREAMS = 32  # lines that the CPU can read ahead in at once


cdef struct Kind:
    bint dots  # along the lines, and not across them
    bint squared  # with the squares of the entries; only for several vectors


cdef struct Tile:
    # So many lines, which start `lead` numbers apart.
    const double* values
    Index count, length, lead


cdef inline double _work(Lines lines, Index width) noexcept nogil:
    return <double>lines.stored * width * (3 if lines.sparse else 1)


cdef void _split(Lines lines, Index parts, Index* cuts) noexcept nogil:
    """Write the boundaries of runs of lines with about the same number of entries."""
    cdef Index j = 0, part, seen = 0
    for part in range(parts):
        cuts[part] = j
        if not lines.sparse:
            j = (lines.count * (part + 1) + parts - 1) // parts
            continue
        while part + 1 < parts and j < lines.count and seen * parts < lines.stored * (part + 1):
            seen += lines.line(j).size
            j += 1
    cuts[parts] = lines.count


cdef Index _scatter_parts(Lines lines, Index width) noexcept nogil:
    """How many private output vectors pay for themselves."""
    cdef Index parts = 2
    if _work(lines, width) < PARALLEL_WORK or lines.stored < 3 * lines.length:
        return 1
    while parts < 8 and lines.stored >= 256 * parts * lines.length:
        parts *= 2
    return parts


cdef void _add_parts(const double* partial, Index parts, Index size, double* out) noexcept nogil:
    cdef Index part
    for part in range(parts):
        add(1, partial + part * size, size, out)


cdef bint _follow_each_other(Lines lines, Index first, Index count) noexcept nogil:
    cdef const double* start = <const double*>lines.line(first).values
    cdef Index j
    for j in range(1, count):
        if lines.line(first + j).values != start + j * lines.length:
            return False
    return True


cdef inline Strip _strip(Lines lines, Index first, Index last) noexcept nogil:
    """The next few of lines [first, last), if they make a strip; else one without lines."""
    cdef Index count = min(<Index>TILE_LINES, last - first)
    if lines.sparse or lines.single or lines.length > SHORT_LINE or count == 0:
        return Strip(0, 0, NULL)
    if not _follow_each_other(lines, first, count):
        return Strip(0, 0, NULL)
    return Strip(count, lines.length, <const double*>lines.line(first).values)


cdef void _multiply_tile(
    Tile tile, const double* v, Index width, bint dots, double* out
) noexcept nogil:
    """`out += tile @ v` for `dots`, and else `out += tile.T @ v`."""
    cdef const double* starts[TILE_LINES]
    cdef Index j
    if _suits_few_vectors(tile.length, width):
        for j in range(tile.count):
            starts[j] = tile.values + j * tile.lead
        _multiply_panel(Panel(&starts[0], tile.count, tile.length), v, width, dots, out)
    elif dots:
        gemm[double]("N", "N", width, tile.count, tile.length, 1, v, width, tile.values, tile.lead,
                     1, out, width)
    else:
        gemm[double]("N", "T", width, tile.length, tile.count, 1, v, width, tile.values, tile.lead,
                     1, out, width)


cdef inline bint _suits_few_vectors(Index length, Index width) noexcept nogil:
    return width <= FEW_VECTORS and length >= 4


cdef inline void _multiply_panel(
    Panel panel, const double* v, Index width, bint dots, double* out
) noexcept nogil:
    if dots:
        few_dots(panel, v, width, out)
    else:
        few_combinations(panel, v, width, out)


cdef void _tile_product(
    Lines lines, Index first, Index last, const double* v, double* out, Index width, Kind kind
) noexcept nogil:
    """Add the share of dense lines [first, last) to a product with several vectors."""
    cdef double[SPARE_TILE] spare  # serves if there is no memory left for a larger tile
    cdef double* packed = NULL
    cdef double* tile
    cdef Index j, start, count, size, lead, room = 0
    cdef Line line
    cdef bint in_place
    while first < last:
        count = min(<Index>TILE_LINES, last - first)
        in_place = not (lines.single or kind.squared) and fits_blas(lines.length)
        in_place = in_place and _follow_each_other(lines, first, count)
        if not in_place:
            if not room:
                packed = <double*>PyMem_RawMalloc(PACKED_TILE * sizeof(double))
                room = PACKED_TILE if packed != NULL else SPARE_TILE
            count = min(count, max(32, room // lines.length))
        start = 0
        while start < lines.length:
            size = min(<Index>TILE_LENGTH, lines.length - start)
            if in_place:
                tile, lead = <double*>lines.line(first).values + start, lines.length
            else:
                lead = size = min(size, room // count)
                tile = packed if packed != NULL else &spare[0]
                for j in range(count):
                    line = line_slice(lines.line(first + j), start, size)
                    dense_copy(line, kind.squared, tile + j * size)
            _multiply_tile(
                Tile(tile, count, size, lead), v + (start if kind.dots else first) * width, width,
                kind.dots, out + (first if kind.dots else start) * width,
            )
            start += size
        first += count
    PyMem_RawFree(packed)


cdef void _product_with_few(
    Lines lines, Index first, Index last, const double* v, double* out, Index width, bint dots
) noexcept nogil:
    """As `_tile_product`, on the lines where they lie."""
    cdef const double* starts[TILE_LINES]
    cdef Index j, at, most = TILE_LINES if dots or lines.stored <= CACHED_ENTRIES else STREAMS
    cdef Panel panel = Panel(&starts[0], 0, lines.length)
    while first < last:
        panel.count = min(most, last - first)
        for j in range(panel.count):
            starts[j] = <const double*>lines.line(first + j).values
        at = first * width
        _multiply_panel(panel, v if dots else v + at, width, dots, out + at if dots else out)
        first += panel.count


cdef void _sparse_product(
    Lines lines, Index first, Index last, const double* v, double* out, Index width, Kind kind
) noexcept nogil:
    """As `_tile_product`, for sparse lines."""
    cdef Line[TILE_LINES] some
    cdef SparseProduct product = SparseProduct(&some[0], 0, width, kind.squared)
    cdef Index j
    while first < last:
        product.count = min(<Index>TILE_LINES, last - first)
        for j in range(product.count):
            some[j] = lines.line(first + j)
        if kind.dots:
            sparse_dots(product, v, out + first * width)
        else:
            sparse_combinations(product, v + first * width, out)
        first += product.count


cdef inline bint _are_long(Lines lines) noexcept nogil:
    return not lines.sparse and lines.length >= LONG_LINE


cdef void _long_product(
    Lines lines, Index first, Index last, const double* v, double* out, bint dots
) noexcept nogil:
    """As `_tile_product`, for long dense lines and one vector."""
    cdef Line[LINES_AT_ONCE] some
    cdef double[LINES_AT_ONCE] factors
    cdef Index j, count = 0
    for j in range(first, last):
        if dots or v[j] != 0:
            some[count], factors[count] = lines.line(j), 0 if dots else v[j]
            count += 1
        if count < LINES_AT_ONCE:
            continue
        if dots:
            long_dots(some, v, out + j + 1 - count)
        else:
            long_adds(some, factors, out)
        count = 0
    for j in range(count):
        if dots:
            out[last - count + j] += line_dot(some[j], v)
        else:
            line_add(some[j], factors[j], NULL, out)


cdef void _run_product(
    Lines lines, Index first, Index last, const double* v, double* out, Index width, Kind kind
) noexcept nogil:
    """Add the share of lines [first, last) to a product."""
    if first == last or not (lines.stored and width):
        return
    if width > 1:
        if lines.sparse:
            _sparse_product(lines, first, last, v, out, width, kind)
        elif _suits_few_vectors(lines.length, width) and not (lines.single or kind.squared):
            _product_with_few(lines, first, last, v, out, width, kind.dots)
        else:
            _tile_product(lines, first, last, v, out, width, kind)
        return
    if _are_long(lines):
        _long_product(lines, first, last, v, out, kind.dots)
        return
    cdef Index j
    cdef Strip strip = _strip(lines, first, last)
    while strip.count:
        if kind.dots:
            strip_dots(strip, v, out + first)
        else:
            strip_add(strip, v + first, out)
        first += strip.count
        strip = _strip(lines, first, last)
    if kind.dots:
        for j in range(first, last):
            out[j] += line_dot(lines.line(j), v)
        return
    for j in range(first, last):
        if v[j] != 0:
            line_add(lines.line(j), v[j], NULL, out)


cdef void fill_dots(
    Lines lines, const double* v, Index width, bint squared, double* out
) noexcept nogil:
    """`out = lines @ v`, with a line in each row."""
    cdef Index part, parts = MOST_PARTS
    cdef Index[MOST_PARTS + 1] cuts
    clear(out, lines.count * width)
    if width > 1 and not lines.sparse:
        parts = min(parts, (lines.count + PANEL_LINES - 1) // PANEL_LINES)
    elif _are_long(lines):
        parts = min(parts, (lines.count + LINES_AT_ONCE - 1) // LINES_AT_ONCE)
    cdef bint is_cut = parts > 1 and _work(lines, width) > PARALLEL_WORK
    cdef bint is_alike_uncut = lines.sparse or (width == 1 and _are_long(lines))
    if not is_cut or (is_alike_uncut and threads_if(True) == 1):
        _run_product(lines, 0, lines.count, v, out, width, Kind(True, squared))
        return
    _split(lines, parts, cuts)
    for part in prange(parts, schedule="dynamic", num_threads=threads_if(True)):
        _run_product(lines, cuts[part], cuts[part + 1], v, out, width, Kind(True, squared))


cdef int add_combination(
    Lines lines, const double* v, Index width, bint squared, double* out
) except -1 nogil:
    """`out += lines.T @ v`, with a line in each row."""
    cdef Index part, parts = _scatter_parts(lines, width), size = lines.length * width
    cdef Index[MOST_PARTS + 1] cuts
    cdef Scratch scratch
    if parts == 1:
        _run_product(lines, 0, lines.count, v, out, width, Kind(False, squared))
        return 0
    cdef double* partial = borrow(&scratch, (parts - 1) * size)
    clear(partial, (parts - 1) * size)
    _split(lines, parts, cuts)
    for part in prange(parts, schedule="dynamic", num_threads=threads_if(True)):
        _run_product(
            lines, cuts[part], cuts[part + 1], v, partial + (part - 1) * size if part else out,
            width, Kind(False, squared),
        )
    _add_parts(partial, parts - 1, size, out)
    give_back(&scratch)
    return check_signals()


def combine(Lines lines, v):
    """`lines.T @ v`, for `v` with two axes."""
    cdef Index width = v.shape[1]
    result = np.zeros((lines.length, width))
    cdef const double* factors = doubles(v, lines.count * width)
    cdef double* out = doubles(result, 0)
    with nogil:
        add_combination(lines, factors, width, False, out)
    return result


cdef double _run_normal(
    Lines lines, Index first, Index last, const double* weights, const double* v, double offset,
    double* out,
) noexcept nogil:
    cdef double product, products = 0
    cdef double[TILE_LINES] some
    cdef Index j
    cdef Strip strip = _strip(lines, first, last)
    while strip.count:
        fill(some, strip.count, offset)
        strip_dots(strip, v, some)
        for j in range(strip.count if weights != NULL else 0):
            some[j] *= weights[first + j]
        strip_add(strip, some, out)
        products, first = products + total(some, strip.count, 1), first + strip.count
        strip = _strip(lines, first, last)
    for j in range(first, last):
        if weights == NULL or weights[j] != 0:
            product = line_dot(lines.line(j), v) + offset
            product *= weights[j] if weights != NULL else 1.0
            line_add(lines.line(j), product, NULL, out)
            products += product
    return products


cdef int fill_normal(
    Lines lines, const double* weights, const double* v, double offset, double* out,
    double* products,
) except -1 nogil:
    """`out = lines.T @ u` and `products = sum(u)` for `u = weights * (lines @ v + offset)`."""
    cdef Index part, parts = _scatter_parts(lines, 2), size = lines.length
    cdef Index[MOST_PARTS + 1] cuts
    cdef double[MOST_PARTS] sums
    cdef Scratch scratch
    clear(out, size)
    if parts == 1:
        products[0] = _run_normal(lines, 0, lines.count, weights, v, offset, out)
        return 0
    cdef double* partial = borrow(&scratch, (parts - 1) * size)
    clear(partial, (parts - 1) * size)
    _split(lines, parts, cuts)
    for part in prange(parts, schedule="dynamic", num_threads=threads_if(True)):
        sums[part] = _run_normal(
            lines, cuts[part], cuts[part + 1], weights, v, offset,
            partial + (part - 1) * size if part else out,
        )
    _add_parts(partial, parts - 1, size, out)
    products[0] = total(sums, parts, 1)
    give_back(&scratch)
    return 0


cdef inline void _add_moments(
    Line line, double weight, double probe, Index kinds, double* out
) noexcept nogil:
    """A sparse row's share of two or three `kinds` of sums, which stand side by side."""
    cdef Index k
    cdef double value
    cdef double* sums
    for k in range(line.size):
        value, sums = line_value(line, k), out + kinds * line.positions[k]
        sums[0] += weight * value
        sums[1] += weight * value * value
        if kinds > 2:
            sums[2] += probe * value


cdef inline void _column_moments(
    Line line, const double* weights, const double* probe, double* out
) noexcept nogil:
    cdef double value, weighted, plain = 0, squares = 0, probed = 0
    cdef Index k
    if line.positions == NULL:
        dense_moments(line, weights, probe if probe != NULL else weights, out)
        return
    for k in range(line.size):
        value = line_value(line, k)
        weighted = weights[line.positions[k]] * value
        plain, squares = plain + weighted, squares + weighted * value
        if probe != NULL:
            probed += probe[line.positions[k]] * value
    out[0], out[1], out[2] = out[0] + plain, out[1] + squares, out[2] + probed


cdef void _moments_along(
    Lines lines, Index first, Index last, const double* weights, const double* probe, double* out
) noexcept nogil:
    cdef Index j
    for j in range(first, last):
        _column_moments(lines.line(j), weights, probe, out + 3 * j)


cdef void _moments_across(
    Lines lines, Index first, Index last, const double* weights, const double* probe, bint finite,
    double* out,
) noexcept nogil:
    cdef Index j
    cdef Line line
    cdef Strip strip = _strip(lines, first, last)
    while strip.count:
        strip_add(strip, weights + first, out)
        strip_add_squares(strip, weights + first, out + lines.length)
        if probe != NULL:
            strip_add(strip, probe + first, out + 2 * lines.length)
        first += strip.count
        strip = _strip(lines, first, last)
    for j in range(first, last):
        line = lines.line(j)
        if finite and weights[j] == 0 and probe == NULL:
            continue
        if lines.sparse and probe == NULL:
            _add_moments(line, weights[j], 0, 2, out)
        elif lines.sparse:
            _add_moments(line, weights[j], probe[j], 3, out)
        else:
            line_add(line, weights[j], NULL, out)
            line_add_squares(line, weights[j], out + lines.length)
            if probe != NULL:
                line_add(line, probe[j], NULL, out + 2 * lines.length)


cdef int sum_moments(
    Lines lines, bint across, const double* weights, const double* probe, bint finite, Moments out
) except -1 nogil:
    """`weights @ A`, `weights @ A**2` and `probe @ A` in one pass.

    The lines are the columns of A, or its rows if `across`. If A is known to be `finite`, rows
    without weight may be skipped.
    """
    cdef Index j, part, parts = MOST_PARTS if _work(lines, 2) > PARALLEL_WORK else 1
    cdef Index size = lines.length if across else lines.count
    cdef Index[MOST_PARTS + 1] cuts
    cdef Scratch scratch
    if across:
        parts = _scatter_parts(lines, 2)
    cdef Index copies = parts if across else 1, kinds = 2 if across and probe == NULL else 3
    cdef double* sums = borrow(&scratch, copies * kinds * size)
    clear(sums, copies * kinds * size)
    if parts > 1:
        _split(lines, parts, cuts)
        for part in prange(parts, schedule="dynamic", num_threads=threads_if(True)):
            if across:
                _moments_across(
                    lines, cuts[part], cuts[part + 1], weights, probe, finite,
                    sums + part * kinds * size
                )
            else:
                _moments_along(lines, cuts[part], cuts[part + 1], weights, probe, sums)
    elif across:
        _moments_across(lines, 0, lines.count, weights, probe, finite, sums)
    elif lines.count:
        _moments_along(lines, 0, lines.count, weights, probe, sums)
    _add_parts(sums + kinds * size, copies - 1, kinds * size, sums)
    cdef bint apart = across and not lines.sparse
    cdef Index step = 1 if apart else kinds, kind = size if apart else 1
    for j in range(size):
        out.sums[j], out.squares[j] = sums[j * step], sums[j * step + kind]
        if probe != NULL:
            out.probed[j] = sums[j * step + 2 * kind]
    give_back(&scratch)
    return 0
