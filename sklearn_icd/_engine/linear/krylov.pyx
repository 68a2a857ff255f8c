"""Iterative linear solvers: conjugate gradients, and the one test that stops every method.

References
----------
M. Hestenes and E. Stiefel, "Methods of conjugate gradients for solving linear systems", Journal of
Research of the National Bureau of Standards, 1952.
"""

from libc.math cimport INFINITY

from ..base.budget cimport is_past
from ..base.line cimport Line, line_squares
from ..base.runtime cimport check_signals
from ..base.vectors cimport add, clear, copy, dot, reciprocal
from ..base.workspace cimport double_array, doubles, release, reserve
from .limits cimport Limits, as_limits
from .system cimport LinearSolver, PythonOperator

import numpy as np

from ..base import cost_model, numerics

cdef double FLAT_CURVATURE = numerics.FLAT_CURVATURE
cdef Index DENSE_ORDER = cost_model.DENSE_ORDER, MOST_ITERATIONS = cost_model.MOST_ITERATIONS
#: The squared residual, over the first, that is all rounding error.
cdef double SPENT_RESIDUAL = 1e-31
#: On a model that is not exact, the most iterations: so many, and so many more for each variable.
cdef Index PATIENCE = 200, PATIENCE_PER_VARIABLE = 20
#: There, the preconditioner is renewed so often at most. A new model is then the better restart.
cdef Index RESTARTS = 3

cdef enum:
    TILE = 64  # rows
    METRIC_TILE = 512


cdef inline void _tiled_sums(
    const double* a, const double* b, const double* weights, Index size, Index width, double* out
) noexcept nogil:
    """Add each column's sum of a * b * weights. A tile stays in the cache while it is read."""
    cdef Index i, k, lane, stop, start = 0
    cdef double[4] sums
    while start < size:
        stop = min(start + TILE, size)
        for k in range(width):
            i = start
            sums[0] = sums[1] = sums[2] = sums[3] = 0
            while i + 4 <= stop:
                for lane in range(4):
                    sums[lane] += _term(a, b, weights, i + lane, (i + lane) * width + k)
                i += 4
            for i in range(i, stop):
                sums[0] += _term(a, b, weights, i, i * width + k)
            out[k] += (sums[0] + sums[1]) + (sums[2] + sums[3])
        start = stop


cdef inline double _term(
    const double* a, const double* b, const double* weights, Index row, Index entry
) noexcept nogil:
    return a[entry] * weights[row] * b[entry] if weights != NULL else a[entry] * b[entry]


cdef void _column_dots(
    const double* a, const double* b, Index size, Index width, double* out
) noexcept nogil:
    if width == 1:
        out[0] = dot(a, b, size)
    else:
        clear(out, width)
        _tiled_sums(a, b, NULL, size, width, out)


cdef void _add_squares(
    const double* a, const double* weights, Index size, Index width, double* out
) noexcept nogil:
    if width == 1:
        out[0] += line_squares(Line(size, NULL, a, False), weights)
    else:
        _tiled_sums(a, a, weights, size, width, out)


cdef void _fill_squares(
    System system, const double* v, Index width, double* over_diagonal, double* over_ridge
) noexcept nogil:
    """Each column's sums of squares in two metrics. Without a ridge, the diagonal stands in."""
    cdef Index k, count, start = 0
    cdef double[METRIC_TILE] metric
    clear(over_diagonal, width)
    clear(over_ridge, width)
    while start < system.size:
        count = min(<Index>METRIC_TILE, system.size - start)
        for k in range(count):
            metric[k] = reciprocal(system.diagonal_at(start + k))
        _add_squares(v + start * width, metric, count, width, over_diagonal)
        for k in range(count if system.any_ridge else 0):
            metric[k] = reciprocal(system._ridge[start + k] or system.diagonal_at(start + k))
        if system.any_ridge:
            _add_squares(v + start * width, metric, count, width, over_ridge)
        start += count
    if not system.any_ridge:
        copy(over_diagonal, width, over_ridge)


cdef class Preconditioning(Operator):
    """It is fitted to one system after another. This one does nothing."""

    cdef double fit(self, System system) except -1 nogil:
        """Return after how many iterations it wants to be fitted again."""
        self.size = system.size
        return INFINITY

    cdef void used(self, System system, Index iterations) noexcept nogil:
        """Note the iterations that have been made with it."""

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        copy(v, self.size * width, out)
        return 0


cdef class KrylovMethod(Workspace):
    """Makes iterates `t` with their `residual`, rhs - system @ t. Each column is on its own."""

    cdef int start(
        self, System system, const double* rhs, Index width, Operator precondition
    ) except -1 nogil:
        """At t = 0."""
        self.size, self.width = system.size, width
        if self.lent == NULL:
            reserve(self, &self.own_t, self.size * width)
        self.t, self.lent = self.lent if self.lent != NULL else self.own_t, NULL
        reserve(self, &self.residual, self.size * width)
        clear(self.t, self.size * width)
        copy(rhs, self.size * width, self.residual)
        return 0

    cdef int advance(self, System system, Operator precondition) except -1 nogil:
        """Make the next iterate, and return whether there is one."""

    cdef int finish(self) except -1 nogil:
        release(self, &self.own_t)
        return release(self, &self.residual)

    def iterates(self, System system, rhs, precondition):
        """Yield copies of t and its residual."""
        cdef Operator shaping = as_operator(precondition, system)
        self.start(system, doubles(rhs, system.size), rhs.shape[1], shaping)
        while self.advance(system, shaping):
            yield (
                double_array(self.t, rhs.size).reshape(rhs.shape),
                double_array(self.residual, rhs.size).reshape(rhs.shape),
            )


cdef Operator as_operator(function, System system):
    return function if isinstance(function, Operator) else PythonOperator(function, system.size)


cdef class ConjugateGradient(KrylovMethod):
    """Minimises the quadratic over the Krylov space."""

    cdef double* direction
    cdef double* product
    cdef double* numbers
    cdef bint first, live, may_be_flat

    cdef int start(
        self, System system, const double* rhs, Index width, Operator precondition
    ) except -1 nogil:
        cdef Index j
        KrylovMethod.start(self, system, rhs, width, precondition)
        reserve(self, &self.direction, self.size * width)
        reserve(self, &self.product, self.size * width)
        reserve(self, &self.numbers, 3 * width)
        self.first, self.live, self.may_be_flat = True, True, False
        for j in range(self.size):
            self.may_be_flat |= not system._ridge[j] > FLAT_CURVATURE * system.diagonal_at(j)
        return 0

    cdef int advance(self, System system, Operator precondition) except -1 nogil:
        cdef Index k, size = self.size, width = self.width
        cdef double* rho = self.numbers
        cdef double* factors = rho + width
        cdef double* flat = factors + width
        if not self.live:
            return False
        precondition.apply(self.residual, width, self.direction if self.first else self.product)
        if self.first:
            _column_dots(self.residual, self.direction, size, width, rho)
        else:
            _column_dots(self.residual, self.product, size, width, factors)
            for k in range(width):
                rho[k], factors[k] = factors[k], factors[k] * reciprocal(rho[k])
            self._turn(factors)
        system.multiply(self.direction, width, self.product)
        _column_dots(self.direction, self.product, size, width, factors)
        if self.may_be_flat:  # a direction that is null but for rounding would get an endless step
            clear(flat, width)
            _add_squares(self.direction, system.hessian._diagonal, size, width, flat)
            if system.any_ridge:
                _add_squares(self.direction, system._ridge, size, width, flat)
        self.first = self.live = False
        for k in range(width):
            if self.may_be_flat and factors[k] <= FLAT_CURVATURE * flat[k]:
                factors[k] = 0
            self.live |= factors[k] > 0
            factors[k] = rho[k] * reciprocal(factors[k])
        self._step(factors)
        return True

    cdef int finish(self) except -1 nogil:
        release(self, &self.direction)
        release(self, &self.product)
        return KrylovMethod.finish(self)

    cdef void _turn(self, const double* ratios) noexcept nogil:
        cdef Index i, k, width = self.width
        cdef double ratio = ratios[0]
        if width == 1:
            for i in range(self.size):
                self.direction[i] = self.product[i] + ratio * self.direction[i]
            return
        for i in range(self.size):
            for k in range(width):
                self.direction[i * width + k] *= ratios[k]
                self.direction[i * width + k] += self.product[i * width + k]

    cdef void _step(self, const double* lengths) noexcept nogil:
        cdef Index i, k, width = self.width
        if width == 1:
            add(lengths[0], self.direction, self.size, self.t)
            add(-lengths[0], self.product, self.size, self.residual)
            return
        for i in range(self.size):
            for k in range(width):
                self.t[i * width + k] += lengths[k] * self.direction[i * width + k]
                self.residual[i * width + k] -= lengths[k] * self.product[i * width + k]


cdef class PythonMethod(KrylovMethod):
    """The adapter for a generator `method(system, rhs, precondition)` of iterates."""

    cdef object method, generator

    def __init__(self, method):
        self.method = method

    cdef int start(
        self, System system, const double* rhs, Index width, Operator precondition
    ) except -1 nogil:
        KrylovMethod.start(self, system, rhs, width, precondition)
        with gil:
            columns = double_array(rhs, self.size * width).reshape(-1, width)
            self.generator = self.method(system, columns, precondition)
        return 0

    cdef int advance(self, System system, Operator precondition) except -1 nogil:
        cdef Index count = self.size * self.width
        with gil:
            t, residual = next(self.generator, (None, None))
            if t is None:
                return False
            copy(doubles(t, count), count, self.t)
            copy(doubles(residual, count), count, self.residual)
        return True


cdef class Iteration(Workspace):
    """Runs a method until the inner tolerance is met.

    With a ridge on every variable the error is at most `sum(residual**2 / (2 ridge))`.
    Otherwise it is estimated by the decrease over the last third of the iterations. If a bound is
    asked for, an estimate that passes is checked with the `exact` solver's factor.
    """

    cdef KrylovMethod method
    cdef LinearSolver exact
    cdef bint finished
    #: The iteration whose true errors are known.
    cdef Index measured_at
    cdef double* errors
    cdef double* numbers
    cdef double* decreases
    cdef char* pending

    def __init__(self, KrylovMethod method, LinearSolver exact=None):
        self.method, self.exact = method, exact

    cdef Index run(
        self, System system, const double* rhs, Index width, Operator precondition, Limits limits,
        double* out,
    ) except -1 nogil:
        """Write t, and return the number of iterations."""
        cdef Index k, count = 0, size = system.size, left = width
        reserve(self, &self.numbers, 4 * width)
        reserve(self, &self.decreases, width)
        reserve(self, &self.pending, width)
        cdef double* floors = self.numbers
        _fill_squares(system, rhs, width, floors, floors + width)
        for k in range(width):
            floors[k] = max(limits.noise[k % limits.n_targets] * size, SPENT_RESIDUAL * floors[k])
            self.decreases[k], self.pending[k] = 0, True
        if width == 1:
            self.method.lent = out
        self.method.start(system, rhs, width, precondition)
        self.measured_at = 0
        while left and count < limits.max_iter and self.method.advance(system, precondition):
            count += 1
            self._measure(system, rhs, count)
            for k in range(width):
                if self.pending[k] and self._met(system, limits, count, k):
                    self._set_aside(rhs, k, out)
                    left -= 1
            check_signals()
            if is_past(limits.deadline):
                break
        self.finished = left == 0 or count < limits.max_iter
        for k in range(width):
            if self.pending[k]:
                self._set_aside(rhs, k, out)
        self.method.finish()
        return count

    cdef int _measure(self, System system, const double* rhs, Index count) except -1 nogil:
        """The quadratic's decrease, and the squared residual in both metrics."""
        cdef Index k, size = self.method.size, width = self.method.width
        cdef const double* residual = self.method.residual
        reserve(self, &self.decreases, (count + 1) * width)
        cdef double* decreases = self.decreases + count * width
        _column_dots(self.method.t, rhs, size, width, decreases)
        _column_dots(self.method.t, residual, size, width, self.numbers + 3 * width)
        _fill_squares(system, residual, width, self.numbers + width, self.numbers + 2 * width)
        for k in range(width):
            decreases[k] = 0.5 * (decreases[k] + self.numbers[3 * width + k])
        return 0

    cdef int _met(self, System system, Limits limits, Index count, Index k) except -1 nogil:
        cdef Index width = self.method.width
        cdef double scaled = 0.5 * self.numbers[width + k]
        cdef double error = 0.5 * self.numbers[2 * width + k]
        cdef double decrease = self.decreases[count * width + k]
        if scaled <= self.numbers[k] or error <= limits.enough[k % limits.n_targets]:
            return True
        if not (limits.alpha > 0 or limits.beta > 0):
            return False
        cdef double allowed = limits.alpha * decrease + limits.beta / width
        if system.all_ridge and (system.majorises or limits.bound):
            return error <= allowed
        if max(abs(decrease - self.decreases[2 * count // 3 * width + k]), scaled) > allowed:
            return False
        if self.exact is None or not limits.bound or system.size > DENSE_ORDER:
            return True
        if self.measured_at != count:
            self._measure_errors(system, limits)
            self.measured_at = count
        return self.errors[k] <= allowed

    cdef int _measure_errors(self, System system, Limits limits) except -1 nogil:
        """Half of residual' system^-1 residual."""
        cdef Index k, size = self.method.size, width = self.method.width
        reserve(self, &self.errors, (size + 1) * width)
        limits.alpha, limits.beta, limits.max_iter = 0, 0, MOST_ITERATIONS
        self.exact.solve(system, self.method.residual, width, limits, self.errors + width)
        _column_dots(self.errors + width, self.method.residual, size, width, self.errors)
        for k in range(width):
            self.errors[k] /= 2
        return 0

    cdef void _set_aside(self, const double* rhs, Index k, double* out) noexcept nogil:
        """Past rounding level a column could only get worse. The best multiple of t is safe."""
        cdef Index i, j, width = self.method.width
        cdef double slope = 0, curvature = 0
        for i in range(self.method.size):
            j = i * width + k
            slope += self.method.t[j] * rhs[j]
            curvature += self.method.t[j] * (rhs[j] - self.method.residual[j])
        cdef double best = min(max(slope * reciprocal(curvature), -2.0), 2.0)
        for i in range(self.method.size):
            out[i * width + k] = best * self.method.t[i * width + k]
        self.pending[k] = False


def iterate(KrylovMethod method, System system, rhs, precondition, tolerance):
    """Run a method; return t, the number of iterations, and whether it is finished."""
    cdef Iteration iteration = Iteration(method)
    cdef Operator shaping = as_operator(precondition, system)
    cdef Limits limits = as_limits(tolerance)
    rhs, result = np.ascontiguousarray(rhs), np.empty(rhs.shape)
    cdef Index count, width = rhs.shape[1]
    cdef const double* columns = doubles(rhs, system.size * width)
    cdef double* out = doubles(result, 0)
    with nogil:
        count = iteration.run(system, columns, width, shaping, limits, out)
    return result, count, iteration.finished


cdef class Krylov(LinearSolver):
    """A method with its preconditioner."""

    cdef Iteration iteration
    cdef Preconditioning preconditioner
    cdef double* rest
    cdef double* step

    def __init__(
        self, KrylovMethod method, Preconditioning preconditioner, LinearSolver exact=None
    ):
        self.iteration, self.preconditioner = Iteration(method, exact), preconditioner

    cdef Index solve(
        self, System system, const double* rhs, Index width, Limits limits, double* out
    ) except -1 nogil:
        cdef Index j, size = system.size * width, most = limits.max_iter
        # Rounding can keep an estimate from ever passing.
        cdef Index restarts = most
        if limits.alpha and not (system.majorises or limits.bound):
            most, restarts = min(most, PATIENCE + PATIENCE_PER_VARIABLE * system.size), RESTARTS
        cdef Index count = self._run(system, rhs, width, limits, most, out)
        for _ in range(restarts):
            if self.iteration.finished or count >= most or is_past(limits.deadline):
                break
            reserve(self, &self.rest, size)
            reserve(self, &self.step, size)
            system.multiply(out, width, self.rest)
            for j in range(size):
                self.rest[j] = rhs[j] - self.rest[j]
            count += self._run(system, self.rest, width, limits, most - count, self.step)
            add(1, self.step, size, out)
        return count

    cdef Index _run(
        self, System system, const double* rhs, Index width, Limits limits, Index most, double* out
    ) except -1 nogil:
        limits.max_iter = <Index>min(<double>most, self.preconditioner.fit(system))
        cdef Index count = self.iteration.run(system, rhs, width, self.preconditioner, limits, out)
        self.preconditioner.used(system, count)
        return count
