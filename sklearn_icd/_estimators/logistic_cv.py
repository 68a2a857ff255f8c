"""LogisticRegressionCV."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from .._arguments import ArgumentError, check_flags, check_number, is_named
from .._dask.chunks import is_dask
from .._fitting.docs import public
from .._fitting.folds import CrossValidated, check_ratios, fold_weights, take_rows
from .._fitting.penalties import FeaturePenalty
from .._fitting.run import Run
from .._typing import Array, Attributes, DataLike, Folds, Keywords, MatrixLike, Unchecked
from .logistic import FeatureLogistic, LogisticFit, LogisticRegression, OneClassFit, make_fit


@dataclass
class _Task:
    """What each fold needs."""

    classes: Array
    codes: Array
    weights: Array | None
    intercept: bool
    constant: float | None
    shape: FeaturePenalty
    scorer: Callable[..., float]
    #: What the scorer sees of the classes.
    labels: Array
    metadata: Keywords

    def fit(self, X: MatrixLike, rows: Array | slice) -> LogisticFit | OneClassFit:
        weights = fold_weights(self.weights, rows)
        return make_fit(
            X, self.codes[rows], len(self.classes), weights, self.intercept, self.constant
        )

    def __call__(
        self, run: Run, X: MatrixLike, shares: list[tuple[float, float]], train: Array, test: Array
    ) -> tuple[list[Array], list[float], Array]:
        """The models (with the intercept last), the held-out scores and the epochs, by C."""
        fit, held_out = self.fit(take_rows(X, train), train), take_rows(X, test)
        metadata = {
            key: np.asarray(value)[test] if np.shape(value)[:1] == self.codes.shape else value
            for key, value in self.metadata.items()
        }
        model, models, scores = LogisticRegression(), [], []
        for _ in fit.path(run, self.shape, shares):
            model.__dict__.update(fit.attributes(), classes_=self.labels)
            scores.append(self.score(model, held_out, self.codes[test], metadata))
            models.append(np.column_stack([model.coef_, model.intercept_]))
        return models, scores, run.epochs

    def score(self, model: BaseEstimator, X: MatrixLike, codes: Array, metadata: Keywords) -> float:
        """Where the fold lacks a class, a metric that takes `labels` is told of them all."""
        y = self.labels[codes]
        if not np.bincount(codes, minlength=len(self.labels)).all():
            # Only under routing does a scorer hand further arguments on to its metric.
            with config_context(enable_metadata_routing=True), suppress(TypeError):
                return self.scorer(model, X, y, **{"labels": self.labels} | metadata)
        return self.scorer(model, X, y, **metadata)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LogisticRegressionCV(CrossValidated, FeatureLogistic):
    """:class:`LogisticRegression` with `C` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    Cs : int or array-like, default=10
        The values of C, or how many to take from 1e-4 to 1e4 on a log scale.
    l1_ratios : array-like or None, default=None
        The shares of the L1 term to try. None means the L2 penalty.
    {cv}
    scoring : str, callable or None, default=None
        What is maximised; None is the accuracy.
    refit : bool, default=True
        Whether to fit on all the data with the best mean score's values. Otherwise the best
        model of each fold is averaged, and the solver's attributes describe the last fold's.
    use_legacy_attributes : bool, default=True
        Whether the attributes below have scikit-learn's older layout, with dicts by class.
    penalty, solver, intercept_scaling, dual
        As in :class:`LogisticRegression`.
    {fit_intercept}
    {class_weight}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    C_, l1_ratio_ : float
        The chosen values; in the older layout, repeated for each row of `coef_`.
    Cs_, l1_ratios_ : ndarray
        The values that were tried.
    scores_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        In the older layout, an array (n_folds, n_Cs[, n_l1_ratios]) for each class.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs, n_coef_rows, n_features [+ 1])
        The folds' models, with any intercept last.
    {classes}
    {fitted}
    """

    Cs: int | Sequence[float] | Array = 10
    l1_ratios: ArrayLike | None = None
    cv: Folds = None
    scoring: str | Callable[..., float] | None = None
    refit: bool = True
    use_legacy_attributes: bool | str = True

    def _scorer(self) -> Callable[..., float]:
        """One that is only named takes the sample weights, with routing as without."""
        if callable(self.scoring):
            return get_scorer(self.scoring)
        default = self.scoring is None or is_named(self.scoring, "warn")
        with config_context(enable_metadata_routing=True):
            scorer = get_scorer("accuracy" if default else self.scoring)
            return scorer.set_score_request(sample_weight=True)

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

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        Cs, ratios = self._grid()
        metadata = {} if weights is None else {"sample_weight": weights}
        if "scorer" in run.metadata:
            metadata = dict(run.metadata["scorer"].score)
        codes, n_classes, weights = self._classes(run, X, y, weights)
        classes, shape = (
            run.known["classes_"],
            FeaturePenalty(X.shape[1], self.weights, self.bounds),
        )
        constant = self._constant(n_classes)
        # A named metric takes the second of two classes for the positive one, if it is called 1.
        labels = classes if callable(self.scoring) else np.arange(n_classes)
        scorer = self._scorer()
        task = _Task(
            classes, codes, weights, self.fit_intercept, constant, shape, scorer, labels, metadata
        )
        folds = self._folds(run, X, classes[codes])
        jobs = [([self._shares(C, r) for C in Cs], *fold) for fold in folds for r in ratios]
        models, scores, epochs = (
            np.reshape(results, (len(folds), len(ratios), *np.shape(results)[1:]))
            for results in zip(*self._on_folds(run, task, X, jobs), strict=True)
        )
        # Ties go to the first C, then to the first ratio.
        by_c = np.where(np.isnan(scores), -np.inf, scores).swapaxes(1, 2).reshape(len(folds), -1)
        best = by_c.sum(axis=0).argmax(keepdims=True) if self.refit else by_c.argmax(axis=1)
        at_c, at_ratio = np.divmod(best, len(ratios))
        if self.refit:
            fit, model = task.fit(X, slice(None)), models[:, at_ratio[0], at_c[0]].mean(axis=0)
        else:
            fit = task.fit(take_rows(X, folds[-1][0]), folds[-1][0])
            model = models[-1, at_ratio[-1], at_c[-1]]
        fit.start(model[:, :-1].astype(np.float64), model[:, -1])
        attributes = self._solve_at(
            run, fit, shape, self._shares(Cs[at_c[-1]], ratios[at_ratio[-1]])
        )
        if not self.refit:
            model = models[np.arange(len(folds)), at_ratio, at_c].mean(axis=0)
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

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routes from ``fit`` and ``score`` to the splitter and the scorer."""
        mapping = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        return super().get_metadata_routing().add(scorer=self._scorer(), method_mapping=mapping)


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
