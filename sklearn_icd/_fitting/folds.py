"""What the estimators with built-in cross-validation share."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter, time
from typing import Self, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from .._arguments import ArgumentError, check_number
from .._engine.planning.settings import Settings, copy_settings
from .._engine.resources import threads
from .._typing import Array, DataLike, Folds, Keywords, MatrixLike, Unchecked
from .base import pass_cost
from .run import Run

T = TypeVar("T")
#: The share of `max_time` after which the folds stop, so that the last fit gets some.
_FOLDS_SHARE = 0.9


class CrossValidated:
    """A mixin for estimators with a `cv` argument."""

    cv: Folds
    n_jobs: int | None
    _fit: Callable[..., Self]

    def fit(
        self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None, **params: object
    ) -> Self:
        """Choose the penalty by cross-validation, then fit on all the data.

        `params`, such as the splitter's ``groups``, need scikit-learn's metadata routing.
        """
        return self._fit(X, y, sample_weight, **self._route("fit", sample_weight, params))

    def _route(self, method: str, sample_weight: ArrayLike | None, params: Keywords) -> Keywords:
        """What the splitter and the scorer have asked for; empty without routing or metadata."""
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise ValueError(
                    f"Passing {sorted(params)} to {type(self).__name__}.{method} is only supported "
                    "if enable_metadata_routing=True, which sklearn.set_config sets."
                )
            return {}
        given = params if sample_weight is None else params | {"sample_weight": sample_weight}
        return dict(process_routing(self, method, **given)) if given else {}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routes from ``fit`` to the splitter."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        # Listed folds ask for nothing, and reading them would use up a generator.
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        return router.add(splitter=splitter, method_mapping=mapping)

    def _takes_dask(self) -> bool:
        return False

    def _folds(self, run: Run, X: MatrixLike, y: Array) -> list[tuple[Array, Array]]:
        cv = self.cv
        if cv is None and is_classifier(self):
            cv = int(np.clip(np.unique(y, return_counts=True)[1].max(), 2, 5))
        splitter = check_cv(cv, y, classifier=is_classifier(self))
        arguments = run.metadata["splitter"].split if "splitter" in run.metadata else {}
        rows = np.arange(len(y))
        return [(rows[train], rows[test]) for train, test in splitter.split(X, y, **arguments)]

    def _on_folds(
        self, run: Run, task: Callable[..., T], X: MatrixLike, jobs: list[tuple]
    ) -> list[T]:
        """`task(run, X, *job)` for each job, with a run of its own."""
        settings, most = run.settings, _FOLDS_SHARE * (run.settings.max_time or np.inf)
        # By the wall clock, since the folds may run in other processes.
        end = time() + most - (perf_counter() - run.started)
        if effective_n_jobs(self.n_jobs) == 1:
            results = [_work(task, settings, end, X, job) for job in jobs]
        else:
            parallel = Parallel(self.n_jobs, prefer="threads")
            results = parallel(delayed(_work_alone)(task, settings, end, X, job) for job in jobs)
        run.other_complaints += [complaint for _, complaints in results for complaint in complaints]
        return [result for result, _ in results]


def _work(
    task: Callable[..., T], settings: Settings, end: float, X: MatrixLike, job: tuple
) -> tuple[T, list[str]]:
    if end < np.inf:
        settings = copy_settings(settings)
        settings.max_time = max(end - time(), np.finfo(float).tiny)
    run = Run(settings)
    return task(run, X, *job), run.complaints


def _work_alone(
    task: Callable[..., T], settings: Settings, end: float, X: MatrixLike, job: tuple
) -> tuple[T, list[str]]:
    with threads(1, pass_cost(X)):
        return _work(task, settings, end, X, job)


def take_rows(X: MatrixLike, rows: Array) -> MatrixLike:
    """Some rows, in X's own layout."""
    if isinstance(X, np.ndarray) and X.flags.f_contiguous:
        return X.T.take(rows, axis=1).T
    return X[rows]


def fold_weights(weights: Array | None, rows: Array | slice) -> Array | None:
    """The weights of a fold's training or test rows."""
    if weights is not None and not weights[rows].any():
        raise ValueError("A fold holds only samples whose sample_weight is zero. Change cv.")
    return None if weights is None else weights[rows]


def check_ratios(name: str, ratios: Unchecked) -> list[float]:
    """One L1 share or several, as a list."""
    listed = list(ratios) if np.ndim(ratios) else [ratios]
    if not listed:
        raise ArgumentError(f"{name} is empty.")
    for ratio in listed:
        check_number(name, ratio, 0, 1)
    return listed
