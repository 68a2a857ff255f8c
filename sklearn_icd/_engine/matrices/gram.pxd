from ..base.workspace cimport Index
from .lines cimport Lines


cdef struct Gram:
    # The request for `B[:, old:].T @ (weights[:, None] * B)`, with `B = A[:, columns] - means`.
    # Each of the pointers to numbers may be NULL.
    const Index* columns
    Index size, old
    const double* weights
    const double* means  # weighted, with any empty rows that were left out
    double total  # the sum of the weights, with those rows
    const double* norms  # of B's columns: given if float32 accuracy is enough
    const double* offsets  # in place of `means`: a number to subtract from each row
    const double* sums  # `weights @ A` for all columns, if it is at hand


cdef void add_square(
    double* packed, bint by_rows, int depth, int order, double* out, int lead
) noexcept nogil
cdef int dense_gram(Lines lines, bint by_rows, Gram gram, double* out) except -1 nogil
cdef int narrow_gram(Lines rows, const double* weights, double* out) except -1 nogil
cdef int sparse_gram(Lines columns, Lines rows, Gram gram, double* out) except -1 nogil
cdef void fill_submatrix(
    const double* source, Index step, const Index* rows, Index n_rows, const Index* columns,
    Index n_columns, double* out,
) noexcept nogil
