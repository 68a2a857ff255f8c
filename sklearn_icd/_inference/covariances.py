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

from .._engine.base.numerics import slices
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
    leverages = information.leverages() * (weights > 0)
    leverages *= 1 if terms.expected is None else terms.expected
    if leverages.max() > 1 - _SATURATED:
        raise ValueError(
            f'cov_type="HC3" is not defined, since row {leverages.argmax()} has a leverage of 1: '
            'it alone determines a coefficient. Merge its category with another, or use "HC1".'
        )
    return information.outer(weights * (terms.score / (1 - leverages)) ** 2)


def _by_cluster(information: Information, scores: Array, groups: Array) -> Array:
    """Groups come so many at a time that their sums are no larger than a batch of rows."""
    regressors, meat = information.regressors, np.zeros((information.rank,) * 2)
    members = sparse.csc_array((scores, groups, np.arange(len(groups) + 1))).tocsr()
    for some in slices(members.shape[0], regressors.batch_size):
        own = members[some]
        sums = information.whitened(regressors.combinations(own), own.sum(axis=1))
        meat += sums.T @ sums
    return meat
