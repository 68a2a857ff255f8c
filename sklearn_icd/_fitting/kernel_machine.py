"""What the support vector machines with a kernel share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import sqrt
from typing import cast

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_flags, check_number, check_option, is_named
from .._dask.partitions import Training
from .._engine.base.cost_model import BLAS3_COST
from .._engine.base.log import Method
from .._engine.base.numerics import CONSTANT_SPREAD
from .._engine.datafits import Design
from .._engine.matrices import Matrix
from .._engine.matrices.kernel import KINDS, ComputedKernel, Formula, Kernel, StoredKernel
from .._engine.planning.settings import lists_variables
from .._engine.presolve.centring import near_origin
from .._engine.presolve.rows import REPEATED_ROWS, find_repeats
from .._problems.kernels import kernel_sums
from .._problems.svm.pair_layout import joined_by_pairs, linear_coef, pair_sums, spans_of
from .._problems.svm.pairs import KernelPairs, LinearPairs, Pairs
from .._sparse import as_dense, as_sparse
from .._typing import Array, Attributes, KernelFunction, MatrixLike, Unchecked
from .._validation.kernels import check_affinities, check_samples
from .base import Estimator, fit_size, pass_cost
from .fit import FitRun

#: The rows of a given kernel matrix that are multiplied at a time.
_GIVEN_ROWS = 1024
#: With no more features, a linear kernel's free support vectors fit in a working set on X itself.
_FEW_FEATURES = 1500
#: Repeated samples make the dual degenerate, so even this share of them is merged.
_WORTH_MERGING = 0.03


@dataclass(kw_only=True, repr=False, eq=False)
class KernelMachine(Estimator):
    kernel: str | KernelFunction = "rbf"
    degree: int = 3
    gamma: float | str = "scale"
    coef0: float = 0.0
    cache_size: float = 200
    shrinking: bool = True
    tol: float = 1e-6

    #: `coef_`, where the sum over the support vectors would lose its digits.
    _linear_coef = cast("Array | None", None)
    #: Whether moving all samples changes only a linear machine's intercept.
    _ignores_shifts = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "shrinking")
        check_number("cache_size", self.cache_size, above=True)
        check_number("degree", self.degree, integer=True)
        check_number("coef0", self.coef0, -np.inf)
        if not callable(self.kernel):
            check_option("kernel", self.kernel, (*KINDS, "precomputed"), "a callable")
        if not is_named(self.gamma, "scale", "auto"):
            check_number('gamma, if not "scale" or "auto",', self.gamma)

    def _has_intercept(self) -> bool:
        return getattr(self, "fit_intercept", True)

    def _check_training(self, X: Unchecked) -> MatrixLike:
        return check_samples(X, self)

    def _size(self, X: Training) -> float:
        return max(fit_size(X, X.shape[0]), X.shape[0] ** 2 / 4)

    def _formula(self, gamma: float) -> Formula:
        return Formula(KINDS[str(self.kernel)], gamma, self.coef0, self.degree)

    def _find_gamma(self, X: MatrixLike, weights: Array | None) -> float:
        if not is_named(self.gamma, "scale"):
            return 1 / X.shape[1] if is_named(self.gamma, "auto") else float(self.gamma)
        design = Design(X, weights, True)
        mean = float(design.means.sum()) / X.shape[1]
        apart = design.means - mean
        summed = float(design.diagonal.sum() / design.total + apart @ apart)  # over the columns
        is_constant = not sqrt(summed / X.shape[1]) > CONSTANT_SPREAD * abs(mean)
        return 1.0 if is_constant else 1 / summed

    def _pairs(
        self,
        run: FitRun,
        X: MatrixLike,
        labels: Array,
        costs: Array,
        weights: Array | None,
        n_classes: int = 1,
    ) -> Pairs:
        """The machines to be solved. Equal rows are merged if they have equal `labels`."""
        computed = is_named(self.kernel, *KINDS)
        gamma = self._find_gamma(X, weights) if computed else 0.0
        pairs = self._make_pairs(run, X, labels, costs, gamma, n_classes)
        run.known |= {"gamma_": gamma, "shape_fit_": X.shape}
        run.known |= {"X_fit_": X.copy()} if callable(self.kernel) else {}
        run.model_so_far = partial(pairs.attributes, X if computed else None)
        return pairs

    def _make_pairs(
        self, run: FitRun, X: MatrixLike, labels: Array, costs: Array, gamma: float, n_classes: int
    ) -> Pairs:
        codes = labels if n_classes > 1 else np.zeros(len(labels), np.intp)
        machines = codes, costs, self._start(len(codes), n_classes), self._has_intercept()
        room = self.cache_size * 2**20
        if not is_named(self.kernel, *KINDS):
            gram = check_affinities(X, X, self, dense=True)
            return KernelPairs(partial(StoredKernel, gram), 0.0, room, *machines, None)
        linear, formula = self.kernel == "linear", self._formula(gamma)
        if (linear and self._has_intercept() and self._ignores_shifts) or (
            formula.radial and sparse.issparse(X)
        ):
            rows, shift = near_origin(X, 1.0 * (costs > 0))  # a shift changes only the intercept
        else:
            rows, shift = Matrix.of_rows(X), None

        def kernel_of(samples: Array) -> Kernel:
            return ComputedKernel(rows.take_rows(samples), formula)

        pairs: Pairs
        shifted = (rows, shift) if linear and shift is not None else None
        # Sharing a dual variable out would spoil the exact sum that a shift needs.
        start, repeats = run.log.clock(), None
        if not (shifted or lists_variables(self)):
            repeats = find_repeats(rows, labels, costs, _WORTH_MERGING)
        if repeats is not None:
            run.log.add(Method.MERGE_ROWS, REPEATED_ROWS, 1, run.log.clock() - start)
        if linear and X.shape[1] <= _FEW_FEATURES and np.isfinite(costs).all():
            pairs = LinearPairs(rows, room, *machines, repeats)
        else:
            entry_cost = BLAS3_COST * pass_cost(X) / X.shape[0]
            pairs = KernelPairs(kernel_of, entry_cost, room, *machines, repeats)
        pairs.shifted = shifted
        return pairs

    def _start(self, n_samples: int, n_classes: int) -> Array:
        """The dual variables of all samples, in libsvm's layout and signs."""
        duals = np.zeros((max(n_classes - 1, 1), n_samples))
        if self.warm_start and getattr(self, "shape_fit_", (0,))[0] == n_samples:
            previous = self._previous("dual_coef_", (len(duals), len(self.support_)))
            duals[:, self.support_] = -previous if n_classes == 2 else previous
        return duals

    def _status(self, run: FitRun) -> Attributes:
        return {"fit_status_": int(not all(outcome.converged for outcome in run.outcomes))}

    def _counts(self) -> Array:
        """The support vectors of each class. A lone machine has a second class without any."""
        return np.append(self.n_support_, [0]) if len(self.n_support_) == 1 else self.n_support_

    @property
    def coef_(self) -> MatrixLike:
        """The weights of each pair's machine; only for the linear kernel."""
        if not is_named(self.kernel, "linear"):
            raise AttributeError("coef_ is only available when using a linear kernel")
        check_is_fitted(self)
        coef = self._weights().copy()
        coef.flags.writeable = False  # it is computed anew, so a change would be lost
        return as_sparse(coef) if sparse.issparse(self.support_vectors_) else coef

    def _weights(self) -> Array:
        if self._linear_coef is not None:
            return self._linear_coef
        return linear_coef(self.dual_coef_, self._counts(), self.support_vectors_)

    def _kernel_values(self, X: MatrixLike) -> Iterator[Array]:
        """Each machine's, without its intercept, for some rows of X at a time."""
        duals, counts = self.dual_coef_, self._counts()
        if is_named(self.kernel, *KINDS):
            formula, room = self._formula(self.gamma_), self.cache_size * 2**20 / 3
            parts = [np.arange(span.start, span.stop) for span in spans_of(counts)]
            factors = np.ascontiguousarray(as_dense(duals).T, np.float64)
            sums = kernel_sums(X, self.support_vectors_, formula, parts, factors, room)
            return map(joined_by_pairs, sums)
        gram = check_affinities(X, getattr(self, "X_fit_", None), self, dense=True)
        return (
            pair_sums(duals, counts, gram[start : start + _GIVEN_ROWS, self.support_].T)
            for start in range(0, len(gram), _GIVEN_ROWS)
        )

    def _predicts_by_weights(self) -> bool:
        """Many classes have more pairs than support vectors. The kernel is then the faster, unless
        those lie so far from zero that it would lose its digits."""
        if not is_named(self.kernel, "linear"):
            return False
        if self._linear_coef is not None or not 0 < len(self.support_) < len(self.intercept_):
            return True
        return near_origin(self.support_vectors_)[1] is not None

    def _pair_values(self, X: MatrixLike) -> Array:
        check_is_fitted(self)
        X = check_samples(X, self) if not hasattr(self, "n_features_in_") else self._check_query(X)
        with self._threads((X.shape[0] + BLAS3_COST * pass_cost(X)) * len(self.support_)):
            if self._predicts_by_weights():
                values = Matrix.wrap(X).dot(self._weights().T).T
            else:
                values = np.hstack(list(self._kernel_values(X)))
        single = X.dtype == self.support_vectors_.dtype == np.float32
        return (values.T + self.intercept_).astype(np.float32 if single else np.float64)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = is_named(self.kernel, "precomputed")
        return tags
