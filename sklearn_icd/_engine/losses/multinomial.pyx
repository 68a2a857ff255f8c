"""Losses whose columns make one problem.

References
----------
D. Bohning, "Multinomial logistic regression algorithm", Annals of the Institute of Statistical
Mathematics, 1992.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, log

from ..base.runtime cimport check_signals, threads_if
from ..base.vectors cimport (
    add,
    all_nonzero,
    any_nonzero,
    clear,
    column_totals,
    dot,
    gather,
    total,
)
from ..base.workspace cimport Index, doubles, indices, reserve
from ..hessians.base cimport Hessian
from ..hessians.coupled cimport CoupledHessian, Coupling
from .base cimport Evaluation, Loss, Predictions
from .rowwise cimport RowLoss

import numpy as np

from .pointwise import Squared

cdef extern from "softmax.h" nogil:
    enum: BATCH "SOFTMAX_BATCH"  # rows whose exponentials are taken together
    ctypedef struct SoftmaxRows:
        Index count
        const double* raw
        const double* intercept
        const Index* labels
        double* shares
        double* losses
        double* complements

    void softmax(Index width, SoftmaxRows rows)
    void loss_changes(Index width, Index count, const double* shares, double* moves, double* out)
    void times_logs(double* v, Index n)

cdef enum:
    CHUNK = 1024  # rows per task; the sums over tasks are taken in order
    MOST_NEWTON_STEPS = 200
    CLASSES_PER_ITERATION = 32  # forming the intercepts' Hessian costs an iteration for so many
    FEWEST_ITERATIONS = 8  # that must be affordable, or none is tried

#: A step of the intercepts that spans less than this is taken in the quadratic model. One that
#: spans more than CHECKED_STEP must be seen to descend, and none spans more than LONGEST_STEP.
cdef double SHORT_STEP = 1e-5, CHECKED_STEP = 0.1, LONGEST_STEP = 30
#: The share of an intercept's slope that is added to its curvature, which may have underflowed.
cdef double DAMPING = 1e-3
#: The share of its squared residual that a step by iterations leaves: a long one, and the last.
cdef double ROUGH = 1e-8, EXACT = 1e-22
#: A row's change is the plain difference of its losses if a score moves further than this.
cdef double FAR_MOVE = 5


cdef inline double _span(const double* values, Index count) noexcept nogil:
    cdef double low = INFINITY, high = -INFINITY
    cdef Index k
    for k in range(count):
        low, high = min(low, values[k]), max(high, values[k])
    return high - low


cdef class Multinomial(Loss):
    """sum_i weights_i (log sum_k exp(raw_ik) - raw_i,label). The curvature is the probabilities."""

    cdef readonly object labels, magnitude
    cdef const Index* label
    cdef Index* selected_labels
    cdef double* selected_weights
    cdef Coupling coupling
    cdef double* partial
    cdef double* rows  # room for a batch of probabilities
    cdef double* moves  # and for a batch of steps
    cdef double* slope
    cdef double* step
    #: Whether the intercepts' steps come from iterations. That ends at their first failure.
    cdef bint iterates

    def __init__(self, labels, Index width, weights):
        self.labels, self.n_rows = np.ascontiguousarray(labels, np.intp), len(labels)
        self.weights = np.ones(len(labels)) if weights is None else weights
        self.label, self._weights = indices(self.labels), doubles(self.weights, self.n_rows)
        self.width, self.curvature_width, self.n_targets, self.saturates = width, width, 1, True
        self.bound, self.magnitude = self.weights / 2, self.weights.sum(keepdims=True)
        self.coupling = Coupling()
        self.iterates = width >= FEWEST_ITERATIONS * CLASSES_PER_ITERATION
        reserve(self, &self.rows, BATCH * width)
        reserve(self, &self.moves, BATCH * width)
        reserve(self, &self.slope, width)
        reserve(self, &self.step, width)

    @property
    def has_probabilities(self):
        return True

    def take(self, rows):
        return Multinomial(self.labels[rows], self.width, self.weights[rows])

    def without(self, rows):
        return Multinomial(self.labels, self.width, self.weights_without(rows))

    def new_hessian(self, matrix):
        return CoupledHessian(matrix)

    def clip_dual(self, dual):
        negative = np.minimum(dual, 0)
        negative[np.arange(self.n_rows), self.labels] = 0
        clipped = dual - negative
        changed = negative.any(axis=1)
        own = np.flatnonzero(changed), self.labels[changed]
        clipped[own] = 0
        clipped[own] = -clipped[changed].sum(axis=1)
        return clipped

    cdef int select(self, Loss whole, const Index* rows, Index count) except -1 nogil:
        cdef Index i
        reserve(self, &self.selected_labels, count)
        reserve(self, &self.selected_weights, count)
        gather(whole._weights, rows, count, 1, self.selected_weights)
        for i in range(count):
            self.selected_labels[i] = (<Multinomial>whole).label[rows[i]]
        self.n_rows, self.label, self._weights = count, self.selected_labels, self.selected_weights
        return 0

    cdef void _softmax(
        self, const double* raw, const double* intercept, const Index* labels, Index count,
        double* shares, double* losses, double* complements,
    ) noexcept nogil:
        """For a batch of rows: the probabilities, the losses, and 1 less the label's."""
        softmax(self.width, SoftmaxRows(count, raw, intercept, labels, shares, losses, complements))

    cdef double _fill_chunk(self, Predictions at, Evaluation out, Index start) noexcept nogil:
        cdef Index i, k, count, width = self.width, stop = min(self.n_rows, start + CHUNK)
        cdef double[BATCH] losses, complements
        cdef double value = 0, weight
        while start < stop:
            count = min(<Index>BATCH, stop - start)
            self._softmax(at.raw + start * width, at.intercept, self.label + start, count,
                          out.curvature + start * width, losses, complements)
            value += dot(losses, self._weights + start, count)
            for i in range(start, start + count):
                weight = self._weights[i]
                for k in range(i * width, (i + 1) * width):
                    out.derivative[k] = weight * out.curvature[k]
                out.derivative[i * width + self.label[i]] = -weight * complements[i - start]
            start += count
        return value

    cdef int fill(self, Predictions at, Evaluation out) except -1 nogil:
        cdef Index chunk, chunks = (self.n_rows + CHUNK - 1) // CHUNK
        if chunks <= 1:
            out.value[0] = self._fill_chunk(at, out, 0)
            return 0
        reserve(self, &self.partial, chunks)
        for chunk in prange(chunks, schedule="dynamic", num_threads=threads_if(True)):
            self.partial[chunk] = self._fill_chunk(at, out, chunk * CHUNK)
        out.value[0] = total(self.partial, chunks, 1)
        return 0

    cdef int fit_intercept(self, Predictions at, bint filled, Evaluation out) except -1 nogil:
        cdef Index k, width = self.width
        cdef double span, along
        if not (filled or any_nonzero(at.intercept, width)):
            self._start_at_shares(at.intercept)
        for _ in range(MOST_NEWTON_STEPS):
            if not filled:
                self.fill(at, out)
            filled = False
            self._newton_step(out)
            span = _span(self.step, width)
            if not span > SHORT_STEP:
                break
            along = min(1.0, LONGEST_STEP / span)
            while along * span > CHECKED_STEP and self._change(at, self.step, 0, along) > 0:
                along /= 2
            for k in range(width):
                at.intercept[k] += along * self.step[k]
            check_signals()
        else:  # separated classes leave the intercepts no minimum
            return self.fill(at, out)
        for k in range(width):
            at.intercept[k] += self.step[k]
        self.coupling.curve(self.step, 0, True, out.derivative)
        out.value[0] += 0.5 * dot(self.slope, self.step, width)
        return 0

    cdef bint _weigh_classes(self, double* totals) noexcept nogil:
        """Write each class's total weight, and return whether each has some."""
        cdef Index i
        clear(totals, self.width)
        for i in range(self.n_rows):
            totals[self.label[i]] += self._weights[i]
        return all_nonzero(totals, self.width)

    cdef void _start_at_shares(self, double* intercept) noexcept nogil:
        """The best intercepts for scores of zero, if each class has some weight."""
        cdef Index k, width = self.width
        if not self._weigh_classes(self.step):
            return
        for k in range(width):
            self.step[k] = log(self.step[k])
        cdef double mean = total(self.step, width, 1) / width
        for k in range(width):
            intercept[k] = self.step[k] - mean

    cdef int _newton_step(self, Evaluation at) except -1 nogil:
        """Find the intercepts' `slope`, and their `step`, which sums to zero."""
        cdef Index k, width = self.width
        column_totals(at.derivative, self.n_rows, width, self.slope)
        self._couple(self.coupling, &at)
        self.iterates = self.iterates and self._iterate_step()
        if not self.iterates:
            for k in range(width):
                self.step[k] = DAMPING * abs(self.slope[k])
            self.coupling.centre(self.step)
            self.coupling.solve(self.slope, self.step)
        cdef double mean = total(self.step, width, 1) / width
        for k in range(width):
            self.step[k] -= mean
        return 0

    cdef int _iterate_step(self) except -1 nogil:
        """By conjugate gradients, if they cost less than the Hessian. Return whether they have.

        The preconditioner is each class's total weight.
        """
        cdef Index k, width = self.width
        cdef double* totals = self.moves
        cdef double* residual = totals + width
        cdef double* direction = residual + width
        cdef double* product = self.coupling.sums
        cdef double length, size, last = INFINITY, first = 0
        cdef double imbalance = total(self.slope, width, 1) / width  # all rounding error
        if not self._weigh_classes(totals):
            return False
        clear(direction, width)
        clear(self.step, width)
        for k in range(width):
            residual[k] = imbalance - self.slope[k]
        for _ in range(width // CLASSES_PER_ITERATION):
            size = 0
            for k in range(width):
                size += residual[k] * residual[k] / totals[k]
            first = first or size
            if size <= (ROUGH if _span(self.step, width) > SHORT_STEP else EXACT) * first:
                return True
            for k in range(width):
                direction[k] = residual[k] / totals[k] + size / last * direction[k]
            self.coupling.curve(direction, 0, False, NULL)
            length, last = size / dot(direction, product, width), size
            if not 0 < length < INFINITY:
                break
            add(length, direction, width, self.step)
            add(-length, product, width, residual)
            check_signals()
        return False

    cdef double change_along(
        self, Predictions at, const double* step, double length
    ) except? -1 nogil:
        return self._change(at, step, self.width, length)

    cdef double _change(
        self, Predictions at, const double* step, Index stride, double length
    ) noexcept nogil:
        """The step's rows start `stride` apart, so 0 repeats one."""
        cdef Index batch, start, i, k, count, width = self.width
        cdef double[BATCH] losses, complements, changes, afters
        cdef bint[BATCH] is_far
        cdef double change = 0, farthest
        cdef double* moved
        cdef const double* own
        for batch in range((self.n_rows + BATCH - 1) // BATCH):
            start = batch * BATCH
            count = min(<Index>BATCH, self.n_rows - start)
            self._softmax(at.raw + start * width, at.intercept, self.label + start, count,
                          self.rows, losses, complements)
            for i in range(count):
                own, moved, farthest = step + (start + i) * stride, self.moves + i * width, 0
                for k in range(width):
                    moved[k] = length * (own[k] - own[self.label[start + i]])
                    farthest = max(farthest, abs(moved[k]))
                is_far[i] = farthest > FAR_MOVE
                if is_far[i]:
                    add(1, at.intercept, width, moved)
                    self._softmax(at.raw + (start + i) * width, moved, self.label + start + i, 1,
                                  self.rows + i * width, afters + i, complements)
                    clear(moved, width)
            loss_changes(width, count, self.rows, self.moves, changes)
            for i in range(count):
                changes[i] = afters[i] - losses[i] if is_far[i] else changes[i]
            change += dot(changes, self._weights + start, count)
        return change

    cdef double gap_at(self, Predictions at, const double* dual, double scale) except? -1 nogil:
        cdef Index batch, start, i, k, count, row, own, width = self.width
        cdef double[BATCH] losses, complements
        cdef double gap = 0, share, factor, own_score
        cdef double* shares
        for batch in range((self.n_rows + BATCH - 1) // BATCH):
            start = batch * BATCH
            count = min(<Index>BATCH, self.n_rows - start)
            self._softmax(at.raw + start * width, at.intercept, self.label + start, count,
                          self.rows, losses, complements)
            for i in range(count):
                row, own, shares = start + i, self.label[start + i], self.rows + i * width
                if self._weights[row] == 0:
                    continue
                factor = scale / self._weights[row]
                own_score = at.raw[row * width + own] + at.intercept[own]
                for k in range(width):
                    share = factor * dual[row * width + k]
                    losses[i] -= share * (at.raw[row * width + k] + at.intercept[k] - own_score)
                    shares[k] = share + (k == own)
                    if shares[k] < -1e-14:
                        return INFINITY
            times_logs(self.rows, count * width)
            for i in range(count):
                if self._weights[start + i] != 0:
                    losses[i] += total(self.rows + i * width, width, 1)
                    gap += self._weights[start + i] * losses[i]
        return max(gap, 0.0)

    cdef int _couple(self, Coupling coupling, const Evaluation* at) except -1 nogil:
        cdef const double* shares = at.curvature if at != NULL else NULL
        return coupling.set_up(self.n_rows, self.width, self._weights, shares, True)

    cdef int set_up(self, Hessian hessian, const Evaluation* at, bint centred) except -1 nogil:
        self._couple((<CoupledHessian>hessian).coupling, at)
        return (<CoupledHessian>hessian).set_up(centred)

    cdef int respond(
        self, const Evaluation* at, const double* step, bint centred,
        double* intercept, double* derivative,
    ) except -1 nogil:
        self._couple(self.coupling, at)
        if centred:
            self.coupling.centre(NULL)
        return self.coupling.respond(step, intercept, derivative)


cdef class JointSquares(RowLoss):
    """The squared loss of several columns, with the Hessian that a simplex on each row needs."""

    def __init__(self, targets, weights):
        RowLoss.__init__(self, Squared(), targets, weights)
        # The engine's quadratic losses are those with one Gram matrix for a Hessian.
        self.n_targets, self.quadratic = 1, False

    def _like(self, targets, weights, offset):
        return JointSquares(targets, weights)

    def new_hessian(self, matrix):
        return CoupledHessian(matrix)

    cdef int set_up(self, Hessian hessian, const Evaluation* at, bint centred) except -1 nogil:
        (<CoupledHessian>hessian).coupling.set_up(
            self.n_rows, self.width, self._weights, NULL, False
        )
        return (<CoupledHessian>hessian).set_up(centred)
