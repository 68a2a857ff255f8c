"""What LinearSVC and LinearSVR share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.base import is_classifier

from .._arguments import check_flags, check_number, is_named
from .._dask.partitions import Training
from .._engine.base.cost_model import DENSE_ORDER
from .._engine.planning.settings import is_block_angular, lists_variables
from .._engine.presolve.data import Presolved, Structure
from .._problems.svm.linear import Intercept, Machines
from .._typing import Array, Auto, MatrixLike
from .fit import FitRun
from .linear import LinearModel

#: While a sample's cost times its squared length is below this, a squared loss's dual is nearly
#: diagonal, and a few sweeps solve it.
_WEAK_COUPLING = 0.25
#: With fewer samples than this for each feature, most labellings are separable (Cover, 1965), and
#: primal Newton steps find the support vectors slowly. Those on sparser X are cheap all the same.
_CAPACITY, _LEAST_DENSITY = 2, 0.08


@dataclass(kw_only=True, repr=False, eq=False)
class LinearMachine(LinearModel):
    """The arguments that LinearSVC and LinearSVR share."""

    dual: bool | Auto = "auto"
    C: float = 1.0
    intercept_scaling: float = 1
    penalize_intercept: bool = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flags(self, "penalize_intercept", *([] if is_named(self.dual, "auto") else ["dual"]))
        check_number("C", self.C, above=True)
        check_number("intercept_scaling", self.intercept_scaling, above=True)

    def _takes_dual(self, X: MatrixLike, costs: Array, factor: float) -> bool:
        if not is_named(self.dual, "auto"):
            return bool(self.dual)
        if is_named(self.update, "sign"):  # the dual has bounds
            return False
        if X.shape[0] < X.shape[1] or is_named(self.inner_solver, "adaptive", "interior-point"):
            return True
        speaks_of_features = lists_variables(self) or is_block_angular(self.preconditioner)
        if speaks_of_features or not self.penalize_intercept:
            return False
        n_samples, n_features = X.shape
        is_filled = X.size >= _LEAST_DENSITY * n_samples * n_features
        if n_samples < _CAPACITY * n_features and is_filled and is_classifier(self):
            return isinstance(self.preconditioner, str | None)  # an object may ask for X's columns
        if isinstance(X, np.ndarray) or n_features <= DENSE_ORDER:
            return False
        squared_length = np.vdot(X.data, X.data) / n_samples
        squared_length += self.fit_intercept * self.intercept_scaling**2
        return costs.max() * factor * squared_length <= _WEAK_COUPLING

    def _presolve(
        self, run: FitRun, X: Training, y: Array, weights: Array | None, count: int, l2: bool = True
    ) -> Presolved:
        """The data for so many machines, with the samples' costs as their weights."""
        data = run.presolve(X, y, weights, Structure(count, has_plain_ridge=l2))
        data.weights = self.C * (np.ones(len(data.y)) if data.weights is None else data.weights)
        return data

    def _intercept(self) -> Intercept:
        is_penalised = self.fit_intercept and self.penalize_intercept
        return Intercept(self.fit_intercept, self.intercept_scaling if is_penalised else None)

    def _warm_start(self, machines: Machines) -> None:
        if not self.warm_start:
            return
        (n_samples, n_features), count = machines.data.shape, len(machines.coef)
        duals = np.zeros((count, n_samples if machines.in_memory else len(machines.y)))
        support = getattr(self, "support_", None)
        if support is not None and support.max(initial=0) < duals.shape[1]:
            previous = self._previous("dual_coef_", (1 if count == 2 else count, len(support)))
            duals[:, support] = previous * [[-0.5], [0.5]] if count == 2 else previous
        coef = self._previous("coef_", (count, n_features))
        machines.start(coef, self._previous("intercept_", (1, count))[0], duals)

    def _solve_smooth(self, run: FitRun, machines: Machines, factor: float) -> None:
        """For a squared loss under the L2 penalty. `factor` is the largest class weight."""
        if machines.in_memory and self._takes_dual(machines.X, machines.costs, factor):
            machines.dual(run, may_use_primal=is_named(self.dual, "auto"))
        else:
            machines.primal(run)
