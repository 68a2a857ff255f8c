"""Many small machines on one kernel matrix, with no Python for each."""

from libc.math cimport INFINITY

from ..._engine.base.runtime cimport check_signals
from ..._engine.base.vectors cimport copy, total
from ..._engine.base.workspace cimport Index, Workspace, doubles, indices, reserve
from ..._engine.inner.small_dual cimport SmallDual
from ..._engine.matrices.gram cimport fill_submatrix
from .sigmoid cimport find_sigmoid

from . import platt

cdef Index N_FOLDS = platt.N_FOLDS

cdef enum:
    N_FACTS = 6


cdef class PairBatch(Workspace):
    """`gram` is the kernel of some `samples`. Class k has those from `starts[k]` to `stops[k]`.

    `costs`, `folds` and the columns of `duals`, which is in libsvm's layout, are for all samples.
    `folds` may be None.
    """

    cdef SmallDual dual
    cdef object arrays
    cdef const double* gram
    cdef const double* costs
    cdef const Index* samples
    cdef const Index* starts
    cdef const Index* stops
    cdef const Index* folds
    cdef double* duals
    cdef Index order, n_samples
    #: The present pair's places in `gram`, its solution, and its values on held-out samples.
    cdef Index* places
    cdef double* solution
    cdef double* values

    def __init__(self, gram, samples, starts, stops, costs, duals, folds):
        self.arrays, self.dual = (gram, samples, starts, stops, costs, duals, folds), SmallDual()
        self.order, self.n_samples = len(samples), len(costs)
        self.gram, self.costs = doubles(gram, self.order**2), doubles(costs, 0)
        self.samples, self.starts, self.stops = indices(samples), indices(starts), indices(stops)
        self.folds, self.duals = NULL if folds is None else indices(folds), doubles(duals, 0)
        reserve(self, &self.places, self.order)
        reserve(self, &self.solution, self.order)
        reserve(self, &self.values, self.order)

    def solve(self, chosen, firsts, seconds, double tol, double fold_tol, facts):
        """For the `chosen` pairs, update the duals and write a row of `facts`: the objective, the
        gap, the moves, the intercept, and the sigmoid. The gap is infinite unless it is certified.
        """
        cdef const Index* pairs = indices(chosen)
        cdef const Index* first = indices(firsts)
        cdef const Index* second = indices(seconds)
        cdef double* table = doubles(facts, N_FACTS * len(firsts))
        cdef double* out
        cdef Index k, count = len(chosen)
        cdef SmallDual dual = self.dual
        cdef bint is_certified
        with nogil:
            for k in range(count):
                self._set_up(first[pairs[k]], second[pairs[k]])
                is_certified, out = dual.solve(tol), table + N_FACTS * pairs[k]
                self._store(first[pairs[k]], second[pairs[k]])
                out[0], out[1] = dual.objective, dual.gap
                out[2], out[3] = dual.steps, dual.intercept
                if is_certified and self.folds != NULL:
                    is_certified = self._hold_out(fold_tol)
                    find_sigmoid(self.values, dual.targets, dual.size, out + 4)
                if not is_certified:
                    out[1] = INFINITY
                if k % 16 == 0:
                    check_signals()

    cdef inline double* _dual_of(self, Index j, Index first, Index second) noexcept nogil:
        cdef Index row = second - 1 if self.dual.targets[j] > 0 else first
        return self.duals + row * self.n_samples + self.samples[self.places[j]]

    cdef inline void _bound(self, Index j, bint counts) noexcept nogil:
        cdef double end = counts * self.dual.targets[j] * self.costs[self.samples[self.places[j]]]
        self.dual.lower[j], self.dual.upper[j] = min(end, 0.0), max(end, 0.0)
        self.dual.x[j] = min(max(self.dual.x[j], self.dual.lower[j]), self.dual.upper[j])

    cdef int _set_up(self, Index first, Index second) except -1 nogil:
        cdef Index j, ours = self.stops[first] - self.starts[first]
        cdef Index size = ours + self.stops[second] - self.starts[second]
        self.dual.make_room(size)
        for j in range(size):
            self.places[j] = self.starts[first] + j if j < ours else self.starts[second] + j - ours
            self.dual.targets[j] = 1 if j < ours else -1
            self.dual.x[j] = self._dual_of(j, first, second)[0]
            self._bound(j, True)
        self._balance()
        fill_submatrix(
            self.gram, self.order, self.places, size, self.places, size, self.dual.kernel
        )
        return 0

    cdef void _balance(self) noexcept nogil:
        """Take what the sum exceeds zero by from the heavier side."""
        cdef double taken, excess = total(self.dual.x, self.dual.size, 1)
        cdef Index j
        for j in range(self.dual.size if excess else 0):
            if self.dual.x[j] * excess > 0:
                taken = excess if abs(excess) < abs(self.dual.x[j]) else self.dual.x[j]
                self.dual.x[j], excess = self.dual.x[j] - taken, excess - taken

    cdef void _store(self, Index first, Index second) noexcept nogil:
        cdef Index j
        for j in range(self.dual.size):
            self._dual_of(j, first, second)[0] = self.dual.x[j]

    cdef int _hold_out(self, double tol) except -1 nogil:
        """Find each sample's value on the machine of the other folds, if all are certified."""
        cdef Index fold, j, kept, firsts, size = self.dual.size
        cdef bint counts, has_both
        copy(self.dual.x, size, self.solution)
        for fold in range(N_FOLDS):
            kept = firsts = 0
            copy(self.solution, size, self.dual.x)
            for j in range(size):
                counts = self.folds[self.samples[self.places[j]]] != fold
                self._bound(j, counts)
                kept, firsts = kept + counts, firsts + counts * (self.dual.targets[j] > 0)
            has_both = 0 < firsts < kept
            self._balance()
            if kept < size and has_both and not self.dual.solve(tol):
                return False
            for j in range(size):
                if self.dual.lower[j] < self.dual.upper[j]:
                    continue
                self.values[j] = (2 * firsts > kept) - (2 * firsts < kept)
                if has_both:
                    self.values[j] = self.dual.gradient[j] + self.dual.targets[j]
                    self.values[j] += self.dual.intercept
        return True
