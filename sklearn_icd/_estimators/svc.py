"""SVC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import fsum
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._arguments import ArgumentError, check_flags, check_number, check_option, is_named
from .._engine.certificates.dual import HardMarginCertifier, KernelCertifier
from .._engine.datafits import Quadratic
from .._engine.hessians.kernel import WholeKernel
from .._engine.matrices import Matrix
from .._engine.matrices.kernel import KINDS, ComputedKernel, Formula, Kernel, StoredKernel
from .._engine.numerics import EPSILON
from .._engine.resources import threads
from .._fitting.base import Estimator
from .._fitting.docs import public
from .._fitting.inputs import make_design, near_origin
from .._fitting.kernels import check_affinities, check_samples, kernel_batches, restrict_blocks
from .._fitting.labels import class_weights, encode_labels
from .._fitting.run import Run
from .._fitting.svm_dual import (
    balance_exactly,
    gap_of_margins,
    hinge_penalty,
    intercept_of,
    solve_dual,
)
from .._sparse import as_sparse
from .._typing import Array

#: So many pairs of classes may be solved at once. Each has that share of the cache.
_PAIRS_AT_ONCE = 4


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVC(ClassifierMixin, Estimator):
    """A kernel support vector machine.

    For each pair of classes, it solves the dual of::

        |w|^2 / 2 + C * sum_i s_i * max(0, 1 - y_i (phi(x_i).w + b))

    The solver's variables are the pair's samples. With an intercept their signed sum stays zero,
    so a block gets one more variable as a partner where it needs one.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. With inf, no sample may lie within the margin.
    kernel : {"rbf", "linear", "poly", "sigmoid", "precomputed"} or callable, default="rbf"
        A callable gets two sets of samples and returns their kernel matrix.
    degree : int, default=3
        Of the polynomial kernel.
    gamma : {"scale", "auto"} or float, default="scale"
        "auto" is 1 / n_features; "scale" divides that by X's variance, with the sample weights.
    coef0 : float, default=0.0
        The constant of the polynomial and sigmoid kernels.
    {fit_intercept}
    cache_size : float, default=200
        Megabytes for kernel rows and the working set's matrices, and for a batch in prediction.
    {class_weight}
    decision_function_shape : {"ovr", "ovo"}, default="ovr"
        A score for each class, or the value of each pair's machine.
    break_ties : bool, default=False
        Whether ties in the vote go to the highest score, and not to the first class.
    probability : bool, default=False
        Must be False: for probabilities use ``CalibratedClassifierCV(SVC(), ensemble=False)``.
    shrinking : bool, default=True
        Accepted for compatibility.
    {solver}

    Attributes
    ----------
    classes_, class_weight_ : ndarray of shape (n_classes,)
        The class labels, and their factors on C.
    support_ : ndarray of shape (n_SV,)
        The rows of X that are support vectors, class by class.
    support_vectors_ : array or sparse matrix of shape (n_SV, n_features)
        Empty for a precomputed or callable kernel.
    n_support_ : ndarray of shape (n_classes,)
        How many each class has.
    dual_coef_ : array or sparse matrix of shape (n_classes - 1, n_SV)
        Their signed dual variables, in scikit-learn's layout.
    intercept_ : ndarray of shape (n_classes * (n_classes - 1) / 2,)
        Each pair's intercept.
    gamma_ : float
        The value of `gamma`.
    X_fit_ : array-like
        The training samples; only for a callable kernel.
    shape_fit_ : tuple of int
        X's shape.
    fit_status_ : int
        0 if converged, else 1.
    {fitted}
    """

    C: float = 1.0
    kernel: Any = "rbf"
    degree: int = 3
    gamma: Any = "scale"
    coef0: float = 0.0
    fit_intercept: bool = True
    cache_size: float = 200
    class_weight: Any = None
    decision_function_shape: str = "ovr"
    break_ties: bool = False
    probability: Any = False
    shrinking: bool = True
    tol: float = 1e-6

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "fit_intercept", "break_ties", "shrinking")
        check_number("C", self.C, above=True, infinite=True)
        check_number("cache_size", self.cache_size, above=True)
        check_number("degree", self.degree, integer=True)
        check_number("coef0", self.coef0, -np.inf)
        check_option("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        if not callable(self.kernel):
            check_option("kernel", self.kernel, (*KINDS, "precomputed"), "a callable")
        if not is_named(self.gamma, "scale", "auto"):
            check_number('gamma, if not "scale" or "auto",', self.gamma)
        if self.probability and not is_named(self.probability, "deprecated"):
            raise ArgumentError(
                "probability=True is not supported. For probabilities, use "
                "sklearn.calibration.CalibratedClassifierCV(SVC(), ensemble=False)."
            )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. For ``kernel="precomputed"``, X is the kernel matrix."""
        return self._fit(X, y, sample_weight)

    def _check_training(self, X: Any) -> Any:
        return check_samples(X, self)

    def _size(self, X: Any) -> float:
        return max(super()._size(X), X.shape[0] ** 2 / 4)

    def _formula(self, gamma: float) -> Formula:
        return Formula(KINDS[self.kernel], gamma, self.coef0, self.degree)

    def _gamma(self, X: Any, weights: Array | None) -> float:
        if not is_named(self.gamma, "scale"):
            return 1 / X.shape[1] if is_named(self.gamma, "auto") else float(self.gamma)
        design = make_design(X, weights, True)
        means = design.means
        variance = design.hessian.diagonal.mean() / design.total + means.var()
        return float(1 / (X.shape[1] * variance)) if variance > 0 else 1.0

    def _solve(self, run: Run, X: Any, y: Any, weights: Array | None) -> dict[str, Any]:
        classes, codes = encode_labels(y, X.shape[0], self)
        factors = class_weights(self.class_weight, classes, codes, weights)
        costs = factors[codes] * (1 if weights is None else weights)
        costs[costs > 0] *= self.C
        computed = is_named(self.kernel, *KINDS)
        gamma = self._gamma(X, weights) if computed else 0.0
        run.known |= {
            "classes_": classes,
            "class_weight_": factors,
            "gamma_": gamma,
            "shape_fit_": X.shape,
        }
        linear, shift = is_named(self.kernel, "linear"), None
        if (linear and self.fit_intercept) or (is_named(self.kernel, "rbf") and sparse.issparse(X)):
            rows, shift = near_origin(X, 1.0 * (costs > 0))  # a shift changes only the intercept
            shift = shift if linear else None
        elif computed:
            rows = Matrix.of_rows(X)
        else:
            gram = check_affinities(X, X, self, dense=True)
            run.known |= {"X_fit_": X.copy()} if callable(self.kernel) else {}
        pairs = list(combinations(range(len(classes)), 2))
        duals, intercepts = self._start(codes, len(classes)), np.zeros(len(pairs))
        room = self.cache_size * 2**20 / min(len(pairs), _PAIRS_AT_ONCE)
        given = run.settings.blocks

        def solve(run: Run, index: int) -> None:
            first, second = pairs[index]
            samples = np.flatnonzero(((codes == first) | (codes == second)) & (costs > 0))
            signs = np.where(codes[samples] == first, 1.0, -1.0)
            layers = np.where(signs > 0, second - 1, first)
            if abs(signs.sum()) == len(signs):  # a class without weight loses every vote
                intercepts[index], duals[layers, samples] = np.sign(signs.sum()), 0
                return
            kernel: Kernel
            if computed:
                kernel = ComputedKernel(rows.take_rows(samples), self._formula(gamma))
            else:
                kernel = StoredKernel(gram, samples)
            if not np.isfinite(kernel.diagonal).all():
                raise ValueError("The kernel overflows: scale X, or lower gamma or degree.")
            hessian = WholeKernel(kernel, room)
            datafit = Quadratic(hessian, -signs[:, None])
            penalty = hinge_penalty(signs, costs[samples], False, self.fit_intercept)
            x = duals[layers, samples]

            def store() -> None:
                duals[layers, samples] = x
                intercepts[index] = intercept_of(datafit, penalty, x)

            run.refresh_model, run.settings = (
                store,
                restrict_blocks(run.settings, given, samples, len(codes)),
            )
            certifier = KernelCertifier if np.inf > self.C else HardMarginCertifier
            outcome = solve_dual(run, datafit, penalty, x, hessian.limits, certifier)
            if np.inf == self.C and outcome.complaint:
                outcome.complaint += " With C=inf, the kernel must separate the classes."
            if shift is not None:
                balance_exactly(x)
            store()
            if shift is not None and np.inf > self.C:
                # The intercept takes on the shift, and is rounded at that size.
                error = EPSILON * np.abs(rows.take_rows(samples).rdot(x) * shift).sum()
                for b in (intercepts[index] - error, intercepts[index] + error):
                    outcome.widen(gap_of_margins(penalty, x, datafit.gradient() + b))

        def model() -> dict[str, Any]:
            found = _layout(X if computed else None, codes, duals, intercepts)
            if shift is not None:
                parts = (found[name] for name in ("dual_coef_", "n_support_", "support_vectors_"))
                found["intercept_"] -= _linear_coef(*parts) @ shift
            return found

        run.model_so_far = model
        duals[:, costs == 0] = 0
        run.each(solve, range(len(pairs)), _PAIRS_AT_ONCE)
        if not run.outcomes:
            raise ValueError(
                "SVC needs 2 classes with a weight above zero, but there is only one class."
            )
        found = {
            "n_iter_": run.epochs,
            "fit_status_": int(not all(o.converged for o in run.outcomes)),
        }
        return run.model_so_far() | found | run.with_blocks(given)

    def _start(self, codes: Array, n_classes: int) -> Array:
        """The dual variables of all samples, in libsvm's layout and signs."""
        duals = np.zeros((n_classes - 1, len(codes)))
        if self.warm_start and getattr(self, "shape_fit_", (0,))[0] == len(codes):
            previous = self._previous("dual_coef_", (n_classes - 1, len(self.support_)))
            duals[:, self.support_] = -previous if n_classes == 2 else previous
        return duals

    @property
    def coef_(self) -> Any:
        """The weights of each pair's machine; only for the linear kernel."""
        if not is_named(self.kernel, "linear"):
            raise AttributeError("coef_ is only available when using a linear kernel")
        check_is_fitted(self)
        coef = _linear_coef(self.dual_coef_, self.n_support_, self.support_vectors_)
        coef.flags.writeable = False  # it is computed anew, so a change would be lost
        return as_sparse(coef) if sparse.issparse(self.support_vectors_) else coef

    def _batches(self, X: Any) -> Iterator[Array]:
        if is_named(self.kernel, *KINDS):
            formula, room = self._formula(self.gamma_), self.cache_size * 2**20 / 3
            return kernel_batches(X, self.support_vectors_, formula, room)
        gram = check_affinities(X, getattr(self, "X_fit_", None), self, dense=True)
        return (gram[start : start + 1024, self.support_] for start in range(0, len(gram), 1024))

    def _pair_values(self, X: Any) -> Array:
        check_is_fitted(self)
        X = check_samples(X, self) if not hasattr(self, "n_features_in_") else self._check_query(X)
        with threads(self.n_jobs, X.shape[0] * len(self.support_)):
            duals, counts, vectors = self.dual_coef_, self.n_support_, self.support_vectors_
            if is_named(self.kernel, "linear") and _shift_of(vectors) is not None:
                values = Matrix.wrap(X).dot(_linear_coef(duals, counts, vectors).T).T
            else:
                values = np.hstack([_pair_sums(duals, counts, b.T) for b in self._batches(X)])
        single = X.dtype == self.support_vectors_.dtype == np.float32
        return (values.T + self.intercept_).astype(np.float32 if single else np.float64)

    def _votes(self, values: Array) -> tuple[Array, Array]:
        """Each class's wins, and the sum of its machines' values."""
        first, second = np.eye(len(self.classes_))[np.array(np.triu_indices(len(self.classes_), 1))]
        return (values > 0) @ first + (values <= 0) @ second, values @ (first - second)

    def decision_function(self, X: Any) -> Array:
        """Return the machine's value for two classes, else as `decision_function_shape` says.

        A class's score is its number of wins, plus less than a third that orders ties.
        """
        values = self._pair_values(X)
        if len(self.classes_) == 2:
            return values[:, 0]
        if self.decision_function_shape == "ovo":
            return values
        wins, sums = self._votes(values)
        return (wins + sums / (3 * (np.abs(sums) + 1))).astype(values.dtype)

    def predict(self, X: Any) -> Array:
        """Return the class that wins the most pairs."""
        check_is_fitted(self)
        if self.break_ties and self.decision_function_shape == "ovo":
            raise ValueError('break_ties must be False when decision_function_shape is "ovo".')
        if len(self.classes_) == 2:
            return self.classes_[(self._pair_values(X)[:, 0] >= 0).astype(int)]
        scores = (
            self.decision_function(X) if self.break_ties else self._votes(self._pair_values(X))[0]
        )
        return self.classes_[scores.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = is_named(self.kernel, "precomputed")
        return tags


def _pair_sums(duals: Any, counts: Array, values: Any) -> Array:
    """For each pair's machine, its dual variables times `values`, a row per support vector."""
    duals, spans = duals.toarray() if sparse.issparse(duals) else duals, _spans(counts)
    sums = [duals[:, span] @ values[span] for span in spans]
    return np.array([sums[i][j - 1] + sums[j][i] for i, j in combinations(range(len(sums)), 2)])


def _spans(counts: Array) -> list[slice]:
    return [slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]


def _shift_of(vectors: Any) -> Array | None:
    return make_design(vectors, None, True).shift if vectors.shape[0] else None


def _linear_coef(duals: Any, counts: Array, vectors: Any) -> Array:
    """`_pair_sums` of the support vectors, without the cancellation of those far from zero."""
    rows, shift = near_origin(vectors) if vectors.shape[0] else (None, None)
    if rows is None or shift is None:
        return _pair_sums(duals, counts, vectors)
    duals, spans = duals.toarray() if sparse.issparse(duals) else duals, _spans(counts)
    totals = [
        fsum([*duals[j - 1, spans[i]], *duals[i, spans[j]]])
        for i, j in combinations(range(len(spans)), 2)
    ]
    return _pair_sums(duals, counts, rows.export()) + np.outer(totals, shift)


def _layout(X: Any, codes: Array, duals: Array, intercepts: Array) -> dict[str, Any]:
    """scikit-learn's attributes. With two classes its signs are the opposite of libsvm's."""
    support = np.flatnonzero(duals.any(axis=0))
    support = support[np.argsort(codes[support], kind="stable")]
    sign = -1 if len(duals) == 1 else 1
    vectors, coef = np.empty((0, 0)) if X is None else X[support], sign * duals[:, support]
    if sparse.issparse(X):
        vectors, coef = as_sparse(vectors), as_sparse(coef)
    return {
        "support_": support.astype(np.int32),
        "support_vectors_": vectors,
        "n_support_": np.bincount(codes[support], minlength=len(duals) + 1).astype(np.int32),
        "dual_coef_": coef,
        "intercept_": sign * intercepts,
    }
