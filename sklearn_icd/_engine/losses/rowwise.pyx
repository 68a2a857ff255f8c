"""A pointwise loss, summed over weighted rows."""

from cython.parallel cimport prange
from libc.math cimport INFINITY

from ..base.runtime cimport threads_if
from ..base.vectors cimport add, clear, copy, dot, gather, total
from ..base.workspace cimport doubles, reserve
from ..hessians.base cimport Hessian
from ..hessians.gram cimport GramHessian
from ..matrices.matrix cimport Matrix

import numpy as np

cdef enum:
    CHUNK = 4096  # rows per task; the sums over tasks are taken in order
    BATCH = 256
    MOST_NEWTON_STEPS = 200
    QUADRATIC_STEPS = 3  # further ones would only follow the rounding errors

#: An intercept's Newton step this short, in the loss's unit, is taken in its quadratic model.
#: Where the curvature is only an approximation, it takes the square of this.
cdef double SHORT_STEP = 1e-5
#: So is one that takes less than this share from a quadratic loss, which then cancels little.
cdef double SMALL_SHARE = 1e-3


cdef class RowLoss(Loss):
    """sum_i weights_i pointwise(raw_i, targets_i). Only a quadratic one takes several columns.

    Those are independent targets, unless they are `coupled` by a penalty. A loss that is not
    quadratic may have an `offset`, which is added to the raw predictions.
    """

    def __init__(self, PointwiseLoss pointwise, targets, weights, bint coupled=False, offset=None):
        self.pointwise, self.weights, self.bound = pointwise, weights, weights
        self.targets = np.ascontiguousarray(targets[:, None] if targets.ndim == 1 else targets)
        self.n_rows, self.width = self.targets.shape
        self.n_targets, self.curvature_width = 1 if coupled else self.width, not pointwise.quadratic
        self.quadratic = pointwise.quadratic
        self.has_sparse_curvature = pointwise.has_sparse_curvature
        self.saturates = pointwise.saturates
        self.bounded, self.convex = pointwise.bounded, pointwise.convex
        if pointwise.bound != 1:
            self.bound = (
                np.full(self.n_rows, pointwise.bound) if weights is None
                else pointwise.bound * weights
            )
        self.y, self._weights = doubles(self.targets, 0), doubles(weights, self.n_rows)
        self._bound = doubles(self.bound, self.n_rows)
        self.offset, self._offset = offset, doubles(offset, self.n_rows)
        self._allocate()

    cdef int _allocate(self) except -1 nogil:
        return reserve(self, &self.partial, 3 * (self.n_rows // CHUNK + 1))

    @property
    def magnitude(self):
        cdef Index i, k
        cdef double* out
        cdef bint apart
        sizes = self.pointwise.squared_sizes(self.targets) if self._magnitude is None else None
        if sizes is not None:
            self._magnitude = sizes.sum(axis=0) if self.weights is None else self.weights @ sizes
        if self._magnitude is None:
            self._magnitude = np.zeros(self.n_targets)
            out = doubles(self._magnitude, 0)
            if self.width == 1 and self._weights == NULL:
                out[0] = dot(self.y, self.y, self.n_rows)
                return self._magnitude
            apart = self.n_targets > 1
            for i in range(self.n_rows):
                for k in range(self.width):
                    out[k if apart else 0] += self.weight(i) * self.y[i * self.width + k] ** 2
        return self._magnitude

    def _like(self, targets, weights, offset):
        return RowLoss(self.pointwise, targets, weights, self.n_targets < self.width, offset)

    def take(self, rows):
        weights = None if self.weights is None else self.weights[rows]
        offset = None if self.offset is None else self.offset[rows]
        return self._like(self.targets[rows], weights, offset)

    def without(self, rows):
        return self._like(self.targets, self.weights_without(rows), self.offset)

    def target(self, Index k):
        """The loss of one of the independent targets."""
        return self._like(self.targets[:, k], self.weights, self.offset)

    def clip_dual(self, dual):
        return self.pointwise.clip_dual(dual, self.targets)

    def new_hessian(self, Matrix matrix):
        return GramHessian.on(matrix)

    cdef int select(self, Loss whole, const Index* rows, Index count) except -1 nogil:
        self.n_rows = count
        self._allocate()
        reserve(self, &self.selected, count * (self.width + 3))
        gather((<RowLoss>whole).y, rows, count, self.width, self.selected + 3 * count)
        self.y = self.selected + 3 * count
        self._weights = self._bound = self._offset = NULL
        if (<RowLoss>whole)._offset != NULL:
            gather((<RowLoss>whole)._offset, rows, count, 1, self.selected + 2 * count)
            self._offset = self.selected + 2 * count
        if whole._weights != NULL:
            gather(whole._weights, rows, count, 1, self.selected)
            self._weights = self.selected
        if (<RowLoss>whole)._bound != NULL:
            gather((<RowLoss>whole)._bound, rows, count, 1, self.selected + count)
            self._bound = self.selected + count
        return 0

    cdef Column _column(self, Predictions at, Evaluation out) noexcept nogil:
        return Column(at.raw, self.y, out.derivative, out.curvature)

    cdef int fill(self, Predictions at, Evaluation out) except -1 nogil:
        if self.width > 1:
            self._fill_squares(at, out)
            return self._note_values(out)
        out.value[0] = self._sums(self._column(at, out), at.intercept[0]).value
        return self.pointwise.check()

    cdef int _fill_squares(self, Predictions at, Evaluation out) except -1 nogil:
        """Of several columns. Their values, and then their slopes, go into `by_column`."""
        cdef Index i, k, width = self.width
        cdef double weight, residual
        reserve(self, &self.by_column, 2 * width)
        cdef double* values = self.by_column
        cdef double* slopes = values + width
        clear(values, 2 * width)
        for i in range(self.n_rows):
            weight = self.weight(i)
            for k in range(width):
                residual = at.raw[i * width + k] + at.intercept[k] - self.y[i * width + k]
                out.derivative[i * width + k] = weight * residual
                values[k] += 0.5 * weight * residual * residual
                slopes[k] += weight * residual
        return 0

    cdef int _note_values(self, Evaluation out) except -1 nogil:
        if self.n_targets == 1:
            out.value[0] = total(self.by_column, self.width, 1)
        else:
            copy(self.by_column, self.width, out.value)
        return 0

    cdef int _fit_intercepts_of_squares(self, Predictions at, Evaluation out) except -1 nogil:
        """As `_newton_steps`, for all columns at once."""
        cdef Index i, k, n = self.n_rows, width = self.width
        cdef double weight = total(self._weights, n, 1) if self._weights != NULL else n
        cdef double* steps
        cdef double gain
        cdef bint is_short
        for _ in range(QUADRATIC_STEPS + 1):
            self._fill_squares(at, out)
            steps, is_short = self.by_column + width, True
            for k in range(width):
                steps[k] = -steps[k] / weight if weight else 0
                gain = weight * steps[k] * steps[k]
                is_short &= gain <= SMALL_SHARE * self.by_column[k]
                at.intercept[k] += steps[k]
                self.by_column[k] = max(self.by_column[k] - 0.5 * gain, 0.0)
            if is_short:
                break
        for i in range(n):
            for k in range(width):
                out.derivative[i * width + k] += self.weight(i) * steps[k]
        return self._note_values(out)

    cdef int fit_intercept(self, Predictions at, bint filled, Evaluation out) except -1 nogil:
        if self.width > 1:
            return self._fit_intercepts_of_squares(at, out)
        cdef Index i, n = self.n_rows
        cdef const double* curvature = self._curvature(&out)
        cdef Column column = self._column(at, out)
        cdef Derivatives sums
        if filled and not self.pointwise.quadratic:
            sums = Derivatives(out.value[0], total(column.first, n, 1), total(curvature, n, 1))
        else:
            sums = self._sums(column, at.intercept[0])
        cdef double step = self._newton_steps(column, at.intercept, &sums)
        at.intercept[0] += step
        out.value[0] = max(sums.value + 0.5 * sums.first * step, 0.0)
        for i in range(n if step != 0 else 0):
            column.first[i] += step * (curvature[i] if curvature else 1.0)
        return self.pointwise.check()

    cdef double _newton_steps(
        self, Column column, double* intercept, Derivatives* sums
    ) noexcept nogil:
        """Take safeguarded steps. Return the last, which is so short that the model will do."""
        cdef double step = 0, low = -INFINITY, high = INFINITY, reach = self.pointwise.unit
        cdef double short = self.pointwise.unit * SHORT_STEP * (1 if self.convex else SHORT_STEP)
        cdef Index taken
        for taken in range(MOST_NEWTON_STEPS + 1):
            step = -sums.first / sums.second if sums.second > 0 else 0
            if sums.first == 0:
                break
            if taken == MOST_NEWTON_STEPS:
                return 0
            if self.pointwise.quadratic:
                if taken == QUADRATIC_STEPS or -sums.first * step <= SMALL_SHARE * sums.value:
                    break
            elif abs(sums.first) <= short * sums.second:
                break
            else:
                low, high = (intercept[0], high) if sums.first < 0 else (low, intercept[0])
                reach *= 2
                step = -sums.first / max(sums.second, abs(sums.first) / reach)
                if not low < intercept[0] + step < high:
                    step = 0.5 * (low + high) - intercept[0]
            if intercept[0] + step == intercept[0]:
                break
            intercept[0] += step
            sums[0] = self._sums(column, intercept[0])
        return step

    cdef Derivatives _sums(self, Column column, double intercept) noexcept nogil:
        """Evaluate a column, and sum the values and both derivatives."""
        cdef Index chunk, chunks = (self.n_rows + CHUNK - 1) // CHUNK
        cdef Derivatives* partial = <Derivatives*>self.partial
        cdef Derivatives sums = Derivatives(0, 0, 0)
        if chunks <= 1:
            return _chunk_sums(self, column, intercept, 0)
        for chunk in prange(chunks, schedule="dynamic", num_threads=threads_if(True)):
            partial[chunk] = _chunk_sums(self, column, intercept, chunk * CHUNK)
        for chunk in range(chunks):
            sums.value += partial[chunk].value
            sums.first += partial[chunk].first
            sums.second += partial[chunk].second
        return sums

    cdef Derivatives _squared_sums(
        self, Column column, double intercept, Index start
    ) noexcept nogil:
        cdef Index i, k, count, stop = min(self.n_rows, start + CHUNK)
        cdef Derivatives sums = Derivatives(0, 0, 0)
        cdef double[BATCH] residuals, firsts
        while start < stop:
            count = min(<Index>BATCH, stop - start)
            for k in range(count):
                i = start + k
                residuals[k] = column.raw[i] + intercept - column.y[i]
                column.first[i] = firsts[k] = self.weight(start + k) * residuals[k]
            sums.value += 0.5 * dot(firsts, residuals, count)
            sums.first += total(firsts, count, 1)
            sums.second += total(self._weights + start, count, 1) if self._weights else count
            start += count
        return sums

    cdef Derivatives _curved_sums(
        self, Column column, double intercept, Index start
    ) noexcept nogil:
        cdef Index k, count, stop = min(self.n_rows, start + CHUNK)
        cdef Derivatives sums = Derivatives(0, 0, 0)
        cdef double[BATCH] raw, values
        cdef double* firsts
        cdef double* seconds
        while start < stop:
            count = min(<Index>BATCH, stop - start)
            firsts, seconds = column.first + start, column.second + start
            for k in range(count):
                raw[k] = column.raw[start + k] + intercept
            if self._offset != NULL:
                add(1, self._offset + start, count, raw)
            self.pointwise.at_many(raw, column.y + start, count, values, firsts, seconds)
            for k in range(count if self._weights != NULL else 0):
                values[k] *= self._weights[start + k]
                firsts[k] *= self._weights[start + k]
                seconds[k] *= self._weights[start + k]
            sums.value += total(values, count, 1)
            sums.first += total(firsts, count, 1)
            sums.second += total(seconds, count, 1)
            start += count
        return sums

    cdef double change_along(
        self, Predictions at, const double* step, double length
    ) except? -1 nogil:
        cdef double change = self._total(at, step, length, False)
        self.pointwise.check()
        return change

    cdef double gap_at(self, Predictions at, const double* dual, double scale) except? -1 nogil:
        cdef double gap = self._total(at, dual, scale, True)
        self.pointwise.check()
        return gap

    cdef double _total(
        self, Predictions at, const double* v, double factor, bint gaps
    ) noexcept nogil:
        """The weighted sum of the changes along, or of the gaps at, `factor * v`."""
        cdef Index chunk, chunks = (self.n_rows + CHUNK - 1) // CHUNK
        if chunks <= 1:
            return self._chunk_total(at, v, factor, gaps, 0)
        for chunk in prange(chunks, schedule="dynamic", num_threads=threads_if(True)):
            self.partial[chunk] = self._chunk_total(at, v, factor, gaps, chunk * CHUNK)
        return total(self.partial, chunks, 1)

    cdef double _chunk_total(
        self, Predictions at, const double* v, double factor, bint gaps, Index start
    ) noexcept nogil:
        cdef Index i, k, count = 0, stop = min(self.n_rows, start + CHUNK)
        cdef double[BATCH] raw, moves, y, weights, terms
        cdef double result = 0
        while start < stop and self.width == 1 and self._weights == NULL:
            count = min(<Index>BATCH, stop - start)
            for k in range(count):
                raw[k], moves[k] = at.raw[start + k] + at.intercept[0], factor * v[start + k]
            if self._offset != NULL:
                add(1, self._offset + start, count, raw)
            self._fill_terms(raw, moves, self.y + start, weights if gaps else NULL, count, terms)
            result, start = result + total(terms, count, 1), start + count
        for k in range(self.width):
            for i in range(start, stop):
                weights[count], y[count] = self.weight(i), self.y[i * self.width + k]
                raw[count] = at.raw[i * self.width + k] + at.intercept[k] + self.offset_of(i)
                moves[count] = factor * v[i * self.width + k]
                count += weights[count] != 0
                if count == BATCH or i + 1 == stop:
                    self._fill_terms(raw, moves, y, weights if gaps else NULL, count, terms)
                    result, count = result + dot(weights, terms, count), 0
        return result

    cdef void _fill_terms(
        self, const double* raw, double* moves, const double* y, const double* weights, Index count,
        double* out,
    ) noexcept nogil:
        """The changes along `moves` or, with `weights`, the gaps at those weighted derivatives."""
        cdef Index k
        if weights == NULL:
            self.pointwise.changes(raw, moves, y, count, out)
            return
        for k in range(count if self._weights != NULL else 0):
            moves[k] /= weights[k]
        self.pointwise.gaps(raw, moves, y, count, out)

    cdef const double* _curvature(self, const Evaluation* at) noexcept nogil:
        """That of each row; NULL for ones."""
        return self._bound if at == NULL or self.pointwise.quadratic else at.curvature

    cdef int set_up(self, Hessian hessian, const Evaluation* at, bint centred) except -1 nogil:
        cdef const double* weights = self._curvature(at)
        cdef double weight = total(weights, self.n_rows, 1) if weights != NULL else self.n_rows
        return (<GramHessian>hessian).set_up(weights, weight if centred else 0)

    cdef int respond(
        self, const Evaluation* at, const double* step, bint centred,
        double* intercept, double* derivative,
    ) except -1 nogil:
        cdef const double* weights = self._curvature(at)
        cdef Index i, k, n = self.n_rows, width = self.width
        cdef double weight = total(weights, n, 1) if weights != NULL else n
        clear(intercept, width)
        if width == 1:
            intercept[0] = total(step, n, 1) if weights == NULL else dot(weights, step, n)
        for i in range(n if width > 1 else 0):
            add(weights[i] if weights != NULL else 1, step + i * width, width, intercept)
        for k in range(width):
            intercept[k] = -intercept[k] / weight if centred and weight else 0
        for i in range(n if derivative != NULL else 0):
            weight = weights[i] if weights != NULL else 1
            if width == 1:
                derivative[i] = weight * (step[i] + intercept[0])
                continue
            for k in range(width):
                derivative[i * width + k] = weight * (step[i * width + k] + intercept[k])
        return 0


cdef inline Derivatives _chunk_sums(
    RowLoss loss, Column column, double intercept, Index start
) noexcept nogil:
    if loss.pointwise.quadratic:
        return loss._squared_sums(column, intercept, start)
    return loss._curved_sums(column, intercept, start)
