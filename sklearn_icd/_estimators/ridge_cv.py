"""RidgeCV and RidgeClassifierCV."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from sklearn import linear_model

from .._arguments import ArgumentError, check_flags, check_number, check_option, is_named
from .._dask.partitions import Training
from .._fitting.fit import FitRun
from .._fitting.folds import Job, Scored, metadata_of, place_of
from .._fitting.linear import LinearModel, LinearRegressor
from .._fitting.public import public
from .._problems import take_rows
from .._problems.folds import SharedMatrix
from .._problems.least_squares.data import Squares
from .._problems.least_squares.folds import FoldedSquares, fold_squares
from .._problems.leave_one_out.exact import LeaveOneOut, leave_one_out, spectral_stage
from .._problems.penalties import FeaturePenalty
from .._typing import Array, Attributes, ClassWeight, Folds, Keywords, MatrixLike, Unchecked
from .._validation.inputs import check_targets
from .ridge import Ridge, RidgeClassifier, SignsClassifier, solve_ridge

#: About what one alpha costs, in passes over the data.
_PASSES = 10
_SEEN_BY_SCORERS = {"classes_", "multilabel_"}


@dataclass
class _Scoring:
    """Scores linear models, through a fitted estimator of the plain `kind`."""

    scorer: Callable[..., float]
    kind: type[LinearModel]
    known: Attributes
    truth: Array
    metadata: Keywords

    def __call__(self, model: Attributes, X: MatrixLike, rows: Array | slice) -> float:
        estimator = self.kind()
        estimator.__dict__.update(self.known | model)
        metadata = metadata_of(self.metadata, rows, len(self.truth))
        return self.scorer(estimator, X, self.truth[rows], **metadata)

    def of_predictions(self, predictions: Array, target: int | None = None) -> float:
        """Of raw predictions for all targets, or for one."""
        truth = self.truth if target is None else self.truth[:, target]
        width = predictions.shape[1]
        identity = {"coef_": np.eye(width) if width > 1 else np.ones(1), "intercept_": 0.0}
        own = _Scoring(self.scorer, self.kind, self.known, truth, self.metadata)
        return own(identity, predictions, slice(None))


def _fold_scores(
    folded: FoldedSquares, scoring: _Scoring, run: FitRun, k: int, alphas: Array
) -> list[float]:
    """For falling alphas."""
    if run.skips():
        return [np.nan] * len(alphas)
    squares, test = folded.training(k), folded.folds[k].test
    n_targets, size = squares.shape
    ridge = FeaturePenalty(size, None, None).strength(0.0, 1.0)
    paths = [
        squares.path(run, ridge, alphas, np.zeros(size), target) for target in range(n_targets)
    ]
    held_out, scores = take_rows(folded.X.X, test), []
    for at in range(len(alphas)):
        coef = np.array([found.point(at) for found in paths])
        scores.append(scoring(squares.attributes(coef, n_targets == 1), held_out, test))
    return scores


@dataclass(repr=False, eq=False)
class _RidgeCV(Scored, LinearModel):
    alphas: float | Sequence[float] | Array = (0.1, 1.0, 10.0)
    _: KW_ONLY
    scoring: str | Callable[..., float] | None = None
    cv: Folds = None
    store_cv_results: bool | None = False
    store_cv_values: bool | str = "deprecated"
    tol: float = 1e-10

    _plain: ClassVar[type[LinearModel]]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if self.store_cv_results is not None:  # the default in scikit-learn 1.6
            check_flags(self, "store_cv_results")
        if not is_named(self.store_cv_values, "deprecated"):
            check_flags(self, "store_cv_values")
        for name in ("store_cv_results", "store_cv_values", "alpha_per_target"):
            if self._is_set(name) and self.cv is not None:
                raise ValueError(f"cv!=None and {name}=True are incompatible: use cv=None.")

    def _is_set(self, flag: str) -> bool:
        value = getattr(self, flag, False)
        return bool(value) and not is_named(value, "deprecated")

    def _size(self, X: Training) -> float:
        return LinearModel._size(self, X) if self.cv is None else super()._size(X)

    def _grid(self) -> Array:
        """Leave-one-out needs alphas above zero."""
        if isinstance(self.alphas, str) or np.ndim(self.alphas) > 1 or not np.size(self.alphas):
            raise ArgumentError("alphas", self.alphas, "a number or a list of numbers")
        listed = np.array(self.alphas, object, ndmin=1)
        for index, alpha in enumerate(listed):
            check_number(f"alphas[{index}]", alpha, above=self.cv is None)
        return listed.astype(np.float64)

    def _choose(
        self, run: FitRun, X: MatrixLike, y: Array, weights: Array | None, truth: Array
    ) -> Attributes:
        """`y` is fitted, and `truth` is what the scorer sees of it."""
        alphas, data = self._grid(), (SharedMatrix(X), y, weights, self.fit_intercept)
        scoring = None
        if self.scoring is not None or self.cv is not None:
            known = {name: run.known[name] for name in run.known.keys() & _SEEN_BY_SCORERS}
            metadata = self._scorer_metadata(run, weights)
            scoring = _Scoring(self._scorer(), self._plain, known, truth, metadata)
        if self.cv is None or scoring is None:
            with spectral_stage(run):
                return self._leave_one_out(run, FoldedSquares(*data, []), alphas, scoring)
        folds, order = self._folds(run, X, truth), np.argsort(-alphas, kind="stable")
        folded = fold_squares(run, *data, folds, len(alphas) * _PASSES)
        squares, falling = folded.whole(), alphas[order]
        jobs = [
            Job((k, falling), place_of(k, len(folds)), "alpha", falling) for k in range(len(folds))
        ]
        task, cost = partial(_fold_scores, folded, scoring), len(alphas) * folded.cost(False)
        scores = np.empty((len(folds), len(alphas)))
        scores[:, order] = self._on_folds(run, task, jobs, cost, folded.portable)
        best = _best(means := scores.mean(axis=0))
        run.known |= {"alpha_": float(alphas[best]), "best_score_": float(means[best])}
        run.known["scores_"] = scores
        return self._refit(run, squares, self._previous("coef_", squares.shape))

    def _leave_one_out(
        self, run: FitRun, data: FoldedSquares, alphas: Array, scoring: _Scoring | None
    ) -> Attributes:
        weights, Y = data.weights, data.y.reshape(len(data.y), -1)
        stores = self._is_set("store_cv_results") or self._is_set("store_cv_values")
        apart = self._is_set("alpha_per_target") and Y.shape[1] > 1
        sums, keeps = np.zeros((Y.shape[1], len(alphas))), scoring is not None or stores
        results = np.empty((len(Y) * keeps, *sums.shape))

        def add_up() -> LeaveOneOut:
            found = leave_one_out(run, data, alphas)
            for rows, values in found.errors():
                if scoring is None:
                    values *= values if weights is None else values * weights[rows, None, None]
                    by_alpha = values.swapaxes(1, 2).reshape(len(values), -1)
                    sums[:] += (np.ones(len(values)) @ by_alpha).reshape(len(alphas), -1).T
                if keeps:
                    results[rows] = values if scoring is None else Y[rows, :, None] - values
            return found

        left_out = run.attempt("finding the leave-one-out errors", add_up)
        squares = data.whole() if left_out is None else left_out.squares
        if left_out is None:
            sums[:] = results[:] = np.nan
        if scoring is None or left_out is None:
            scores = -(sums if apart else sums.mean(axis=0, keepdims=True)) / len(Y)
        else:
            scores = _pooled_scores(scoring, results, apart)
        best = _best(scores)
        tops = scores[np.arange(len(best)), best]
        listed = self._is_set("alpha_per_target") and data.y.ndim > 1
        run.known["alpha_"] = alphas[best] if apart else float(alphas[best[0]])
        run.known["best_score_"], run.known["scores_"] = tops if listed else float(tops[0]), scores
        if stores:
            results = results[:, 0] if data.y.ndim == 1 else results
            run.known["cv_results_"] = results.astype(squares.dtype, copy=False)
            if self._is_set("store_cv_values"):
                run.known["cv_values_"] = run.known["cv_results_"]
        n_features, alpha = squares.shape[1], alphas[best[0]]
        ridge = FeaturePenalty(n_features, None, None).strength(0, alpha)
        problem = squares.problem(0, ridge, np.zeros(n_features), 2)
        if left_out is None or not run.may_replace_descent(problem):
            return self._refit(run, squares, self._previous("coef_", squares.shape))
        coef = np.ascontiguousarray(left_out.coef(np.broadcast_to(best, Y.shape[1])))
        # The solve that has given this start is an epoch too.
        return self._refit(run, squares, coef) | {"n_iter_": run.epochs + 1}

    def _refit(self, run: FitRun, squares: Squares, coef: Array) -> Attributes:
        alphas = np.zeros(len(coef)) + run.known["alpha_"]
        return solve_ridge(run, squares, FeaturePenalty(coef.shape[1], None, None), alphas, coef)


def _best(scores: Array) -> Array:
    """The first of the highest, along the last axis."""
    return np.where(np.isnan(scores), -np.inf, scores).argmax(axis=-1)


def _pooled_scores(scoring: _Scoring, predictions: Array, apart: bool) -> Array:
    """From predictions by row, target and alpha: a row of scores, or one for each target."""
    _, n_targets, n_alphas = predictions.shape
    if not apart:
        return np.array([[scoring.of_predictions(predictions[:, :, a]) for a in range(n_alphas)]])
    return np.array(
        [
            [scoring.of_predictions(predictions[:, [k], a], k) for a in range(n_alphas)]
            for k in range(n_targets)
        ]
    )


@public
@dataclass(kw_only=True, repr=False, eq=False)
class RidgeCV(_RidgeCV, LinearRegressor, linear_model.RidgeCV):
    """:class:`Ridge` with `alpha` chosen by exact leave-one-out, or on folds.

    Parameters
    ----------
    {ridge_cv}
    alpha_per_target : bool, default=False
        Whether each target gets its own alpha. Only for leave-one-out.
    gcv_mode : {"auto", "svd", "eigen"} or None, default=None
        Accepted for compatibility. The method follows X's shape and its condition.
    {fit_intercept}
    {solver}

    Attributes
    ----------
    {ridge_chosen}
    {coef}
    {fitted}
    """

    alpha_per_target: bool = False
    gcv_mode: str | None = None

    _plain = Ridge

    def _check_arguments(self) -> None:
        check_flags(self, "alpha_per_target")
        super()._check_arguments()
        if self.gcv_mode is not None:
            check_option("gcv_mode", self.gcv_mode, ("auto", "svd", "eigen"), "None")

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y = check_targets(y, X.shape[0], self)
        return self._choose(run, X, y, weights, y)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class RidgeClassifierCV(_RidgeCV, SignsClassifier, linear_model.RidgeClassifierCV):
    """:class:`RidgeClassifier` with `alpha` chosen by exact leave-one-out, or on folds.

    Parameters
    ----------
    {ridge_cv}
    {fit_intercept}
    {class_weight}
    {solver}

    Attributes
    ----------
    {ridge_chosen}
    {coef}
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    multilabel_ : bool
        Whether y was an indicator matrix.
    {fitted}
    """

    class_weight: ClassWeight = None

    _plain = RidgeClassifier

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        signs, labels, weights = self._signs(run, X, y, weights)
        return self._choose(run, X, signs, weights, labels)
