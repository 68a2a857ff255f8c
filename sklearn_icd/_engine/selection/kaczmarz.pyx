"""Rules for single rows of a linear system, which avoid the rows that are already solved."""

from libc.stdint cimport uint64_t

from ..base.random cimport below, uniform
from ..base.vectors cimport copy, dot
from ..base.workspace cimport Index, doubles, reserve
from ..datafits.base cimport SOME
from ..hessians.coordinates cimport Coordinates
from .base cimport Choice, Selector
from .heap cimport SumTree


cdef class RandomUnits(Selector):
    """Picks a `unit` at a time, which is moved through `f`."""

    cdef Coordinates f
    cdef uint64_t random
    cdef Index unit

    def __init__(self, problem, Coordinates f, generator):
        Selector.__init__(self, problem, SOME)
        self.f, self.random, self.per_epoch = f, generator.integers(2**63), self.penalty.n_units
        self.choice = Choice(&self.unit, 1, -1)


cdef class Disturbed(RandomUnits):
    """Draws by weight among the units whose gradient has changed since their update (Greed 3.8)."""

    cdef SumTree tree
    cdef Index* changed
    cdef bint relaxed

    def __init__(self, problem, Coordinates f, generator, weights):
        RandomUnits.__init__(self, problem, f, generator)
        self.tree, self.relaxed = SumTree(weights), problem.relaxation != 1
        reserve(self, &self.changed, self.penalty.n_units)

    cdef int pick(self) except -1 nogil:
        self.unit = self.tree.draw(uniform(&self.random))
        return 0

    cdef int updated(self) except -1 nogil:
        cdef Index k
        for k in range(self.f.touched(self.unit, self.changed)):
            self.tree.switch(self.changed[k], True)
        self.tree.switch(self.unit, self.relaxed)
        return 0


cdef class Estimated(RandomUnits):
    """The better of a random unit and the best by estimates of the gradient (Eldar and Needell).

    `factor @ factor.T` stands in for the Hessian in keeping the estimates up to date. They start
    afresh each round, so they get better as the steps get shorter. `weights` scale the violations.
    """

    cdef object arrays
    cdef const double* factor
    cdef const double* weights
    cdef double* estimates
    cdef Index rank
    cdef double before

    def __init__(self, problem, Coordinates f, generator, factor, weights):
        RandomUnits.__init__(self, problem, f, generator)
        self.arrays, self.rank = (factor, weights), factor.shape[1]
        self.factor = doubles(factor, self.penalty.size * self.rank)
        self.weights = doubles(weights, self.penalty.size)
        reserve(self, &self.estimates, self.penalty.size)

    cdef int begin(self, const double* gradient) except -1 nogil:
        copy(gradient, self.penalty.size, self.estimates)
        return 0

    cdef inline double _score(self, Index j) noexcept nogil:
        return self.weights[j] * self.penalty.unit_violation(j, self.x, self.estimates)

    cdef int pick(self) except -1 nogil:
        cdef Index j, best = 0, other = below(&self.random, self.penalty.size)
        cdef double score, largest = -1
        for j in range(self.penalty.size):
            score = self._score(j)
            if score > largest:
                best, largest = j, score
        self.estimates[best], self.estimates[other] = self.f.gradient(best), self.f.gradient(other)
        self.unit = other if self._score(other) > self._score(best) else best
        self.before = self.x[self.unit]
        return 0

    cdef int updated(self) except -1 nogil:
        cdef const double* own = self.factor + self.unit * self.rank
        cdef double step = self.x[self.unit] - self.before
        cdef Index j
        for j in range(self.penalty.size):
            self.estimates[j] += step * dot(self.factor + j * self.rank, own, self.rank)
        self.estimates[self.unit] = self.f.gradient(self.unit)
        self.f.work += self.penalty.size * (10 + self.rank)
        return 0
