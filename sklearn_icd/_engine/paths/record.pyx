"""The solutions along a path, stored by their non-zeros."""

from ..base.vectors cimport add, clear, copy
from ..base.workspace cimport double_array, doubles, indices, reserve

import numpy as np

from .solutions import Solutions

cdef Index N_FACTS = sizeof(Facts) // sizeof(double)


cdef class PathRecord(Workspace):
    """Up to `length` points of `size` variables, each with `width` intercepts and its `Facts`."""

    def __init__(self, Index length, Index size, Index width):
        self.size, self.width = size, width
        reserve(self, &self.starts, length + 1)
        reserve(self, &self.numbers, length * N_FACTS)
        reserve(self, &self.intercepts, length * width)
        self.starts[0] = 0

    cdef int keep(self, const double* x, const double* intercepts, Facts facts) except -1 nogil:
        cdef Index j, end = self.starts[self.count]
        reserve(self, &self.variables, end + self.size)
        reserve(self, &self.values, end + self.size)
        cdef Index* variables = self.variables
        for j in range(self.size):
            variables[end] = j
            end += x[j] != 0
        for j in range(self.starts[self.count], end):
            self.values[j] = x[variables[j]]
        if intercepts != NULL:
            copy(intercepts, self.width, self.intercepts + self.count * self.width)
        else:
            clear(self.intercepts + self.count * self.width, self.width)
        self.facts(self.count)[0] = facts
        self.count += 1
        self.starts[self.count] = end
        return 0

    cdef void add_point(self, Index k, double weight, double* x, double* intercepts) noexcept nogil:
        """Add a multiple of the k-th point."""
        cdef Index i
        for i in range(self.starts[k], self.starts[k + 1]):
            x[self.variables[i]] += weight * self.values[i]
        if intercepts != NULL:
            add(weight, self.intercepts + k * self.width, self.width, intercepts)

    def solutions(self):
        cdef Index i, k, n_used = 0
        places_array = np.zeros(self.size, np.intp)
        cdef Index* places = indices(places_array)
        for i in range(self.starts[self.count]):
            places[self.variables[i]] = 1
        used = places_array.nonzero()[0]
        for i in range(self.size):
            places[i], n_used = n_used, n_used + places[i]
        table = np.zeros((self.count, n_used))
        cdef double* out = doubles(table, 0)
        for k in range(self.count):
            for i in range(self.starts[k], self.starts[k + 1]):
                out[k * n_used + places[self.variables[i]]] = self.values[i]
        facts = double_array(self.numbers, self.count * N_FACTS).reshape(-1, N_FACTS)
        intercepts = double_array(self.intercepts, self.count * self.width).reshape(-1, self.width)
        return Solutions(self.size, used, table, intercepts, facts[:, 1], facts[:, 2], facts[:, 3])
