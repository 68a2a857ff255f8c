"""The covariance of the coefficients: the inverse information, or a sandwich estimator.

References
----------
J. MacKinnon and H. White, "Some heteroskedasticity-consistent covariance matrix estimators with
improved finite sample properties", Journal of Econometrics, 1985.
K.-Y. Liang and S. Zeger, "Longitudinal data analysis using generalized linear models", Biometrika,
1986.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from .._typing import Array
from .information import Information
from .likelihoods import RowTerms

COV_TYPES = ("nonrobust", "HC0", "HC1", "HC3", "cluster")
#: Within this of 1, a leverage says that the model fits its row exactly, whatever the target.
_SATURATED = 1e-9


def sandwich(
    information: Information, terms: RowTerms, weights: Array, kind: str, groups: Array | None
) -> Array:
    """A row with a weight counts as so many rows, each in that row's group."""
    total, rank = weights.sum(), information.rank
    if groups is not None:
        count = np.count_nonzero(np.bincount(groups, weights))
        if count < 2:
            raise ValueError('cov_type="cluster" needs at least two groups with weight.')
        meat = _by_cluster(information, weights * terms.score, groups)
        meat *= count / (count - 1) * (total - 1) / (total - rank)
    elif kind == "HC3":
        meat = _by_leverage(information, terms, weights)
    else:
        meat = information.outer(weights * terms.score**2)
        meat *= total / (total - rank) if kind == "HC1" else 1
    bread = information.root
    if terms.observed is not None and terms.observed is not terms.expected:
        bread = linalg.solve(information.outer(weights * terms.observed), bread.T).T
    return bread @ meat @ bread.T


def _by_leverage(information: Information, terms: RowTerms, weights: Array) -> Array:
    meat = np.zeros((information.rank, information.rank))
    for rows, X in information.regressors.batches():
        whitened = information.whitened(X)
        leverages = np.einsum("ik,ik->i", whitened, whitened) * (weights[rows] > 0)
        leverages *= 1 if terms.expected is None else terms.expected[rows]
        if leverages.max() > 1 - _SATURATED:
            row = np.arange(len(weights))[rows][leverages.argmax()]
            raise ValueError(
                f'cov_type="HC3" is not defined, since row {row} has a leverage of 1: it alone '
                'determines a coefficient. Merge its category with another, or use "HC1".'
            )
        whitened *= (np.sqrt(weights[rows]) * terms.score[rows] / (1 - leverages))[:, None]
        meat += whitened.T @ whitened
    return meat


def _by_cluster(information: Information, scores: Array, groups: Array) -> Array:
    """The rows come in the order of their groups, so only one group's sum waits for more."""
    meat, waiting, last = np.zeros((information.rank,) * 2), np.zeros(information.rank), -1
    for rows, X in information.regressors.batches(np.argsort(groups, kind="stable")):
        own, count = groups[rows], X.shape[0]
        starts = np.flatnonzero(np.diff(own, prepend=-1, append=-1))
        adder = sparse.csr_array((scores[rows], np.arange(count), starts))
        sums = information.whitened(adder @ X, adder @ np.ones(count))
        if own[0] == last:
            sums[0] += waiting
        else:
            meat += np.outer(waiting, waiting)
        meat += sums[:-1].T @ sums[:-1]
        waiting, last = sums[-1], own[-1]
    return meat + np.outer(waiting, waiting)
