# One row or column of a matrix, dense or sparse, and the vectorised loops over it.

from .workspace cimport Index


cdef extern from "line.h" nogil:
    ctypedef struct Line:
        Index size
        const int* positions
        const void* values
        bint single

    double line_dot(Line line, const double* v)  # line @ v
    # line @ (v - w * u)
    double line_dot_less(Line line, const double* v, const double* w, const double* u)
    double line_squares(Line line, const double* w)  # line**2 @ w
    void line_add(Line line, double c, const double* w, double* v)  # v += c * line (* w)
    void line_add_squares(Line line, double c, double* v)  # v += c * line**2
    # For a dense line: out = line @ w, line**2 @ w, line @ v
    void dense_moments(Line line, const double* w, const double* v, double* out)
    void dense_copy(Line line, bint squared, double* out)  # out = line, or line**2
    double dense_total(const double* values, Index count)
    void prefetch(const void* address)
    double line_value(Line line, Index k)
    Index line_position(Line line, Index k)
    Line line_slice(Line line, Index start, Index size)

cdef extern from "sparse_products.h" nogil:
    ctypedef struct SparseProduct:
        const Line* lines
        Index count, width
        bint squared

    void sparse_dots(SparseProduct of, const double* v, double* out)  # out += lines @ v
    void sparse_combinations(SparseProduct of, const double* v, double* out)  # out += lines.T @ v


cdef inline void prefetch_line(Line line, Index most) noexcept nogil:
    """Prefetch so many of its first entries."""
    cdef Index k
    for k in range(0, min(line.size, most), 8):
        if line.positions != NULL:
            prefetch(line.positions + k)
        prefetch(line_slice(line, k, 0).values)
