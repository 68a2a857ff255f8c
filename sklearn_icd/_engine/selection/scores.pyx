"""What greedy rules rank the units by, and the search for the best of them."""

from libc.math cimport INFINITY

from ..base.vectors cimport copy
from ..base.workspace cimport double_array, doubles, reserve

import numpy as np

from ..base import cost_model

cdef double SCORE_COST = cost_model.SCORE_COST, HEAP_COST = cost_model.HEAP_COST


cdef double _select(double* values, Index size, Index rank) noexcept nogil:
    """Hoare's method: bring the value of this rank, from the largest, to its place."""
    cdef Index low = 0, high = size - 1, i, j
    cdef double pivot, first, last
    while low < high:
        first, pivot, last = values[low], values[(low + high) // 2], values[high]
        pivot = max(min(first, last), min(max(first, last), pivot))
        i, j = low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            break
    return values[rank]


cdef class Scores(Workspace):
    """Each unit's score, at most 0 for an optimal one, in `values`.

    `search` is None, or gives other scores from the gradient, which is None unless it is at hand.
    """

    def __init__(self, problem, Score kind, curvatures, search=None):
        self.penalty, self.kind, self.search = problem.penalty, kind, search
        self.arrays = problem.x, np.ascontiguousarray(curvatures)
        self.x = doubles(self.arrays[0], self.penalty.size)
        self.curvatures = doubles(self.arrays[1], self.penalty.size)
        # Whether a unit is one feature, and its score depends on its own gradient alone.
        self.is_local = search is None and not self.penalty.sum_constrained
        self.is_local &= self.penalty._starts == NULL
        self.is_local &= self.penalty.width == problem.datafit.width
        reserve(self, &self.values, self.penalty.n_units)
        reserve(self, &self.scratch, self.penalty.size)

    cdef int fill(self, Selector selector) except -1 nogil:
        selector.datafit.work += SCORE_COST * self.penalty.size
        if self.search is not None:
            return _search(self, selector.certified_gradient)
        self.fill_plain(selector.gradient(), False)
        return selector.datafit.track_changes() if self.is_local else 0

    cdef bint are_few_stale(self, Selector selector) except -1 nogil:
        """Whether only the last choice and the datafit's few `changed` features need a new
        score."""
        if not self.is_local or selector.certified_gradient != NULL:
            return False
        selector.gradient()  # which may turn out to have changed everywhere
        cdef Index count = selector.datafit.n_changed + selector.choice.count
        cdef bint is_cheaper = count * HEAP_COST < self.penalty.n_units * SCORE_COST
        if not (selector.datafit.tracks_changes and is_cheaper):
            return False
        selector.datafit.work += count * HEAP_COST
        return True

    cdef void rescore(self, Index u, const double* gradient) noexcept nogil:
        self.values[u] = self.penalty.unit_score(
            u, self.kind, self.x, gradient, self.curvatures, self.scratch
        )

    cdef void fill_plain(self, const double* gradient, bint free_first) noexcept nogil:
        """With `free_first`, the units that are off their breakpoints score infinity."""
        gradient = self.penalty.reduced_gradient(self.x, gradient)
        self.penalty.fill_scores(
            self.kind, self.x, gradient, self.curvatures, free_first, self.scratch, self.values
        )

    cdef Index find_largest_of(
        self, const double* values, Index total, Index count, Index* out
    ) except -1 nogil:
        """Write, in order, the places of the `count` largest values. `out` has a spare place."""
        cdef Index u, found = 0, ties = count
        if count == 0:
            return 0
        cdef double least = self._threshold(values, total, count)
        for u in range(total):
            ties -= values[u] > least
        for u in range(total):
            if values[u] < least:
                continue
            out[found] = u
            if values[u] > least or ties > 0:
                found += 1
                ties -= not values[u] > least
        return found

    cdef double _threshold(self, const double* values, Index total, Index count) except? -1 nogil:
        """The least of the `count` largest. Few values pass the bar that the earlier ones set."""
        cdef Index u, size = 0, room = 2 * count + 64
        cdef double bar = -INFINITY
        reserve(self, &self.candidates, min(room, total))
        for u in range(total):
            if values[u] > bar:
                self.candidates[size] = values[u]
                size += 1
                if size == room:
                    bar, size = _select(self.candidates, size, count - 1), count
        return _select(self.candidates, size, count - 1) if size >= count else -INFINITY


cdef int _search(Scores scores, const double* gradient) except -1 with gil:
    found = scores.search(double_array(gradient, scores.penalty.size))
    copy(doubles(found, scores.penalty.n_units), scores.penalty.n_units, scores.values)
    return 0
