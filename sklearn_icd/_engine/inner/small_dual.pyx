"""An SVM's dual that is so small that setting up the loop would cost more than solving it.

References
----------
R.-E. Fan, P.-H. Chen and C.-J. Lin, "Working set selection using second order information for
training support vector machines", Journal of Machine Learning Research, 2005.
"""

from cython cimport final
from libc.math cimport INFINITY, sqrt

from ..base.vectors cimport add, dot
from ..base.workspace cimport reserve
from ..matrices.gram cimport fill_submatrix
from ..matrices.pairs cimport best_partner, shift_pair

from ..base import numerics

cdef double ROUNDING = numerics.ROUNDING * numerics.EPSILON
#: The least curvature of a pair's move.
cdef double FLATTEST = 1e-12
#: Newton's step on f free variables costs as much as f^2 (f + lead) / speed entries of moves.
cdef double FACTOR_LEAD = 100, FACTOR_SPEED = 40
#: The gap is checked once an epoch, and when the KKT violation has fallen to this share.
cdef double CHECKED_FALL = 0.2

cdef enum:
    MOST_EPOCHS = 40  # of one move for each variable
    NEWTON_MOVES = 12  # what any Newton step costs


@final
cdef class SmallDual(Workspace):
    """Minimises x'Kx / 2 - targets.x within bounds, with the sum of x kept as it is.

    Greedy moves of two variables take turns with Newton steps on the free ones.
    """

    def __init__(self):
        self.factor = Factor()

    cdef int make_room(self, Index size) except -1 nogil:
        self.size = size
        if size <= self.room:
            return 0
        self.room = size
        reserve(self, &self.kernel, size * size)
        reserve(self, &self.face, size * (size + 4))
        reserve(self, &self.targets, size)
        reserve(self, &self.lower, size)
        reserve(self, &self.upper, size)
        reserve(self, &self.x, size)
        reserve(self, &self.gradient, size)
        reserve(self, &self.diagonal, size)
        reserve(self, &self.rise, size)
        reserve(self, &self.fall, size)
        return reserve(self, &self.free, size + 1)

    cdef int solve(self, double tol) except -1 nogil:
        """Return whether the gap has come within `tol`, on a gradient that was computed afresh."""
        cdef Index j, count, newton_at = 0
        cdef double checked_spread = INFINITY, spread, credit
        for j in range(self.size):
            self.diagonal[j] = self.kernel[j * (self.size + 1)]
        self._refresh()
        self._survey()
        self.steps = 0
        while self.steps < MOST_EPOCHS * self.size and self._move_pair():
            self.steps += 1
            spread = self.slopes[1] - self.slopes[0]
            if spread > CHECKED_FALL * checked_spread and self.steps % self.size:
                continue
            if self._passes(tol):
                break
            checked_spread, count = spread, self._find_free()
            credit = (self.steps - newton_at - NEWTON_MOVES) * FACTOR_SPEED * self.size
            if count > 2 and credit >= count * count * (count + FACTOR_LEAD):
                self._newton_step(count)
                self._survey()
                newton_at = self.steps
                if self._passes(tol):
                    break
        self._refresh()
        return self._passes(tol)

    cdef void _refresh(self) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self.gradient[j] = -self.targets[j]
        for j in range(self.size):
            if self.x[j] != 0:
                add(self.x[j], self.kernel + j * self.size, self.size, self.gradient)

    cdef bint _passes(self, double tol) noexcept nogil:
        """Find the intercept, and its gap with all that the kernel's rounding errors could add."""
        cdef double lowest = INFINITY, highest = -INFINITY, on_free = 0, n_free = 0
        cdef double slope, size = 0, exposure = 0, objective = 0, gap = 0
        cdef bint rises, falls
        cdef Index j
        for j in range(self.size):
            slope = self.gradient[j]
            rises, falls = self.x[j] < self.upper[j], self.x[j] > self.lower[j]
            lowest = min(lowest, slope if rises else INFINITY)
            highest = max(highest, slope if falls else -INFINITY)
            on_free, n_free = on_free + slope * (rises & falls), n_free + (rises & falls)
            objective += self.x[j] * (slope - self.targets[j])
        self.intercept = -on_free / n_free if n_free else -0.5 * (lowest + highest)
        for j in range(self.size):
            slope = self.gradient[j] + self.intercept
            gap += slope * (self.x[j] - (self.lower[j] if slope > 0 else self.upper[j]))
        self.objective, self.gap = 0.5 * objective, gap
        if not gap <= -tol * self.objective:
            return False
        for j in range(self.size):
            size += abs(self.diagonal[j]) * self.x[j] * self.x[j]
            exposure += (self.upper[j] - self.lower[j]) * sqrt(abs(self.diagonal[j]))
        self.gap += ROUNDING * sqrt(size) * exposure
        return self.gap <= -tol * self.objective

    cdef void _mark(self, Index j) noexcept nogil:
        self.rise[j] = 0 if self.x[j] < self.upper[j] else INFINITY
        self.fall[j] = 0 if self.x[j] > self.lower[j] else -INFINITY

    cdef void _survey(self) noexcept nogil:
        cdef Index j
        for j in range(self.size):
            self._mark(j)
        self._shift(0, 0, 0)

    cdef void _shift(self, double step, Index rising, Index falling) noexcept nogil:
        shift_pair(
            self.size, step, self.kernel + rising * self.size, self.kernel + falling * self.size,
            self.gradient, self.rise, self.fall, self.slopes,
        )

    cdef bint _move_pair(self) noexcept nogil:
        """Raise the variable of least slope, and lower its best partner, if there is one."""
        cdef Index rising = 0, falling
        cdef double least = self.slopes[0]
        if not least < self.slopes[1]:
            return False
        while rising < self.size - 1 and self.gradient[rising] + self.rise[rising] != least:
            rising += 1
        cdef const double* row = self.kernel + rising * self.size
        falling = best_partner(
            self.size, self.gradient, self.fall, self.diagonal, row, 1, least, row[rising], FLATTEST
        )
        if falling < 0:
            return False
        cdef double curvature = row[rising] + self.diagonal[falling] - 2 * row[falling]
        cdef double up = self.upper[rising] - self.x[rising]
        cdef double down = self.x[falling] - self.lower[falling]
        cdef double excess = self.gradient[falling] - least
        cdef double step = min(excess / max(curvature, FLATTEST), up, down)
        self.x[rising] = self.upper[rising] if step == up else self.x[rising] + step
        self.x[falling] = self.lower[falling] if step == down else self.x[falling] - step
        self._mark(rising)
        self._mark(falling)
        self._shift(step, rising, falling)
        return True

    cdef Index _find_free(self) noexcept nogil:
        cdef Index j, count = 0
        for j in range(self.size):
            self.free[count] = j
            count += self.lower[j] < self.x[j] < self.upper[j]
        return count

    cdef int _newton_step(self, Index count) except -1 nogil:
        """It is taken only if it descends, which a singular or indefinite kernel may prevent."""
        cdef double* y = self.face + count * count
        cdef double* slopes = y + count
        cdef double* lower = slopes + count
        cdef double* upper = lower + count
        cdef double change = 0
        cdef Index j, k
        fill_submatrix(self.kernel, self.size, self.free, count, self.free, count, self.face)
        for k in range(count):
            j = self.free[k]
            y[k], slopes[k] = self.x[j], self.gradient[j] + self.intercept
            lower[k], upper[k] = self.lower[j], self.upper[j]
        self.factor.factor_shifted(self.face, count, 1)
        self.factor.walk(y, slopes, lower, upper, True)
        cdef double* step = lower
        for k in range(count):
            step[k] = y[k] - self.x[self.free[k]]
        for k in range(count):
            change += step[k] * (slopes[k] + 0.5 * dot(self.face + k * count, step, count))
        for k in range(count if change < 0 else 0):
            self.x[self.free[k]] = y[k]
            add(step[k], self.kernel + self.free[k] * self.size, self.size, self.gradient)
        return 0
