"""Incomplete Cholesky factorisation with a drop tolerance, and its triangular solves."""

from libc.math cimport sqrt
from libc.stdlib cimport qsort

from ...base.line cimport Line, line_add, line_dot, line_value
from ...base.runtime cimport check_signals
from ...base.workspace cimport Index
from ...matrices.lines cimport Lines

import numpy as np


cdef int _ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


def factorize(Lines matrix, double drop_tol, double shift, Index most):
    """Factor `matrix + shift * I`, whose diagonal is 1, column by column.

    Return L below its diagonal, by columns, and the diagonal; or None at a pivot that is not
    safely positive. Entries of L below `drop_tol` are dropped. More than `most` is a MemoryError.
    """
    cdef Index n = matrix.count, j, k, e, after, count, kept, used = 0
    pointers, pivots = np.zeros(n + 1, np.intp), np.empty(n)
    all_values, all_rows = np.empty(matrix.stored + n), np.empty(matrix.stored + n, np.intc)
    cdef Index[::1] starts = pointers, cursor = np.empty(n, np.intp), seen = np.full(n, -1)
    # waiting[i] heads the list, linked by `link`, of the columns whose next entry is in row i.
    cdef Index[::1] waiting = np.full(n, -1), link = np.empty(n, np.intp)
    cdef double[::1] diagonal = pivots, values = all_values, column = np.zeros(n)
    cdef int[::1] rows = all_rows, pattern = np.empty(n, np.intc)
    cdef double pivot, multiplier
    cdef Line line
    for j in range(n):
        line, count, pivot = matrix.line(j), 0, 1 + shift
        for e in range(line.size):
            if line.positions[e] > j:
                pattern[count], seen[line.positions[e]] = line.positions[e], j
                column[line.positions[e]] = line_value(line, e)
                count += 1
        k = waiting[j]
        while k >= 0:
            after, multiplier = link[k], values[cursor[k]]
            pivot -= multiplier * multiplier
            cursor[k] += 1
            for e in range(cursor[k], starts[k + 1]):
                if seen[rows[e]] != j:
                    pattern[count], seen[rows[e]], column[rows[e]] = rows[e], j, 0
                    count += 1
                column[rows[e]] -= multiplier * values[e]
            if cursor[k] < starts[k + 1]:
                link[k], waiting[rows[cursor[k]]] = waiting[rows[cursor[k]]], k
            k = after
        if not pivot > 1e-10:
            return None
        diagonal[j], kept = sqrt(pivot), 0
        for e in range(count):
            if abs(column[pattern[e]]) > drop_tol * diagonal[j]:
                pattern[kept] = pattern[e]
                kept += 1
        qsort(&pattern[0], kept, sizeof(int), _ascending)
        if used + kept > values.shape[0]:
            if used + kept > most:
                raise MemoryError
            values = all_values = np.resize(all_values, 2 * (used + kept))
            rows = all_rows = np.resize(all_rows, 2 * (used + kept))
        for e in range(kept):
            rows[used + e], values[used + e] = pattern[e], column[pattern[e]] / diagonal[j]
        if kept:
            cursor[j], link[j], waiting[pattern[0]] = used, waiting[pattern[0]], j
        used += kept
        starts[j + 1] = used
        check_signals()
    below = Lines(all_values[:used].copy(), all_rows[:used].copy(), pointers[:n], pointers[1:], n)
    return below, pivots


def solve(Lines below, const double[::1] diagonal, double[::1] v):
    """Overwrite v with (L L')^-1 v."""
    cdef Index j
    with nogil:
        for j in range(below.count):
            v[j] /= diagonal[j]
            if below.stored:
                line_add(below.line(j), -v[j], NULL, &v[0])
        for j in range(below.count - 1, -1, -1):
            v[j] = (v[j] - (line_dot(below.line(j), &v[0]) if below.stored else 0)) / diagonal[j]
