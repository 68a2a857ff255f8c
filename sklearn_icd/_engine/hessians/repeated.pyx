"""The Hessian of several targets' squared loss: one Gram matrix, repeated for each target."""

from ..base.vectors cimport clear, copy
from ..base.workspace cimport reserve
from .submatrix cimport Submatrix

import numpy as np
from scipy.sparse import csr_array, identity, kron


cdef class RepeatedHessian(Hessian):
    """`kron(inner, eye(repeats))`: variable j * repeats + k is feature j of target k.

    Entries and their costs are those of `inner`, which keeps them.
    """

    def __init__(self, Index repeats):
        self.repeats, self.keeps_entries = repeats, False
        self.repeated_form = RepeatedCoordinates(repeats)

    @staticmethod
    def of(Hessian inner, Index repeats):
        cdef RepeatedHessian hessian = RepeatedHessian(repeats)
        hessian.set_up(inner)
        return hessian

    def blank(self):
        return Submatrix()

    cdef int set_up(self, Hessian inner) except -1 nogil:
        cdef Index j, k, repeats = self.repeats
        if inner is not self.inner:
            with gil:
                self.inner = inner
        self.size, self.rank = inner.size * repeats, inner.rank * repeats
        self.cost, self.resolvable = inner.cost * repeats, inner.resolvable
        self.shared, self.is_sparse = inner.shared, inner.is_sparse
        self.use_own_cache()
        reserve(self, &self.own_diagonal, self.size)
        for j in range(inner.size):
            for k in range(j * repeats, (j + 1) * repeats):
                self.own_diagonal[k] = inner._diagonal[j]
        self._diagonal = self.own_diagonal
        return 0

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        return self.inner.multiply(v, self.repeats * width, out)

    cdef Index _list_features(self, const Index* variables, Index count) except -1 nogil:
        """Fill `features` with those of some variables, and `places` with where each stands."""
        cdef Index k, feature, found = 0
        reserve(self, &self.features, self.inner.size)
        reserve(self, &self.places, self.inner.size)
        for k in range(count):
            self.places[variables[k] // self.repeats] = -1
        for k in range(count):
            feature = variables[k] // self.repeats
            if self.places[feature] < 0:
                self.places[feature], self.features[found] = found, feature
                found += 1
        return found

    cdef int fill_entries(
        self, const Index* rows, Index n_rows, const Index* columns, Index n_columns, double* out
    ) except -1 nogil:
        cdef Index i, k, repeats = self.repeats, count = self._list_features(rows, n_rows)
        cdef const double* row
        reserve(self, &self.numbers, count * count)
        self.inner.fill_entries(self.features, count, self.features, count, self.numbers)
        clear(out, n_rows * n_columns)
        for i in range(n_rows):
            row = self.numbers + count * self.places[rows[i] // repeats]
            for k in range(n_columns):
                if (rows[i] - columns[k]) % repeats == 0:
                    out[i * n_columns + k] = row[self.places[columns[k] // repeats]]
        return 0

    cdef double find_entries_cost(self, const Index* positions, Index count) except -1 nogil:
        count = self._list_features(positions, count)
        return self.inner.find_entries_cost(self.features, count)

    cdef double dense_cost(self) except -1 nogil:
        return self.inner.dense_cost()

    cdef bint is_faster_dense(self) noexcept nogil:
        return self.inner.is_faster_dense()

    cdef double centring_of(self, Index j) except? -1 nogil:
        return self.inner.centring_of(j // self.repeats)

    cdef double largest_eigenvalue(self) except -1 nogil:
        return self.inner.largest_eigenvalue()

    cdef void* own_coordinates(self, const double* gradient) except NULL nogil:
        return self._repeat(self.inner.own_coordinates(self._zeros()), gradient)

    cdef void* dense_coordinates(self, const double* gradient) except NULL nogil:
        return self._repeat(self.inner.dense_coordinates(self._zeros()), gradient)

    cdef const double* _zeros(self) except NULL nogil:
        reserve(self, &self.numbers, self.inner.size)
        clear(self.numbers, self.inner.size)
        return self.numbers

    cdef void* _repeat(self, void* coordinates, const double* gradient) except NULL nogil:
        (<RepeatedCoordinates>self.repeated_form).set_up(coordinates, self._diagonal)
        self.repeated_form.restart(gradient)
        return <void*>self.repeated_form

    def snapshot(self):
        return RepeatedHessian.of(self.inner.snapshot(), self.repeats)

    def accurate_dot(self, v):
        return self.inner.accurate_dot(v.reshape(self.inner.size, -1)).reshape(v.shape)

    def sparse(self):
        return csr_array(kron(self.inner.sparse(), identity(self.repeats)))

    def pattern(self):
        return self.inner.pattern()

    def row_sums(self):
        return np.repeat(self.inner.row_sums(), self.repeats)


cdef class RepeatedCoordinates(Coordinates):
    """The state is one of the `inner` coordinates for each target, which they borrow in turn.

    Those stand at a gradient of zero, so they give the change since the `start`.
    """

    cdef void* inner
    cdef double* start
    cdef Index stride

    def __init__(self, Index repeats):
        self.repeats = repeats

    cdef int set_up(self, void* inner, const double* diagonal) except -1 nogil:
        self.inner, self.stride = inner, (<Coordinates>inner).state_size
        self.hold(diagonal, (<Coordinates>inner).size * self.repeats, self.stride * self.repeats)
        return reserve(self, &self.start, self.size)

    cdef int restart(self, const double* gradient) except -1 nogil:
        copy(gradient, self.size, self.start)
        clear(self.state, self.state_size)
        self.work = 0
        return 0

    cdef inline double* _lend(self, Index target) noexcept nogil:
        """Return the inner coordinates' own state."""
        cdef double* own = (<Coordinates>self.inner).state
        (<Coordinates>self.inner).state = self.state + target * self.stride
        (<Coordinates>self.inner).work = 0
        return own

    cdef inline void _take_back(self, double* own) noexcept nogil:
        (<Coordinates>self.inner).state = own
        self.work += (<Coordinates>self.inner).work

    cdef double gradient(self, Index j) noexcept nogil:
        cdef Index feature = <unsigned int>j // <unsigned int>self.repeats
        cdef Index target = j - feature * self.repeats
        if (<Coordinates>self.inner).kept != NULL:
            return self.start[j] + self.state[target * self.stride + feature]
        cdef double* own = self._lend(target)
        cdef double change = (<Coordinates>self.inner).gradient(feature)
        self._take_back(own)
        return self.start[j] + change

    cdef void move(self, Index j, double step) noexcept nogil:
        cdef Index feature = <unsigned int>j // <unsigned int>self.repeats
        cdef double* own = self._lend(j - feature * self.repeats)
        (<Coordinates>self.inner).move(feature, step)
        self._take_back(own)
