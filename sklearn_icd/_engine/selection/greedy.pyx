"""Gauss-Southwell rules on fixed blocks, on variable ones, and on single units."""

from ..base.workspace cimport Index, double_array, reserve
from ..datafits.base cimport SOME
from ..hessians.coordinates cimport Coordinates
from .base cimport Choice, FixedSelector, Selector, VariableSelector
from .heap cimport MaxHeap
from .scores cimport Scores

import numpy as np

from ..base import cost_model

cdef double SCORE_COST = cost_model.SCORE_COST


cdef class FixedGreedy(FixedSelector):
    """The block of a partition with the largest total score."""

    cdef Scores scores

    def __init__(self, problem, partition, Scores scores):
        FixedSelector.__init__(self, problem, partition)
        self.scores = scores

    cdef int pick(self) except -1 nogil:
        cdef Index index, k, best = 0
        cdef double total, largest = 0
        self.scores.fill(self)
        for index in range(self.n_fixed):
            total = 0
            for k in range(self.starts[index], self.starts[index + 1]):
                total += max(self.scores.values[self.members[k]], 0.0)
            if total > largest:
                best, largest = index, total
        self.choose(best)
        return 0


cdef class VariableGreedy(VariableSelector):
    """The `size` units with the largest scores."""

    cdef Scores scores

    def __init__(self, problem, Index size, graph, Scores scores):
        VariableSelector.__init__(self, problem, size, graph)
        self.scores = scores

    cdef int pick(self) except -1 nogil:
        self.scores.fill(self)
        if self.graph is not None:
            return self._pick_forest()
        cdef Index count = self.scores.find_largest(self.scores.values, self.size, self.units)
        self.choice = Choice(self.units, count, -1)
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
        cdef Index k, u, count = self.f.touched(self.choice.units[0], self.changed)
        if count < 0:
            return 0
        if not self.has_heap:
            self._scan()
            self.has_heap = True
            return self.heap.build(self.scores.values, self.penalty.n_units)
        self.changed[count] = self.choice.units[0]
        for k in range(count + 1):
            u = self.changed[k]
            self.heap.set(u, self.penalty.unit_score(
                u, self.scores.kind, self.x, self.f.kept, self.scores.curvatures,
                self.scores.scratch,
            ))
        self.f.work += 100 * count
        return 0
