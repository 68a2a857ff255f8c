"""The interface of a loss."""

from ..base.workspace cimport doubles

import numpy as np

from .point import Point

#: A row is active if its derivative, for its weight, is above this share of the mean.
cdef double ACTIVE_SHARE = 0.1


cdef Evaluation _evaluation(point) except *:
    return Evaluation(
        doubles(point.value, 0), doubles(point.derivative, 0), doubles(point.curvature, 0)
    )


cdef class Loss(Workspace):
    """A sum over `n_rows` weighted rows, of raw predictions with `width` columns.

    A subclass defines the methods without a body here, and these: `new_hessian(matrix)`, for
    `set_up`; `take(rows)`, the loss of some rows; and `without(rows)`, with no weight on them.

    Attributes
    ----------
    n_targets
        `width` if the columns are independent problems with the same Hessian, else 1.
    bound
        A bound on each row's curvature; None means 1. It is exact if the loss is `quadratic`.
        Unless the loss is `bounded` it is only the usual curvature, and every step needs a search.
    convex
        If not, it has no duality gap, and its curvature is a positive approximation.
    magnitude
        The squared size of the terms that cancel in the derivative, which sets its rounding error.
    has_sparse_curvature
        Whether most rows tend to end without curvature, which makes a Hessian cheap to form.
    saturates
        Whether the derivative's rounding error shrinks with the loss.
    """

    def __cinit__(self):
        self.bounded = self.convex = True

    cdef int select(self, Loss whole, const Index* rows, Index count) except -1 nogil:
        """Become the loss of some rows of the one whose `blank` this is."""

    cdef int fill(self, Predictions at, Evaluation out) except -1 nogil:
        """Evaluate the loss."""

    cdef int fit_intercept(self, Predictions at, bint filled, Evaluation out) except -1 nogil:
        """Move the intercept to the minimum, and evaluate there. `out` may be `filled` already."""

    cdef double change_along(
        self, Predictions at, const double* step, double length
    ) except? -1 nogil:
        """The change of the loss when `length * step` is added, without cancellation."""

    cdef double gap_at(self, Predictions at, const double* dual, double scale) except? -1 nogil:
        """The Fenchel-Young gap: loss(z) + loss*(u) - u.z, for `u = scale * dual`."""

    cdef int set_up(self, Hessian hessian, const Evaluation* at, bint centred) except -1 nogil:
        """Make the Hessian that of x -> loss(A x) there, or its bound for NULL.

        If `centred`, an intercept is minimised out. The Hessian goes on reading the evaluation.
        """

    cdef int respond(
        self, const Evaluation* at, const double* step, bint centred,
        double* intercept, double* derivative,
    ) except -1 nogil:
        """To first order: how the best intercept, and then the derivative, answer to a step.

        `derivative` may be NULL.
        """

    @property
    def has_probabilities(self):
        """Whether its curvature is each row's probabilities of several classes."""
        return False

    def blank(self):
        """A loss of this kind, to `select` with."""
        return self.take(np.arange(0))

    def evaluate(self, raw, intercept, bint fit_intercept=False):
        """The loss there. With `fit_intercept`, that is first moved, in place, to the minimum."""
        shape = self.n_rows if self.width == 1 else [self.n_rows, self.curvature_width]
        point = Point(
            np.empty(self.n_targets),
            np.empty((self.n_rows, self.width)),
            np.empty(shape) if self.curvature_width else None,
        )
        cdef Predictions at = _predictions(self, raw, intercept)
        cdef Evaluation out = _evaluation(point)
        with nogil:
            if fit_intercept:
                self.fit_intercept(at, False, out)
            else:
                self.fill(at, out)
        return point

    def change(self, raw, intercept, step, double length):
        """See `change_along`."""
        cdef Predictions at = _predictions(self, raw, intercept)
        cdef const double* along = doubles(step, self.n_rows * self.width)
        cdef double change
        with nogil:
            change = self.change_along(at, along, length)
        return change

    def fenchel_young_gap(self, raw, intercept, dual):
        """See `gap_at`."""
        cdef Predictions at = _predictions(self, raw, intercept)
        cdef const double* slopes = doubles(dual, self.n_rows * self.width)
        cdef double gap
        with nogil:
            gap = self.gap_at(at, slopes, 1)
        return gap

    def hessian(self, matrix, point, bint centred):
        """The Hessian of x -> loss(matrix @ x) at `point`, or its bound for None."""
        cdef Hessian hessian = self.new_hessian(matrix)
        cdef Evaluation at
        cdef const Evaluation* where = NULL
        if point is not None:
            at, where = _evaluation(point), &at
        hessian.owners = self, point
        with nogil:
            self.set_up(hessian, where, centred)
        return hessian

    def follow(self, point, step, bint centred):
        """See `respond`."""
        intercept, derivative = np.empty(self.width), np.empty((self.n_rows, self.width))
        cdef Evaluation at = _evaluation(point)
        self.respond(
            &at, doubles(step, derivative.size), centred, doubles(intercept, 0),
            doubles(derivative, 0),
        )
        return intercept, derivative

    def clip_dual(self, dual):
        """`dual` without the entries that no derivative has."""
        return dual

    def active_rows(self, point):
        """A mask of the rows whose derivative is not negligible."""
        sizes = np.einsum("ik->i", np.abs(point.derivative))
        weights = np.ones(len(sizes)) if self.bound is None else self.bound
        return sizes * weights.sum() > ACTIVE_SHARE * sizes.sum() * weights

    def squares_over(self, matrix, rows):
        """The weighted sums of squares of the columns, over a mask of rows."""
        return matrix.moments(rows * (1.0 if self.bound is None else self.bound)).squares

    def take(self, rows):
        """The same loss on these rows only."""
        raise NotImplementedError

    def without(self, rows):
        """The same loss with no weight on these rows."""
        raise NotImplementedError

    def weights_without(self, rows):
        weights = np.ones(self.n_rows) if self.weights is None else self.weights.copy()
        weights[rows] = 0
        return weights


cdef Predictions _predictions(Loss loss, raw, intercept) except *:
    return Predictions(doubles(raw, loss.n_rows * loss.width), doubles(intercept, loss.width))
