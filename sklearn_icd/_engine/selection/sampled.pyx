"""Rules that do not look at the gradient."""

from libc.stdint cimport uint64_t

from ..base.random cimport below, shuffle, uniform
from ..base.vectors cimport copy_indices, count_up
from ..base.workspace cimport Index, Workspace, index_array, indices, reserve
from .base cimport FixedSelector, VariableSelector
from .heap cimport SumTree
from .shrinking cimport Shrinking

import numpy as np

cdef enum Order:
    CYCLIC
    SHUFFLED
    UNIFORM
    WEIGHTED

#: The weight of what has none, for its share of the total: it comes last, but comes.
cdef double LIGHTEST = 1e-300


cdef class Sampler(Workspace):
    """An endless stream of indices below `total`, of which `count` are in play.

    `rule` is a name or weights.
    """

    cdef Order order
    cdef Index total, count, place
    cdef Index* queue
    cdef uint64_t random
    cdef SumTree tree

    def __init__(self, rule, Index count, generator):
        if isinstance(rule, str):
            self.order = {"cyclic": CYCLIC, "shuffle": SHUFFLED, "random": UNIFORM}[rule]
        elif len(rule) != count:
            raise ValueError(
                f"selection holds {len(rule)} probabilities, but blocks and block_size "
                f"give {count} blocks to choose from."
            )
        else:
            self.order = WEIGHTED
            self.tree = SumTree(np.maximum(rule / (rule.sum() or 1.0), LIGHTEST))
        self.total = self.count = self.place = count
        self.random = 0 if self.order == CYCLIC else generator.integers(2**63)
        reserve(self, &self.queue, count)
        count_up(self.queue, count)

    cdef inline Index next(self) noexcept nogil:
        if self.order == UNIFORM:
            return self.queue[below(&self.random, self.count)]
        if self.order == WEIGHTED:
            return self.tree.draw(uniform(&self.random))
        if self.place == self.count:
            self._begin_epoch()
        self.place += 1
        return self.queue[self.place - 1]

    cdef void restrict(self, const char* active) noexcept nogil:
        """Begin an epoch among the indices that are marked; among all, if none is."""
        cdef Index k, count = 0
        for k in range(self.total):
            self.queue[count] = k
            count += active[k]
        if count == 0:
            count_up(self.queue, self.total)
        for k in range(self.total if self.order == WEIGHTED else 0):
            self.tree.switch(k, active[k] or count == 0)
        self.count = self.place = count or self.total

    cdef void _begin_epoch(self) noexcept nogil:
        self.place = 0
        if self.order == SHUFFLED:
            shuffle(&self.random, self.queue, self.count, self.count)

    cdef Index fill_distinct(self, Index size, Index* out) noexcept nogil:
        """Write distinct indices in the order of their drawing, and return their number: at most
        `size`, and none beyond the end of an epoch."""
        cdef Index k
        size = min(size, self.count)
        if self.order == UNIFORM:
            shuffle(&self.random, self.queue, self.count, size)
            copy_indices(self.queue, size, out)
            return size
        for k in range(size):
            out[k] = self.next()
            if self.order == WEIGHTED:
                self.tree.switch(out[k], False)
            elif self.place == self.count:
                return k + 1
        for k in range(size if self.order == WEIGHTED else 0):
            self.tree.switch(out[k], True)
        return size

    def draw(self, Index size):
        return np.array([self.next() for _ in range(size)])

    def subset(self, Index size):
        result = np.empty(size, np.intp)
        return result[:self.fill_distinct(size, indices(result))]


cdef class FixedSampled(FixedSelector):
    """Draws from the blocks of a partition."""

    cdef Sampler sampler
    cdef Shrinking shrinking
    cdef char* active

    def __init__(self, problem, partition, Sampler sampler, Shrinking shrinking=None):
        FixedSelector.__init__(self, problem, partition)
        self.sampler, self.shrinking, self.sweep = sampler, shrinking, self.per_epoch
        reserve(self, &self.active, self.n_fixed)

    cdef int begin(self, const double* gradient) except -1 nogil:
        cdef Index index, k
        if self.shrinking is not None and self.shrinking.survey(self.x, gradient):
            for index in range(self.n_fixed):
                self.active[index] = False
                for k in range(self.starts[index], self.starts[index + 1]):
                    self.active[index] |= self.shrinking.active[self.members[k]]
            self.sampler.restrict(self.active)
            self.sweep = self.sampler.count
        return FixedSelector.begin(self, gradient)

    cdef int pick(self) except -1 nogil:
        self.choose(self.sampler.next())
        return 0


cdef class VariableSampled(VariableSelector):
    """Draws the units of each block."""

    cdef Sampler sampler
    cdef Shrinking shrinking
    #: For forests under "cyclic" and "shuffle": the units that this epoch has updated.
    cdef object served

    def __init__(self, problem, Index size, graph, Sampler sampler, Shrinking shrinking=None):
        VariableSelector.__init__(self, problem, size, graph)
        self.sampler, self.served = sampler, np.zeros(self.penalty.n_units, bool)
        self.shrinking, self.sweep = shrinking, self.per_epoch

    cdef int begin(self, const double* gradient) except -1 nogil:
        if self.shrinking is not None and self.shrinking.survey(self.x, gradient):
            self.sampler.restrict(self.shrinking.active)
            self.sweep = (self.sampler.count + self.size - 1) // self.size
        return VariableSelector.begin(self, gradient)

    cdef int pick(self) except -1 nogil:
        if self.graph is not None:
            return self._pick_forest()
        return self.choose(self.sampler.fill_distinct(self.size, self.units))

    cdef int _pick_forest(self) except -1 with gil:
        ranked = self.sampler.subset(self.penalty.n_units)
        if self.sampler.order in (UNIFORM, WEIGHTED):
            return self.choose_acyclic(ranked)
        if self.served.all():
            self.served[:] = False
        self.choose_acyclic(ranked[np.argsort(self.served[ranked], kind="stable")])
        self.served[index_array(self.units, self.choice.count)] = True
        return 0
