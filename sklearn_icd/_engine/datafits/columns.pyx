"""A loss of A x as a function of some columns of A, and of only the rows that they meet."""

from ..base.line cimport Line, SparseProduct, line_add, sparse_combinations
from ..base.vectors cimport add, copy, dot, gather, scatter, total
from ..base.workspace cimport Index, release, reserve
from ..hessians.base cimport Hessian
from ..hessians.cache cimport HessianCache
from ..hessians.gram cimport GramHessian
from ..losses.base cimport Evaluation, Loss, Predictions
from ..matrices.lines cimport Lines
from ..matrices.matrix cimport COPY_ALL, COPY_CHOSEN, Copying, Matrix, Selection
from .base cimport SOME, WHOLE, WORKING_SET, Part, Reach
from .state cimport ScoresState, lay_out, evaluation_size

from ..base import cost_model

cdef Index DENSE_ORDER = cost_model.DENSE_ORDER
cdef double SPARSE_COST = cost_model.SPARSE_COST
#: The difference of two values is good enough while it is above this share of them.
cdef double CLEAR_CHANGE = 1e-9
#: A Hessian is reused while the rows' curvatures have changed by less than this share.
cdef double DRIFT = 0.15

cdef enum:
    MANY_ROWS = 100000  # a vector of that length is expensive, beside a small share of the columns


cdef class ColumnsPart(Part):
    """A block is `local` if it is sparse and meets few rows. Its loss is then that of those."""

    cdef ScoresState state
    cdef Matrix matrix
    cdef Loss few_rows_loss
    cdef Hessian curved, bound
    cdef Lines all_rows
    #: NULL for all.
    cdef const Index* features
    cdef Index* own_features
    cdef Index count
    cdef bint local, localised, centred
    #: Along a path: the curvature that the Hessian's entries and factor are of.
    cdef bint keeps_curvature
    cdef double* kept_curvature
    # Of a local block: its rows' predictions, and the loss there.
    cdef double* local_raw
    cdef double* local_numbers
    # The line: the step of the variables, of the predictions, of the intercept, and of their sum.
    cdef const double* step
    cdef double* product
    cdef double* response
    cdef double* shift
    cdef double* work
    cdef bint has_product
    #: The slope and curvature of what f has beside the loss of the block's rows.
    cdef double slope, curvature
    #: The last length at which the state's trial evaluation has been filled.
    cdef double tried

    def __init__(self, ScoresState state, Reach reach):
        self.state, self.reach, self.count = state, reach, state.matrix.n_columns
        self.matrix = state.matrix if reach == WHOLE else state.matrix.selection()
        if reach == SOME and state.matrix.sparse:
            self.few_rows_loss = state.loss.blank()
        reserve(self, &self.response, state.width)

    cdef int enter(self, const Index* variables, Index count) except -1 nogil:
        cdef Index k, width = self.state.width, n_rows = self.state.matrix.n_rows
        self.local = self.localised = False
        self.centred = self.state.has_intercept
        if self.reach == WHOLE:
            return 0
        self.count, self.features = count // width, variables
        if width > 1:
            reserve(self, &self.own_features, self.count)
            for k in range(self.count):
                self.own_features[k] = variables[k * width] // width
            self.features = self.own_features
        cdef Copying how = COPY_CHOSEN if self.reach == WORKING_SET else COPY_ALL
        (<Selection>self.matrix).choose(self.features, self.count, how)
        if self.few_rows_loss is not None and self.matrix.stored:
            self.local = 2 * self.matrix.stored < n_rows or (
                n_rows > MANY_ROWS and 8 * self.count < self.state.matrix.n_columns
            )
        # Following the intercept of a curved loss would touch every row.
        self.centred &= self.state.quadratic or not self.local
        return 0

    cdef int _localise(self) except -1 nogil:
        """Drop the rows that a local block does not meet."""
        if self.localised or not self.local:
            return 0
        (<Selection>self.matrix).drop_empty_rows()
        self.localised = True
        cdef Index n_rows = self.matrix.n_rows
        self.few_rows_loss.select(self.state.loss, self._met(), n_rows)
        reserve(self, &self.local_raw, n_rows * self.state.width)
        gather(self.state._raw, self._met(), n_rows, self.state.width, self.local_raw)
        if not self.state.quadratic:
            reserve(self, &self.local_numbers, evaluation_size(self.few_rows_loss))
            self.few_rows_loss.fill(self._predictions(), self._evaluation())
        return 0

    cdef inline const Index* _met(self) noexcept nogil:
        return (<Selection>self.matrix).met

    cdef inline void* _loss(self) noexcept nogil:
        return <void*>self.few_rows_loss if self.local else <void*>self.state.loss

    cdef inline Predictions _predictions(self) noexcept nogil:
        cdef const double* raw = self.local_raw if self.local else self.state._raw
        return Predictions(raw, self.state.intercepts)

    cdef inline Evaluation _evaluation(self) noexcept nogil:
        return lay_out(self.few_rows_loss, self.local_numbers) if self.local else self.state.current

    cdef int fill_gradient(self, double* out) except -1 nogil:
        cdef Index j, k, width = self.state.width
        cdef bint lagging_will_do = self.state.quadratic or self.local
        cdef const double* derivative = self.state._raw
        if self.state.has_gradient and not self.state.keep_gradient:
            gather(self.state.known_gradient, self.features, self.count, width, out)
            return 0
        if not self.state.derivative_is_raw:
            if not (self.state.has_derivative and lagging_will_do):
                self.state.fit()
            derivative = self.state.current.derivative
        self.matrix.multiply_transposed(derivative, width, False, out)
        self.state.work += self.matrix.product_cost() * width
        if self.state.has_intercept and self.state.quadratic and not self.state.fitted:
            for j in range(self.count):
                for k in range(width):
                    out[j * width + k] += self._column_sum(j) * self.state.pending[k]
        self.state.finish(self.features, self.count, out)
        return 0

    cdef inline double _mean(self, Index j) noexcept nogil:
        return self.state.gram_matrix._means[j if self.reach == WHOLE else self.features[j]]

    cdef inline double _column_sum(self, Index j) noexcept nogil:
        return self.state.gram_matrix.total * self._mean(j)

    cdef int set_up_hessian(self, bint bound, HessianCache cache) except -1 nogil:
        if self.reach == WHOLE and self.state.quadratic:
            return self.show(self.state.gram_matrix)
        if self.reach == WHOLE and bound:
            if self.bound is None:
                _adopt_bound(self)
            return self.show(self.bound)
        if self.curved is None:
            _make_hessian(self)
        if self.state.quadratic:
            self._set_up_gram(cache)
        else:
            self._set_up_curved(bound)
        if cache is not None and (bound or self.state.quadratic):
            self.curved._cache = <void*>cache
        return self.show(self.curved)

    cdef int _set_up_gram(self, HessianCache cache) except -1 nogil:
        cdef bint needs_no_rows = cache is not None and (
            cache.entries.in_order() or (cache.inverse.known and cache.inverse.compiled)
        )
        if not needs_no_rows:
            self._localise()
        (<GramHessian>self.curved).set_up_within(self.state.gram_matrix, self.features)
        if self.reach == WORKING_SET:
            self.curved.use_working_cache(self.state.gram_matrix)
        return 0

    cdef int _set_up_curved(self, bint bound) except -1 nogil:
        self._localise()
        if not self.local:
            self.state.fit()
        if self.reach == WHOLE and self.state.width > 1:
            self._drop_line()
        cdef Evaluation here = self._evaluation()
        self.keeps_curvature |= self.state.may_lag and self.reach != SOME and not bound
        cdef bint lags = self.keeps_curvature and self._lags(&here)
        if lags and self.reach == WHOLE:
            return 0
        (<Loss>self._loss()).set_up(self.curved, NULL if bound else &here, self.centred)
        cdef const Index* rows = self._met() if self.local else <const Index*>NULL
        self.curved.place_in_problem(self.features, rows)
        self.curved.resolvable = self.state.resolvable or self.state.ill_conditioned
        self.curved.shared |= self.keeps_curvature
        if self.keeps_curvature and self.reach == WORKING_SET:
            if not lags and self.curved.working_cache is not None:
                self.curved.working_cache.clear()
            self.curved.use_working_cache(self.curved)
        return 0

    cdef int _drop_line(self) except -1 nogil:
        """Free memory for the inner solver's vectors."""
        self.has_product, self.tried = False, 0
        release(self, &self.product)
        release(self, &self.shift)
        release(self, &self.work)
        return self.state.drop_trial()

    cdef int _lags(self, Evaluation* here) except -1 nogil:
        """Whether the kept curvature will do; else keep the present one. Point `here` at it."""
        cdef Index i, size = self.matrix.n_rows * self.state.loss.curvature_width
        cdef bint lags = self.state.may_lag and self.kept_curvature != NULL
        cdef double drift = 0
        for i in range(size if lags else 0):
            drift += abs(here.curvature[i] - self.kept_curvature[i])
        lags = lags and drift <= DRIFT * total(here.curvature, size, 1)
        if not lags:
            reserve(self, &self.kept_curvature, size)
            copy(here.curvature, size, self.kept_curvature)
        here.curvature, self.state.may_lag = self.kept_curvature, False
        return lags

    cdef int set_direction(self, const double* step) except -1 nogil:
        cdef Index j, k, width = self.state.width
        self.step, self.has_product, self.tried = step, False, 0
        self.slope = self.curvature = 0
        for j in range(self.count if self.state._linear != NULL else 0):
            k = j if self.reach == WHOLE else self.features[j]
            self.slope += dot(step + j * width, self.state._linear + k * width, width)
        for k in range(width):
            self.response[k] = 0
            for j in range(self.count if self.centred and self.state.quadratic else 0):
                self.response[k] -= self._mean(j) * step[j * width + k]
            if self.local:
                self.curvature -= self.state.gram_matrix.total * self.response[k] ** 2
        return 0

    cdef int _find_product(self) except -1 nogil:
        if self.has_product:
            return 0
        self._localise()
        cdef Index width = self.state.width
        reserve(self, &self.product, self.matrix.n_rows * width)
        self.matrix.multiply(self.step, width, self.product)
        if not (self.state.quadratic or self.local):
            self.state.fit()
            if self.centred:
                self.state.loss.respond(
                    &self.state.current, self.product, True, self.response, NULL
                )
        self.has_product = True
        return 0

    cdef double change(self, double length) except? -1 nogil:
        self._find_product()
        cdef double change, before, linear = length * self.slope
        if not self.state.quadratic:
            before = self._evaluation().value[0]
            change = self._try(length) - before
            if abs(change) > CLEAR_CHANGE * abs(before):
                return change + linear
        change = (<Loss>self._loss()).change_along(self._predictions(), self._shift(), length)
        return change + linear + 0.5 * length * length * self.curvature

    cdef const double* _shift(self) except NULL nogil:
        """The step of the scores of the block's rows."""
        cdef Index i, k, width = self.state.width
        if self.local or not self.centred:
            return self.product
        reserve(self, &self.shift, self.matrix.n_rows * width)
        for i in range(self.matrix.n_rows):
            for k in range(width):
                self.shift[i * width + k] = self.product[i * width + k] + self.response[k]
        return self.shift

    cdef double _try(self, double length) except? -1 nogil:
        """Evaluate a curved loss there, on the block's rows. `work` gets the predictions."""
        cdef Index j, width = self.state.width, size = self.matrix.n_rows * width
        cdef const double* raw = self._predictions().raw
        self.state.allocate_trial()
        if length != self.tried:
            reserve(self, &self.work, size + width)
            for j in range(size):
                self.work[j] = raw[j] + length * self.product[j]
            for j in range(width):
                self.work[size + j] = self.state.intercepts[j] + length * self.response[j]
            (<Loss>self._loss()).fill(Predictions(self.work, self.work + size), self.state.trial)
            self.tried = length
            self.state.work += self.state.row_cost * self.matrix.n_rows
        return self.state.trial.value[0]

    cdef int take(self, double length) except -1 nogil:
        cdef Index width = self.state.width
        cdef bint keeps_gradient = self.state.keep_gradient and self.state.has_gradient
        cdef bint by_columns = self.state.quadratic and self.reach == SOME and width == 1
        self.state.has_gradient = False
        self.state.work += self.matrix.product_cost() * width
        if by_columns and not (self.has_product or (keeps_gradient and self.local)):
            self._take_by_columns(length)
        else:
            self._find_product()
            if self.state.quadratic:
                self._take_quadratic(length)
            else:
                self._take_curved(length, keeps_gradient)
            self.state.travel += length * length * self._squared_terms()
        if keeps_gradient and self.state.quadratic:
            self._follow_quadratic_gradient(length)
        add(length, self.response, width, self.state.intercepts)
        add(length, self.response, width, self.state.pending)
        self.state.fitted = False
        self.state.steps += 1
        return 0

    cdef double _squared_terms(self) noexcept nogil:
        """The size of the product, and of its terms: they may cancel, but their errors do not."""
        cdef Index j, width = self.state.width
        cdef double size = dot(self.product, self.product, self.matrix.n_rows * width)
        for j in range(self.count):
            size += self.state.squares[j if self.reach == WHOLE else self.features[j]] * dot(
                self.step + j * width, self.step + j * width, width
            )
        return size

    cdef void _take_by_columns(self, double length) noexcept nogil:
        """A quadratic loss's step, at the cost of the columns that move."""
        cdef bint lags = self.state.has_derivative and not self.state.derivative_is_raw
        cdef Index j, last = self.state.matrix.n_rows - 1
        cdef double step, last_row = self.matrix.last_row
        cdef double* raw = self.state._raw
        cdef double* derivative = self.state.current.derivative
        cdef Line line
        for j in range(self.count):
            step = length * self.step[j]
            if step == 0:
                continue
            line = self.state.matrix._columns.line(self.features[j])
            line_add(line, step, NULL, raw)
            raw[last] += step * last_row
            self.state.travel += step * step * self.state.squares[self.features[j]]
            if lags:
                line_add(line, step, self.state.loss._weights, derivative)
                derivative[last] += step * last_row * self.state.loss.weight(last)
        self.state.has_derivative, self.state.has_value = lags, False

    cdef void _take_quadratic(self, double length) noexcept nogil:
        cdef Index i, k, row, width = self.state.width
        cdef bint lags = self.state.has_derivative and self.reach == SOME
        cdef double step
        cdef double* raw = self.state._raw
        cdef double* derivative = self.state.current.derivative
        self.state.has_derivative, self.state.has_value = lags, False
        if not (lags or self.local):
            add(length, self.product, self.matrix.n_rows * width, self.state._raw)
            return
        for i in range(self.matrix.n_rows):
            row = self._met()[i] if self.local else i
            for k in range(width):
                step = length * self.product[i * width + k]
                raw[row * width + k] += step
                derivative[row * width + k] += self.state.loss.weight(row) * step

    cdef int _take_curved(self, double length, bint keeps_gradient) except -1 nogil:
        cdef Index i, k, n_rows = self.matrix.n_rows, width = self.state.width
        cdef Evaluation after, current = self.state.current
        cdef double* before = self._evaluation().derivative
        self._try(length)
        after = self.state.trial
        if not self.local:
            copy(self.work, n_rows * width, self.state._raw)
            self.state.current, self.state.trial = after, current
            return 0
        scatter(self.work, self._met(), n_rows, width, self.state._raw)
        scatter(after.derivative, self._met(), n_rows, width, current.derivative)
        self.state.has_value = False
        for i in range(n_rows if keeps_gradient else 0):
            for k in range(i * width, (i + 1) * width):
                before[k] = after.derivative[k] - before[k]
            self._add_row(self._met()[i], before + i * width)
        self.state.has_gradient = keeps_gradient
        return 0

    cdef int _add_row(self, Index row, const double* change) except -1 nogil:
        """Follow a change of one row's derivative in the full gradient."""
        cdef Index width = self.state.width
        if self.all_rows is None:
            _adopt_rows(self)
        cdef Line line = self.all_rows.line(row)
        self.state.work += SPARSE_COST * line.size * width
        self.state.note_changed(line)
        if width == 1:
            line_add(line, change[0], NULL, self.state.known_gradient)
        else:
            sparse_combinations(
                SparseProduct(&line, 1, width, False), change, self.state.known_gradient
            )
        return 0

    cdef int _follow_quadratic_gradient(self, double length) except -1 nogil:
        """Update the full gradient, if that is cheaper than a pass over A."""
        cdef Index i, size = self.state.size
        cdef double change
        if self.state.width > 1 or self.reach == WHOLE:
            return 0
        if self.local:
            for i in range(self.matrix.n_rows):
                change = length * self.product[i] * self.few_rows_loss.weight(i)
                self._add_row(self._met()[i], &change)
            if self.centred:
                self.state.note_all_changed()
                change = self.state.gram_matrix.total * length * self.response[0]
                add(change, self.state.gram_matrix._means, size, self.state.known_gradient)
        elif size <= DENSE_ORDER:
            self.state.note_all_changed()
            reserve(self, &self.work, self.count)
            for i in range(self.count):
                self.work[i] = length * self.step[i]
            self.state.gram_matrix.add_rows(
                self.features, self.count, self.work, 1, self.state.known_gradient
            )
            self.state.work += self.count * size
        else:
            return 0
        self.state.has_gradient = True
        return 0


cdef int _make_hessian(ColumnsPart part) except -1 with gil:
    part.curved = part.state.loss.new_hessian(part.matrix)
    return 0


cdef int _adopt_bound(ColumnsPart part) except -1 with gil:
    part.bound = part.state.bound_hessian()
    return 0


cdef int _adopt_rows(ColumnsPart part) except -1 with gil:
    part.all_rows = part.state.matrix.rows
    return 0
