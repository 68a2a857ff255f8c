"""Exact minimisation over the last few steps of a method on pairs of variables.

The gradient is kept, so each step's product with the Hessian is known, and the best combination of
the steps needs no further one. This does for sweeps what conjugate gradients do for the steepest
descent.
"""

from libc.math cimport hypot

from ..base.vectors cimport add, clear, copy, dot, total
from ..base.workspace cimport reserve
from ..matrices.pairs cimport best_partner

#: For each variable, the cost of: finding the face, and a step.
cdef double FACE_COST = 30, STEP_COST = 12
#: A step is left out if the newer ones give all but this share of its curvature.
cdef double DEPENDENT = 1e-8
#: The largest error of a move, in rounding errors of the point and the gradient.
cdef double MOST_ERROR = 1e5
#: The depth of a variable without bounds.
cdef double DEEPEST = 1e50
#: A squared distance is at least this share of a squared length, and this much more.
cdef double NEAREST = 1e-15, TINY = 1e-200

cdef enum:
    OTHER_VECTORS = 8


cdef class Subspace(Workspace):
    """For a quadratic with dense rows, under a polyhedral penalty that fixes the variables' sum.

    Attributes
    ----------
    steps, products
        The last `count` steps, the newest first, and their products with the Hessian.
    errors, step_error
        Of those and of their best combination, in the units of `MOST_ERROR`.
    slopes
        The objective's, on the face, less their mean.
    lower, upper, depths
        The face's bounds, and the distance from the nearer one. It is 0 off the face.
    """

    def __init__(self, Penalty penalty):
        self.penalty, self.face = penalty, Face.__new__(Face)

    cdef int begin(self, const double* x, const double* gradient) except -1 nogil:
        """Forget all steps, and stand at this point."""
        cdef Index a, size = self.penalty.size
        reserve(self, &self.store, (2 * DIRECTIONS + OTHER_VECTORS) * size)
        reserve(self, &self.leavers, size)
        cdef double* rest = self.store + 2 * DIRECTIONS * size
        for a in range(DIRECTIONS):
            self.steps[a] = self.store + 2 * a * size
            self.products[a] = self.steps[a] + size
        self.last_x, self.last_gradient = rest, rest + size
        self.slopes, self.depths = rest + 2 * size, rest + 3 * size
        self.lower, self.upper = rest + 4 * size, rest + 5 * size
        self.step, self.product = rest + 6 * size, rest + 7 * size
        self.size, self.count = size, 0
        self._mark(x, gradient)
        return 0

    cdef double descend(self, Coordinates f, double* x, double budget) except -1 nogil:
        """Add the step since the last call, and move x and f. Return the decrease.

        It adds no more than about `budget` to f's work.
        """
        cdef double gain = 0, most_work = f.work + budget
        cdef Index k, n_leavers
        self._take_in(x, f.kept)
        self._see_face(x, f.kept)
        f.work += FACE_COST * self.size
        n_leavers = self._find_leavers()
        if self.face.count < 2 or f.work > most_work:
            self.count = 0
        for k in range(n_leavers):
            if self.count and not self._hold(self.leavers[k], f):
                self.count = 0
        if self.count:
            gain = self._walk(f, x, most_work)
        self._mark(x, f.kept)
        return gain

    cdef void _mark(self, const double* x, const double* gradient) noexcept nogil:
        copy(x, self.size, self.last_x)
        copy(gradient, self.size, self.last_gradient)

    cdef void _take_in(self, const double* x, const double* gradient) noexcept nogil:
        cdef double* step = self.steps[DIRECTIONS - 1]
        cdef double* product = self.products[DIRECTIONS - 1]
        cdef Index a, j
        for j in range(self.size):
            step[j], product[j] = x[j] - self.last_x[j], gradient[j] - self.last_gradient[j]
        for a in range(DIRECTIONS - 1, 0, -1):
            self.steps[a], self.products[a] = self.steps[a - 1], self.products[a - 1]
            self.errors[a] = self.errors[a - 1]
        self.steps[0], self.products[0], self.errors[0] = step, product, 1
        self.count = min(self.count + 1, <Index>DIRECTIONS)

    cdef int _see_face(self, const double* x, const double* gradient) except -1 nogil:
        cdef Index j, k
        cdef double mean = 0
        self.penalty.find_face(x, self.face)
        copy(x, self.size, self.lower)
        copy(x, self.size, self.upper)
        clear(self.depths, self.size)
        clear(self.slopes, self.size)
        for k in range(self.face.count):
            mean += (gradient[self.face.free[k]] + self.face.slopes[k]) / self.face.count
        self.deepest = 0
        for k in range(self.face.count):
            j = self.face.free[k]
            self.slopes[j] = gradient[j] + self.face.slopes[k] - mean
            self.lower[j], self.upper[j] = self.face.lower[k], self.face.upper[k]
            self.depths[j] = min(x[j] - self.lower[j], self.upper[j] - x[j], DEEPEST)
            self.deepest = j if self.depths[j] > self.depths[self.deepest] else self.deepest
        return 0

    cdef Index _find_leavers(self) noexcept nogil:
        """List the variables that some step has moved, and that are now off the face."""
        cdef Index a, j, found = 0
        cdef bint moved
        for j in range(self.size):
            moved = False
            for a in range(self.count):
                moved |= self.steps[a][j] != 0
            self.leavers[found] = j
            found += moved & (self.depths[j] == 0)
        return found

    cdef bint _hold(self, Index j, Coordinates f) noexcept nogil:
        """Hand j's part in each step to a like variable with room. Say whether there is one."""
        cdef const double* row = f.dense_row(j)
        cdef double h = f.diagonal[j]
        self.depths[j] = 0
        # The largest squared depth, over the squared distance from j.
        cdef Index a, heir = best_partner(
            self.size, self.depths, self.depths, f.diagonal, row, 1, 0, h, NEAREST * h + TINY
        )
        if heir < 0:
            return False
        for a in range(self.count):
            if self.steps[a][j] != 0:
                add(-self.steps[a][j], row, self.size, self.products[a])
                add(self.steps[a][j], f.dense_row(heir), self.size, self.products[a])
                self.steps[a][heir] += self.steps[a][j]
                self.steps[a][j] = 0
        return True

    cdef double _find_step(self) noexcept nogil:
        """Fill `step` and `product` with the best combination. Return its decrease, without bounds.

        This is Gaussian elimination on the steps' curvatures, with the slopes as a last column.
        """
        cdef double[DIRECTIONS][DIRECTIONS + 1] system
        cdef double[DIRECTIONS] weights
        cdef Index a, b, c, count = self.count
        cdef double own, gain = 0
        for a in range(count):
            for b in range(a, count):
                system[a][b] = dot(self.steps[a], self.products[b], self.size)
            system[a][count], own = -dot(self.steps[a], self.slopes, self.size), system[a][a]
            for c in range(a):
                for b in range(a, count + 1 if system[c][c] else 0):
                    system[a][b] -= system[c][a] / system[c][c] * system[c][b]
            if not system[a][a] > DEPENDENT * abs(own):
                system[a][a] = 0
        clear(self.step, self.size)
        clear(self.product, self.size)
        self.step_error = 0
        for a in range(count - 1, -1, -1):
            weights[a] = 0
            if system[a][a]:
                gain += 0.5 * system[a][count] ** 2 / system[a][a]
                weights[a] = system[a][count] / system[a][a]
                for b in range(a + 1, count):
                    weights[a] -= system[a][b] / system[a][a] * weights[b]
                add(weights[a], self.steps[a], self.size, self.step)
                add(weights[a], self.products[a], self.size, self.product)
                self.step_error = hypot(self.step_error, weights[a] * self.errors[a])
        if self.depths[self.deepest]:  # rounding must not change the sum
            self.step[self.deepest] -= total(self.step, self.size, 1)
        return gain

    cdef double _walk(self, Coordinates f, double* x, double most_work) noexcept nogil:
        """Go towards the minimum; hold a variable that meets its bound, and go on."""
        cdef double promised, length, reached, gain = 0
        cdef Index j, blocking
        while f.work < most_work and self.depths[self.deepest]:
            promised, length, blocking = self._find_step(), 1, -1
            f.work += STEP_COST * self.size
            if not promised > 0:
                break
            for j in range(self.size):
                reached = x[j] + length * self.step[j]
                if (reached < self.lower[j]) | (reached > self.upper[j]):
                    reached = min(max(reached, self.lower[j]), self.upper[j])
                    length, blocking = (reached - x[j]) / self.step[j], j
            if length * self.step_error > MOST_ERROR:
                self.count = 0
                break
            self.errors[0] = hypot(self.errors[0], length * self.step_error)
            for j in range(self.size):
                x[j] = min(max(x[j] + length * self.step[j], self.lower[j]), self.upper[j])
            add(length, self.product, self.size, f.state)
            add(length, self.product, self.size, self.slopes)
            add(length, self.step, self.size, self.steps[0])
            add(length, self.product, self.size, self.products[0])
            gain += promised * length * (2 - length)
            if blocking < 0:
                break
            x[blocking] = (self.upper if self.step[blocking] > 0 else self.lower)[blocking]
            if not self._hold(blocking, f):
                self.count = 0
                break
        return gain
