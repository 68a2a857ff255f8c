"""SVR and OneClassSVM: kernel machines that are no classifiers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import svm
from sklearn.utils import Tags

from .._arguments import check_flags, check_number
from .._fitting.docs import documented
from .._fitting.fit import FitRun
from .._fitting.kernel_machine import KernelMachine
from .._fitting.kinds import Regressor
from .._fitting.public import public
from .._problems.svm.lone import KernelRegression, solve_one_class
from .._typing import Array, Attributes, DataLike, MatrixLike, Unchecked
from .._validation.inputs import check_one_target


class _LoneMachine(KernelMachine):
    def _solve_alone(self, run: FitRun, solve: Callable[[], None]) -> Attributes:
        of_pair = run.model_so_far

        def attributes() -> Attributes:
            found = of_pair()
            return found | {"n_support_": found["n_support_"][:1]}

        run.model_so_far = attributes
        solve()
        return attributes() | {"n_iter_": int(run.epochs[0])} | self._status(run)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SVR(Regressor, _LoneMachine, svm.SVR):
    """Support vector regression with a kernel.

    It solves the dual of::

        |w|^2 / 2 + C * sum_i s_i * max(0, |y_i - phi(x_i).w - b| - epsilon)

    The solver has one variable for each sample, of either sign.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. With inf, no error may exceed `epsilon`.
    epsilon : float, default=0.1
        The error that costs nothing.
    {kernel}
    {fit_intercept}
    {solver}

    Attributes
    ----------
    {support}
    {kernel_fitted}
    {fitted}
    """

    C: float = 1.0
    epsilon: float = 0.1
    fit_intercept: bool = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "fit_intercept")
        check_number("C", self.C, above=True, infinite=True)
        check_number("epsilon", self.epsilon)

    @documented
    def fit(
        self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None, **params: Unchecked
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {kernel_X}
        y : array-like of shape (n_samples,)
            The targets.
        {sample_weight}
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        y = check_one_target(y, X.shape[0], self)
        regression = KernelRegression(y, weights, self.C, self.epsilon, self.fit_intercept)
        pairs = self._pairs(run, X, y, regression.costs, weights)
        return self._solve_alone(run, partial(regression.solve, run, pairs))

    def predict(self, X: DataLike) -> Array:
        """Return the machine's value."""
        return self._pair_values(X)[:, 0]


@public
@dataclass(kw_only=True, repr=False, eq=False)
class OneClassSVM(_LoneMachine, svm.OneClassSVM):
    """Finds the region that holds most samples, to tell outliers from them.

    It minimises::

        a'Ka / 2,  with 0 <= a_i <= s_i and sum_i a_i = nu * sum_i s_i

    Parameters
    ----------
    nu : float, default=0.5
        At most this share of the samples are outliers, and at least this share support vectors.
    {kernel}
    {solver}

    Attributes
    ----------
    {support}
    offset_ : ndarray of shape (1,)
        Minus the intercept: ``decision_function`` is ``score_samples`` less this.
    {kernel_fitted}
    {fitted}
    """

    nu: float = 0.5

    _ignores_shifts = False

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number("nu", self.nu, 0, 1, above=True)

    @documented
    def fit(
        self,
        X: DataLike,
        y: DataLike | None = None,
        sample_weight: ArrayLike | None = None,
        **params: Unchecked,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {kernel_X}
        y : ignored
            As in all of scikit-learn's outlier detectors.
        {sample_weight}
        {params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params)

    def _solve(self, run: FitRun, X: MatrixLike, y: Unchecked, weights: Array | None) -> Attributes:
        zeros = np.zeros(X.shape[0])
        pairs = self._pairs(run, X, zeros, zeros + 1 if weights is None else weights, weights)
        found = self._solve_alone(run, partial(solve_one_class, run, pairs, self.nu))
        return found | {"offset_": -found["intercept_"]}

    def decision_function(self, X: DataLike) -> Array:
        """Return the machine's value, which is negative for an outlier."""
        return self._pair_values(X)[:, 0]

    def score_samples(self, X: DataLike) -> Array:
        """Return that value without the intercept."""
        values = self.decision_function(X)
        return (values - self.intercept_).astype(values.dtype)

    def predict(self, X: DataLike) -> Array:
        """Return 1 for an inlier and -1 for an outlier."""
        return np.where(self.decision_function(X) > 0, 1, -1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.target_tags.required = "outlier_detector", False
        return tags
