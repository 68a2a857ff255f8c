"""What all estimators share: the solver's arguments, and the frame of `fit`."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arguments import check_flags
from .._dask.partitions import Partitions, Training
from .._engine.base.cost_model import BLAS3_COST, CALL_COST, SPARSE_COST
from .._engine.base.resources import threads
from .._engine.planning.settings import FrozenSettings, Settings, check_settings
from .._sparse import pack, unpack
from .._typing import Array, Attributes, DataLike, Keywords, MatrixLike, Unchecked
from .._validation.inputs import check_matrix, check_sample_weight, check_targets, is_dask
from .._versions import AutoRequestMixin, CallbackSupportMixin, with_callbacks
from .callbacks import Callbacks, has_callbacks
from .fit import FitRun
from .routing import route

#: A product with so many vectors at once gains as much from threads as a pass does.
_TARGETS_PER_PASS = 20


def pass_cost(X: Training) -> float:
    """The cost of a product with X. A sparse matrix's size is its number of stored entries."""
    return float(X.size * (SPARSE_COST if sparse.issparse(X) else 1))


def fit_size(X: Training, order: int | None = None) -> float:
    """What `threads` goes by: a pass, or for small X a Gram matrix, on its smaller side by default.

    That product would wake the threads of NumPy's BLAS and SciPy's, which then stall each other.
    """
    product = BLAS3_COST * pass_cost(X) * (order or min(X.shape))
    return max(pass_cost(X), *X.shape, min(product, CALL_COST))


def _targets_size(X: Training, y: Unchecked) -> float:
    """The same for a product of X with a vector for each target."""
    shape: tuple[int, ...] = getattr(y, "shape", ())
    return pass_cost(X) * shape[1] / _TARGETS_PER_PASS if len(shape) == 2 else 0.0


def task_size(X: Training) -> float:
    """The same for a multi-task model, which has factors with a row for each feature."""
    return max(fit_size(X), min(X.shape[1] ** 3, CALL_COST))


@dataclass(kw_only=True, repr=False, eq=False)
class Estimator(Settings, AutoRequestMixin, CallbackSupportMixin, BaseEstimator):
    """The fields of a subclass are its constructor's arguments.

    A namesake's classes may come between this one and `BaseEstimator`, so it never calls `super()`.
    """

    warm_start: bool = False

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        """`ABCMeta` would also ask the subclasses, among which a stand-in accepts its namesake."""
        return cls in other.__mro__

    def _check_arguments(self) -> None:
        """Raise for a bad argument of the model's own."""
        check_flags(self, "warm_start")

    def _solve(self, run: FitRun, X: Training, y: Unchecked, weights: Array | None) -> Attributes:
        """State the problems, have `run` solve them, and return the model's attributes."""
        raise NotImplementedError

    @with_callbacks
    def _fit(
        self,
        X: DataLike,
        y: DataLike | None,
        sample_weight: ArrayLike | None,
        params: Keywords,
        **own: object,
    ) -> Self:
        """No attribute changes until the fit has succeeded, so an error leaves the last one.

        `params` are metadata to be routed, and `own` is what else the model itself takes.
        """
        routed = {}
        if params or self._routes_metadata():
            routed = route(self, "fit", {"sample_weight": sample_weight} | own, params)
        self._check_arguments()
        run = FitRun(self._solver_settings())
        run.report_to(callbacks := Callbacks(self, X, y, sample_weight, routed))
        run.feature_names, run.metadata = feature_names(X), routed | own
        checked, y, weights = self._check_data(X, y, sample_weight)
        if checked.ndim == 2:
            run.known["n_features_in_"] = checked.shape[1]
        if run.feature_names is not None:
            run.known["feature_names_in_"] = run.feature_names
        with run.threads(max(self._size(checked), _targets_size(checked, y))):
            attributes = self._solve(run, checked, y, weights)
        for outcome in run.outcomes:
            outcome.apply_stopping_rule(run.settings.tol, checked.dtype == np.float32)
        attributes = run.report() | run.known | attributes
        for name in [name for name in vars(self) if name[-1] == "_" and name[0] != "_"]:
            delattr(self, name)
        self.__dict__.update(attributes)
        run.warn(type(self).__name__)
        callbacks.finish()
        return self

    def _solver_settings(self) -> Settings:
        """With `_time_limit` as a `max_time`."""
        if (limit := self._time_limit()) == np.inf:
            return self
        check_settings(self)
        return FrozenSettings(self, max_time=min(self.max_time or np.inf, limit))

    def _time_limit(self) -> float:
        """One that is set by an argument of the namesake."""
        return np.inf

    def _threads(self, size: float) -> AbstractContextManager[None]:
        """For a prediction that runs the engine's kernels."""
        return threads(self.n_jobs, size)

    def _routes_metadata(self) -> bool:
        """Whether anything but the model itself may want the arguments of `fit`."""
        return has_callbacks(self)

    def _takes_dask(self) -> bool:
        """Whether `_solve` can do with `Partitions` for X."""
        return False

    def _check_data(
        self, X: Unchecked, y: Unchecked, sample_weight: Unchecked
    ) -> tuple[Training, Unchecked, Array | None]:
        if not is_dask(X):
            X = self._check_training(X)
            return X, y, check_sample_weight(sample_weight, X.shape[0])
        if not self._takes_dask():
            raise ValueError(
                f"{self!r} cannot be fitted on Dask input, and will not collect it: pass "
                "X.compute() if that fits in memory. LinearRegression, Ridge, Lasso, ElasticNet, "
                "GroupLasso, the logistic models and squared-hinge LinearSVC take Dask input."
            )
        data = Partitions(X, y, sample_weight, self)
        return (data, *data.classes()) if is_classifier(self) else (data, None, None)

    def _check_targets(self, X: Training, y: Unchecked) -> Unchecked:
        """Real-valued ones. Those of Dask input have been checked with it."""
        return y if isinstance(X, Partitions) else check_targets(y, X.shape[0], self)

    def _check_training(self, X: Unchecked) -> MatrixLike:
        """X for a fit."""
        return check_matrix(X, self)

    def _size(self, X: Training) -> float:
        """The cost of a pass over what the fit works on."""
        return fit_size(X)

    def _previous(self, name: str, shape: tuple[int, ...]) -> Array:
        """A copy of a fitted attribute to start from, if warm and of this shape; else zeros."""
        value = getattr(self, name, None) if self.warm_start else None
        value = value.toarray() if value is not None and sparse.issparse(value) else value
        if value is not None and np.atleast_2d(value).shape == shape and np.isfinite(value).all():
            return np.array(value, dtype=np.float64, order="C").reshape(shape)
        return np.zeros(shape)

    def _check_query(self, X: Unchecked) -> MatrixLike:
        """X for a prediction."""
        check_is_fitted(self)
        finite = not get_config()["assume_finite"]
        if hasattr(X, "columns"):  # wrong names explain more than the NaN that they cause
            validate_data(self, X, reset=False, skip_check_array=True)
            return check_matrix(X, self, finite)
        checked = check_matrix(X, self, finite)
        validate_data(self, checked, reset=False, skip_check_array=True)
        return checked

    def __getstate__(self) -> Keywords:
        return pack(BaseEstimator.__getstate__(self))

    def __setstate__(self, state: Keywords) -> None:
        BaseEstimator.__setstate__(self, unpack(state))

    def __sklearn_tags__(self) -> Tags:
        tags = BaseEstimator.__sklearn_tags__(self)
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags


def feature_names(X: Unchecked) -> Array | None:
    """The names of a data frame's columns, if they are strings."""
    if type(X) is np.ndarray or sparse.issparse(X) or not hasattr(X, "columns"):
        return None
    reader = BaseEstimator()
    validate_data(reader, X._meta if is_dask(X) else X, skip_check_array=True)
    return getattr(reader, "feature_names_in_", None)
