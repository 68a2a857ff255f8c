"""The 1-norm model (Greed A.8): minimise g.d + L |d|_1^2 / 2 + psi(x + d).

With psi linear between its breakpoints, each unit offers up to two downhill pieces. The step takes
the steepest pieces first, until L times the length so far has caught up with the slope.
"""

from libc.stdlib cimport qsort

from ..base.vectors cimport clear
from ..base.workspace cimport double_array, doubles, reserve, reserve_bytes
from ..datafits.base cimport SOME
from .base cimport Choice, Selector

from ..base import cost_model

cdef double SCORE_COST = cost_model.SCORE_COST


cdef int _steeper_first(const void* one, const void* other) noexcept nogil:
    cdef Piece a = (<const Piece*>one)[0], b = (<const Piece*>other)[0]
    if a.gain != b.gain:
        return -1 if a.gain > b.gain else 1
    return -1 if a.place < b.place else 1


cdef class OneNormModel(Workspace):
    """`lengths` says how far its minimiser moves each unit."""

    cdef int minimise(
        self, Penalty penalty, const double* x, const double* g, double constant
    ) except -1 nogil:
        cdef Index u, k, count = 0
        cdef double[2] gains, lengths
        cdef double length, total = 0, bar = 0
        reserve_bytes(self, <void**>&self.pieces, 2 * penalty.n_units * sizeof(Piece))
        reserve(self, &self.lengths, penalty.n_units)
        clear(self.lengths, penalty.n_units)
        for u in range(penalty.n_units):
            for k in range(penalty.unit_pieces(u, x, g, gains, lengths)):
                if gains[k] > bar:
                    self.pieces[count] = Piece(gains[k], lengths[k], u, count)
                    count += 1
                    # The step goes at least this far, so no flatter piece is taken.
                    bar = max(bar, min(gains[k], constant * lengths[k]))
        qsort(self.pieces, count, sizeof(Piece), _steeper_first)
        for k in range(count):
            length = min(self.pieces[k].length, self.pieces[k].gain / constant - total)
            if length <= 0:
                break
            self.lengths[self.pieces[k].unit] += length
            total += length
        return 0

    def __call__(self, Penalty penalty, x, g, double constant):
        self.minimise(penalty, doubles(x, penalty.size), doubles(g, penalty.size), constant)
        return double_array(self.lengths, penalty.n_units)


cdef class OneNormGreedy(Selector):
    """The units that the model's minimiser moves, however many they are."""

    cdef OneNormModel model
    cdef double constant
    cdef Index* units

    def __init__(self, problem, double constant):
        Selector.__init__(self, problem, SOME)
        self.model, self.constant, self.per_epoch = OneNormModel(), constant, self.penalty.n_units
        reserve(self, &self.units, self.penalty.n_units)

    cdef int pick(self) except -1 nogil:
        cdef Index u, count = 0
        self.model.minimise(self.penalty, self.x, self.gradient(), self.constant)
        self.datafit.work += SCORE_COST * self.penalty.size
        for u in range(self.penalty.n_units):
            self.units[count] = u
            count += self.model.lengths[u] > 0
        self.choice = Choice(self.units, max(count, 1), -1)
        return 0
