"""Gauss-Southwell rules on fixed blocks, on variable ones, and on single units."""

from libc.math cimport INFINITY

from ..base.workspace cimport Index, double_array, indices, reserve
from ..datafits.base cimport SOME
from ..hessians.coordinates cimport Coordinates
from .base cimport Choice, FixedSelector, Selector, VariableSelector
from .heap cimport MaxHeap
from .scores cimport Scores

import numpy as np

from ..base import cost_model

cdef double SCORE_COST = cost_model.SCORE_COST, HEAP_COST = cost_model.HEAP_COST


cdef class FixedGreedy(FixedSelector):
    """The block of a partition with the largest total score.

    While steps change few scores, a heap follows the totals. The chosen block's is added up anew,
    so that no rounding error lasts.
    """

    cdef Scores scores
    cdef MaxHeap heap
    cdef bint has_heap
    cdef object label_array
    cdef const Index* labels
    cdef double* totals

    def __init__(self, problem, partition, Scores scores):
        FixedSelector.__init__(self, problem, partition)
        self.scores, self.heap = scores, MaxHeap.__new__(MaxHeap)
        self.label_array = partition.labels()
        self.labels, self.choice.index = indices(self.label_array), -1
        reserve(self, &self.totals, self.n_fixed)

    cdef int pick(self) except -1 nogil:
        cdef Index index, best = 0
        if self.choice.index >= 0 and self.scores.are_few_stale(self):
            self._follow_changes()
            self.choose(self.heap.top())
            return 0
        self.scores.fill(self)
        for index in range(self.n_fixed):
            self.totals[index] = self._total(index)
            best = index if self.totals[index] > self.totals[best] else best
        self.has_heap = False
        self.choose(best)
        return 0

    cdef inline double _total(self, Index index) noexcept nogil:
        cdef double total = 0
        cdef Index k
        for k in range(self.starts[index], self.starts[index + 1]):
            total += max(self.scores.values[self.members[k]], 0.0)
        return total

    cdef int _follow_changes(self) except -1 nogil:
        cdef const double* gradient = self.gradient()
        cdef Index k, u, index
        if not self.has_heap:
            self.heap.build(self.totals, self.n_fixed)
            self.has_heap = True
        for k in range(self.datafit.n_changed):
            u = self.datafit.changed[k]
            index = self.labels[u]
            self.totals[index] -= max(self.scores.values[u], 0.0)
            self.scores.rescore(u, gradient)
            self.totals[index] += max(self.scores.values[u], 0.0)
            self.heap.set(index, self.totals[index])
        for k in range(self.choice.count):
            self.scores.rescore(self.choice.units[k], gradient)
        self.totals[self.choice.index] = self._total(self.choice.index)
        self.heap.set(self.choice.index, self.totals[self.choice.index])
        return self.datafit.track_changes()


cdef class VariableGreedy(VariableSelector):
    """The `size` units with the largest scores. While steps change few scores, a heap has them."""

    cdef Scores scores
    cdef MaxHeap heap
    cdef bint has_heap

    def __init__(self, problem, Index size, graph, Scores scores):
        VariableSelector.__init__(self, problem, size, graph)
        self.scores, self.heap = scores, MaxHeap.__new__(MaxHeap)

    cdef int pick(self) except -1 nogil:
        if self.graph is None and self.choice.count and self.scores.are_few_stale(self):
            return self._pick_from_heap()
        self.has_heap = False
        self.scores.fill(self)
        if self.graph is not None:
            return self._pick_forest()
        cdef Index count = self.scores.find_largest(self.scores.values, self.size, self.units)
        self.choice = Choice(self.units, count, -1)
        return 0

    cdef int _pick_from_heap(self) except -1 nogil:
        cdef Index k
        if not self.has_heap:
            self.heap.build(self.scores.values, self.penalty.n_units)
            self.has_heap = True
        self._rescore(self.datafit.changed, self.datafit.n_changed)
        self._rescore(self.choice.units, self.choice.count)
        self.datafit.track_changes()
        for k in range(self.size):
            self.units[k] = self.heap.top()
            self.heap.set(self.units[k], -INFINITY)
            if self.scores.values[self.units[k]] == -INFINITY:  # no unit that is left can move
                return self.choose(max(k, 1))
            self.scores.values[self.units[k]] = -INFINITY
        return self.choose(self.size)

    cdef int _rescore(self, const Index* units, Index count) except -1 nogil:
        cdef const double* gradient = self.gradient()
        cdef Index k
        for k in range(count):
            self.scores.rescore(units[k], gradient)
            self.heap.set(units[k], self.scores.values[units[k]])
        return 0

    cdef int _pick_forest(self) except -1 with gil:
        values = double_array(self.scores.values, self.penalty.n_units)
        return self.choose_acyclic(np.argsort(-values, kind="stable"))


cdef class UnitGreedy(Selector):
    """The best unit by the gradient that the coordinates `f` keep.

    A heap finds it if a step changes few scores.
    """

    cdef Scores scores
    cdef Coordinates f
    cdef MaxHeap heap
    cdef bint has_heap
    cdef Index best
    cdef Index* changed

    def __init__(self, problem, Coordinates f, Scores scores):
        Selector.__init__(self, problem, SOME)
        self.f, self.scores, self.per_epoch = f, scores, self.penalty.n_units
        self.heap = MaxHeap.__new__(MaxHeap)
        reserve(self, &self.changed, self.penalty.n_units + 1)

    cdef int begin(self, const double* gradient) except -1 nogil:
        self.has_heap = False
        return 0

    cdef int pick(self) except -1 nogil:
        cdef Index u, best = 0
        if self.has_heap:
            best = self.heap.top()
        else:
            self._scan()
            for u in range(self.penalty.n_units):
                best = u if self.scores.values[u] > self.scores.values[best] else best
        self.best, self.choice = best, Choice(&self.best, 1, -1)
        return 0

    cdef void _scan(self) noexcept nogil:
        self.scores.fill_plain(self.f.kept, False)
        self.f.work += SCORE_COST * self.penalty.size

    cdef int updated(self) except -1 nogil:
        cdef Index k, count = self.f.touched(self.choice.units[0], self.changed)
        if count < 0:
            return 0
        if not self.has_heap:
            self._scan()
            self.has_heap = True
            return self.heap.build(self.scores.values, self.penalty.n_units)
        self.changed[count] = self.choice.units[0]
        for k in range(count + 1):
            self.scores.rescore(self.changed[k], self.f.kept)
            self.heap.set(self.changed[k], self.scores.values[self.changed[k]])
        self.f.work += HEAP_COST * count
        return 0
