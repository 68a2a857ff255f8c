"""Second-order steps on the variables that are off the penalty's breakpoints."""

from libc.math cimport INFINITY, sqrt

from ..base.vectors cimport add, copy, total
from ..base.workspace cimport Lookup, reserve
from ..hessians.cache cimport FaceFactor, HessianCache
from ..hessians.gram cimport GramHessian
from ..hessians.repeated cimport RepeatedHessian
from ..hessians.submatrix cimport Submatrix
from ..linear.system cimport LinearSolver, System
from .grouped cimport RowSide, row_side_cost
from .tasks cimport FeatureSide, feature_side_cost

from ..base import cost_model, numerics

cdef double BLAS3_COST = cost_model.BLAS3_COST, FACE_COST = cost_model.FACE_COST
cdef double SURE_PIVOT = numerics.SURE_PIVOT
cdef Index DENSE_ORDER = cost_model.DENSE_ORDER
#: The face may be the wrong one, so it is solved to an inner_alpha within these limits.
cdef double TIGHTEST = 1e-4, LOOSEST = 0.1
#: What an iteration costs for each variable, beside its product.
cdef double ITERATION_COST = 20
#: A solve may take this many iterations, and as many more as cost so many times its budget.
cdef double FEWEST_ITERATIONS = 5, OVERDRAFT = 2
#: What a variable that meets its bound is charged, for each entry of the face's matrix. It costs
#: three times that, but sweeps too would have had to take it there.
cdef double BLOCKED_COST = 0.5
#: The share of an SVM's first face that is expected to do so.
cdef double FIRST_BLOCKED = 0.6
#: Along dependent columns a step on groups can be far too long. Its search starts at this many
#: times the distance to the first group's breakpoint, if that is below this share of it.
cdef double PAST_BREAKPOINT = 4.000001, FAR_TOO_LONG = 1e-3

cdef enum:
    N_SHIFTS = 7
    HALVINGS = 20
    SMALL_FACE = 512  # is solved on its own side if the penalty curves it only weakly

cdef double[N_SHIFTS] SHIFTS = numerics.SHIFTS[1:]


cdef class FaceStep(Workspace):
    """A way to take such a step from the point of a `Sweeper`, whose sweeps have cost `budget`."""

    def __init__(self, Model model):
        self.model, self.face = model, Face.__new__(Face)

    cdef int find(self, const double* x) except -1 nogil:
        """The `face` at x, and the `ridge` of its variables."""
        cdef Index k
        self.model.penalty.find_face(x, self.face)
        reserve(self, &self.ridge, self.model.penalty.size)
        reserve(self, &self.point, self.model.penalty.size)
        self.model.penalty.fill_ridge(self.point)
        for k in range(self.face.count):
            self.ridge[k] = self.point[self.face.free[k]]
        return 0

    cdef double step_cost(self, const double* x) except -1 nogil:
        """The cost of a step from x by a Cholesky factor."""

    cdef Index step(self, Sweeper descent, Limits limits) except -1 nogil:
        """Try a step; return the number of iterations."""


cdef class FreshFace(FaceStep):
    """Steps from a linear solver that starts afresh each time."""

    cdef LinearSolver linear
    cdef System system
    cdef Submatrix corrected
    cdef RowSide row_side
    cdef FeatureSide feature_side
    cdef double* rhs
    cdef double* solution

    def __init__(self, Model model, LinearSolver linear):
        FaceStep.__init__(self, model)
        self.linear, self.system, self.corrected = linear, System.__new__(System), Submatrix()
        self.row_side, self.feature_side = RowSide(), FeatureSide()

    cdef int find(self, const double* x) except -1 nogil:
        """The ridge takes in the diagonal of the penalty's Hessian."""
        FaceStep.find(self, x)
        if not self.model.penalty.polyhedral:
            self.model.penalty.curve_face(x, self.model.hessian._diagonal, self.face)
            add(1, self.face.diagonal, self.face.count, self.ridge)
        return 0

    cdef double step_cost(self, const double* x) except -1 nogil:
        self.find(x)
        if self._is_by_features():
            return FACE_COST + self._feature_side_cost()
        return 8 * FACE_COST + min(self._dense_cost(), self._row_side_cost())

    cdef inline bint _is_by_features(self) noexcept nogil:
        """Whether this is a multi-task model, whose groups are features, with direct steps."""
        return self.model.hessian.repeats > 0 and self.linear.direct

    cdef double _feature_side_cost(self) except -1 nogil:
        cdef Index width = self.model.hessian.repeats, n_features = self.face.count // width
        if not 0 < n_features <= DENSE_ORDER:
            return INFINITY
        cdef double entries = self.model.hessian.find_entries_cost(self.face.free, self.face.count)
        return entries + feature_side_cost(n_features, width)

    cdef double _dense_cost(self) except -1 nogil:
        cdef double count = self.face.count
        if not 0 < count <= DENSE_ORDER:
            return INFINITY
        cdef double entries = self.model.hessian.find_entries_cost(self.face.free, self.face.count)
        return entries + count * count * (16 + BLAS3_COST * count / 4)

    cdef double _row_side_cost(self) noexcept nogil:
        """Finite for a face of penalised groups with more variables than there are rows."""
        cdef Index k, n_groups = 0, count = self.face.count
        cdef Index n_rows = self.model.hessian.n_data_rows()
        cdef bint weak = False
        if self.model.penalty.polyhedral or self.model.penalty.has_unpenalised:
            return INFINITY
        if not (self.linear.direct and 0 < n_rows < count):
            return INFINITY
        for k in range(count):
            n_groups += k == 0 or self.face.groups[k] != self.face.groups[k - 1]
            weak |= self.ridge[k] <= SURE_PIVOT * self.model.hessian._diagonal[self.face.free[k]]
        if max(n_rows, n_groups) > DENSE_ORDER or (weak and count <= SMALL_FACE):
            return INFINITY
        return row_side_cost(count, n_rows, n_groups)

    cdef Index step(self, Sweeper descent, Limits limits) except -1 nogil:
        self.find(descent.x)
        cdef Index iterations = self._find_direction(descent, limits)
        self._search(descent, HALVINGS)
        return iterations

    cdef Index _find_direction(self, Sweeper descent, Limits limits) except -1 nogil:
        """Fill `solution` with the Newton step of the `face`; return the iterations."""
        cdef Index k, count = self.face.count
        if count == 0:
            return 1
        reserve(self, &self.rhs, 2 * count)
        reserve(self, &self.solution, 2 * count)
        for k in range(count):
            self.rhs[k] = -(descent.slope(self.face.free[k]) + self.face.slopes[k])
        limits.alpha, limits.bound = min(max(limits.alpha, TIGHTEST), LOOSEST), False
        limits.max_iter = min(limits.max_iter, 2 * count)
        return self._solve(limits)

    cdef int _search(self, Sweeper descent, Index tries) except -1 nogil:
        """Halve the step until, confined to the face, it lowers the model. Say whether it has."""
        cdef double length = 1
        if self.face.count and not self.model.penalty.polyhedral:
            length = self._first_reversal(descent.x)
            # Under a weak penalty, a group may turn round more cheaply than it stops at zero.
            if length < 1 and descent.attempt(self._along(descent.x, 1)):
                return True
            length *= PAST_BREAKPOINT if tries > 1 else INFINITY
            length = length if length < FAR_TOO_LONG else 1
        for _ in range(tries if self.face.count else 0):
            self._set_point(descent.x, length)
            if descent.attempt(self.point):
                return True
            length /= 2
        return False

    cdef double _first_reversal(self, const double* x) noexcept nogil:
        """The length at which the step first turns a group against itself."""
        cdef double square = 0, along = 0, shortest = INFINITY
        cdef Index k
        for k in range(self.face.count):
            square += x[self.face.free[k]] ** 2
            along -= x[self.face.free[k]] * self.solution[k]
            if k + 1 == self.face.count or self.face.groups[k + 1] != self.face.groups[k]:
                if along > 0 and self.face.diagonal[k] > 0:
                    shortest = min(shortest, square / along)
                square = along = 0
        return shortest

    cdef double* _along(self, const double* x, double length) noexcept nogil:
        cdef Index k
        copy(x, self.model.penalty.size, self.point)
        for k in range(self.face.count):
            self.point[self.face.free[k]] += length * self.solution[k]
        return self.point

    cdef int _set_point(self, const double* x, double length) except -1 nogil:
        return self.model.penalty.confine(x, self._along(x, length))

    cdef int _set_up(self) except -1 nogil:
        """Make `system` the face's."""
        if self.model.penalty.polyhedral:
            self.model.hessian.narrow(self.face.free, self.face.count, False)
            return self.system.set_up(self.model.hessian.part, self.ridge, 1, False, NULL)
        self.corrected.cut(self.model.hessian, self.face.free, self.face.count)
        self.corrected.correct(self.face.u, self.face.w, self.face.groups)
        return self.system.set_up(self.corrected, self.ridge, 1, False, NULL)

    cdef Index _solve(self, Limits limits) except -1 nogil:
        if self._is_by_features():
            self.feature_side.solve(
                <RepeatedHessian>self.model.hessian, self.face, self.ridge, self.rhs, self.solution
            )
            return 1
        if self._row_side_cost() < INFINITY and self._row_side_cost() < self._dense_cost():
            self.model.hessian.narrow(self.face.free, self.face.count, False)
            self.row_side.solve(
                <GramHessian>self.model.hessian.part, self.ridge, self.face.u, self.face.groups,
                self.rhs, self.solution,
            )
            return 1
        self._set_up()
        if self.model.penalty.sum_constrained:
            return self._solve_with_zero_sum(limits)
        return self.linear.solve(self.system, self.rhs, 1, limits, self.solution)

    cdef Index _solve_with_zero_sum(self, Limits limits) except -1 nogil:
        """Solve for the constraint's normal too, and combine the two solutions."""
        cdef Index k, count = self.face.count
        cdef double mean = total(self.rhs, count, 1) / count, variance = 0
        for k in range(count):
            variance += (self.rhs[k] - mean) ** 2 / count
        for k in range(count - 1, -1, -1):
            self.rhs[2 * k], self.rhs[2 * k + 1] = self.rhs[k] - mean, sqrt(variance)
        cdef Index iterations = self.linear.solve(self.system, self.rhs, 2, limits, self.solution)
        cdef double normal = total(self.solution + 1, count, 2)
        cdef double ratio = total(self.solution, count, 2) / (normal or 1)
        for k in range(count):
            self.solution[k] = self.solution[2 * k] - ratio * self.solution[2 * k + 1]
        return iterations


cdef class IterativeFace(FreshFace):
    """The same by an iterative solver. Its cost is learnt from the last solve.

    Where a breakpoint blocks the step, the point goes up to it and the smaller face is solved, for
    as long as the step has cost less than the sweeps before it.
    """

    #: The last solve's iterations for each variable; twice that if it was cut short.
    cdef double share

    cdef double step_cost(self, const double* x) except -1 nogil:
        self.find(x)
        return self._solve_cost() if self.face.count else INFINITY

    cdef double _solve_cost(self) except -1 nogil:
        cdef double iterations = self.share * self.face.count
        return FACE_COST + self._data_cost() + iterations * self._iteration_cost()

    cdef double _iteration_cost(self) except -1 nogil:
        return self._data_cost() + ITERATION_COST * (self.face.count + 1)

    cdef inline double _data_cost(self) noexcept nogil:
        """Of a product with the face's share of the data."""
        return self.model.hessian.cost * self.face.count / self.model.hessian.size

    cdef Index step(self, Sweeper descent, Limits limits) except -1 nogil:
        cdef Index last, iterations = 0, most = limits.max_iter
        cdef bint walks = self.model.penalty.polyhedral and not self.model.penalty.sum_constrained
        cdef double affordable, budget = self.budget
        limits.alpha = 0  # the budget ends a solve that is not worth finishing
        while True:
            self.find(descent.x)
            affordable = FEWEST_ITERATIONS + OVERDRAFT * budget / self._iteration_cost()
            limits.max_iter = <Index>min(<double>(most - iterations), affordable)
            last = self._find_direction(descent, limits)
            iterations += last
            if self.face.count == 0:
                return iterations
            self.share = (1.0 + (last == limits.max_iter)) * last / self.face.count
            budget -= self._solve_cost()
            if self._search(descent, 1):
                return iterations
            if not (walks and budget > 0 and iterations < most and self._go_to_breakpoint(descent)):
                self._search(descent, HALVINGS)
                return iterations

    cdef int _go_to_breakpoint(self, Sweeper descent) except -1 nogil:
        """Follow `solution` up to the first breakpoint. Return whether there is one, and it has
        paid."""
        cdef Index k, first = -1
        cdef double end, length, shortest = INFINITY, first_end = 0
        for k in range(self.face.count):
            end = self.face.upper[k] if self.solution[k] > 0 else self.face.lower[k]
            length = (end - descent.x[self.face.free[k]]) / self.solution[k]
            if self.solution[k] != 0 and length < shortest:
                first, shortest, first_end = k, length, end
        if not shortest < 1:
            return False
        self._set_point(descent.x, shortest)
        self.point[self.face.free[first]] = first_end
        return descent.attempt(self.point)


cdef class DirectFace(FaceStep):
    """Exact steps, from a factor that is updated as variables come and go."""

    cdef Lookup lookup
    cdef Index* ids
    #: For each slot of the kept factor: its variable's place in the face, or -1 if it has to go.
    cdef Index* places
    cdef Index n_kept
    #: Of an SVM's last face: the share that met its bounds. The next is expected to do likewise.
    cdef double blocked_share
    #: For each slot of the new factor: its variable's place in the face, and in the block.
    cdef Index* order
    cdef Index* variables
    cdef double* numbers

    def __init__(self, Model model):
        FaceStep.__init__(self, model)
        self.lookup, self.blocked_share = Lookup.__new__(Lookup), FIRST_BLOCKED * model.shuffle

    cdef double _plan(self, FaceFactor kept) except -1 nogil:
        """Find the cheapest way from the kept factor to the face's, and return its cost.

        Keeping the first `n_kept` slots costs a rotation of the triangle after each one that has to
        go, and the other variables are appended.
        """
        cdef Index k, place, count = self.face.count
        cdef const Index* names = self.model.hessian._ids
        cdef double size = count, known = 0, gone = 0, first = 0, second = 0, cost, best = INFINITY
        reserve(self, &self.ids, count)
        reserve(self, &self.places, kept.count)
        for k in range(count):
            self.ids[k] = names[self.face.free[k]] if names != NULL else self.face.free[k]
        self.lookup.cover(self.ids, count)
        self.lookup.enter(self.ids, count)
        for k in range(kept.count + 1):
            cost = gone * k * k - 2 * first * k + second + 4 * size * (size - known)
            cost += BLAS3_COST * (size * size * size - known * known * known) / 4
            if cost < best:
                best, self.n_kept = cost, k
            if k == kept.count:
                break
            place = self.lookup.place(kept.ids[k]) if kept.factor.alive[k] else -1
            self.places[k] = place if place >= 0 and self.ridge[place] == kept.ridge[k] else -1
            if self.places[k] >= 0:
                known += 1
            elif kept.factor.alive[k]:
                gone, first, second = gone + 1, first + k, second + k * k
        self.lookup.remove(self.ids, count)
        return best

    cdef double step_cost(self, const double* x) except -1 nogil:
        self.find(x)
        cdef double count = self.face.count
        if not 0 < count <= DENSE_ORDER:
            return INFINITY
        # Each variable beyond the rank will have to be rotated out.
        cdef double surplus = max(count - self.model.hessian.rank, 0.0) * (self.ridge[0] == 0)
        surplus += BLOCKED_COST * self.blocked_share * count
        cdef double entries = self.model.hessian.find_entries_cost(self.face.free, self.face.count)
        cdef double update = self._plan((<HessianCache>self.model.hessian._cache).face)
        return 3 * FACE_COST + (8 + surplus) * count * count + entries + update

    cdef Index step(self, Sweeper descent, Limits limits) except -1 nogil:
        self.find(descent.x)
        cdef Index k, count = self.face.count
        if count == 0:
            return 1
        if not self._refactor((<HessianCache>self.model.hessian._cache).face):
            return 1
        reserve(self, &self.numbers, 4 * count)
        cdef double* y = self.numbers
        cdef double* gradient = y + count
        cdef double* lower = gradient + count
        cdef double* upper = lower + count
        for k in range(count):
            y[k] = descent.x[self.variables[k]]
            gradient[k] = descent.slope(self.variables[k]) + self.face.slopes[self.order[k]]
            lower[k], upper[k] = self.face.lower[self.order[k]], self.face.upper[self.order[k]]
        cdef double blocked = (<HessianCache>self.model.hessian._cache).face.factor.walk(
            y, gradient, lower, upper, self.model.penalty.sum_constrained
        )
        self.blocked_share = blocked / count * self.model.shuffle
        copy(descent.x, self.model.penalty.size, self.point)
        for k in range(count):
            self.point[self.variables[k]] = y[k]
        descent.attempt(self.point)
        return 1

    cdef int _refactor(self, FaceFactor kept) except -1 nogil:
        """Make the kept factor that of the face, and return whether that has worked."""
        cdef Index k, old = 0, count = self.face.count
        self._plan(kept)
        reserve(self, &self.order, count + 1)
        reserve(self, &self.variables, count + 1)
        for k in range(self.n_kept):
            self.order[old], self.variables[old] = self.places[k], k
            old += self.places[k] >= 0
        kept.count = 0
        kept.factor.keep_slots(self.variables, old)
        while not self._extend(kept, old):
            if kept.shift + 1 == N_SHIFTS:  # an indefinite kernel fails at every shift
                return False
            kept.shift += 1
            kept.factor.size = old = 0
        reserve(kept, &kept.ids, count)
        reserve(kept, &kept.ridge, count)
        for k in range(count):
            kept.ids[k], kept.ridge[k] = self.ids[self.order[k]], self.ridge[self.order[k]]
        kept.count = count
        return True

    cdef int _extend(self, FaceFactor kept, Index old) except -1 nogil:
        """Append the variables that are not among the `old` first of `order`."""
        cdef Index j, k, count = self.face.count, new = count - old
        cdef double* diagonal
        # Until it is filled, `variables` marks the places that the factor has.
        for k in range(count):
            self.variables[k] = False
        for k in range(old):
            self.variables[self.order[k]] = True
        j = old
        for k in range(count):
            self.order[j] = k
            j += not self.variables[k]
        for k in range(count):
            self.variables[k] = self.face.free[self.order[k]]
        if new == 0:
            return True
        reserve(self, &self.numbers, count * new if old else 0)
        cdef double* columns = self.numbers if old else kept.factor.begin(count)
        self.model.hessian.fill_entries(self.variables, count, self.variables + old, new, columns)
        for k in range(new):
            # The shift makes a singular face regular: the step then follows its null space.
            diagonal = columns + (old + k) * new + k
            diagonal[0] = (diagonal[0] + self.ridge[self.order[old + k]]) * (1 + SHIFTS[kept.shift])
            diagonal[0] = diagonal[0] if diagonal[0] > 0 else 1
        return kept.factor.append(columns, count) if old else kept.factor.finish(count)
