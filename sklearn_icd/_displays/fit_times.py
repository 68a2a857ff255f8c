"""A plot of a search's fit times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._searches import FALLBACK, has_converged, setting_of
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

    The fastest cell is bold, and cells that have not converged are grey. A cell says "fallback" if
    another method took over from its settings. Create one with :meth:`from_search`.

    Parameters
    ----------
    seconds : ndarray of shape (n_rows, n_columns)
        NaN where the search has no candidate, or its fit failed.
    converged : ndarray of bool, of the same shape
    labels : dict
        The names of the rows' setting and of the columns', each with the labels of its values.
    fell_back : ndarray of bool, default=None
        The cells in which another method took over.

    Attributes
    ----------
    im_ : matplotlib.image.AxesImage
    text_ : ndarray of matplotlib.text.Text
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    fell_back: Array | None = None

    def __init__(
        self,
        seconds: Array,
        converged: Array,
        labels: Mapping[str, Sequence[str]],
        fell_back: Array | None = None,
    ) -> None:
        self.seconds, self.converged, self.labels = seconds, converged, labels
        self.fell_back = fell_back

    @classmethod
    def from_search(
        cls,
        search: BaseEstimator,
        *,
        rows: str = "selection",
        columns: str = "block_size",
        ax: Axes | None = None,
    ) -> Self:
        """Plot a fitted search.

        A cell is the mean over the other parameters that all candidates have. A parameter that
        only some of the sub-grids vary gives its candidates rows of their own.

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
        candidates = results["params"]
        row_values = _values(candidates, fixed, rows)
        extras = _own_parameters(candidates, (rows, columns))
        down, row_labels = _places([(a, *b) for a, b in zip(row_values, extras, strict=True)])
        across, column_labels = _places([(value,) for value in _values(candidates, fixed, columns)])
        scores = [values for key, values in results.items() if key.startswith("mean_test_")]
        fitted = ~np.isnan(scores).all(axis=0)
        failed = ~has_converged(results, setting_of(fixed, "max_time"))
        fell_back = results.get(f"mean_test_{FALLBACK}", np.zeros(len(down)))
        sums = np.zeros((len(row_labels), len(column_labels), 4))
        entries = np.column_stack([np.ones(len(down)), results["mean_fit_time"], failed, fell_back])
        np.add.at(sums, (down[fitted], across[fitted]), entries[fitted])
        seconds = sums[..., 1] / np.where(sums[..., 0], sums[..., 0], np.nan)
        labels = {rows: row_labels, columns: column_labels}
        return cls(seconds, sums[..., 2] == 0, labels, sums[..., 3] > 0).plot(ax)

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
            if self.fell_back is not None and self.fell_back[i, j]:
                text += "\nfallback"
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


def _values(
    candidates: Sequence[Mapping[str, Unchecked]], fixed: Mapping[str, Unchecked], name: str
) -> list[str]:
    """Each candidate's value of a setting."""
    missing = object()
    values = [setting_of(each, name, setting_of(fixed, name, missing)) for each in candidates]
    if any(value is missing for value in values):
        raise ValueError(f"The searched estimator has no parameter {name!r}.")
    return [str(value) for value in values]


def _own_parameters(
    candidates: Sequence[Mapping[str, Unchecked]], axes: tuple[str, str]
) -> list[list[str]]:
    """For each candidate, "name=value" for what it sets beside the axes, and not all others do."""
    left_out = set.intersection(*map(set, candidates))
    left_out |= {key for each in candidates for key in each if _is_one_of(key, axes)}
    return [
        [f"{key.rpartition('__')[2]}={value}" for key, value in each.items() if key not in left_out]
        for each in candidates
    ]


def _is_one_of(key: str, names: tuple[str, str]) -> bool:
    return any(setting_of({key: True}, name) for name in names)


def _places(keys: list[tuple[str, ...]]) -> tuple[Array, list[str]]:
    """Each key's place among the distinct ones, and their labels."""
    distinct = list(dict.fromkeys(keys))
    labels = ["\n".join([key[0][:_LONGEST_LABEL], *key[1:]]) for key in distinct]
    return np.array([distinct.index(key) for key in keys]), labels


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
