"""GroupLasso."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin

from .._fitting.public import public
from .._problems.groups import GroupPenalty
from .._typing import Array, GroupsLike
from .lasso import SparseRegressor
from .paths import group_lasso_path


class GroupRegressor(SparseRegressor, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A regressor whose penalty is on `groups`."""

    groups: GroupsLike
    weights: ArrayLike | None

    path = staticmethod(group_lasso_path)

    def _penalty(self, n_features: int, names: Array | None) -> GroupPenalty:
        return GroupPenalty(n_features, self.groups, self.weights, names)


@public
@dataclass(repr=False, eq=False)
class GroupLasso(GroupRegressor):
    """Least squares with a penalty that selects whole groups of features.

    It minimises::

        |y - Xw - b|^2 / (2n)
            + alpha * ((1 - l1_ratio) * sum_g weights_g |w_g|_2 + l1_ratio * |w|_1)

    With sample weights, the first term is their weighted mean. Several targets are fitted
    separately. In the solver's settings the unit is the group.

    In :class:`~sklearn.feature_selection.SelectFromModel` it keeps the features with a
    coefficient above 1e-5, as for the Lasso.

    Parameters
    ----------
    {groups}
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float, default=0.0
        The share of the L1 term, which also selects within groups.
    {fit_intercept}
    {standardize}
    {solver}

    Attributes
    ----------
    {coef}
    {sparse_coef}
    {selected}
    {fitted}
    """

    groups: GroupsLike = None
    alpha: float = 1.0
    weights: ArrayLike | None = None
    l1_ratio: float = 0.0
