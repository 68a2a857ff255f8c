"""LinearSVR."""

from __future__ import annotations

from dataclasses import dataclass

from sklearn import svm

from .._arguments import check_number, check_option
from .._fitting.fit import FitRun
from .._fitting.linear import OneTargetRegressor
from .._fitting.linear_machines import LinearMachine
from .._fitting.public import public
from .._problems.svm.linear import TubeMachine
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
        For the squared loss: whether the solver's variables are the samples or the features, much
        as in :class:`LinearSVC`. The model is the same.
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

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y = check_one_target(y, X.shape[0], self)
        data = self._presolve(run, X, y, weights, 1)
        fit = TubeMachine(data, self._intercept(), self.epsilon, self.loss == _SQUARED)
        self._warm_start(fit)
        run.model_so_far = fit.attributes
        if fit.squared:
            self._solve_smooth(run, fit, 1.0)
        else:
            fit.solve_plain(run)
        return fit.attributes() | fit.support(1) | {"n_iter_": int(run.epochs[0])}
