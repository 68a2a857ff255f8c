"""The rows' leverages and leave-one-out errors, for many models at once."""

from ..base.vectors cimport reciprocal
from ..base.workspace cimport Index, doubles, indices

import numpy as np

cdef extern from "left_out.h" nogil:
    bint exceeds(const double* forms, Index count, double limit)
    void add_left_out(
        const double* forms, const double* firsts, const double* lasts, Index count, double y,
        double weight, double shared, double* sums,
    )
    enum: FORM_ROWS
    void forms_of_rows(
        const double* packed, const double* below, const double* gains, Index order, double* out
    )


def bidiagonal_forms(rows, below, gains):
    """By row z and matrix: the sum of `gains * w**2`, where L w = z.

    `below` and `gains` have a row for each matrix, whose L has ones on its diagonal and `below`
    under that.
    """
    cdef Index a, i, j, size, start = 0, n_rows = len(rows), order = rows.shape[1]
    cdef Index count = len(gains)
    result, room = np.empty((n_rows, count)), np.zeros(order * FORM_ROWS)
    cdef const double* entry = doubles(rows, n_rows * order)
    cdef const double* ratio = doubles(below, count * order)
    cdef const double* gain = doubles(gains, count * order)
    cdef double* packed = doubles(room, 0)
    cdef double* out = doubles(result, 0)
    cdef double[FORM_ROWS] forms
    with nogil:
        while start < n_rows:
            size = min(<Index>FORM_ROWS, n_rows - start)
            for j in range(order):
                for i in range(size):
                    packed[j * FORM_ROWS + i] = entry[(start + i) * order + j]
            for a in range(count):
                forms_of_rows(packed, ratio + a * order, gain + a * order, order, forms)
                for i in range(size):
                    out[(start + i) * count + a] = forms[i]
            start += size
    return result


def inflate_errors(predictions, targets, leverages):
    """Turn the `predictions`, by row, model and target, into the errors without each row.

    A row of leverage 1 gets errors of zero.
    """
    cdef Index i, a, k, n_rows = len(targets), count = leverages.shape[1], width = targets.shape[1]
    cdef double* error = doubles(predictions, n_rows * count * width)
    cdef const double* target = doubles(targets, n_rows * width)
    cdef const double* leverage = doubles(leverages, n_rows * count)
    cdef double growth
    with nogil:
        for i in range(n_rows):
            for a in range(count):
                growth = reciprocal(1 - leverage[i * count + a])
                for k in range(width):
                    error[k] = growth * (target[k] - error[k])
                error += width
            target += width


def add_errors(forms, firsts, lasts, y, weights, double shared, highest, sums):
    """Add to the nine rows of `sums`: the leverages; then, weighted, the three products of two and
    the five of four of the errors a and b at a piece's ends, by rising powers of b.

    `forms` and the predictions at both ends have a column for each piece, and `shared` is added to
    each form. Rows with a leverage above their `highest` are left out, and returned.
    """
    cdef Index i, at, skipped = 0, n_rows = len(y), count = forms.shape[1]
    cdef const double* form = doubles(forms, n_rows * count)
    cdef const double* first = doubles(firsts, n_rows * count)
    cdef const double* last = doubles(lasts, n_rows * count)
    cdef const double* target = doubles(y, n_rows)
    cdef const double* weight = doubles(weights, n_rows)
    cdef const double* limit = doubles(highest, n_rows)
    cdef double* out = doubles(sums, 9 * count)
    rest = np.empty(n_rows, np.intp)
    cdef Index* places = indices(rest)
    cdef double own
    with nogil:
        for i in range(n_rows):
            own, at = weight[i] if weight != NULL else 1, i * count
            if exceeds(form + at, count, limit[i] / own - shared):
                places[skipped] = i
                skipped += 1
            else:
                add_left_out(form + at, first + at, last + at, count, target[i], own, shared, out)
    return rest[:skipped]
