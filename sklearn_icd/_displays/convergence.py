"""A plot of how fits converge."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._arguments import check_option
from .._searches import fallbacks_of, solver_in
from .._typing import Array, DataLike, Keywords, Unchecked
from .axes import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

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
#: A target gets a line of its own if it exceeds the last by this factor.
_DISTINCT = 2.0


class ConvergenceDisplay:
    """The objective or the duality gap of some fits, against their work.

    Create one with :meth:`from_estimator`.

    Parameters
    ----------
    histories : dict
        A ``history_`` for each name.
    targets : dict, default=None
        For some of the names, the gap that ``tol`` asks for.
    unconverged : collection of str, default=()
        The names of the fits that have not converged.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        One for each fit.
    tol_lines_ : list of matplotlib.lines.Line2D
        The dotted lines at the targets. Targets that nearly coincide share one.
    marks_ : list of matplotlib.lines.Line2D
        The crosses at the ends of the fits that have not converged.
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    targets: Mapping[str, float | None] | None = None
    unconverged: Collection[str] = ()

    def __init__(
        self,
        histories: Mapping[str, Mapping[str, Array]],
        targets: Mapping[str, float | None] | None = None,
        unconverged: Collection[str] = (),
    ) -> None:
        self.histories, self.targets, self.unconverged = histories, targets, unconverged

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
        x_scale: str = "auto",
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
        x_axis, y_axis, x_scale, ax, **line_kw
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
        fits = [solver_in(each if X is None else clone(each).fit(X, y)) for each in estimators]
        labels = map(_with_fallbacks, names or _labels(fits), fits)
        named = dict(zip(labels, fits, strict=True))
        display = cls(
            {label: fit.history_ for label, fit in named.items()},
            {label: _target(fit) for label, fit in named.items()},
            [label for label, fit in named.items() if not fit.converged_],
        )
        return display.plot(ax, x_axis=x_axis, y_axis=y_axis, x_scale=x_scale, **line_kw)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        x_axis: str = "time",
        y_axis: str = "auto",
        x_scale: str = "auto",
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
        x_scale : {"auto", "log", "linear"}, default="auto"
            "auto" is logarithmic for time, and else linear.
        **line_kw
            Passed to ``ax.plot``.

        Returns
        -------
        self
        """
        check_option("x_axis", x_axis, _X_AXES)
        check_option("y_axis", y_axis, ("auto", *_Y_AXES))
        check_option("x_scale", x_scale, ("auto", "log", "linear"))
        if x_scale == "auto":
            x_scale = "log" if x_axis == "time" else "linear"
        histories = self.histories
        gapless = any(np.isnan(history["gap"]).all() for history in histories.values())
        if y_axis == "gap" and gapless:
            raise ValueError('A fit without a penalty has no duality gap. Use y_axis="objective".')
        if y_axis == "auto":
            y_axis = "suboptimality" if gapless else "gap"
        ax = axes_for(self, ax)
        best = min(history["objective"].min() for history in histories.values())
        self.lines_: list[Line2D] = []
        self.marks_: list[Line2D] = []
        self.tol_lines_: list[Line2D] = []
        for label, history in histories.items():
            values = history["objective"] - best if y_axis == "suboptimality" else history[y_axis]
            if y_axis != "objective":
                # Zero has no place on a log scale: show it at the objective's rounding level.
                values = np.maximum(values, np.spacing(np.abs(history["objective"][-1]) or 1.0))
            style: Keywords = {"label": label} | line_kw
            self.lines_ += ax.plot(history[x_axis], values, **style)
            if label in self.unconverged:
                self._mark(ax, history[x_axis][-1], values[-1])
        if y_axis != "objective":
            self._draw_targets(ax)
        logarithmic = y_axis != "objective" or best > 0
        ax.set(
            xlabel=_X_AXES[x_axis],
            ylabel=_Y_AXES[y_axis],
            xscale=x_scale,
            yscale="log" if logarithmic else "linear",
        )
        ax.legend(fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _mark(self, ax: Axes, x: float, y: float) -> None:
        """Put a cross on the end of the last line."""
        style: Keywords = {"markersize": 9, "markeredgecolor": "black", "zorder": 3}
        label, color = _once(ax, "not converged"), self.lines_[-1].get_color()
        self.marks_ += ax.plot(x, y, "X", color=color, label=label, **style)

    def _draw_targets(self, ax: Axes) -> None:
        drawn = 0.0
        for level in sorted(filter(None, (self.targets or {}).values())):
            if level > _DISTINCT * drawn:
                line = ax.axhline(level, color="0.3", linestyle=":", label=_once(ax, "tol"))
                self.tol_lines_.append(line)
                drawn = level


def _once(ax: Axes, label: str) -> str | None:
    """The label, unless the legend has it already."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def _with_fallbacks(label: str, fit: BaseEstimator) -> str:
    """The label, with any methods that have taken over from the fit's settings."""
    methods = fallbacks_of(fit)
    return f"{label} (fallback: {', '.join(methods)})" if methods else label


def _target(fit: BaseEstimator) -> float | None:
    """The gap at which the fit would end; None where `tol` bounds something else."""
    if hasattr(fit, "label_distributions_") or np.isnan(fit.history_["gap"][-1]):
        return None
    return float(fit.tol * abs(fit.history_["objective"][-1]))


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
