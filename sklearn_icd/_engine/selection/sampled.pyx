"""Rules that do not look at the gradient."""

from libc.stdint cimport uint64_t

from ..random cimport below, shuffle, uniform
from ..vectors cimport copy_indices, count_up
from ..workspace cimport Index, Workspace, index_array, indices, reserve
from .base cimport FixedSelector, VariableSelector
from .heap cimport SumTree

import numpy as np

cdef enum Order:
    CYCLIC
    SHUFFLED
    UNIFORM
    WEIGHTED

#: The weight of what has none, for its share of the total: it comes last, but comes.
cdef double LIGHTEST = 1e-300


cdef class Sampler(Workspace):
    """An endless stream of indices below `count`. `rule` is a name or weights."""

    cdef Order order
    cdef Index count, place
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
        self.count = self.place = count
        self.random = 0 if self.order == CYCLIC else generator.integers(2**63)
        reserve(self, &self.queue, count)
        count_up(self.queue, count)

    cdef inline Index next(self) noexcept nogil:
        if self.order == UNIFORM:
            return below(&self.random, self.count)
        if self.order == WEIGHTED:
            return self.tree.draw(uniform(&self.random))
        if self.place == self.count:
            self._begin_epoch()
        self.place += 1
        return self.queue[self.place - 1]

    cdef void _begin_epoch(self) noexcept nogil:
        self.place = 0
        if self.order == SHUFFLED:
            shuffle(&self.random, self.queue, self.count, self.count)

    cdef Index fill_distinct(self, Index size, Index* out) noexcept nogil:
        """Write distinct indices in the order of their drawing, and return their number: at most
        `size`, and none beyond the end of an epoch."""
        cdef Index k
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

    def __init__(self, problem, partition, Sampler sampler):
        FixedSelector.__init__(self, problem, partition)
        self.sampler, self.sweep = sampler, self.per_epoch

    cdef int pick(self) except -1 nogil:
        self.choose(self.sampler.next())
        return 0


cdef class VariableSampled(VariableSelector):
    """Draws the units of each block."""

    cdef Sampler sampler
    #: For forests under "cyclic" and "shuffle": the units that this epoch has updated.
    cdef object served

    def __init__(self, problem, Index size, graph, Sampler sampler):
        VariableSelector.__init__(self, problem, size, graph)
        self.sampler, self.served = sampler, np.zeros(self.penalty.n_units, bool)
        self.sweep = self.per_epoch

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
