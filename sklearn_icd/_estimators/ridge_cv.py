"""RidgeCV and RidgeClassifierCV."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from sklearn import linear_model
from sklearn.metrics import r2_score

from .._arguments import ArgumentError, check_flags, check_number, check_option, is_named
from .._dask.partitions import Training
from .._fitting.choice import choose, choose_on_folds, first_best, jackknife_standard_error
from .._fitting.fit import FitRun
from .._fitting.folds import Job, Scored, metadata_of, place_of
from .._fitting.linear import LinearModel, LinearRegressor, PenalisedModel
from .._fitting.public import public
from .._problems import take_rows
from .._problems.folds import SharedMatrix, weighted_folds
from .._problems.least_squares.data import Squares
from .._problems.least_squares.folds import FoldedSquares, fold_squares
from .._problems.least_squares.gram import has_many_targets
from .._problems.leave_one_out.exact import spectral_stage
from .._problems.leave_one_out.tally import RowTally, Wanted, tally_rows
from .._problems.penalties import FeaturePenalty
from .._problems.scales import Scales, scales_of
from .._typing import Array, Attributes, ClassWeight, Folds, Keywords, MatrixLike, Unchecked
from .._validation.inputs import check_targets
from .ridge import Ridge, RidgeClassifier, SignsClassifier, solve_ridge

#: About what one alpha costs, in passes over the data.
_PASSES = 10
#: Up to so many targets, a compiled path for each costs less than one solve of all for each alpha.
_FEW_TARGETS = 4
_SEEN_BY_SCORERS = {"classes_", "multilabel_"}


def _r2(
    model: LinearRegressor, X: MatrixLike, y: Array, sample_weight: Array | None = None
) -> float:
    """The default score. scikit-learn's checks of it take longer than a small fold's solve."""
    predictions = (X @ model.coef_.T + model.intercept_).reshape(y.shape)
    weights = np.ones(len(y)) if sample_weight is None else sample_weight
    room = np.subtract(y, y[weights.argmax()], dtype=np.float64)  # a constant is exactly zero
    room -= weights @ room / weights.sum()
    spreads = weights @ np.square(room, out=room)
    if not spreads.all():  # a constant target has rules of its own
        return r2_score(y, predictions, sample_weight=sample_weight)
    np.subtract(y, predictions, out=room)
    return float(1 - np.mean(weights @ np.square(room, out=room) / spreads))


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

    def of_predictions(
        self, predictions: Array, target: int | None = None, rows: Array | slice = slice(None)
    ) -> float:
        """Of raw predictions for all targets, or for one."""
        truth = self.truth if target is None else self.truth[:, target]
        width = predictions.shape[1]
        identity = {"coef_": np.eye(width) if width > 1 else np.ones(1), "intercept_": 0.0}
        own = _Scoring(self.scorer, self.kind, self.known, truth, self.metadata)
        return own(identity, predictions[rows], rows)


class _Penalties(NamedTuple):
    """The ridge of each fold. The samples' `own` weights are those without the classes'."""

    data: FoldedSquares
    standardize: bool
    own: Array | None

    def scales(self, squares: Squares | None, k: int | None = None) -> Scales | None:
        """Those of the training rows of fold k, whose problem is `squares`, or of all rows."""
        data, weights = self.data, self.own
        if not self.standardize:
            return None
        if squares is not None and weights is data.weights:
            return squares.scales()
        if k is not None:
            weights = data.folds[k].training_weights(weights, len(data.y))
        return scales_of(data.X.matrix, weights, data.intercept)

    def shape(self, scales: Scales | None) -> FeaturePenalty:
        shape = FeaturePenalty(self.data.X.matrix.n_columns, None, None)
        return shape if scales is None else shape.standardised(scales)


def _fold_scores(
    penalties: _Penalties, scoring: _Scoring, run: FitRun, k: int, alphas: Array
) -> list[float]:
    """For falling alphas."""
    if run.skips():
        return [np.nan] * len(alphas)
    folded = penalties.data
    squares, test = folded.for_ridge(run, k), folded.folds[k].test
    shape, held_out = penalties.shape(penalties.scales(squares, k)), take_rows(folded.X.X, test)
    solve = _paths_by_target if squares.shape[0] <= _FEW_TARGETS else _targets_together
    return [scoring(model, held_out, test) for model in solve(run, squares, shape, alphas)]


def _paths_by_target(
    run: FitRun, squares: Squares, shape: FeaturePenalty, alphas: Array
) -> Iterator[Attributes]:
    (n_targets, size), ridge = squares.shape, shape.strength(0.0, 1.0)
    paths = [squares.path(run, ridge, alphas, np.zeros(size), k) for k in range(n_targets)]
    for at in range(len(alphas)):
        yield squares.attributes(np.array([found.point(at) for found in paths]), n_targets == 1)


def _targets_together(
    run: FitRun, squares: Squares, shape: FeaturePenalty, alphas: Array
) -> Iterator[Attributes]:
    coef, run = np.zeros(squares.shape), run.on_path()
    for alpha in alphas:
        yield solve_ridge(run, squares, shape, np.full(len(coef), alpha), coef := coef.copy())
        if run.progress is not None:
            run.progress(run.outcomes[-1])


@dataclass(repr=False, eq=False)
class _RidgeCV(Scored, PenalisedModel):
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
        self,
        run: FitRun,
        X: MatrixLike,
        y: Array,
        weights: Array | None,
        truth: Array,
        own: Array | None,
    ) -> Attributes:
        """`y` is fitted, and `truth` is what the scorer sees of it. See `_Penalties` for `own`."""
        alphas, data = self._grid(), (SharedMatrix(X), y, weights, self.fit_intercept)
        scoring = None
        if self.scoring is not None or self.cv is not None:
            known = {name: run.known[name] for name in run.known.keys() & _SEEN_BY_SCORERS}
            metadata = self._scorer_metadata(run, weights)
            scorer = _r2 if self.scoring is None and self._plain is Ridge else self._scorer()
            scoring = _Scoring(scorer, self._plain, known, truth, metadata)
        if self.cv is None or scoring is None:
            with spectral_stage(run):
                penalties = _Penalties(FoldedSquares(*data, []), self.standardize, own)
                return self._leave_one_out(run, penalties, alphas, scoring)
        folds = weighted_folds(self._folds(run, X, truth), weights)
        order = np.argsort(-alphas, kind="stable")
        # The folds' shared Gram matrices would also multiply many targets with each other.
        n_solves = 0 if has_many_targets(data[0].matrix, y) else len(alphas) * _PASSES
        folded = fold_squares(run, *data, folds, n_solves)
        squares, falling = folded.for_ridge(run), alphas[order]
        penalties = _Penalties(folded, self.standardize, own)
        jobs = [
            Job((k, falling), place_of(k, len(folds)), "alpha", falling) for k in range(len(folds))
        ]
        task, cost = partial(_fold_scores, penalties, scoring), len(alphas) * folded.cost(False)
        scores = np.empty((len(folds), len(alphas)))
        scores[:, order] = self._on_folds(run, task, jobs, cost, folded.portable)
        _, choice = choose_on_folds(alphas[None], scores.T[None])
        at, shape = choice.by_rule(self.cv_rule), penalties.shape(penalties.scales(squares))
        run.known |= {"alpha_": float(alphas[at]), "best_score_": float(scores[:, at].mean())}
        run.known |= choice.attributes() | {"scores_": scores}
        return self._refit(run, squares, shape, self._previous("coef_", squares.shape))

    def _leave_one_out(
        self, run: FitRun, penalties: _Penalties, alphas: Array, scoring: _Scoring | None
    ) -> Attributes:
        data, scales = penalties.data, penalties.scales(None)
        stores = self._is_set("store_cv_results") or self._is_set("store_cv_values")
        apart = self._is_set("alpha_per_target") and data.y.size > len(data.y)
        # For many targets or a scorer, the standard error takes a noticeable share of the time.
        is_cheap = scoring is None and data.y.size == len(data.y)
        needs_spread = is_cheap or self.cv_rule == "one-se"
        ridge = np.ones(data.X.matrix.n_columns) if scales is None else scales.ridge
        wanted = Wanted(scoring is None, stores, apart, needs_spread)
        tally, left_out = tally_rows(run, data, alphas, ridge, wanted)
        squares = data.for_ridge(run) if left_out is None else left_out.squares
        scoring = None if tally.is_discarded else scoring
        scores, best, one_se = _curves(tally, alphas, scoring)
        at = np.where(one_se < 0, best, one_se) if self.cv_rule == "one-se" else best
        chosen = {"alpha_": alphas[at], "alpha_best_": alphas[best]}
        chosen["alpha_one_se_"] = np.where(one_se < 0, np.nan, alphas[one_se])
        run.known |= chosen if apart else {name: float(each[0]) for name, each in chosen.items()}
        tops = scores[np.arange(len(at)), at]
        listed = self._is_set("alpha_per_target") and data.y.ndim > 1
        run.known["best_score_"], run.known["scores_"] = tops if listed else float(tops[0]), scores
        if stores:
            results = tally.results[:, 0] if data.y.ndim == 1 else tally.results
            run.known["cv_results_"] = results.astype(squares.dtype, copy=False)
            if self._is_set("store_cv_values"):
                run.known["cv_values_"] = run.known["cv_results_"]
        shape, (n_targets, n_features) = penalties.shape(scales), squares.shape
        problem = squares.problem(0, shape.strength(0, alphas[at[0]]), np.zeros(n_features), 2)
        if left_out is None or not run.may_replace_descent(problem):
            return self._refit(run, squares, shape, self._previous("coef_", squares.shape))
        start = partial(left_out.coef, np.broadcast_to(at, n_targets))
        model = self._refit(run, squares, shape, np.zeros(squares.shape), start)
        return model | {"n_iter_": run.epochs + 1}  # the decomposition is an epoch too

    def _refit(
        self,
        run: FitRun,
        squares: Squares,
        shape: FeaturePenalty,
        coef: Array,
        better_start: Callable[[], Array] | None = None,
    ) -> Attributes:
        alphas = np.zeros(len(coef)) + run.known["alpha_"]
        return solve_ridge(run, squares, shape, alphas, coef, better_start=better_start)


def _curves(tally: RowTally, alphas: Array, scoring: _Scoring | None) -> tuple[Array, Array, Array]:
    """The scores by curve and alpha; each curve's best place; and its one-SE place, or -1."""
    apart = tally.wanted.apart
    scores = (
        -tally.mean_errors() if scoring is None else _pooled_scores(scoring, tally.results, apart)
    )
    best = first_best(scores)
    one_se = np.full(len(best), -1)
    for k in range(len(best) if tally.wanted.spread else 0):
        if scoring is None:
            spread = tally.standard_error(k, best[k])
        else:
            spread = _pooled_standard_error(scoring, tally.results[:, :, best[k]], k, apart)
        place = choose(alphas, scores[k], best[k], spread).one_se
        one_se[k] = -1 if place is None else place
    return scores, best, one_se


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


def _pooled_standard_error(scoring: _Scoring, predictions: Array, k: int, apart: bool) -> float:
    """That of the k-th row of those scores, from one alpha's predictions."""
    of_rows = partial(
        scoring.of_predictions, *((predictions[:, [k]], k) if apart else (predictions, None))
    )
    return jackknife_standard_error(of_rows, len(predictions))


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
    {cv_rule}
    {fit_intercept}
    {standardize}
    {solver}

    Attributes
    ----------
    {ridge_chosen}
    {rule_alphas}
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
        return self._choose(run, X, y, weights, y, weights)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class RidgeClassifierCV(_RidgeCV, SignsClassifier, linear_model.RidgeClassifierCV):
    """:class:`RidgeClassifier` with `alpha` chosen by exact leave-one-out, or on folds.

    Parameters
    ----------
    {ridge_cv}
    {cv_rule}
    {fit_intercept}
    {standardize}
    {class_weight}
    {solver}

    Attributes
    ----------
    {ridge_chosen}
    {rule_alphas}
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
        signs, labels, combined = self._signs(run, X, y, weights)
        return self._choose(run, X, signs, combined, labels, weights)
