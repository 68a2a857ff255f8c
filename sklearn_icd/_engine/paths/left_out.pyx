"""Sums over the rows' leave-one-out errors, for all the models of a path at once."""

from ..workspace cimport Index, doubles, indices

import numpy as np

cdef extern from "left_out.h" nogil:
    bint exceeds(const double* forms, Index count, double limit)
    void add_left_out(
        const double* forms, const double* predictions, Index count, double y, double weight,
        double shared, double* sums,
    )


def add_errors(forms, predictions, y, weights, double shared, double highest, sums):
    """Add the weighted squared errors, their squares and the leverages to the rows of `sums`.

    `forms` and `predictions` have a column for each model, and `shared` is added to each form. Rows
    with a leverage above `highest` are left out, and returned.
    """
    cdef Index i, skipped = 0, n_rows = len(y), count = forms.shape[1]
    cdef const double* form = doubles(forms, n_rows * count)
    cdef const double* predicted = doubles(predictions, n_rows * count)
    cdef const double* target = doubles(y, n_rows)
    cdef const double* weight = doubles(weights, n_rows)
    cdef double* out = doubles(sums, 3 * count)
    rest = np.empty(n_rows, np.intp)
    cdef Index* places = indices(rest)
    cdef double own
    with nogil:
        for i in range(n_rows):
            own = weight[i] if weight != NULL else 1
            if exceeds(form + i * count, count, highest / own - shared):
                places[skipped] = i
                skipped += 1
            else:
                add_left_out(
                    form + i * count, predicted + i * count, count, target[i], own, shared, out
                )
    return rest[:skipped]
