"""A plot of a search's fit times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._searches import has_converged, setting_of
from .._typing import Array, Unchecked
from .axes import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A value's label has at most so many characters.
_LONGEST_LABEL = 20
#: From this point of the colour map on, white text is the easier to read.
_DARK = 0.55


class FitTimeDisplay:
    """A table of a search's mean fit times, by two settings.

    The fastest cell is bold, and cells that have not converged are grey. Create one
    with :meth:`from_search`.

    Parameters
    ----------
    seconds : ndarray of shape (n_rows, n_columns)
        NaN where the search has no candidate, or its fit failed.
    converged : ndarray of bool, of the same shape
    labels : dict
        The names of the rows' setting and of the columns', each with the labels of its values.

    Attributes
    ----------
    im_ : matplotlib.image.AxesImage
    text_ : ndarray of matplotlib.text.Text
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(
        self, seconds: Array, converged: Array, labels: Mapping[str, Sequence[str]]
    ) -> None:
        self.seconds, self.converged, self.labels = seconds, converged, labels

    @classmethod
    def from_search(
        cls,
        search: BaseEstimator,
        *,
        rows: str = "selection",
        columns: str = "block_size",
        ax: Axes | None = None,
    ) -> Self:
        """Plot a fitted search. Candidates that differ only in other parameters are averaged.

        Parameters
        ----------
        search : GridSearchCV or the like
            See :func:`~sklearn_icd.model_selection.with_convergence`. Without its metric, a
            candidate counts as converged unless it took its whole ``max_time``.
        rows, columns : str, default="selection" and "block_size"
            Two of the searched parameters. The names of pipeline steps may be left out.
        ax : matplotlib.axes.Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        FitTimeDisplay
        """
        check_is_fitted(search)
        if not hasattr(search, "cv_results_"):
            raise ValueError(f"{type(search).__name__} has no cv_results_: it is not a search.")
        if rows == columns:
            raise ValueError(f"rows and columns are both {rows!r}. Name two parameters.")
        results, fixed = search.cv_results_, search.estimator.get_params()
        searched = {key: key for candidate in results["params"] for key in candidate}
        if not any(setting_of(searched, name) for name in (rows, columns)):
            raise ValueError(
                f"The search varies neither {rows!r} nor {columns!r}. Set rows and columns to some "
                f"of {sorted(searched)}."
            )
        (down, row_labels), (across, column_labels) = (
            _places(results["params"], fixed, name) for name in (rows, columns)
        )
        scores = [values for key, values in results.items() if key.startswith("mean_test_")]
        fitted = ~np.isnan(scores).all(axis=0)
        failed = ~has_converged(results, setting_of(fixed, "max_time"))
        sums = np.zeros((len(row_labels), len(column_labels), 3))
        entries = np.column_stack([np.ones(len(down)), results["mean_fit_time"], failed])
        np.add.at(sums, (down[fitted], across[fitted]), entries[fitted])
        seconds = sums[..., 1] / np.where(sums[..., 0], sums[..., 0], np.nan)
        return cls(seconds, sums[..., 2] == 0, {rows: row_labels, columns: column_labels}).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the table on `ax`, or on a new figure, and return self."""
        ax = axes_for(self, ax)
        known = np.isfinite(self.seconds)
        coloured = np.ma.masked_where(~(known & self.converged), np.log(self.seconds))
        ax.set_facecolor("0.85")
        self.im_ = ax.imshow(coloured, cmap="YlGnBu", aspect="auto")
        shades: Array = np.ma.asarray(self.im_.norm(coloured))
        self.text_ = np.empty(self.seconds.shape, object)
        for (i, j), seconds in np.ndenumerate(self.seconds):
            text = _duration(seconds) if known[i, j] else "no fit"
            shown = not np.ma.getmaskarray(coloured)[i, j]
            self.text_[i, j] = ax.text(
                j,
                i,
                text if self.converged[i, j] else f"{text}\nnot converged",
                ha="center",
                va="center",
                color="white" if shown and shades[i, j] > _DARK else "black",
                weight="bold" if shown and coloured[i, j] == coloured.min() else "normal",
                fontsize="medium" if shown else "small",
            )
        (rows, row_labels), (columns, column_labels) = self.labels.items()
        ax.set_yticks(range(len(row_labels)), row_labels)
        ax.set_xticks(range(len(column_labels)), column_labels)
        ax.set(xlabel=columns, ylabel=rows, title="Mean fit time")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _places(
    candidates: Sequence[Mapping[str, Unchecked]], fixed: Mapping[str, Unchecked], name: str
) -> tuple[Array, list[str]]:
    """Each candidate's place among a setting's values, and their labels."""
    missing = object()
    values = [setting_of(each, name, setting_of(fixed, name, missing)) for each in candidates]
    if any(value is missing for value in values):
        raise ValueError(f"The searched estimator has no parameter {name!r}.")
    distinct = list(dict.fromkeys(map(str, values)))
    places = np.array([distinct.index(str(value)) for value in values])
    return places, [label[:_LONGEST_LABEL] for label in distinct]


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
