"""What the loop keeps of f(x) = min_b loss(A x + b) + linear.x between its steps."""

from libc.math cimport INFINITY

from ..base.line cimport Line, line_squares
from ..base.vectors cimport add, any_nonzero, clear, copy, dot, total
from ..base.workspace cimport double_array, doubles, release, reserve

import numpy as np

from ..base import cost_model, numerics
from ..losses.point import Point

cdef double OUTLYING = numerics.OUTLYING
#: The predictions are computed afresh once their squared steps add up to this many times their
#: own square, or after so many steps.
cdef double FAR_TRAVEL = 1e4
cdef Index MANY_STEPS = 32
#: A saturating loss's terms are taken to be this many times its mean value, at most.
cdef double UNEVENNESS = 100


cdef Index evaluation_size(Loss loss) noexcept nogil:
    """The numbers in an evaluation."""
    return loss.width + loss.n_rows * (loss.width + loss.curvature_width)


cdef Evaluation lay_out(Loss loss, double* numbers) noexcept nogil:
    cdef Evaluation out = Evaluation(numbers, numbers + loss.width, NULL)
    if loss.curvature_width:
        out.curvature = out.derivative + loss.n_rows * loss.width
    return out


cdef class ScoresState(Datafit):
    """The raw predictions A x, the intercept b, and the loss's `current` evaluation there.

    b is no variable: it follows every step, and Hessians are centred for it. A step on few rows
    updates only those, so the evaluation may lag in these ways:

    - without `has_derivative`, it is of another point altogether;
    - without `has_value`, only its derivatives hold;
    - unless `fitted`, b is not yet the best, or a quadratic loss's derivative lacks the `pending`
      change of b.

    Attributes
    ----------
    resolvable
        That of its Hessians, until the data prove `ill_conditioned`. If False, a nearly singular
        one only gets a shift of its diagonal, which is far cheaper.
    may_lag
        Whether the next block may go by the curvature of an earlier point, if that is close.
    """

    def __init__(self, design, Loss loss, linear=None, first_gradient=None):
        """`first_gradient` is A' loss'(0), if the caller has it."""
        self.matrix, self.gram_matrix, self.loss = design.matrix, design.hessian, loss
        cdef Index width = loss.width
        cdef double cost = self.matrix.product_cost() * width
        Datafit.__init__(self, design.diagonal, width, loss.n_targets, loss.quadratic, cost)
        self.row_cost = cost_model.SQUARED_ROW_COST if self.quadratic else cost_model.ROW_COST
        self.row_cost *= width
        self.has_intercept, self.has_coordinates = design.intercept, width == 1
        self.lends_gradient = True
        self.resolvable = width == 1 or self.quadratic
        self.raw, self._b = np.zeros((self.matrix.n_rows, width)), np.zeros(width)
        self.linear, self.arrays = linear, (design.squares, loss.magnitude)
        self._raw, self.intercepts = doubles(self.raw, 0), doubles(self._b, 0)
        self._linear, self.squares = doubles(linear, self.size), doubles(self.arrays[0], 0)
        self.magnitude, self.last_depth = doubles(self.arrays[1], 0), INFINITY
        plain = self.quadratic and loss._weights == NULL and not self.has_intercept
        self.derivative_is_raw = plain and not any_nonzero(self.magnitude, self.n_targets)
        reserve(self, &self.first_numbers, evaluation_size(loss))
        reserve(self, &self.pending, width)
        reserve(self, &self.known_gradient, self.size)
        self.current = lay_out(loss, self.first_numbers)
        if first_gradient is not None:
            copy(doubles(first_gradient, self.size), self.size, self.known_gradient)
            self.has_gradient = True

    cdef int allocate_trial(self) except -1 nogil:
        """`trial` is the evaluation that a line search fills, and may swap for `current`."""
        cdef double** spare = self._spare_numbers()
        reserve(self, spare, evaluation_size(self.loss))
        self.trial = lay_out(self.loss, spare[0])
        return 0

    cdef int drop_trial(self) except -1 nogil:
        return release(self, self._spare_numbers())

    cdef int place(self, const double* x) except -1 nogil:
        if any_nonzero(x, self.size) or any_nonzero(self._raw, self.matrix.n_rows * self.width):
            self.has_derivative = self.has_value = self.fitted = self.has_gradient = False
            self.matrix.multiply(x, self.width, self._raw)
            self.work += self.cost
        self.steps, self.travel, self.last_depth = 0, 0, INFINITY
        return 0

    cdef int freshen(self, const double* x) except -1 nogil:
        if self.steps == 0:
            return 0
        cdef double extent = dot(self._raw, self._raw, self.matrix.n_rows * self.width)
        if self.steps > MANY_STEPS or self.travel > FAR_TRAVEL * extent:
            return self.place(x)
        self.has_gradient &= not self.keep_gradient
        return 0

    cdef int fit(self) except -1 nogil:
        """Bring the evaluation up to date, at the best intercept."""
        if self.fitted:
            return 0
        if self.has_intercept:
            self.loss.fit_intercept(self.predictions(), self.has_value, self.current)
        elif not self.has_value:
            self.loss.fill(self.predictions(), self.current)
        clear(self.pending, self.width)
        self.work += self.row_cost * self.matrix.n_rows
        self.has_derivative = self.has_value = self.fitted = True
        return 0

    cdef const double* values(self) except NULL nogil:
        self.fit()
        return self.current.value

    cdef double linear_term(self, const double* x) noexcept nogil:
        return dot(self._linear, x, self.size) if self._linear != NULL else 0

    cdef double depth(self) except? -1 nogil:
        if self.fitted or self.last_depth == INFINITY:
            self.last_depth = total(self.values(), self.n_targets, 1)
        # A stale value saves sparse blocks a pass over all rows; the factor is for its rise.
        return self.last_depth * (1 if self.fitted and self.quadratic else 2)

    cdef const double* full_gradient(self) except NULL nogil:
        if not self.has_gradient:
            self.note_all_changed()
            self.fit()
            self.matrix.multiply_transposed(
                self.current.derivative, self.width, False, self.known_gradient
            )
            self.finish(NULL, self.matrix.n_columns, self.known_gradient)
            self.has_gradient, self.work = True, self.work + self.cost
        return self.known_gradient

    cdef void finish(self, const Index* features, Index count, double* product) noexcept nogil:
        """From some features' product with a derivative to their gradient; NULL means all."""
        cdef Index j, feature, width = self.width
        for j in range(count if self.has_intercept else 0):
            feature = features[j] if features != NULL else j
            if self.gram_matrix._diagonal[feature] == 0:  # a constant column: all rounding error
                clear(product + j * width, width)
        if self._linear == NULL:
            return
        if features == NULL:
            add(1, self._linear, self.size, product)
            return
        for j in range(count):
            for feature in range(width):
                product[j * width + feature] += self._linear[features[j] * width + feature]

    cdef int fill_noise(self, const double* x, double* out) except -1 nogil:
        cdef Index j, k, width = self.width
        cdef double spread = 0, magnitude = self.magnitude[0]
        if self.n_targets > 1:
            copy(self.magnitude, width, out)
            for j in range(self.matrix.n_columns):
                for k in range(width):
                    out[k] += self.squares[j] * (x[j * width + k] * x[j * width + k])
            return 0
        if width == 1:
            spread = line_squares(Line(self.size, NULL, x, False), self.squares)
        for j in range(self.matrix.n_columns if width > 1 else 0):
            spread += self.squares[j] * dot(x + j * width, x + j * width, width)
        if self.quadratic:
            out[0] = magnitude + spread
            return 0
        if spread > OUTLYING * OUTLYING * magnitude > 0:
            spread = _active_spread(self, x)
        out[0] = (magnitude + spread) * self.curvature_share()
        return 0

    cdef double curvature_share(self) except -1 nogil:
        if not self.loss.saturates:
            return 1
        return min(1.0, UNEVENNESS * self.values()[0] / self.magnitude[0])

    cdef double gap_of_scaling(self, double scale) except? -1 nogil:
        if scale == 1:
            return 0
        self.fit()
        if self.quadratic:
            return (1 - scale) ** 2 * self.current.value[0]
        return self.loss.gap_at(self.predictions(), self.current.derivative, scale)

    @property
    def b(self):
        return self._b

    @b.setter
    def b(self, values):
        self._b[:] = values
        self.has_derivative = self.has_value = self.fitted = self.has_gradient = False

    @property
    def point(self):
        """A copy of the loss's evaluation at the current predictions and their best intercept."""
        with nogil:
            self.fit()
        cdef Index n_rows = self.matrix.n_rows
        return Point(
            double_array(self.current.value, self.n_targets),
            double_array(self.current.derivative, n_rows * self.width).reshape(n_rows, -1),
            double_array(self.current.curvature, n_rows * self.loss.curvature_width),
        )

    def pull_back(self, derivative):
        """The gradient that goes with a derivative of the loss."""
        product = self.matrix.rdot(derivative).ravel()
        self.finish(NULL, self.matrix.n_columns, doubles(product, self.size))
        return product


cdef double _active_spread(ScoresState state, const double* x) except? -1 with gil:
    return state.spread_without_outliers(double_array(x, state.size))
