"""Plots along the strength of a penalty: the coefficients, and the cross-validation curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_number
from .._typing import Array, Unchecked
from .axes import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A curve of fewer points than this shows them.
_FEW = 20


def _mark(ax: Axes, strength: float, label: str | None = None, style: str = "--") -> None:
    ax.axvline(strength, color="0.25", linestyle=style, linewidth=1, label=label)


def _strength_axis(ax: Axes, name: str, values: Array) -> None:
    """Logarithmic, with the penalty fading from left to right."""
    if (values > 0).all():
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=values[values > 0].min(initial=1.0))
    ax.set_xlabel(name)
    ax.xaxis.set_inverted(name != "C")


class CoefficientPathDisplay:
    """Each coefficient against the strength of the penalty.

    Give it the results of :func:`~sklearn_icd.lasso_path` or another path function, and call
    :meth:`plot`; or use :meth:`from_path`.

    Parameters
    ----------
    strengths : ndarray of shape (n_strengths,)
    coefs : ndarray of shape (n_features, n_strengths)
    feature_names : sequence of str, default=None
    name : str, default="alpha"
        What the strengths are: "alpha", or "C" for :func:`~sklearn_icd.logistic_path`.
    chosen : float, default=None
        A strength to mark, such as a fitted ``alpha_``.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        One for each feature that is anywhere non-zero.
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(
        self,
        strengths: ArrayLike,
        coefs: ArrayLike,
        *,
        feature_names: Sequence[str] | None = None,
        name: str = "alpha",
        chosen: float | None = None,
    ) -> None:
        self.strengths, self.coefs = np.asarray(strengths), np.asarray(coefs)
        self.feature_names, self.name, self.chosen = feature_names, name, chosen

    @classmethod
    def from_path(
        cls,
        path: Sequence[Array],
        *,
        feature_names: Sequence[str] | None = None,
        chosen: float | None = None,
        n_labels: int = 10,
        ax: Axes | None = None,
    ) -> Self:
        """Plot what a path function has returned. See the class and :meth:`plot`."""
        has_intercepts = len(path) > 3 and isinstance(path[3], np.ndarray)
        name = "C" if has_intercepts and path[0][0] <= path[0][-1] else "alpha"  # alphas fall
        display = cls(*path[:2], feature_names=feature_names, name=name, chosen=chosen)
        return display.plot(ax, n_labels=n_labels)

    def plot(self, ax: Axes | None = None, *, n_labels: int = 10) -> Self:
        """Draw on `ax`, or on a new figure. The `n_labels` largest get a colour and a label."""
        check_number("n_labels", n_labels, integer=True)
        if self.coefs.ndim != 2 or self.coefs.shape[1:] != self.strengths.shape:
            raise ValueError(
                f"coefs must have the shape (n_features, {self.strengths.size}); got "
                f"{self.coefs.shape}. Of several targets or classes, pass one."
            )
        names = self.feature_names
        names = [f"x{j}" for j in range(len(self.coefs))] if names is None else list(names)
        if len(names) != len(self.coefs):
            raise ValueError(
                f"feature_names has {len(names)} names for {len(self.coefs)} features."
            )
        ax, sizes = axes_for(self, ax), np.abs(self.coefs).max(axis=1)
        self.lines_ = []
        for rank, j in enumerate(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]):
            style = {"label": names[j]} if rank < n_labels else {"color": "0.8", "zorder": 1}
            self.lines_ += ax.plot(self.strengths, self.coefs[j], **style)
        if self.chosen is not None:
            _mark(ax, self.chosen)
        _strength_axis(ax, self.name, self.strengths)
        ax.set_ylabel("coefficient")
        if self.lines_ and n_labels:
            ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self


class CrossValidationDisplay:
    """The mean held-out error or score against the strength of the penalty, with a band of one
    standard error. Create one with :meth:`from_estimator`.

    Parameters
    ----------
    strengths, means, standard_errors : ndarray of shape (n_curves, n_strengths)
        A standard error is NaN where there is only one fold.
    labels : sequence of str or None
        One for each curve.
    name, score_name : str
        The labels of the axes.
    chosen : float or None
        The strength with the best mean score, which is marked.
    one_se : float or None
        That of the one-standard-error rule, likewise.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
    fill_between_ : list of matplotlib.collections.PolyCollection
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(
        self,
        strengths: Array,
        means: Array,
        standard_errors: Array,
        *,
        labels: Sequence[str | None],
        name: str,
        score_name: str,
        chosen: float | None = None,
        one_se: float | None = None,
    ) -> None:
        self.strengths, self.means, self.standard_errors = strengths, means, standard_errors
        self.labels, self.name, self.score_name, self.chosen = labels, name, score_name, chosen
        self.one_se = one_se

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, *, ax: Axes | None = None) -> Self:
        """Plot a fitted estimator with built-in cross-validation, or a pipeline that ends in one.

        There is a curve for each `l1_ratio`, or for each target with its own alpha.
        """
        model = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        check_is_fitted(model)
        strengths, values, labels = _curves(model)
        count = values.shape[2]
        spread = values.std(axis=2, ddof=1) / count**0.5 if count > 1 else np.nan
        spread = getattr(model, "mse_standard_error_", spread)
        logistic, shape = hasattr(model, "Cs_"), values.shape[:2]
        best, one_se = (
            getattr(model, "alpha_best_", model.alpha_),
            getattr(model, "alpha_one_se_", np.nan),
        )
        return cls(
            np.broadcast_to(strengths, shape),
            values.mean(axis=2),
            np.broadcast_to(spread, shape),
            labels=labels if len(labels) > 1 else [None],
            name="C" if logistic else "alpha",
            score_name=_score_name(model),
            chosen=_one_strength(best, logistic),
            one_se=_one_strength(one_se, logistic),
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax, self.lines_, self.fill_between_ = axes_for(self, ax), [], []
        curves = zip(self.strengths, self.means, self.standard_errors, self.labels, strict=True)
        for strengths, means, errors, label in curves:
            order = np.argsort(strengths)
            x, y, errors = strengths[order], means[order], errors[order]
            self.lines_ += ax.plot(x, y, ".-" if len(x) < _FEW else "-", label=label)
            color = self.lines_[-1].get_color()
            band = ax.fill_between(x, y - errors, y + errors, color=color, alpha=0.2, linewidth=0)
            self.fill_between_.append(band)
        if self.chosen is not None:
            _mark(ax, self.chosen, f"best: {self.name} = {self.chosen:.3g}")
        if self.one_se is not None:
            _mark(ax, self.one_se, f"one-se: {self.name} = {self.one_se:.3g}", ":")
        _strength_axis(ax, self.name, self.strengths)
        ax.set_ylabel(self.score_name)
        ax.legend(fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _one_strength(alphas: ArrayLike, as_C: bool) -> float | None:
    """None if it is unknown, or if the targets or classes have their own."""
    distinct = np.unique(alphas)
    if len(distinct) > 1 or np.isnan(distinct[0]):
        return None
    with np.errstate(divide="ignore"):
        return float(1 / distinct[0] if as_C else distinct[0])


def _curves(model: Unchecked) -> tuple[Array, Array, list[str]]:
    """The strengths; the values by curve, strength and fold; and the curves' labels."""
    if hasattr(model, "mse_path_"):
        ratios, grid = np.ravel(model.l1_ratio), model.alphas_
        values = model.mse_path_.reshape(len(ratios), grid.shape[-1], -1)
    elif hasattr(model, "deviance_path_"):
        ratios, grid = np.ravel(model.l1_ratio), model.alphas_
        values = model.scores_.transpose(1, 2, 0) * (-1 if model.scoring is None else 1)
    elif hasattr(model, "Cs_"):
        ratios, grid, scores = model.l1_ratios_, model.Cs_, model.scores_
        if isinstance(scores, dict):
            scores = next(iter(scores.values())).reshape(-1, len(grid), len(ratios)).swapaxes(1, 2)
        values = scores.transpose(1, 2, 0)
    elif hasattr(model, "scores_") and hasattr(model, "alphas"):
        grid = np.array(model.alphas, float, ndmin=1)
        if model.cv is not None:
            return grid, model.scores_.T[None], [""]
        return grid, model.scores_[:, :, None], [f"target {k}" for k in range(len(model.scores_))]
    else:
        raise ValueError(f"{type(model).__name__} has no built-in cross-validation to plot.")
    return grid, values, [f"l1_ratio = {ratio}" for ratio in ratios]


def _score_name(model: Unchecked) -> str:
    if hasattr(model, "mse_path_"):
        return "mean squared error"
    if hasattr(model, "deviance_path_") and model.scoring is None:
        return "mean deviance"
    if isinstance(model.scoring, str) and model.scoring != "warn":
        return model.scoring
    if callable(model.scoring):
        return "score"
    if model.cv is None and not hasattr(model, "Cs_"):
        return "neg_mean_squared_error"
    return "accuracy" if hasattr(model, "classes_") else "r2"
