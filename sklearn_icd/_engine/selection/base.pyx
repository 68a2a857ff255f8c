"""The interface of a selection rule, on fixed and on variable blocks."""

from libc.stdlib cimport qsort

from ..base.vectors cimport copy_indices, count_up
from ..base.workspace cimport doubles, indices, reserve
from ..datafits.base cimport SOME, WHOLE

import numpy as np


cdef class Selector(Workspace):
    """Makes one `choice` after another. `per_epoch` of them add up to all variables.

    This one chooses all at once.

    Attributes
    ----------
    n_fixed
        The number of blocks, if they are those of a partition; else 0.
    sweep
        A round whose length is not fixed ends after a multiple of so many choices.
    certified_gradient
        The last certificate's, if x has not moved since; else NULL.
    """

    def __init__(self, problem, Reach reach=WHOLE):
        self.datafit, self.penalty, self.point = problem.datafit, problem.penalty, problem.x
        self.x, self.per_epoch, self.reach = doubles(self.point, self.penalty.size), 1, reach
        self.sweep = 1
        self.needs_partner = self.penalty.sum_constrained and reach == SOME
        if reach == WHOLE:
            reserve(self, &self.completed, self.penalty.n_units)
            count_up(self.completed, self.penalty.n_units)
            self.choice = Choice(self.completed, self.penalty.n_units, -1)

    cdef int begin(self, const double* gradient) except -1 nogil:
        """A round starts, with a certificate's gradient."""
        self.certified_gradient = gradient
        return 0

    cdef int pick(self) except -1 nogil:
        """Make the rule's next choice."""
        return 0

    cdef int updated(self) except -1 nogil:
        """The choice has been updated."""
        return 0

    cdef int complete(self, const double* gradient) except -1 nogil:
        """Add a partner, since a constraint on the sum could otherwise tie the block down."""
        cdef Index k, count = self.choice.count
        cdef Index partner = self.penalty.partner(self.choice.units, count, self.x, gradient)
        for k in range(count):
            if self.choice.units[k] == partner:
                return 0
        reserve(self, &self.completed, count + 1)
        copy_indices(self.choice.units, count, self.completed)
        while count and self.completed[count - 1] > partner:
            self.completed[count] = self.completed[count - 1]
            count -= 1
        self.completed[count] = partner
        self.choice = Choice(self.completed, self.choice.count + 1, -1)
        return 0


cdef class FixedSelector(Selector):
    """Chooses among the blocks of a `Partition`."""

    def __init__(self, problem, partition):
        Selector.__init__(self, problem, SOME)
        self.partition, self.starts = partition, indices(partition.starts)
        self.members = indices(partition.members)
        self.per_epoch = self.n_fixed = len(partition.starts) - 1


cdef int _ascending(const void* one, const void* other) noexcept nogil:
    return -1 if (<const Index*>one)[0] < (<const Index*>other)[0] else 1


cdef class VariableSelector(Selector):
    """Makes blocks of at most `size` units, which have no cycles in the `graph` if there is one."""

    def __init__(self, problem, Index size, graph):
        Selector.__init__(self, problem, SOME)
        cdef Index count = self.penalty.n_units, typical = size
        if graph is not None:
            typical = np.count_nonzero(graph.grow(np.arange(count), size))
        self.size, self.graph, self.per_epoch = size, graph, (count + typical - 1) // typical
        reserve(self, &self.units, (size if graph is None else count) + 1)

    cdef int choose(self, Index count) except -1 nogil:
        """The first `units`."""
        qsort(self.units, count, sizeof(Index), _ascending)
        self.choice = Choice(self.units, count, -1)
        return 0

    cdef int choose_acyclic(self, ranked) except -1:
        """Those of all units, in this order, that the graph lets in."""
        taken = ranked[self.graph.grow(ranked, self.size)]
        copy_indices(indices(taken), len(taken), self.units)
        return self.choose(len(taken))


cdef class Alternating(Selector):
    """Two selectors in turn. Both are told of every update."""

    cdef Selector first, second
    cdef bint second_turn

    def __init__(self, problem, Selector first, Selector second):
        Selector.__init__(self, problem, first.reach)
        self.first, self.second, self.per_epoch = first, second, first.per_epoch

    cdef int begin(self, const double* gradient) except -1 nogil:
        self.first.begin(NULL)
        return self.second.begin(NULL)

    cdef int pick(self) except -1 nogil:
        if self.second_turn:
            self.second.pick()
        else:
            self.first.pick()
        self.choice = self.second.choice if self.second_turn else self.first.choice
        self.second_turn = not self.second_turn
        return 0

    cdef int updated(self) except -1 nogil:
        self.datafit.note_all_changed()  # neither has seen the changes of the other's steps
        self.first.choice = self.second.choice = self.choice
        self.first.updated()
        return self.second.updated()
