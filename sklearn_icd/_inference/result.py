"""The table of coefficients, as text, as HTML and as a data frame."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array

if TYPE_CHECKING:
    import pandas

_COLUMNS = ("coef", "std_err", "statistic", "p_value", "lower", "upper")


@dataclass(frozen=True, repr=False, eq=False)
class CoefficientTable:
    """What :func:`coefficient_table` returns. The intercept comes first, if there is one.

    A term that the data do not identify has NaN throughout.

    Attributes
    ----------
    terms : ndarray of str
        "intercept", and the names of the features.
    coef, std_err : ndarray of shape (n_terms,)
        The coefficients and their standard errors.
    statistic, p_value : ndarray of shape (n_terms,)
        The ratio of the two, and its two-sided p-value for a coefficient of zero.
    lower, upper : ndarray of shape (n_terms,)
        The limits of the confidence intervals.
    covariance : ndarray of shape (n_terms, n_terms)
        That of the coefficients.
    deviance : float
        For least squares, it is the residual sum of squares.
    dispersion : float
        1 for logistic and Poisson regression; otherwise Pearson's statistic over `df_resid`.
    aic : float
        Akaike's criterion, which counts the coefficients and not the dispersion. NaN if the
        likelihood has no closed form: for a Tweedie power other than 0, 1, 2 and 3, and for Poisson
        targets that are not whole numbers.
    n_obs, df_resid : float
        The total sample weight, and that less the number of independent coefficients.
    distribution : {"t", "z"}
        That of the statistic: Student's with `df_resid` degrees of freedom, or the normal one.
    cov_type : str
    level : float
    """

    terms: Array
    coef: Array
    std_err: Array
    statistic: Array
    p_value: Array
    lower: Array
    upper: Array
    covariance: Array
    deviance: float
    dispersion: float
    aic: float
    n_obs: float
    df_resid: float
    distribution: str
    cov_type: str
    level: float

    def to_frame(self) -> pandas.DataFrame:
        """Return the table as a pandas data frame, with a row for each term."""
        import pandas

        columns = {name: getattr(self, name) for name in _COLUMNS}
        return pandas.DataFrame(columns, index=pandas.Index(self.terms, name="term"))

    def _cells(self) -> list[list[str]]:
        """The header comes first."""
        columns = [getattr(self, name) for name in _COLUMNS]
        rows = zip(self.terms, *columns, strict=True)
        return [["term", *_COLUMNS], *([term, *map("{:.4g}".format, row)] for term, *row in rows)]

    def _notes(self) -> list[str]:
        facts = {name: getattr(self, name) for name in ("n_obs", "deviance", "dispersion", "aic")}
        return [
            f"{self.cov_type} covariance, {self.distribution} statistics, "
            f"{100 * self.level:g}% intervals",
            ", ".join(
                f"{name} {value:.7g}" for name, value in facts.items() if not np.isnan(value)
            ),
        ]

    def __repr__(self) -> str:
        cells = self._cells()
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = [
            "  ".join([term.ljust(first), *map(str.rjust, row, widths)]) for term, *row in cells
        ]
        return "\n".join([*lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        header, *rows = self._cells()
        head = "".join(f"<th>{name}</th>" for name in header)
        body = "".join(
            f"<tr><th>{escape(term)}</th>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>"
            for term, *row in rows
        )
        notes = "<br>".join(self._notes())
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table><p>{notes}</p>"
