"""From held-out scores to a strength of the penalty.

References
----------
L. Breiman, J. Friedman, R. Olshen and C. Stone, "Classification and Regression Trees", 1984,
section 3.4.3, for the one-standard-error rule.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array, Attributes

CV_RULES = ("best", "one-se")
#: The jackknife leaves out each of so many groups of rows in turn.
_JACKKNIFE_GROUPS = 32


class Choice(NamedTuple):
    """Two places on one curve of mean scores over the `alphas`."""

    alphas: Array
    best: int
    #: None if the best score has no standard error.
    one_se: int | None

    def by_rule(self, rule: str) -> int:
        return self.one_se if rule == "one-se" and self.one_se is not None else self.best

    def attributes(self) -> Attributes:
        one_se = np.nan if self.one_se is None else float(self.alphas[self.one_se])
        return {"alpha_best_": float(self.alphas[self.best]), "alpha_one_se_": one_se}


def first_best(scores: Array) -> Array:
    """The first of the highest, along the last axis."""
    return np.where(np.isnan(scores), -np.inf, scores).argmax(axis=-1)


def choose(alphas: Array, means: Array, best: int, standard_error: float) -> Choice:
    """`standard_error` is that of the `best` of the mean scores, or NaN."""
    within = np.flatnonzero(means >= means[best] - standard_error)
    return Choice(alphas, best, int(within[alphas[within].argmax()]) if len(within) else None)


def fold_standard_error(scores: Array) -> float:
    """That of the mean of the folds' scores."""
    if len(scores) < 2 or not np.isfinite(scores).all():
        return np.nan
    return float(scores.std(ddof=1) / np.sqrt(len(scores)))


def jackknife_standard_error(score_of_rows: Callable[[Array], float], n_rows: int) -> float:
    """That of one score of all rows, which need not be a mean over them."""
    count = min(_JACKKNIFE_GROUPS, n_rows)
    groups = np.random.default_rng(0).permutation(n_rows) % count
    scores = np.array([score_of_rows(np.flatnonzero(groups != k)) for k in range(count)])
    return float(np.sqrt((count - 1) * scores.var()))


def choose_on_folds(grids: Array, scores: Array) -> tuple[int, Choice]:
    """The best curve and the choice on it. The scores are by curve, alpha and fold."""
    means = scores.mean(axis=2)
    curve, best = divmod(int(first_best(means.ravel())), means.shape[1])
    standard_error = fold_standard_error(scores[curve, best])
    return curve, choose(grids[curve], means[curve], best, standard_error)
