"""LinearSVR."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn import svm

from .._arguments import check_number, check_option
from .._engine.drivers.run import Run
from .._engine.losses import RowLoss, SquaredTube
from .._engine.penalties import Penalty
from .._fitting.linear import OneTargetRegressor
from .._fitting.linear_machines import LinearMachine, Machines
from .._fitting.public import public
from .._problems.margins import MakeLoss
from .._problems.svm.dual import tube_penalty
from .._typing import Array, Attributes, MatrixLike, Unchecked
from .._validation.inputs import check_one_target

_PLAIN, _SQUARED = "epsilon_insensitive", "squared_epsilon_insensitive"


@public
@dataclass(kw_only=True, repr=False, eq=False)
class LinearSVR(OneTargetRegressor, LinearMachine, svm.LinearSVR):
    """Linear support vector regression.

    It minimises::

        |w|^2 / 2 + C * sum_i s_i * max(0, |y_i - x_i.w - b| - epsilon)

    or the same with each loss squared. As in liblinear, the intercept is the penalised coefficient
    of a constant column, unless `penalize_intercept` is False.

    Parameters
    ----------
    epsilon : float, default=0.0
        The error that costs nothing.
    C : float, default=1.0
        The weight of the loss.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
        The loss of a larger error.
    dual : "auto" or bool, default="auto"
        For the squared loss: whether the solver's variables are the samples or the features, as
        in :class:`LinearSVC`. The model is the same.
    {fit_intercept}
    {constant}
    {solver}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients w.
    intercept_ : ndarray of shape (1,)
        The intercept b; 0.0 without one.
    support_ : ndarray of shape (n_support,)
        The samples whose error is at least `epsilon`.
    dual_coef_ : ndarray of shape (1, n_support)
        Their dual variables.
    {fitted}
    """

    epsilon: float = 0.0
    loss: str = _PLAIN

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("epsilon", self.epsilon)
        check_option("loss", self.loss, (_PLAIN, _SQUARED))

    def _solve(self, run: Run, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y = check_one_target(y, X.shape[0], self)
        costs = self.C * (np.ones(len(y)) if weights is None else weights)
        fit = _Tube(self, X, y, costs)
        run.model_so_far = fit.attributes
        if self.loss == _SQUARED:
            fit.smooth(run, self._takes_dual(X, costs, 1.0))
        else:
            fit.dual(run)
        return fit.attributes() | fit.support(1) | {"n_iter_": int(run.epochs[0])}


class _Tube(Machines):
    """An unpenalised intercept takes the targets' median off them."""

    def __init__(self, model: LinearSVR, X: MatrixLike, y: Array, costs: Array) -> None:
        is_free = model.fit_intercept and not model.penalize_intercept
        offset = float(np.median(y[costs > 0])) if is_free else 0.0
        super().__init__(model, X, y - offset, costs, 1)
        self.offset = offset
        self.epsilon, self.squared = model.epsilon, model.loss == _SQUARED

    def attributes(self) -> Attributes:
        intercept = (self.intercept + self.offset).astype(self.X.dtype)
        return {
            "coef_": self.coef[0].astype(self.X.dtype),
            "intercept_": intercept if self.model.fit_intercept else 0.0,
        }

    def _dual_terms(self, row: int, sum_constrained: bool) -> tuple[Array, Penalty]:
        return self.y, tube_penalty(self.epsilon, self.costs, self.squared, sum_constrained)

    def _primal_terms(self, row: int) -> tuple[MakeLoss, Array]:
        return partial(RowLoss, SquaredTube(self.epsilon)), self.costs
