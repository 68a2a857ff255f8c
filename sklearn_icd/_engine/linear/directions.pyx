"""What `RevealingInverse` does to its directions entry by entry.

A small fit has one or two of them, and NumPy's calls would take longer than the rest of its solve.
Each matrix here has a row for each variable and a column for each direction.
"""

from libc.math cimport sqrt

from ..base.vectors cimport reciprocal
from ..base.workspace cimport Index, doubles, indices

import numpy as np

from ..base import numerics

#: A product within this many rounding errors of zero is zero.
PRODUCT_ROUNDING = 8.0
cdef double EPSILON = numerics.EPSILON, NEGLIGIBLE = numerics.NEGLIGIBLE
cdef double CENTRING_LOSS = numerics.CENTRING_LOSS, ROUNDING = PRODUCT_ROUNDING
#: An entry with this share of its direction's largest one is never taken for rounding error.
cdef double LARGE_ENTRY = 0.01


cdef class ColumnSizes:
    """Of the columns of a Gram matrix with this diagonal, from which `centring` has been taken.

    Attributes
    ----------
    scales
        A column of the factors that bring the `pivot_scales` to 1.
    """

    cdef readonly object scales
    cdef object uncentred
    cdef double* scale
    #: Of each column before it was centred; 0 if it is constant.
    cdef double* length
    cdef Index size

    def __init__(self, diagonal, centring):
        cdef Index j
        self.size = len(diagonal)
        self.scales, self.uncentred = np.empty((self.size, 1)), np.empty(self.size)
        self.scale, self.length = doubles(self.scales, 0), doubles(self.uncentred, 0)
        cdef const double* centred = doubles(diagonal, self.size)
        cdef const double* taken = doubles(centring, self.size)
        for j in range(self.size):
            self.scale[j], self.length[j] = 1, 0
            if centred[j] > 0:
                self.scale[j] = sqrt(reciprocal(centred[j] + CENTRING_LOSS * taken[j]))
                self.length[j] = sqrt(centred[j] + taken[j])

    def equilibrate(self, gram):
        """In place."""
        cdef double* entry = doubles(gram, self.size * self.size)
        cdef Index i, j
        for i in range(self.size):
            for j in range(self.size):
                entry[i * self.size + j] = entry[i * self.size + j] * self.scale[i] * self.scale[j]

    cdef object _lengths(self, directions, bint uncentred):
        """With each entry weighted by its column's length, before centring or after."""
        cdef Index j, k, count = directions.shape[1]
        cdef const double* entry = doubles(directions, self.size * count)
        cdef double weight
        result = np.zeros(count)
        cdef double* out = doubles(result, 0)
        for j in range(self.size):
            weight = self.length[j] if uncentred else reciprocal(self.scale[j])
            for k in range(count):
                out[k] += (weight * entry[j * count + k]) ** 2
        for k in range(count):
            out[k] = sqrt(out[k])
        return result

    def noise(self, directions, double precision):
        """The length of each direction's product with data of this precision, if it is null."""
        cdef Index k
        result, centred = self._lengths(directions, True), self._lengths(directions, False)
        cdef double* out = doubles(result, 0)
        cdef const double* length = doubles(centred, 0)
        for k in range(len(result)):
            out[k] = max(ROUNDING * precision * out[k], NEGLIGIBLE * length[k])
        return result

    def drop_rounding(self, null, products, double least_pivot, weak):
        """Put those entries of the `null` directions to zero that their `products` do not prove.

        An error in a product moves an entry by as much as the factor's `least_pivot` and the `weak`
        directions allow.
        """
        cdef Index j, k, count = null.shape[1], n_weak = weak.shape[1]
        errors, largest = self._lengths(null, True), np.zeros(count)
        cdef double* entry = doubles(null, self.size * count)
        cdef double* error = doubles(errors, 0)
        cdef double* top = doubles(largest, 0)
        cdef const double* product = doubles(products, count)
        cdef const double* along = doubles(weak, self.size * n_weak)
        cdef double reach, size
        for k in range(count):
            error[k] = max(2 * product[k], ROUNDING * EPSILON * error[k])
        for j in range(self.size):
            for k in range(count):
                top[k] = max(top[k], abs(entry[j * count + k]) / self.scale[j])
        for j in range(self.size):
            reach = 0
            for k in range(j * n_weak, (j + 1) * n_weak):
                reach += along[k] * along[k]
            reach = self.scale[j] / sqrt(least_pivot) + sqrt(reach)
            for k in range(count):
                size = abs(entry[j * count + k])
                if size / self.scale[j] <= LARGE_ENTRY * top[k] and size <= reach * error[k]:
                    entry[j * count + k] = 0


def residual_directions(pivots, fits):
    """For each column that a pivoted factor has left: itself, less its `fits` by those it has
    taken. Those have a row for each column that was taken, in Fortran's order."""
    cdef Index i, k, size = len(pivots), rank = len(fits), count = size - rank
    cdef const Index* place = indices(pivots)
    cdef const double* fit = doubles(fits.T, rank * count)
    result = np.zeros((size, count))
    cdef double* out = doubles(result, 0)
    for k in range(count):
        out[place[rank + k] * count + k] = 1
    for i in range(rank):
        for k in range(count):
            out[place[i] * count + k] = -fit[k * rank + i]
    return result


def energies(directions, products):
    """The size of each direction's inner product with its own product."""
    cdef Index j, k, size = len(directions), count = directions.shape[1]
    cdef const double* entry = doubles(directions, size * count)
    cdef const double* product = doubles(products, size * count)
    result = np.zeros(count)
    cdef double* out = doubles(result, 0)
    for j in range(size):
        for k in range(count):
            out[k] += entry[j * count + k] * product[j * count + k]
    for k in range(count):
        out[k] = abs(out[k])
    return result


def normalise(directions, weights):
    """In place, so that the largest entry of each is 1 in size once the rows are weighted."""
    cdef Index j, k, size = len(directions), count = directions.shape[1]
    cdef double* entry = doubles(directions, size * count)
    cdef const double* weight = doubles(weights, size)
    largest = np.zeros(count)
    cdef double* top = doubles(largest, 0)
    for j in range(size):
        for k in range(count):
            top[k] = max(top[k], abs(weight[j] * entry[j * count + k]))
    for j in range(size):
        for k in range(count):
            entry[j * count + k] /= top[k]


def large_rows_first(matrix):
    """A copy in Fortran's order with the rows sorted by their largest entries, and that order."""
    cdef Index j, k, size = len(matrix), count = matrix.shape[1]
    cdef const double* entry = doubles(matrix, size * count)
    keys, result = np.zeros(size), np.empty((count, size))
    cdef double* key = doubles(keys, 0)
    cdef double* out = doubles(result, 0)
    for j in range(size):
        for k in range(count):
            key[j] = min(key[j], -abs(entry[j * count + k]))
    order = keys.argsort(kind="stable")
    cdef const Index* row = indices(order)
    for j in range(size):
        for k in range(count):
            out[k * size + j] = entry[row[j] * count + k]
    return result.T, order
