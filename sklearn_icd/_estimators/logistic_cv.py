"""LogisticRegressionCV."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, linear_model

from .._arguments import ArgumentError, check_flags, check_number, is_named
from .._dask.chunks import is_dask
from .._engine.matrices import Matrix
from .._fitting.approximate import left_out_scores, warn_of_doubts
from .._fitting.folds import (
    Fold,
    Job,
    Scored,
    SharedMatrix,
    check_ratios,
    fold_weights,
    metadata_of,
    place_of,
    take_rows,
)
from .._fitting.logistic_fit import LogisticFit, Models, OneClassFit, make_fit
from .._fitting.penalties import FeaturePenalty
from .._fitting.public import public
from .._fitting.run import Run
from .._typing import Array, Attributes, DataLike, Folds, Keywords, MatrixLike, Unchecked
from .._versions import SCIKIT_LEARN
from .logistic import FeatureLogistic, LogisticRegression

#: About what one C costs, in passes over X for each class.
_PASSES = 10
#: Tools such as econml copy `penalty` to scikit-learn's own class, which takes "deprecated" only
#: from 1.8 on. Before that, the default is an "l2" that its type tells from one that was passed.
_NO_PENALTY = "deprecated" if SCIKIT_LEARN >= (1, 8) else np.str_("l2")


class _Result(NamedTuple):
    """By C."""

    models: Models
    scores: Sequence[float] | Array
    doubtful: Array | None = None


def _accuracies(scores: Array, codes: Array, metadata: Keywords) -> Array:
    """From raw predictions by row, model and class."""
    predicted = scores[:, :, 0] > 0 if scores.shape[2] == 1 else scores.argmax(axis=2)
    weights = metadata.get("sample_weight")
    weights = None if weights is None else fold_weights(np.asarray(weights), slice(None))
    return np.average(predicted == codes[:, None], axis=0, weights=weights)


@dataclass
class _Task:
    """What each fold needs."""

    X: SharedMatrix
    codes: Array
    weights: Array | None
    intercept: bool
    constant: float | None
    shape: FeaturePenalty
    #: The factors on the penalty: one over each C.
    factors: Array
    #: None for the accuracy.
    scorer: Callable[..., float] | None
    #: What the scorer sees of the classes.
    labels: Array
    metadata: Keywords

    def fit(self, fold: Fold | None) -> LogisticFit | OneClassFit:
        weights = self.weights
        if fold is not None:
            weights = fold.training_weights(weights, len(self.codes))
        n_classes = len(self.labels)
        return make_fit(
            self.X.matrix, self.codes, n_classes, weights, self.intercept, self.constant
        )

    def __call__(self, run: Run, fold: Fold, shares: tuple[float, float]) -> _Result:
        models = self.fit(fold).path(run, self.shape, shares, self.factors)
        metadata = metadata_of(self.metadata, fold.test, len(self.codes))
        held_out, codes = take_rows(self.X.X, fold.test), self.codes[fold.test]
        if self.scorer is None:
            scores = Matrix.wrap(held_out).dot(
                models.coefs.reshape(-1, held_out.shape[1]).T.astype(np.float64)
            )
            scores = scores.reshape(len(codes), len(self.factors), -1) + models.intercepts
            return _Result(models, _accuracies(scores, codes, metadata))
        pairs = zip(models.coefs, models.intercepts, strict=True)
        return _Result(models, [self.score(*pair, held_out, codes, metadata) for pair in pairs])

    def approximate(self, run: Run, shares: tuple[float, float]) -> _Result:
        """The scores of each row's prediction without that row, pooled."""
        fit = self.fit(None)
        if len(self.labels) != 2 or not isinstance(fit, LogisticFit):
            raise ValueError('cv="alo" needs exactly two classes, both with weight. Use folds.')
        models, problem = (
            fit.path(run, self.shape, shares, self.factors),
            fit.problem(run, self.shape, shares),
        )
        assert models.found is not None
        raw, doubtful = left_out_scores(
            problem.composite, problem.penalty, self.factors, models.found
        )
        if self.scorer is None:
            return _Result(
                models, _accuracies(raw.T[:, :, None], self.codes, self.metadata), doubtful
            )
        identity = np.ones((1, 1)), np.zeros(1)
        scores = [self.score(*identity, each[:, None], self.codes, self.metadata) for each in raw]
        return _Result(models, scores, doubtful)

    def score(
        self, coef: Array, intercept: Array, X: MatrixLike, codes: Array, metadata: Keywords
    ) -> float:
        """Where the fold lacks a class, a metric that takes `labels` is told of them all."""
        assert self.scorer is not None
        model, y = LogisticRegression(), self.labels[codes]
        model.__dict__.update(coef_=coef, intercept_=intercept, classes_=self.labels)
        if not np.bincount(codes, minlength=len(self.labels)).all():
            # Only under routing does a scorer hand further arguments on to its metric.
            with config_context(enable_metadata_routing=True), suppress(TypeError):
                return self.scorer(model, X, y, **{"labels": self.labels} | metadata)
        return self.scorer(model, X, y, **metadata)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LogisticRegressionCV(Scored, FeatureLogistic, linear_model.LogisticRegressionCV):
    """:class:`LogisticRegression` with `C` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    Cs : int or array-like, default=10
        The values of C, or how many to take from 1e-4 to 1e4 on a log scale.
    l1_ratios : array-like or None, default=None
        The shares of the L1 term to try. None means the L2 penalty. With scikit-learn 1.10 or
        later, the default is (0.0,).
    {cv}
        For two classes, "alo" is approximate leave-one-out, from one path on all the data. It
        counts as one fold, whose score is that of all the rows' predictions.
    scoring : str, callable or None, default=None
        What is maximised; None is the accuracy. With scikit-learn 1.11 or later, the default is
        "neg_log_loss".
    refit : bool, default=True
        Whether to fit on all the data with the best mean score's values. Otherwise the best
        model of each fold is averaged, and the solver's attributes describe the last fold's.
    use_legacy_attributes : bool, default=True
        Whether the attributes below have scikit-learn's older layout, with dicts by class. With
        scikit-learn 1.10 or later, the default is False.
    {penalty}
    {logistic_solver}
    {fit_intercept}
    {class_weight}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    C_ : float
        The chosen C; in the older layout, repeated for each row of `coef_`.
    l1_ratio_ : float
        The chosen L1 share, likewise.
    Cs_ : ndarray of shape (n_Cs,)
        The values of C that were tried.
    l1_ratios_ : ndarray of shape (n_l1_ratios,)
        The L1 shares that were tried.
    scores_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        In the older layout, an array (n_folds, n_Cs[, n_l1_ratios]) for each class.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs, n_coef_rows, n_features [+ 1])
        The folds' models, with any intercept last.
    {classes}
    {fitted}
    """

    __metadata_request__score: ClassVar = {"sample_weight": None}  # the namesake's has dropped it

    penalty: str | None = _NO_PENALTY
    Cs: int | Sequence[float] | Array = 10
    l1_ratios: ArrayLike | None = None if SCIKIT_LEARN < (1, 10) else (0.0,)
    cv: Folds = None
    scoring: str | Callable[..., float] | None = None if SCIKIT_LEARN < (1, 11) else "neg_log_loss"
    refit: bool = True
    use_legacy_attributes: bool | str = SCIKIT_LEARN < (1, 10)

    _takes_alo = True

    def _given_penalty(self) -> str | None:
        is_default = type(self.penalty) is type(_NO_PENALTY) and self.penalty == _NO_PENALTY
        return "deprecated" if is_default else self.penalty

    def _grid(self) -> tuple[Array, Sequence[float | None]]:
        check_flags(self, "refit")
        if not is_named(self.use_legacy_attributes, "warn"):
            check_flags(self, "use_legacy_attributes")
        ratios: Sequence[float | None] = [None]
        if self.l1_ratios is not None and not is_named(self.l1_ratios, "warn"):
            ratios = check_ratios("l1_ratios", self.l1_ratios)
        if isinstance(self.Cs, Integral):
            check_number("Cs", self.Cs, 1, integer=True)
            return np.logspace(-4, 4, int(self.Cs)), ratios
        if np.ndim(self.Cs) != 1 or not np.size(self.Cs):
            raise ArgumentError("Cs", self.Cs, "an int or a list of numbers")
        for C in cast(Sequence[float], self.Cs):
            check_number("Cs", C, above=True, infinite=True)
        return np.array(self.Cs, dtype=np.float64), ratios

    def _task(
        self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None, Cs: Array
    ) -> _Task:
        metadata = self._scorer_metadata(run, weights)
        codes, n_classes, weights = self._classes(run, X, y, weights)
        # A named metric takes the second of two classes for the positive one, if it is called 1.
        labels = run.known["classes_"] if callable(self.scoring) else np.arange(n_classes)
        accuracy = self.scoring is None or is_named(self.scoring, "warn", "accuracy")
        return _Task(
            SharedMatrix(X),
            codes,
            weights,
            self.fit_intercept,
            self._constant(n_classes),
            FeaturePenalty(X.shape[1], self.weights, self.bounds),
            1 / Cs,
            None if accuracy else self._scorer(),
            labels,
            metadata,
        )

    def _paths(
        self, run: Run, task: _Task, folds: list[Fold], Cs: Array, ratios: Sequence[float | None]
    ) -> list[_Result]:
        """By fold, then by ratio. Without folds, they are those of all the data."""
        shares = [self._shares(1.0, ratio) for ratio in ratios]
        if any(l1 for l1, _ in shares) and task.X.X.shape[1] > len(task.codes):
            task.X.turn_to_columns()
        cost = _PASSES * len(Cs) * len(task.labels) * task.X.matrix.cost
        named = ratios if len(ratios) > 1 else [None]
        if not folds:
            places = ["" if ratio is None else f"l1_ratio {ratio:g}  " for ratio in named]
            jobs = [
                Job((each,), place, "C", Cs) for each, place in zip(shares, places, strict=True)
            ]
            results = self._on_folds(run, task.approximate, jobs, cost)
            doubtful = np.logical_or.reduce(np.array([result.doubtful for result in results]))
            warn_of_doubts(type(self).__name__, "C", Cs, doubtful, "Lower Cs")
            return results
        jobs = [
            Job((fold, shares[r]), place_of(k, len(folds), named[r]), "C", Cs)
            for k, fold in enumerate(folds)
            for r in range(len(ratios))
        ]
        return self._on_folds(run, task, jobs, cost)

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        Cs, ratios = self._grid()
        task = self._task(run, X, y, weights, Cs)
        classes, shape = run.known["classes_"], task.shape
        folds = [] if self._is_alo() else self._folds(run, X, classes[task.codes])
        results, count = self._paths(run, task, folds, Cs, ratios), max(len(folds), 1)
        models, scores, epochs = (
            np.reshape(each, (count, len(ratios), *np.shape(each)[1:]))
            for each in zip(*map(_tabulated, results), strict=True)
        )
        # Ties go to the first C, then to the first ratio.
        by_c = np.where(np.isnan(scores), -np.inf, scores).swapaxes(1, 2).reshape(count, -1)
        best = by_c.sum(axis=0).argmax(keepdims=True) if self.refit else by_c.argmax(axis=1)
        at_c, at_ratio = np.divmod(best, len(ratios))
        fit = task.fit(folds[-1] if folds and not self.refit else None)
        if not (self.refit and folds):  # this very problem has been solved
            model = models[-1, at_ratio[-1], at_c[-1]]
            fit.start(model[:, :-1].astype(np.float64), model[:, -1])
        attributes = self._solve_at(
            run, fit, shape, self._shares(Cs[at_c[-1]], ratios[at_ratio[-1]])
        )
        if not self.refit:
            model = models[np.arange(count), at_ratio, at_c].mean(axis=0)
            attributes = {"coef_": model[:, :-1].copy(), "intercept_": model[:, -1].copy()}
        plain = ratios == [None]
        ratio = float(self.penalty == "l1") if plain else float(np.array(ratios)[at_ratio].mean())
        found = {
            "C_": float(Cs[at_c].mean()),
            "l1_ratio_": ratio,
            "scores_": scores,
            "coefs_paths_": models if self.fit_intercept else models[..., :-1],
            "n_iter_": epochs,
        }
        if self.use_legacy_attributes:
            found = _legacy(found, classes[-fit.rows :], plain)
        return attributes | found | {"Cs_": Cs, "l1_ratios_": np.array(ratios)}

    def score(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        **score_params: object,
    ) -> float:
        """Return the `scoring` of the model on X and y. `score_params` need metadata routing."""
        routed = self._route("score", sample_weight, score_params)
        if is_dask(X) and self.scoring is None:
            return super().score(X, y, sample_weight)
        metadata = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(self._scorer()(self, X, y, **routed["scorer"].score if routed else metadata))

    def _scoring_methods(self) -> tuple[str, ...]:
        return "fit", "score"


def _tabulated(result: _Result) -> tuple[Array, Array, Array]:
    """The models with the intercept last, their scores, and their epochs."""
    coefs, intercepts, found = result.models
    epochs = np.zeros(len(coefs), int) if found is None else found.epochs.astype(int)
    return np.dstack([coefs, intercepts]), np.asarray(result.scores), epochs


def _legacy(found: Keywords, classes: Array, plain: bool) -> Attributes:
    """The older layout: by class, with C before the ratio, and no ratio axis if none was given."""

    def older(array: Array) -> Array:
        return array[:, 0] if plain else array.swapaxes(1, 2)

    paths = older(found["coefs_paths_"])
    return {
        "C_": np.full(len(classes), found["C_"]),
        "l1_ratio_": np.full(len(classes), None if plain else found["l1_ratio_"]),
        "scores_": {label: older(found["scores_"]).copy() for label in classes},
        "coefs_paths_": {label: paths[..., k, :] for k, label in enumerate(classes)},
        "n_iter_": older(found["n_iter_"])[None],
    }
