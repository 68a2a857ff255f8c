"""Plots of how fits converge."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._arguments import check_option
from ._typing import Array, DataLike, Keywords, Unchecked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["ConvergenceDisplay"]

_X_AXES = {
    "time": "time (s)",
    "block_updates": "block updates",
    "inner_iterations": "inner iterations",
}
_Y_AXES = {
    "gap": "duality gap",
    "objective": "objective",
    "suboptimality": "objective above the best seen",
}


class ConvergenceDisplay:
    """The objective or the duality gap of some fits, against their work.

    Create one with :meth:`from_estimator`.

    Parameters
    ----------
    histories : dict
        A ``history_`` for each name.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(self, histories: Mapping[str, Mapping[str, Array]]) -> None:
        self.histories = histories

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: DataLike | None = None,
        y: DataLike | None = None,
        *,
        name: str | None = None,
        x_axis: str = "time",
        y_axis: str = "auto",
        ax: Axes | None = None,
        **line_kw: Unchecked,
    ) -> Self:
        """Plot the history of one estimator or of several.

        Parameters
        ----------
        estimator : estimator, list of estimators, or dict of estimators by name
            Each may also be a pipeline that ends in one, or a search that has refitted one.
        X, y : array-like, default=None
            If given, clones are fitted on them. Otherwise the estimators must be fitted.
        name : str, default=None
            The label of a single estimator. Without names, labels show the parameters that differ.
        x_axis, y_axis, ax, **line_kw
            See :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
        """
        if isinstance(estimator, Mapping):
            names, estimators = [str(key) for key in estimator], list(estimator.values())
        else:
            estimators = list(estimator) if isinstance(estimator, list | tuple) else [estimator]
            names = [name] if name is not None else []
            if names and len(estimators) > 1:
                raise ValueError("name labels a single estimator. Pass a dict to name several.")
        if not estimators:
            raise ValueError("estimator is empty: there is nothing to plot.")
        fits = [_solver(each if X is None else clone(each).fit(X, y)) for each in estimators]
        histories = dict(zip(names or _labels(fits), (fit.history_ for fit in fits), strict=True))
        return cls(histories).plot(ax, x_axis=x_axis, y_axis=y_axis, **line_kw)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        x_axis: str = "time",
        y_axis: str = "auto",
        **line_kw: Unchecked,
    ) -> Self:
        """Draw the lines.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw; None makes a new figure.
        x_axis : {"time", "block_updates", "inner_iterations"}, default="time"
        y_axis : {"auto", "gap", "objective", "suboptimality"}, default="auto"
            "suboptimality" is the objective less the lowest of all the fits. "auto" is the gap
            where there is one, and otherwise that.
        **line_kw
            Passed to ``ax.plot``.

        Returns
        -------
        self
        """
        check_option("x_axis", x_axis, _X_AXES)
        check_option("y_axis", y_axis, ("auto", *_Y_AXES))
        histories = self.histories
        gapless = any(np.isnan(history["gap"]).all() for history in histories.values())
        if y_axis == "gap" and gapless:
            raise ValueError('A fit without a penalty has no duality gap. Use y_axis="objective".')
        if y_axis == "auto":
            y_axis = "suboptimality" if gapless else "gap"
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("ConvergenceDisplay needs matplotlib: install it.") from error
            ax = pyplot.subplots()[1]
        best = min(history["objective"].min() for history in histories.values())
        self.lines_ = []
        for label, history in histories.items():
            values = history["objective"] - best if y_axis == "suboptimality" else history[y_axis]
            if y_axis != "objective":
                # Zero has no place on a log scale: show it at the objective's rounding level.
                values = np.maximum(values, np.spacing(np.abs(history["objective"][-1]) or 1.0))
            style: Keywords = {"label": label} | line_kw
            self.lines_ += ax.plot(history[x_axis], values, **style)
        logarithmic = y_axis != "objective" or best > 0
        ax.set(
            xlabel=_X_AXES[x_axis],
            ylabel=_Y_AXES[y_axis],
            yscale="log" if logarithmic else "linear",
        )
        ax.legend(fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _solver(estimator: BaseEstimator) -> BaseEstimator:
    """The estimator with a history, inside any pipelines and searches."""
    check_is_fitted(estimator)
    if isinstance(estimator, Pipeline):
        return _solver(estimator[-1])
    if hasattr(estimator, "best_estimator_"):
        return _solver(estimator.best_estimator_)
    if not hasattr(estimator, "history_"):
        raise ValueError(f"{type(estimator).__name__} has no history_: it is not from sklearn_icd.")
    return estimator


def _labels(fits: list[BaseEstimator]) -> list[str]:
    """Distinct labels, from the parameters that differ."""
    settings = [{key: repr(v) for key, v in fit.get_params(deep=False).items()} for fit in fits]
    labels: list[str] = []
    for fit, own in zip(fits, settings, strict=True):
        differing = [
            f"{key}={value[:30]}"
            for key, value in own.items()
            if any(other.get(key, value) != value for other in settings)
        ]
        if not differing or any(type(other) is not type(fit) for other in fits):
            differing.insert(0, type(fit).__name__)
        label = ", ".join(differing)
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels
