"""Many small machines on the kernel of two groups of classes, with no Python for each."""

from libc.math cimport INFINITY
from libc.string cimport memset

from ..._engine.base.runtime cimport check_signals
from ..._engine.base.vectors cimport add, copy, total
from ..._engine.base.workspace cimport Index, Workspace, doubles, indices, reserve
from ..._engine.inner.smo cimport SMO
from .sigmoid cimport find_sigmoid

from . import platt

cdef Index N_FOLDS = platt.N_FOLDS

cdef enum:
    N_FACTS = 6
    MOST_EPOCHS = 40  # of one move for each variable


cdef struct Entries:
    # Entry (i, j) is `first[i * row_step + j * column_step]`.
    const double* first
    Index row_step, column_step


cdef inline void _copy_row(Entries block, Index i, Index count, double* out) noexcept nogil:
    cdef const double* row = block.first + i * block.row_step
    cdef Index j
    if block.column_step == 1:
        copy(row, count, out)
        return
    for j in range(count):
        out[j] = row[j * block.column_step]


cdef class PairDual(SMO):
    """Its kernel comes in `blocks`, by row and column, that are parted after `split` variables."""

    cdef Entries[2][2] blocks
    cdef Index split
    #: The rows that have been needed so far, and each variable's slot among them, or -1.
    cdef double* store
    cdef Index n_stored
    cdef Index* slots
    cdef double* own_diagonal

    cdef int make_room(self, Index size) except -1 nogil:
        """For a new pair."""
        self.size, self.n_stored = size, 0
        reserve(self, &self.store, size * size)
        reserve(self, &self.slots, size)
        memset(self.slots, -1, size * sizeof(Index))
        reserve(self, &self.own_diagonal, size)
        reserve(self, &self.targets, size)
        reserve(self, &self.lower, size)
        reserve(self, &self.upper, size)
        reserve(self, &self.x, size)
        self.diagonal = self.own_diagonal
        return reserve(self, &self.gradient, size)

    cdef const double* row(self, Index j) noexcept nogil:
        """Most variables never move, so a row is copied out of the blocks at its first use."""
        if self.slots[j] >= 0:
            return self.store + self.slots[j] * self.size
        cdef double* row = self.store + self.n_stored * self.size
        cdef bint is_second = j >= self.split
        cdef Index place = j - self.split * is_second
        self.slots[j], self.n_stored = self.n_stored, self.n_stored + 1
        _copy_row(self.blocks[is_second][0], place, self.split, row)
        _copy_row(self.blocks[is_second][1], place, self.size - self.split, row + self.split)
        return row

    cdef int solve(self, double tol) except -1 nogil:
        """Return whether the gap has come within `tol`, on a gradient that was computed afresh."""
        cdef Index j, place
        cdef Entries square
        for j in range(self.size):
            square = self.blocks[j >= self.split][j >= self.split]
            place = j - self.split * (j >= self.split)
            self.own_diagonal[j] = square.first[place * (square.row_step + square.column_step)]
        self._refresh()
        self.restart()
        self.survey()
        self.descend(tol, MOST_EPOCHS * self.size)
        self._refresh()
        return self.passes(tol)

    cdef void _refresh(self) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self.gradient[j] = -self.targets[j]
        for j in range(self.size):
            if self.x[j] != 0:
                add(self.x[j], self.row(j), self.size, self.gradient)


cdef class PairBatch(Workspace):
    """Class k has the `samples` from `starts[k]` to `stops[k]`.

    `costs`, `folds` and the columns of `duals`, which is in libsvm's layout, are for all samples.
    `folds` may be None.
    """

    cdef PairDual dual
    cdef object arrays
    cdef const double* costs
    cdef const Index* samples
    cdef const Index* starts
    cdef const Index* stops
    cdef const Index* folds
    cdef double* duals
    cdef Index n_samples
    #: The kernel of the present two groups, in blocks, and the places at which those begin.
    cdef Entries[2][2] blocks
    cdef Index[2] origins
    #: The present pair's places in `samples`, its solution, and its values on held-out samples.
    cdef Index* places
    cdef double* solution
    cdef double* values

    def __init__(self, samples, starts, stops, costs, duals, folds):
        self.arrays, self.dual = (samples, starts, stops, costs, duals, folds), PairDual()
        self.n_samples, self.costs = len(costs), doubles(costs, 0)
        self.samples, self.starts, self.stops = indices(samples), indices(starts), indices(stops)
        self.folds, self.duals = NULL if folds is None else indices(folds), doubles(duals, 0)

    def solve(self, kernel, chosen, firsts, seconds, double tol, double fold_tol, facts):
        """For the `chosen` pairs, update the duals and write a row of `facts`: the objective, the
        gap, the moves, the intercept, and the sigmoid. The gap is infinite unless it is certified.

        `kernel` is the `GroupKernel` of the groups of their first and their second classes.
        """
        self._look_at(kernel)
        cdef const Index* pairs = indices(chosen)
        cdef const Index* first = indices(firsts)
        cdef const Index* second = indices(seconds)
        cdef double* table = doubles(facts, N_FACTS * len(firsts))
        cdef double* out
        cdef Index k, count = len(chosen)
        cdef PairDual dual = self.dual
        cdef bint is_certified
        with nogil:
            for k in range(count):
                self._set_up(first[pairs[k]], second[pairs[k]])
                is_certified, out = dual.solve(tol), table + N_FACTS * pairs[k]
                self._store(first[pairs[k]], second[pairs[k]])
                out[0], out[1] = dual.objective, dual.gap
                out[2], out[3] = dual.moves, dual.intercept
                if is_certified and self.folds != NULL:
                    is_certified = self._hold_out(fold_tol)
                    find_sigmoid(self.values, dual.targets, dual.size, out + 4)
                if not is_certified:
                    out[1] = INFINITY
                if k % 16 == 0:
                    check_signals()

    cdef int _look_at(self, kernel) except -1:
        cdef Index ours = len(kernel.first), theirs = len(kernel.second)
        cdef const double* between = doubles(kernel.between, ours * theirs)
        self.blocks[0][0] = Entries(doubles(kernel.first, ours * ours), ours, 1)
        self.blocks[0][1] = Entries(between, theirs, 1)
        self.blocks[1][0] = Entries(between, 1, theirs)
        self.blocks[1][1] = Entries(doubles(kernel.second, theirs * theirs), theirs, 1)
        self.origins[0], self.origins[1] = kernel.origins
        return 0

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
        cdef Index[2] offsets
        cdef Index down, across
        cdef Entries block
        self.dual.make_room(size)
        reserve(self, &self.places, size)
        reserve(self, &self.solution, size)
        reserve(self, &self.values, size)
        for j in range(size):
            self.places[j] = self.starts[first] + j if j < ours else self.starts[second] + j - ours
            self.dual.targets[j] = 1 if j < ours else -1
            self.dual.x[j] = self._dual_of(j, first, second)[0]
            self._bound(j, True)
        self._balance()
        offsets[0] = self.starts[first] - self.origins[0]
        offsets[1], self.dual.split = self.starts[second] - self.origins[1], ours
        for down in range(2):
            for across in range(2):
                block = self.blocks[down][across]
                block.first += offsets[down] * block.row_step + offsets[across] * block.column_step
                self.dual.blocks[down][across] = block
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
