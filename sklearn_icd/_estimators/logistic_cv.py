"""LogisticRegressionCV."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, linear_model

from .._arguments import ArgumentError, check_flags, check_number, is_named
from .._fitting.choice import (
    Choice,
    choose,
    first_best,
    fold_standard_error,
    jackknife_standard_error,
)
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.folds import Job, Scored, check_ratios, metadata_of, place_of
from .._fitting.offsets import Offset
from .._fitting.public import public
from .._fitting.routing import route
from .._problems import take_rows
from .._problems.folds import Fold, SharedMatrix, fold_weights
from .._problems.leave_one_out.approximate import warn_if_unreliable
from .._problems.leave_one_out.logistic import left_out_scores
from .._problems.logistic import LogisticFit, Models, OneClassFit, make_fit
from .._problems.penalties import FeaturePenalty
from .._problems.scales import scales_of
from .._typing import Array, Attributes, DataLike, Folds, Keywords, MatrixLike, Unchecked
from .._validation.inputs import is_dask
from .._versions import (
    DEFAULT_CS,
    DEFAULT_CV_PENALTY,
    DEFAULT_L1_RATIOS,
    DEFAULT_LEGACY_ATTRIBUTES,
    DEFAULT_LOGISTIC_SCORING,
)
from .logistic import FeatureLogistic, LogisticRegression

#: About what one strength costs, in passes over X for each class.
_PASSES = 10
#: The default length of the grid.
_N_STRENGTHS = 10


class _Grid(NamedTuple):
    """The penalties to try. `alphas` and `Cs` are each other's inverses."""

    alphas: Array
    Cs: Array
    #: "alpha" or "C", whichever the user goes by.
    name: str
    ratios: Sequence[float | None]

    @property
    def values(self) -> Array:
        return self.alphas if self.name == "alpha" else self.Cs

    def mean(self, chosen: Array) -> Attributes:
        """`alpha_` and `C_` for the mean of some of the values."""
        mean = self.values[chosen].mean()
        alpha, C = (mean, _inverse(mean)) if self.name == "alpha" else (_inverse(mean), mean)
        return {"alpha_": float(alpha), "C_": float(C)}


def _inverse(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.divide(1.0, values)


def _check_strengths(name: str, values: Unchecked) -> Array:
    """The given `alphas` or `Cs`, or so many from the strongest penalty to the weakest."""
    is_inverse = name == "Cs"
    if isinstance(values, Integral):
        check_number(name, values, 1, integer=True)
        return np.logspace(-4, 4, int(values)) if is_inverse else np.logspace(4, -4, int(values))
    if np.ndim(values) != 1 or not np.size(values):
        raise ArgumentError(name, values, "an int or a list of numbers")
    for value in values:
        check_number(name, value, above=is_inverse, infinite=is_inverse)
    return np.array(values, dtype=np.float64)


class _Result(NamedTuple):
    """By the penalty's strength."""

    models: Models
    scores: Sequence[float] | Array
    unreliable: Array | None = None
    #: Only for leave-one-out: each row's decision value.
    decisions: Array | None = None


def _accuracies(scores: Array, codes: Array, metadata: Keywords) -> Array:
    """From raw predictions by row, model and class."""
    predicted = scores[:, :, 0] > 0 if scores.shape[2] == 1 else scores.argmax(axis=2)
    weights = metadata.get("sample_weight")
    weights = None if weights is None else fold_weights(np.asarray(weights), slice(None))
    return np.average(predicted == codes[:, None], axis=0, weights=weights)


def _model_of(coef: Array, intercept: Array, classes: Array) -> LogisticRegression:
    model = LogisticRegression()
    model.__dict__.update(coef_=coef, intercept_=intercept, classes_=classes)
    return model


@dataclass
class _Task:
    """What each fold needs."""

    X: SharedMatrix
    codes: Array
    weights: Array | None
    intercept: bool
    constant: float | None
    shape: FeaturePenalty
    #: The factors on the penalty.
    factors: Array
    #: None for the accuracy.
    scorer: Callable[..., float] | None
    #: What the scorer sees of the classes.
    labels: Array
    metadata: Keywords
    #: Its values are on the log-odds.
    offset: Offset
    standardize: bool
    #: The samples' weights without the classes'.
    own_weights: Array | None

    def shape_of(self, fold: Fold | None) -> FeaturePenalty:
        """That of the penalty on a fold's training rows, or on all."""
        if not self.standardize:
            return self.shape
        weights = self.own_weights
        if fold is not None:
            weights = fold.training_weights(weights, len(self.codes))
        return self.shape.standardised(scales_of(self.X.matrix, weights, self.intercept))

    def fit(self, fold: Fold | None) -> LogisticFit | OneClassFit:
        weights = self.weights
        if fold is not None:
            weights = fold.training_weights(weights, len(self.codes))
        terms = self.intercept, self.constant, self.offset.values
        return make_fit(self.X.matrix, self.codes, len(self.labels), weights, *terms)

    def __call__(self, run: FitRun, fold: Fold, shares: tuple[float, float]) -> _Result:
        if run.skips():
            return self._without_models()
        models = self.fit(fold).path(run, self.shape_of(fold), shares, self.factors)
        if run.skips():
            return _Result(models, np.full(len(self.factors), np.nan))
        metadata = metadata_of(self.metadata, fold.test, len(self.codes))
        held_out, codes = take_rows(self.X.X, fold.test), self.codes[fold.test]
        if (offset := self.offset.values) is not None:
            decisions = models.scores(held_out, offset[fold.test])[:, :, 0].T
            return _Result(models, self.scores_of(decisions, fold.test))
        if self.scorer is None:
            return _Result(models, _accuracies(models.scores(held_out), codes, metadata))
        pairs = zip(models.coefs, models.intercepts, strict=True)
        return _Result(models, [self.score(*pair, held_out, codes, metadata) for pair in pairs])

    def _without_models(self) -> _Result:
        shape = len(self.factors), len(self.labels) if len(self.labels) > 2 else 1
        coefs = np.zeros((*shape, self.X.X.shape[1]), self.X.X.dtype)
        return _Result(Models(coefs, coefs[:, :, 0], None), np.full(len(coefs), np.nan))

    def approximate(self, run: FitRun, shares: tuple[float, float]) -> _Result:
        """The scores of each row's prediction without that row, pooled."""
        models, raw, unreliable = left_out_scores(
            run, self.X.X, self.fit, self.shape_of(None), shares, self.factors
        )
        if raw is None:
            return _Result(models, np.full(len(self.factors), np.nan), unreliable)
        return _Result(models, self.scores_of(raw, slice(None)), unreliable, raw)

    def scores_of(self, decisions: Array, rows: Array | slice) -> Sequence[float] | Array:
        """From some rows' log-odds, by model. A scorer sees them as a model's only feature."""
        metadata, codes = metadata_of(self.metadata, rows, len(self.codes)), self.codes[rows]
        if self.scorer is None:
            return _accuracies(decisions.T[:, :, None], codes, metadata)
        identity = np.ones((1, 1)), np.zeros(1)
        return [self.score(*identity, each[:, None], codes, metadata) for each in decisions]

    def standard_error_of(self, decisions: Array) -> float:
        """That of one model's pooled score."""
        return jackknife_standard_error(
            lambda rows: self.scores_of(decisions[None, rows], rows)[0], len(decisions)
        )

    def score(
        self, coef: Array, intercept: Array, X: MatrixLike, codes: Array, metadata: Keywords
    ) -> float:
        """Where the fold lacks a class, a metric that takes `labels` is told of them all."""
        assert self.scorer is not None
        model, y = _model_of(coef, intercept, self.labels), self.labels[codes]
        if not np.bincount(codes, minlength=len(self.labels)).all():
            # Only under routing does a scorer hand further arguments on to its metric.
            with config_context(enable_metadata_routing=True), suppress(TypeError):
                return self.scorer(model, X, y, **{"labels": self.labels} | metadata)
        return self.scorer(model, X, y, **metadata)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LogisticRegressionCV(Scored, FeatureLogistic, linear_model.LogisticRegressionCV):
    """:class:`LogisticRegression` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    alphas : int or array-like, default=10
        The strengths of the penalty, or how many to take from 1e4 to 1e-4 on a log scale.
    Cs : int or array-like, default="deprecated" (10 before scikit-learn 1.10)
        The same in terms of ``C = 1 / alpha``. Give only one of the two.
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
        The folds' best alphas are averaged too, or their best Cs if the grid comes from `Cs`.
    use_legacy_attributes : bool, default=True
        Whether the attributes below have scikit-learn's older layout, with dicts by class. With
        scikit-learn 1.10 or later, the default is False. One-vs-rest fits always have it.
    {penalty}
    {logistic_solver}
    {cv_rule}
    {fit_intercept}
    {standardize}
    {offset_column}
    {class_weight}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    alpha_ : float
        The chosen strength; in the older layout, one for each row of `coef_`.
    C_ : float
        Its inverse, likewise.
    l1_ratio_ : float
        The chosen L1 share, likewise.
    alphas_ : ndarray of shape (n_Cs,)
        The strengths that were tried.
    Cs_ : ndarray of shape (n_Cs,)
        Their inverses.
    l1_ratios_ : ndarray of shape (n_l1_ratios,)
        The L1 shares that were tried.
    scores_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        In the older layout, an array (n_folds, n_Cs[, n_l1_ratios]) for each class.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs, n_coef_rows, n_features [+ 1])
        The folds' models, with any intercept last.
    {rule_alphas}
    {classes}
    {solver_name}
    {fitted}
    """

    __metadata_request__score: ClassVar = {"sample_weight": None}  # the namesake's has dropped it

    penalty: str | None = DEFAULT_CV_PENALTY
    alphas: int | Sequence[float] | Array = _N_STRENGTHS
    Cs: int | Sequence[float] | Array | str = DEFAULT_CS
    l1_ratios: ArrayLike | None = DEFAULT_L1_RATIOS
    cv: Folds = None
    scoring: str | Callable[..., float] | None = DEFAULT_LOGISTIC_SCORING
    refit: bool = True
    use_legacy_attributes: bool | str = DEFAULT_LEGACY_ATTRIBUTES

    _takes_alo = True

    @documented
    def fit(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Unchecked,
    ) -> Self:
        """Choose the penalty by cross-validation, then fit on all the data.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {offset}
            It needs two classes. A scorer is then given a model whose only feature is the log-odds.
        {cv_params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params, offset=offset)

    def _given_penalty(self) -> str | None:
        default = DEFAULT_CV_PENALTY
        is_default = type(self.penalty) is type(default) and self.penalty == default
        return "deprecated" if is_default else self.penalty

    def _has_legacy_layout(self) -> bool:
        if is_named(self.use_legacy_attributes, "warn", "deprecated"):
            return self.use_legacy_attributes == "warn"
        check_flags(self, "use_legacy_attributes")
        return bool(self.use_legacy_attributes)

    def _goes_by_alphas(self) -> bool:
        if is_named(self.Cs, "deprecated"):
            return True
        if isinstance(self.alphas, Integral) and self.alphas == _N_STRENGTHS:
            return False
        if not (isinstance(self.Cs, Integral) and self.Cs == DEFAULT_CS):
            raise ArgumentError("Set either alphas or Cs, but not both.")
        return True

    def _grid(self) -> _Grid:
        ratios: Sequence[float | None] = [None]
        if self.l1_ratios is not None and not is_named(self.l1_ratios, "warn"):
            ratios = check_ratios("l1_ratios", self.l1_ratios)
        if self._goes_by_alphas():
            alphas = _check_strengths("alphas", self.alphas)
            return _Grid(alphas, _inverse(alphas), "alpha", ratios)
        Cs = _check_strengths("Cs", self.Cs)
        return _Grid(_inverse(Cs), Cs, "C", ratios)

    def _task(
        self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None, grid: _Grid
    ) -> _Task:
        metadata = self._scorer_metadata(run, weights)
        codes, n_classes, combined = self._classes(run, X, y, weights)
        X, offset = self._split_logit_offset(run, X, n_classes)
        # A named metric takes the second of two classes for the positive one, if it is called 1.
        labels = run.known["classes_"] if callable(self.scoring) else np.arange(n_classes)
        accuracy = self.scoring is None or is_named(self.scoring, "warn", "accuracy")
        return _Task(
            SharedMatrix(X),
            codes,
            combined,
            self.fit_intercept,
            self._constant(n_classes),
            self._shape(X.shape[1], n_classes),
            grid.alphas,
            None if accuracy else self._scorer(),
            labels,
            metadata,
            offset,
            self.standardize,
            weights,
        )

    def _paths(self, run: FitRun, task: _Task, folds: list[Fold], grid: _Grid) -> list[_Result]:
        """By fold, then by ratio. Without folds, they are those of all the data."""
        ratios, n_classes = grid.ratios, len(run.known["classes_"])
        shares = [self._shares(1.0, ratio, n_classes) for ratio in ratios]
        if any(l1 for l1, _ in shares) and task.X.X.shape[1] > len(task.codes):
            task.X.convert_to_columns()
        cost = _PASSES * len(grid.alphas) * len(task.labels) * task.X.matrix.cost
        named = ratios if len(ratios) > 1 else [None]
        if not folds:
            places = ["" if ratio is None else f"l1_ratio {ratio:g}  " for ratio in named]
            jobs = [
                Job((each,), place, grid.name, grid.values)
                for each, place in zip(shares, places, strict=True)
            ]
            results = self._on_folds(run, task.approximate, jobs, cost)
            unreliable = np.logical_or.reduce(np.array([result.unreliable for result in results]))
            advice = "Lower Cs" if grid.name == "C" else "Raise alphas"
            warn_if_unreliable(type(self).__name__, grid.name, grid.values, unreliable, advice)
            return results
        jobs = [
            Job((fold, shares[r]), place_of(k, len(folds), named[r]), grid.name, grid.values)
            for k, fold in enumerate(folds)
            for r in range(len(ratios))
        ]
        return self._on_folds(run, task, jobs, cost)

    def _search(self, run: FitRun, task: _Task, folds: list[Fold], grid: _Grid) -> Attributes:
        """The chosen model of one binary or multinomial problem, in the newer layout."""
        ratios, n_classes = grid.ratios, len(run.known["classes_"])
        results, count = self._paths(run, task, folds, grid), max(len(folds), 1)
        models, scores, epochs = (
            np.reshape(each, (count, len(ratios), *np.shape(each)[1:]))
            for each in zip(*map(_tabulated, results), strict=True)
        )
        # Ties go to the first strength, then to the first ratio.
        flat = np.where(np.isnan(scores), -np.inf, scores).swapaxes(1, 2).reshape(count, -1)
        best = flat.sum(axis=0).argmax(keepdims=True) if self.refit else flat.argmax(axis=1)
        at_strength, at_ratio = np.divmod(best, len(ratios))
        choice = self._choice(task, grid, results, scores)
        if self.refit:
            at_strength[0] = choice.by_rule(self.cv_rule)
        last = folds[-1] if folds and not self.refit else None
        fit = task.fit(last)
        if not (self.refit and folds):  # this very problem has been solved
            model = models[-1, at_ratio[-1], at_strength[-1]]
            fit.start(model[:, :-1].astype(np.float64), model[:, -1])
        shares = self._shares(grid.alphas[at_strength[-1]], ratios[at_ratio[-1]], n_classes)
        attributes = self._solve_at(run, fit, task.shape_of(last), shares)
        models /= self._logit_factor(n_classes)
        if task.offset.column is not None:
            models[..., task.offset.column] = 1
        if not self.refit:
            model = models[np.arange(count), at_ratio, at_strength].mean(axis=0)
            attributes = {"coef_": model[:, :-1].copy(), "intercept_": model[:, -1].copy()}
        ratio = self.penalty == "l1" if ratios == [None] else np.array(ratios)[at_ratio].mean()
        found = {
            "l1_ratio_": float(ratio),
            "scores_": scores,
            "coefs_paths_": models if self.fit_intercept else models[..., :-1],
            "n_iter_": epochs,
        }
        attributes = task.offset.completed(attributes)
        return attributes | found | grid.mean(at_strength) | choice.attributes()

    def _choice(self, task: _Task, grid: _Grid, results: list[_Result], scores: Array) -> Choice:
        """On the curve of the ratio with the best mean score."""
        means = scores.mean(axis=0)
        best, curve = divmod(int(first_best(means.T.ravel())), len(means))
        standard_error = fold_standard_error(scores[:, curve, best])
        decisions = results[curve].decisions
        if decisions is not None and self.cv_rule == "one-se":
            standard_error = task.standard_error_of(decisions[best])
        return choose(grid.alphas, means[curve], best, standard_error)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        check_flags(self, "refit")
        if self.cv_rule == "one-se" and not self.refit:
            raise ValueError(
                'cv_rule="one-se" needs refit=True: a single fold has no standard error.'
            )
        grid, is_legacy = self._grid(), self._has_legacy_layout()
        task, classes = self._task(run, X, y, weights, grid), run.known["classes_"]
        folds = [] if self._is_alo() else self._folds(run, X, classes[task.codes])
        plain = grid.ratios == [None]
        if self._is_one_vs_rest(len(classes)):
            found = self._search_each_class(run, task, folds, grid)
        else:
            found = self._search(run, task, folds, grid)
            if is_legacy:
                found |= _legacy(found, classes[-len(found["coef_"]) :], plain)
        tried = {"alphas_": grid.alphas, "Cs_": grid.Cs, "l1_ratios_": np.array(grid.ratios)}
        return found | tried | {"solver_": run.solver_name}

    def _search_each_class(
        self, run: FitRun, task: _Task, folds: list[Fold], grid: _Grid
    ) -> Attributes:
        """Each class has a penalty of its own, which only the older layout can hold."""
        classes, searches = run.known["classes_"], []
        run.has_whole_model = False
        for k in range(len(classes)):
            binary = replace(task, codes=(task.codes == k).astype(np.intp), labels=np.arange(2))
            found = self._search(run, binary, folds, grid)
            searches.append(found | _legacy(found, classes[[k]], grid.ratios == [None]))
        names = searches[0].keys() - {"_needs_offset"}
        return {name: _joined([found[name] for found in searches]) for name in names}

    def __setstate__(self, state: Keywords) -> None:
        super().__setstate__(state)
        if "Cs_" in state and "alphas_" not in state:  # stored by version 0.2.0 or earlier
            self.alphas_, self.alpha_ = _inverse(state["Cs_"]), _inverse(state["C_"])

    def score(
        self,
        X: DataLike,
        y: DataLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **score_params: object,
    ) -> float:
        """Return the `scoring` of the model on X and y. `score_params` need metadata routing."""
        routed = route(self, "score", {"sample_weight": sample_weight}, score_params)
        if is_dask(X) and self.scoring is None:
            return super().score(X, y, sample_weight)
        metadata = {} if sample_weight is None else {"sample_weight": sample_weight}
        metadata, model = routed["scorer"].score if routed else metadata, self
        if offset is not None:  # which a scorer would not pass on
            X = self._logit_factor(2) * self.decision_function(X, offset)[:, None]
            model = _model_of(np.ones((1, 1)), np.zeros(1), self.classes_)
        return float(self._scorer()(model, X, y, **metadata))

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
        "alpha_": np.full(len(classes), found["alpha_"]),
        "C_": np.full(len(classes), found["C_"]),
        "l1_ratio_": np.full(len(classes), None if plain else found["l1_ratio_"]),
        "scores_": {label: older(found["scores_"]).copy() for label in classes},
        "coefs_paths_": {label: paths[..., k, :] for k, label in enumerate(classes)},
        "n_iter_": older(found["n_iter_"])[None],
    }


def _joined(parts: list[Unchecked]) -> Array | dict[object, Array]:
    """The classes' own attributes in the older layout, as one."""
    if isinstance(parts[0], dict):
        return {label: value for part in parts for label, value in part.items()}
    return np.concatenate([np.atleast_1d(part) for part in parts])
