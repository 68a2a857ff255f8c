"""PoissonRegressorCV, GammaRegressorCV and TweedieRegressorCV."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from .._fitting.choice import choose_on_folds
from .._fitting.fit import FitRun
from .._fitting.folds import Scored, check_ratios, fold_jobs, metadata_of
from .._fitting.public import public
from .._problems import take_rows
from .._problems.families import Family
from .._problems.folds import Fold, SharedMatrix
from .._problems.glm import GLMPath, glm_alpha_grid, make_glm_fit
from .._problems.glm_folds import GLMData
from .._problems.penalties import FeaturePenalty
from .._typing import Alphas, Array, Attributes, Folds, Keywords, MatrixLike, Unchecked
from .glm import GeneralizedLinearModel, TweedieFamily, TweedieRegressor

#: About what one alpha costs, in passes over X.
_PASSES = 10


class _Scorer(NamedTuple):
    scorer: Callable[..., float]
    metadata: Keywords


@dataclass
class _FoldTask:
    """What each fold needs."""

    data: GLMData
    #: None for the deviance.
    scoring: _Scorer | None

    def __call__(self, run: FitRun, fold: Fold, ratio: float, alphas: Array) -> Array:
        """The mean deviances and the scores, by alpha."""
        if run.skips():
            return np.full((2, len(alphas)), np.nan)
        fit, shape = self.data.training(run, fold)
        path = fit.path(run, shape, alphas, ratio)
        deviances = self.data.deviances(path, fold.test)
        if self.scoring is None:
            return np.array([deviances, -deviances])
        return np.array([deviances, self._scores(self.scoring, path, fold.test)])

    def _scores(self, scoring: _Scorer, path: GLMPath, rows: Array) -> list[float]:
        """A scorer passes no offset. So with one, it sees a model of the linear predictor."""
        data, family = self.data, self.data.family
        model = TweedieRegressor(power=family.power, link="log" if family.log_link else "identity")
        X, metadata = take_rows(data.X.X, rows), metadata_of(scoring.metadata, rows, len(data.y))
        scores = []
        for coef, intercept in zip(path.coefs, path.intercepts, strict=True):
            model.coef_, model.intercept_, seen = coef, intercept, X
            if data.offset is not None:
                model.coef_, seen = np.ones(1), (X @ coef + data.offset[rows])[:, None]
            scores.append(scoring.scorer(model, seen, data.y[rows], **metadata))
        return scores


@dataclass(kw_only=True, repr=False, eq=False)
class GeneralizedLinearModelCV(Scored, GeneralizedLinearModel, RegressorMixin, BaseEstimator):
    """Its alpha is chosen along a path on each fold."""

    alpha: ClassVar[float] = 1.0  # type: ignore[misc]
    l1_ratio: Unchecked = 0.0
    eps: float = 1e-3
    alphas: Alphas = 100
    cv: Folds = None
    scoring: str | Callable[..., float] | None = None

    fit = GeneralizedLinearModel.fit

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        ratios, family = check_ratios("l1_ratio", self.l1_ratio), self._family()
        X, y, offset = self._pose(run, X, y)
        shape = FeaturePenalty(X.shape[1], self.weights, self.bounds)
        options = self.fit_intercept, self.standardize, run.feature_names
        data = GLMData(family, SharedMatrix(X), y, weights, offset.values, shape, *options)
        data.prepare_for_paths(max(ratios))
        folds, whole = self._folds(run, X, y), data.training(run, None)
        grids = np.array([glm_alpha_grid(run, *whole, r, self.alphas, self.eps) for r in ratios])
        scoring = None
        if self.scoring is not None:
            scoring = _Scorer(self._scorer(), self._scorer_metadata(run, weights))
        jobs, cost = fold_jobs(folds, ratios, grids), _PASSES * grids.shape[1] * data.X.matrix.cost
        found = np.array(self._on_folds(run, _FoldTask(data, scoring), jobs, cost))
        # By ratio, alpha and fold.
        deviances, scores = found.reshape(len(ratios), len(folds), 2, -1).transpose(2, 0, 3, 1)
        curve, choice = choose_on_folds(grids, scores)
        alpha, ratio = float(grids[curve, choice.by_rule(self.cv_rule)]), ratios[curve]
        has_grids = len(ratios) > 1 and np.isscalar(self.alphas)
        run.known |= choice.attributes() | {
            "alpha_": alpha,
            "l1_ratio_": ratio,
            "alphas_": grids if has_grids else grids[0],
            "deviance_path_": deviances if len(ratios) > 1 else deviances[0],
            "scores_": scores.transpose(2, 0, 1),
        }
        sample = family.sample(y, weights, offset.values)
        fit = make_glm_fit(run, family, X, sample, self.fit_intercept, run.feature_names, alpha > 0)
        return self._solve_at(run, fit, whole[1], offset, alpha, ratio)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PoissonRegressorCV(GeneralizedLinearModelCV):
    """:class:`PoissonRegressor` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    {glm_cv}
    {cv}
    {cv_rule}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {glm_chosen}
    {rule_alphas}
    {one_coef}
    {solver_name}
    {fitted}
    """

    def _family(self) -> Family:
        return Family(1.0, True)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class GammaRegressorCV(GeneralizedLinearModelCV):
    """:class:`GammaRegressor` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    {glm_cv}
    {cv}
    {cv_rule}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {glm_chosen}
    {rule_alphas}
    {one_coef}
    {solver_name}
    {fitted}
    """

    def _family(self) -> Family:
        return Family(2.0, True)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class TweedieRegressorCV(TweedieFamily, GeneralizedLinearModelCV):
    """:class:`TweedieRegressor` with `alpha` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    {tweedie}
    {glm_cv}
    {cv}
    {cv_rule}
    {glm_solver}
    {offset_column}
    {fit_intercept}
    {standardize}
    {weights}
    {bounds}
    {solver}

    Attributes
    ----------
    {glm_chosen}
    {rule_alphas}
    {one_coef}
    {solver_name}
    {fitted}
    """
