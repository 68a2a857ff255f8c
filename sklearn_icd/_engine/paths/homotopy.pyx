"""A guess at a Lasso's next solution that is exact, if its Gram matrix is at hand.

References
----------
M. Osborne, B. Presnell and B. Turlach, "A new approach to variable selection in least squares
problems", IMA Journal of Numerical Analysis, 2000.
"""

from libc.string cimport memcmp, memset

from ..base.runtime cimport check_signals
from ..base.vectors cimport add, any_nonzero, clear, copy
from ..base.workspace cimport Index, reserve
from ..penalties.separable cimport Separable, Terms
from .predictor cimport Predictor
from .support cimport Support

cdef enum:
    # One guess passes at most so many changes of the support for each variable: ties could cycle.
    MOST_CHANGES = 4


cdef struct Change:
    # After the factor has fallen by `fall`, a variable joins with this sign, or a slot leaves.
    double fall
    Index place
    double sign


cdef class Homotopy(Predictor):
    """Follows the straight pieces of the path, with one factor, from one change to the next.

    As the penalty's factor falls by 1, the members of the support move by `direction` and the
    gradient by `product`. What this misses, such as dependent columns, is left to the loop.
    """

    cdef Support support
    cdef Separable unit
    cdef double* gradient
    cdef double* direction
    cdef double* product
    cdef double* signs
    cdef double* guessed
    #: The variables that depend on the members, and cannot join until one has left.
    cdef char* barred
    cdef bint is_set_up

    def __init__(self, problem, record, gram):
        Predictor.__init__(self, problem, record)
        self.support, self.unit = Support(gram), self.penalty.whole
        cdef Index size = self.penalty.size
        reserve(self, &self.gradient, size)
        reserve(self, &self.direction, size)
        reserve(self, &self.product, size)
        reserve(self, &self.signs, size)
        reserve(self, &self.guessed, size)
        reserve(self, &self.barred, size)
        clear(self.guessed, size)
        memset(self.barred, 0, size)

    cdef int guess(self, double factor) except -1 nogil:
        cdef Index size = self.penalty.size
        cdef Change change
        copy(self.datafit.full_gradient(), size, self.gradient)
        cdef double now = self._last_factor()
        if not now > factor:
            return False
        if memcmp(self.guessed, self.x, size * sizeof(double)):
            self._catch_up(now)
        for _ in range(MOST_CHANGES * size + 1):
            if not self.is_set_up:
                self._set_up()
            change = self._next_change(now, now - factor)
            self._move(change.fall)
            if change.place < 0:
                break
            now -= change.fall
            self._make(change)
        copy(self.x, size, self.guessed)
        return True

    cdef double _last_factor(self) noexcept nogil:
        """That for which the point is the solution; 0 if there is none to go by."""
        cdef double largest = 0
        cdef Index j
        if self.record.count:
            return self.record.facts(self.record.count - 1).factor
        for j in range(0 if any_nonzero(self.x, self.penalty.size) else self.penalty.size):
            if self.unit.terms(j).l1:
                largest = max(largest, abs(self.gradient[j]) / self.unit.terms(j).l1)
        return largest

    cdef inline bint _is_free(self, Index j) noexcept nogil:
        return self.x[j] != 0 and self.unit.terms(j).lower < self.x[j] < self.unit.terms(j).upper

    cdef int _catch_up(self, double factor) except -1 nogil:
        """The loop has moved the point. Take its support, and an exact step on that."""
        cdef Index j, k
        for k in range(self.support.factor.size - 1, -1, -1):
            if not self._is_free(self.support.members[k]):
                self.support.drop(k)
        for j in range(self.penalty.size):
            self.signs[j], self.barred[j] = 1 if self.x[j] > 0 else -1, False
            if self._is_free(j) and not self.support.is_member[j]:
                self.support.admit(j)
        for k in range(self.support.factor.size):
            j = self.support.members[k]
            self.direction[k] = -self.gradient[j] - factor * self.unit.terms(j).l1 * self.signs[j]
        self._solve()
        self._move(self._first_to_leave(1).fall)
        self.is_set_up = False
        return 0

    cdef void _set_up(self) noexcept nogil:
        cdef Index j, k
        for k in range(self.support.factor.size):
            j = self.support.members[k]
            self.direction[k] = self.unit.terms(j).l1 * self.signs[j]
        self._solve()
        self.is_set_up = True

    cdef void _solve(self) noexcept nogil:
        """From a right-hand side in `direction` to the direction and its product."""
        cdef Index k, size = self.penalty.size
        cdef const double* row
        self.support.factor.divide(self.direction, 1)
        clear(self.product, size)
        for k in range(self.support.factor.size):
            row = self.support.gram + self.support.members[k] * size
            add(self.direction[k], row, size, self.product)

    cdef void _move(self, double fall) noexcept nogil:
        cdef Index k
        for k in range(self.support.factor.size):
            self.x[self.support.members[k]] += fall * self.direction[k]
        add(fall, self.product, self.penalty.size, self.gradient)

    cdef inline double _end(self, Index slot) noexcept nogil:
        """The breakpoint or the bound that a member is heading for."""
        cdef Index j = self.support.members[slot]
        cdef Terms t = self.unit.terms(j)
        if self.direction[slot] > 0:
            return t.upper if self.signs[j] > 0 else min(t.upper, 0.0)
        return max(t.lower, 0.0) if self.signs[j] > 0 else t.lower

    cdef Change _first_to_leave(self, double most) noexcept nogil:
        cdef Change first = Change(most, -1, 0)
        cdef double room
        cdef Index k
        for k in range(self.support.factor.size):
            room = abs(self._end(k) - self.x[self.support.members[k]])
            if room < first.fall * abs(self.direction[k]):
                first = Change(room / abs(self.direction[k]), k, 0)
        return first

    cdef Change _next_change(self, double factor, double most) noexcept nogil:
        """Its place is -1 if there is none within this fall."""
        cdef Change first = self._first_to_leave(most)
        cdef double sign, room, rate, slope
        cdef Index j
        cdef Terms t
        for j in range(self.penalty.size):
            t, slope = self.unit.terms(j), self.gradient[j] + first.fall * self.product[j]
            if abs(slope) <= (factor - first.fall) * t.l1 or self.support.is_member[j]:
                continue
            sign = 1 if slope < 0 else -1
            room, rate = factor * t.l1 + sign * self.gradient[j], t.l1 - sign * self.product[j]
            if self.x[j] == 0 and not self.barred[j] and (t.upper if slope < 0 else t.lower) != 0:
                if rate > 0 and room < first.fall * rate:
                    first = Change(max(room, 0.0) / rate, j, sign)
        return first

    cdef int _make(self, Change change) except -1 nogil:
        if change.sign:
            self.signs[change.place] = change.sign
            self.is_set_up = self.barred[change.place] = not self.support.admit(change.place)
        else:
            self.x[self.support.members[change.place]] = self._end(change.place)
            self.support.drop(change.place)
            self.is_set_up = False
            memset(self.barred, 0, self.penalty.size)
        return check_signals()

    cdef double confine(self) noexcept nogil:
        """Only rounding can have taken a variable out of its bounds."""
        cdef Index j, k
        for k in range(self.support.factor.size):
            j = self.support.members[k]
            self.x[j] = min(max(self.x[j], self.unit.terms(j).lower), self.unit.terms(j).upper)
        return self.penalty.total_change(self.before, self.x)
