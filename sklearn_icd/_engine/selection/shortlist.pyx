"""A greedy rule that, between two certificates, ranks only the units that shrinking leaves
active."""

from libc.math cimport INFINITY

from ..base.vectors cimport copy, gather
from ..base.workspace cimport Index, reserve
from ..datafits.base cimport WORKING_SET, Part
from ..hessians.coordinates cimport Coordinates
from ..penalties.base cimport Penalty
from ..penalties.separable cimport Separable, Terms
from .base cimport Choice, VariableSelector
from .scores cimport Scores
from .shrinking cimport Shrinking

from ..base import cost_model

cdef double SCORE_COST = cost_model.SCORE_COST
cdef Index DENSE_ORDER = cost_model.DENSE_ORDER
#: A list is kept if it has at most this share of the units. It is cut down if no more than this
#: share of it is still active.
cdef double SHORT = 0.6
#: The cost, for each entry, of laying out a dense Hessian whose entries are known.
cdef double LAYOUT_COST = 4


cdef class ShortlistGreedy(VariableSelector):
    """The `size` best of the units on a list, which holds all that `Shrinking` leaves active.

    Only their gradient is followed: by products with their columns or, on a quadratic and once
    those have cost as much, by rows of their dense Hessian. While most units are active, all count.

    Where the sum of the variables is stiff, the best of them all move in one direction and hold
    each other back. A block then takes half from each direction.
    """

    cdef Scores scores
    cdef Shrinking shrinking
    cdef Part part
    cdef Penalty listed
    cdef bint short, may_be_dense, two_sided
    cdef double* keys
    cdef Index* members
    cdef Index* variables
    cdef Index* places
    cdef char* on_list
    #: Of the listed variables: the point, the rule's curvatures, and the gradient.
    cdef double* numbers
    #: The coordinates that keep their gradient, or NULL.
    cdef void* dense
    cdef double spent, dense_cost

    def __init__(self, problem, Index size, Scores scores, Shrinking shrinking):
        VariableSelector.__init__(self, problem, size, None)
        self.scores, self.shrinking = scores, shrinking
        self.part, self.listed = self.datafit.part(WORKING_SET), self.penalty.blank()
        self.two_sided = problem.stiff_sum
        single = self.penalty.size == self.penalty.n_units
        self.may_be_dense = single and self.datafit.quadratic and self.datafit.composite is not None
        reserve(self, &self.members, self.penalty.n_units + 1)
        reserve(self, &self.on_list, self.penalty.n_units)
        reserve(self, &self.places, size + 1)

    cdef int begin(self, const double* gradient) except -1 nogil:
        if self.shrinking.survey(self.x, gradient) and self._is_outdated():
            self._renew()
        self.datafit.keep_gradient = not self.short
        if self.short:
            gather(self.x, self.variables, self.listed.size, 1, self.numbers)
            gather(gradient, self.variables, self.listed.size, 1, self._gradient())
        if self.dense != NULL:
            (<Coordinates>self.dense).restart(self._gradient())
        return VariableSelector.begin(self, gradient)

    cdef inline double* _gradient(self) noexcept nogil:
        return self.numbers + 2 * self.listed.size

    cdef bint _is_outdated(self) noexcept nogil:
        cdef Index u, count = 0
        for u in range(self.penalty.n_units if self.short else 0):
            if self.shrinking.active[u] and not self.on_list[u]:
                return True
            count += self.shrinking.active[u]
        return not self.short or count <= SHORT * self.listed.n_units

    cdef int _renew(self) except -1 nogil:
        cdef Index u, count = 0
        for u in range(self.penalty.n_units):
            self.members[count], self.on_list[u] = u, self.shrinking.active[u]
            count += self.on_list[u]
        self.short = 0 < count <= SHORT * self.penalty.n_units
        self.dense, self.dense_cost = NULL, -1
        if not self.short:
            return 0
        self.listed.select(self.penalty, self.members, count)
        cdef Index size = self.listed.size
        reserve(self, &self.variables, size)
        reserve(self, &self.numbers, 3 * size)
        self.penalty.list_variables(self.members, count, self.variables)
        gather(self.scores.curvatures, self.variables, size, 1, self.numbers + size)
        self.part.enter(self.variables, size)
        if self.may_be_dense and size <= DENSE_ORDER:
            self.part.set_up_hessian(True, None)
            self.dense_cost = self.part.hessian.dense_cost()
            self.dense_cost += LAYOUT_COST * size * size
        return 0

    cdef int pick(self) except -1 nogil:
        cdef Index k, count
        if not self.short:
            self.scores.fill(self)
            count = self._choose_among(self.penalty, self.x, self.gradient(), self.units)
            self.choice = Choice(self.units, count, -1)
            return 0
        if self.certified_gradient == NULL:
            self._follow()
        self.listed.fill_scores(
            self.scores.kind, self.numbers, self._gradient(), self.numbers + self.listed.size,
            False, self.scores.scratch, self.scores.values,
        )
        self.datafit.work += SCORE_COST * self.listed.size
        count = self._choose_among(self.listed, self.numbers, self._gradient(), self.places)
        for k in range(count):
            self.units[k] = self.members[self.places[k]]
        self.choice = Choice(self.units, count, -1)
        return 0

    cdef Index _choose_among(
        self, Penalty penalty, const double* x, const double* g, Index* out
    ) except -1 nogil:
        cdef Index size = min(self.size, penalty.n_units)
        if self.two_sided and size > 1:
            self._even_out(<Separable>penalty, x, g, size // 2, out)
        return self.scores.find_largest_of(self.scores.values, penalty.n_units, size, out)

    cdef int _even_out(
        self, Separable box, const double* x, const double* g, Index each, Index* places
    ) except -1 nogil:
        """Put first the best of the variables that would rise, and of those that would fall."""
        cdef Index j, k, side, found, count = box.size
        cdef bint falls
        cdef Terms t
        reserve(self, &self.keys, 2 * count)
        for j in range(count):
            t = box.terms(j)
            falls = (x[j] >= t.upper) | ((x[j] > t.lower) & (g[j] + t.l2 * x[j] > 0))
            self.keys[falls * count + j] = self.scores.values[j]
            self.keys[(1 - falls) * count + j] = -INFINITY
        for side in range(2):
            found = self.scores.find_largest_of(self.keys + side * count, count, each, places)
            for k in range(found):
                if self.keys[side * count + places[k]] > -INFINITY:
                    self.scores.values[places[k]] = INFINITY
        return 0

    cdef int _follow(self) except -1 nogil:
        """Bring the listed point and gradient up to date with the last update."""
        cdef Index k, j, size = self.listed.size
        cdef double before = self.datafit.work
        if self.dense == NULL:
            gather(self.x, self.variables, size, 1, self.numbers)
            self.part.fill_gradient(self._gradient())
            self.spent += self.datafit.work - before
            if 0 <= self.dense_cost <= self.spent:
                self.dense, self.spent = self.part.hessian.dense_coordinates(self._gradient()), 0
            return 0
        for k in range(self.choice.count):
            j = self.places[k]
            if self.x[self.units[k]] != self.numbers[j]:
                (<Coordinates>self.dense).move(j, self.x[self.units[k]] - self.numbers[j])
                self.numbers[j] = self.x[self.units[k]]
                self.datafit.work += size
        copy((<Coordinates>self.dense).kept, size, self._gradient())
        return 0
