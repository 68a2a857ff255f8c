"""A working set: one greedy block that grows with the support.

References
----------
M. Massias, A. Gramfort and J. Salmon, "Celer: a fast solver for the Lasso with dual extrapolation",
ICML, 2018.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint64_t

from ..base.random cimport below, uniform
from ..base.vectors cimport clear, count_up
from ..base.workspace cimport Index, reserve
from ..datafits.base cimport WORKING_SET
from ..hessians.base cimport Hessian
from ..penalties.base cimport Penalty
from .base cimport Choice, Selector
from .scores cimport Scores

cdef enum:
    # The fewest entering units of a round: variables, groups, and columns of a kernel matrix.
    LEAST = 64
    LEAST_GROUPS = 16
    LEAST_KERNEL = 512
    LAST_KERNEL = 200  # near the end
    SPARE = 12
    SPARE_SAMPLES = 500  # in a margin set, or as many as the data have dimensions
    ALL_AT_ONCE = 128  # so few variables need no working set

#: A working set is nearly full if its free units are more than this share of it.
cdef double NEARLY_FULL = 0.75
#: The least and the largest share of a nearly full set that goes by score.
cdef double FEWEST_BY_SCORE = 1.0 / 16, MOST_BY_SCORE = 0.5
#: A working set takes all units rather than more than this share of them.
cdef double NEARLY_ALL = 0.9
#: Under a constraint on the sum, each direction gets this share of the entering units.
cdef double EACH_SIDE = 0.4
#: Of few units, the share that a working set starts with.
cdef double FIRST_SHARE = 0.25
#: The fewest entering units, over the root of the number of variables.
cdef double PER_ROOT = 1.5
#: A kernel's entering units are drawn at random while there are so many violators for each place.
cdef double MANY_VIOLATORS = 2
#: Its fit is near the end once the best score is below this share of the first round's.
cdef double NEAR_END = 1e-3
#: A margin set takes all units rather than more than this share of them.
cdef double MOST_NEAR = 0.6


def takes_all(Penalty penalty, limits):
    """Whether a working set would hold all units from its first round on."""
    cdef Index first = fewest_entering(penalty)
    if limits:
        first = min(max(first, <Index>LEAST_KERNEL), limits[0])
    return first >= penalty.n_units


cdef Index fewest_entering(Penalty penalty) noexcept:
    """With this many units, their Gram matrix costs about as much as a pass."""
    cdef Index size = penalty.size, n_units = penalty.n_units
    cdef Index least = size if size <= ALL_AT_ONCE else max(
        <Index>LEAST, <Index>(PER_ROOT * sqrt(size))
    )
    return max((least * n_units + size - 1) // size, min(<Index>LEAST_GROUPS, least))


cdef class WorkingSet(Selector):
    """The units off their breakpoints, and the best-scoring of the others.

    It holds at most `limits[0]` units, and goes on to a second limit when its free units need that.
    Among `few` units it starts with a share of them, so that the scores count.
    """

    cdef Scores scores
    cdef uint64_t random
    #: Under a limit: the first round's best score, and whether the best is now far below that.
    cdef double first_score
    cdef bint near_end
    cdef Index least, limit, later_limit, last_free, last_entering
    cdef bint dual, eager, limited
    cdef Index* units
    cdef double* keys
    #: Under a limit: the samples' kernel, and where each lies along a line between two of them.
    cdef Hessian kernel
    cdef double* positions
    cdef bint far_side_is_next

    def __init__(self, problem, Scores scores, limits, bint few=False):
        Selector.__init__(self, problem, WORKING_SET)
        cdef Index count = self.penalty.n_units
        self.scores, self.least, self.dual = scores, fewest_entering(self.penalty), problem.dual
        if few:
            self.least = max(<Index>(FIRST_SHARE * count), 1)
        # On tall data a block costs its Gram matrix, so a few more rounds are the lesser evil.
        self.eager = self.datafit.cost < 2.0 * self.penalty.size * self.penalty.size
        self.limited = len(limits) > 0
        self.limit = min(count, limits[0]) if self.limited else count
        self.later_limit = min(count, limits[len(limits) - 1]) if self.limited else count
        reserve(self, &self.units, count + 1)
        reserve(self, &self.keys, count if self.limited or self.penalty.sum_constrained else 0)
        if self.limit < count:
            self.kernel = self.datafit.bound_hessian()
            reserve(self, &self.positions, count)

    cdef int pick(self) except -1 nogil:
        cdef Index u, n_free = 0, n_violators = 0, count = self.penalty.n_units
        cdef const double* gradient = self.gradient()
        cdef double* scores = self.scores.values
        cdef double by_score
        self._score(gradient)
        for u in range(count):
            n_free += scores[u] == INFINITY
            n_violators += (scores[u] > 0) & (scores[u] < INFINITY)
        if self.limited:
            self._gauge_progress()
        if n_free > NEARLY_FULL * self.limit:
            self.limit = self.later_limit
        cdef Index size = min(n_free + self._count_entering(n_free, n_violators), self.limit)
        if self.limited and not self.near_end and n_violators > MANY_VIOLATORS * (size - n_free):
            self._draw_at_random()
        if size == self.limit < count and n_free > NEARLY_FULL * size:
            by_score = min(max(<double>n_violators, FEWEST_BY_SCORE * size), MOST_BY_SCORE * size)
            self._keep_one_side(size - <Index>by_score)
        if self.penalty.sum_constrained:
            self._even_out(size)
        if size > NEARLY_ALL * count and self.limit == count:
            count_up(self.units, count)
            self.choice = Choice(self.units, count, -1)
        else:
            self.choice = Choice(self.units, self.scores.find_largest(scores, size, self.units), -1)
        if self.penalty.sum_constrained:
            self.complete(gradient)
        return 0

    cdef int _score(self, const double* gradient) except -1 nogil:
        cdef Index u
        if self.scores.search is None:
            self.scores.fill_plain(gradient, True)
            return 0
        self.scores.fill(self)
        for u in range(self.penalty.n_units):
            if self.penalty.unit_free(u, self.x):
                self.scores.values[u] = INFINITY
        return 0

    cdef void _gauge_progress(self) noexcept nogil:
        cdef Index u
        cdef double best = 0
        for u in range(self.penalty.n_units):
            best = max(best, self.scores.values[u] if self.scores.values[u] < INFINITY else 0)
        self.first_score = self.first_score or best
        self.near_end = best < NEAR_END * self.first_score

    cdef void _draw_at_random(self) noexcept nogil:
        """The worst violators lie close together, and a few of them would correct all the
        others."""
        cdef Index u
        for u in range(self.penalty.n_units):
            if 0 < self.scores.values[u] < INFINITY:
                self.scores.values[u] = 1 + uniform(&self.random)

    cdef Index _count_entering(self, Index n_free, Index n_violators) noexcept nogil:
        cdef Index wanted = 3 * n_violators // 2  # with some that are about to violate
        cdef double stayed = <double>(n_free - self.last_free) / (self.last_entering or 1)
        if self.near_end:  # few of them will stay, and each makes every move more expensive
            return max(self.least, min(wanted, max(<Index>LAST_KERNEL, n_free // 4)))
        if self.limited:
            return max(self.least, min(wanted, max(<Index>LEAST_KERNEL, n_free // 2)))
        if not self.dual:
            # While most entering units stay, the support is still far from complete.
            stayed = max(stayed, 0.0) if self.eager else 0
            wanted = <Index>min(<double>wanted, n_free * (1 + 4 * stayed * stayed))
        # Near the end, and along a path, a few spare units are enough.
        self.last_free = n_free
        self.last_entering = max(min(self.least, 3 * n_violators + SPARE), wanted)
        return self.last_entering

    cdef int _keep_one_side(self, Index count) except -1 nogil:
        """The free units no longer all fit. Keep those at one end of a line, and next the others.

        Similar samples are coupled most tightly, so they have to move together. This is Schwarz's
        alternating method.
        """
        cdef Index u
        if not self.far_side_is_next:
            self._draw_line()
        for u in range(self.penalty.n_units):
            self.keys[u] = -self.positions[u] if self.far_side_is_next else self.positions[u]
            if self.scores.values[u] < INFINITY:
                self.keys[u] = -INFINITY
        self.far_side_is_next = not self.far_side_is_next
        self.scores.fill(self)
        return self._admit_best(count)

    cdef int _draw_line(self) except -1 nogil:
        """Through two free samples, in the kernel's feature space."""
        cdef Index u, n_free = 0
        for u in range(self.penalty.n_units):
            self.units[n_free] = u
            n_free += self.scores.values[u] == INFINITY
        clear(self.keys, self.penalty.n_units)
        self.keys[self.units[below(&self.random, n_free)]] = 1
        self.keys[self.units[below(&self.random, n_free)]] = -1
        return self.kernel.multiply(self.keys, 1, self.positions)

    cdef int _even_out(self, Index size) except -1 nogil:
        """Under a constraint on the sum, units move in pairs: give each direction its best few."""
        cdef Index u, falling, places = size
        cdef double* scores = self.scores.values
        for u in range(self.penalty.n_units):
            places -= scores[u] == INFINITY
        for falling in range(2):
            for u in range(self.penalty.n_units):
                self.keys[u] = scores[u]
                if scores[u] == INFINITY or self.penalty.can_fall(u, self.x) != falling:
                    self.keys[u] = -INFINITY
            self._admit_best(<Index>(EACH_SIDE * max(places, 0)))
        return 0

    cdef int _admit_best(self, Index count) except -1 nogil:
        """Give an infinite score to up to so many units with the largest finite `keys`."""
        cdef Index k
        for k in range(self.scores.find_largest(self.keys, count, self.units)):
            if self.keys[self.units[k]] > -INFINITY:
                self.scores.values[self.units[k]] = INFINITY
        return 0


def margin_set_size(problem, Index n_near):
    """That of a `MarginSet`, if so many units are free or could move downhill."""
    return _margin_set_size(problem.penalty.n_units, n_near, problem.composite.matrix.n_rows)


cdef Index _margin_set_size(Index n_units, Index n_near, Index rank) noexcept nogil:
    cdef Index size = n_near + max(rank, <Index>SPARE_SAMPLES)
    return n_units if size > MOST_NEAR * n_units else size


cdef class MarginSet(WorkingSet):
    """For a solver whose rounds are expensive: an SVM's samples near the margin, with many to
    spare."""

    cdef Index rank

    def __init__(self, problem, Scores scores):
        WorkingSet.__init__(self, problem, scores, ())
        self.rank = problem.composite.matrix.n_rows

    cdef Index _count_entering(self, Index n_free, Index n_violators) noexcept nogil:
        return _margin_set_size(self.penalty.n_units, n_free + n_violators, self.rank) - n_free
