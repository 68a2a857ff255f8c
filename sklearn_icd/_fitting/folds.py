"""What the estimators with built-in cross-validation share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter, time
from typing import NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.parallel import Parallel, delayed

from .._arguments import ArgumentError, check_number, check_option, is_named
from .._dask.partitions import Training
from .._engine.base.cost_model import THREAD_COST
from .._engine.base.log import StageLog
from .._engine.base.resources import threads
from .._engine.planning.settings import FrozenSettings, Settings
from .._problems.folds import Fold, make_fold
from .._typing import Array, DataLike, Folds, Keywords, MatrixLike, Unchecked
from .._versions import ROUTES_TO_CALLBACKS, CallbackSupportMixin
from .base import pass_cost
from .choice import CV_RULES
from .docs import documented
from .fit import FitRun
from .progress import Progress

T = TypeVar("T")
#: The share of `max_time` after which the folds stop, so that the last fit gets some.
_FOLDS_SHARE = 0.9
#: A fit makes at least so many solves, which threads can share.
_SOLVES = 100
_PURPOSE = "cross-validation"
#: A job's result, stages and warnings.
_Done: TypeAlias = tuple[T, StageLog, list[str]]


class Job(NamedTuple):
    """One path on one fold, over the `values` of the argument `name`."""

    arguments: tuple
    place: str
    name: str
    values: Array


def place_of(k: int, n_folds: int, ratio: float | None = None) -> str:
    """How `verbose` names a path."""
    return f"fold {k + 1}/{n_folds}  " + ("" if ratio is None else f"l1_ratio {ratio:g}  ")


def fold_jobs(folds: Sequence[object], ratios: list[float], grids: Array) -> list[Job]:
    """By ratio, then by fold. Their arguments are the fold, the ratio and its alphas."""
    several = len(ratios) > 1
    return [
        Job((fold, ratio, grid), place_of(k, len(folds), ratio if several else None), "alpha", grid)
        for ratio, grid in zip(ratios, grids, strict=True)
        for k, fold in enumerate(folds)
    ]


@dataclass(kw_only=True, repr=False, eq=False)
class _Rule:
    cv_rule: str = "best"


class CrossValidated(_Rule):
    """A mixin for estimators with a `cv` argument."""

    cv: Folds
    n_jobs: int | None
    _fit: Callable[..., Self]
    _takes_alo = False

    def _check_arguments(self) -> None:
        super()._check_arguments()  # type: ignore[misc]
        check_option("cv_rule", self.cv_rule, CV_RULES)

    @documented
    def fit(
        self, X: DataLike, y: DataLike, sample_weight: ArrayLike | None = None, **params: Unchecked
    ) -> Self:
        """Choose the penalty by cross-validation, then fit on all the data.

        Parameters
        ----------
        {X}
        {y}
        {sample_weight}
        {cv_params}

        {fitted_self}
        """
        return self._fit(X, y, sample_weight, params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routes from ``fit`` to the splitter and to any callbacks."""
        if ROUTES_TO_CALLBACKS:
            router = CallbackSupportMixin.get_metadata_routing(self)
        else:
            router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        mapping = MethodMapping().add(caller="fit", callee="split")
        # Listed folds ask for nothing, and reading them would use up a generator.
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        return router.add(splitter=splitter, method_mapping=mapping)

    def _routes_metadata(self) -> bool:
        return True

    def _takes_dask(self) -> bool:
        return False

    def _size(self, X: Training) -> float:
        return _SOLVES * max(pass_cost(X), *X.shape)

    def _is_alo(self) -> bool:
        return self._takes_alo and is_named(self.cv, "alo")

    def _folds(self, run: FitRun, X: MatrixLike, y: Array) -> list[Fold]:
        cv, n_rows = self.cv, len(y)
        if isinstance(cv, str):
            expected = "None, an int, a splitter or pairs of training and test rows"
            raise ArgumentError("cv", cv, expected + ', or "alo"' * self._takes_alo)
        if is_classifier(self):
            if cv is None:
                cv = int(np.clip(np.unique(y, return_counts=True)[1].max(), 2, 5))
        elif (cv is None or type(cv) is int) and 2 <= (5 if cv is None else cv) <= n_rows:
            return [Fold(None, test) for test in np.array_split(np.arange(n_rows), cv or 5)]
        splitter = check_cv(cv, y, classifier=is_classifier(self))
        arguments = run.metadata["splitter"].split if "splitter" in run.metadata else {}
        rows = np.arange(n_rows)
        folds = [
            make_fold(rows[train], rows[test], n_rows)
            for train, test in splitter.split(X, y, **arguments)
        ]
        if not folds:
            raise ValueError("cv gives no folds. A generator gives them only once.")
        if len(folds) == 1 and self.cv_rule == "one-se":
            raise ValueError('cv_rule="one-se" needs a standard error, but cv gives only one fold.')
        return folds

    def _on_folds(
        self,
        run: FitRun,
        task: Callable[..., T],
        jobs: list[Job],
        cost: float,
        portable: bool = True,
    ) -> list[T]:
        """`task(run, *job.arguments)` for each job, with a run of its own.

        `cost` is about that of one job. A task that is not `portable` stays in this process.
        """
        settings, root = run.settings, run.callbacks.root if run.callbacks else None
        overall = root.subtask("cross-validation", len(jobs)) if root else None

        def work(parent: FitRun, index: int) -> _Done[T]:
            job, own = jobs[index], parent.aside(_PURPOSE, _FOLDS_SHARE)
            part = overall.subtask("fold", len(job.values)) if overall else None
            if part or settings.verbose:
                own.progress = Progress(
                    job.place, job.name, job.values, bool(settings.verbose), part
                )
            result = task(own, *job.arguments)
            if part:
                part.end()
            return result, own.log, own.messages

        start = perf_counter()
        if portable and not root and _in_processes(self.n_jobs):
            end = time() + run.budget.portion(_FOLDS_SHARE).remaining
            done = Parallel(self.n_jobs)(
                delayed(_work_in_process)(task, settings, end, j) for j in jobs
            )
        else:
            done = run.each(work, range(len(jobs)), len(jobs) if cost > THREAD_COST else 1)
        if overall:
            overall.end()
        run.log.extend_parallel([log for _, log, _ in done], perf_counter() - start)
        run.other_messages += [message for _, _, messages in done for message in messages]
        return [result for result, _, _ in done]


class Scored(CrossValidated):
    """The same with a `scoring` argument."""

    scoring: str | Callable[..., float] | None

    def _scorer(self) -> Callable[..., float]:
        """One that is only named takes the sample weights, with routing as without."""
        if callable(self.scoring):
            return get_scorer(self.scoring)
        default = "accuracy" if is_classifier(self) else "r2"
        unset = self.scoring is None or is_named(self.scoring, "warn")
        with config_context(enable_metadata_routing=True):
            scorer = get_scorer(default if unset else self.scoring)
            return scorer.set_score_request(sample_weight=True)

    def _scorer_metadata(self, run: FitRun, weights: Array | None) -> Keywords:
        if "scorer" in run.metadata:
            return dict(run.metadata["scorer"].score)
        return {} if weights is None else {"sample_weight": weights}

    def _scoring_methods(self) -> tuple[str, ...]:
        return ("fit",)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routes to the splitter and the scorer."""
        mapping = MethodMapping()
        for caller in self._scoring_methods():
            mapping.add(caller=caller, callee="score")
        return super().get_metadata_routing().add(scorer=self._scorer(), method_mapping=mapping)


def metadata_of(metadata: Keywords, rows: Array | slice, n_rows: int) -> Keywords:
    """What a scorer is given with some of the rows."""
    return {
        key: np.asarray(value)[rows] if np.shape(value)[:1] == (n_rows,) else value
        for key, value in metadata.items()
    }


def _in_processes(n_jobs: int | None) -> bool:
    """Whether the user has given joblib a backend without shared memory, and work for it."""
    backend, _ = get_active_backend(prefer="threads")
    return not getattr(backend, "supports_sharedmem", False) and effective_n_jobs(n_jobs) > 1


def _work_in_process(task: Callable[..., T], settings: Settings, end: float, job: Job) -> _Done[T]:
    """`end` is by the wall clock."""
    max_time = max(end - time(), np.finfo(float).tiny)
    run = FitRun(FrozenSettings(settings, max_time=max_time)).aside(_PURPOSE)
    if settings.verbose:
        run.progress = Progress(job.place, job.name, job.values, True)
    with threads(1, np.inf):
        return task(run, *job.arguments), run.log, run.messages


def check_ratios(name: str, ratios: Unchecked) -> list[float]:
    """One L1 share or several, as a list."""
    listed = list(ratios) if np.ndim(ratios) else [ratios]
    if not listed:
        raise ArgumentError(f"{name} is empty.")
    for ratio in listed:
        check_number(name, ratio, 0, 1)
    return listed
