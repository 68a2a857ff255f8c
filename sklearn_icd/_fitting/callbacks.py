"""scikit-learn's callbacks, in the versions that have them (1.9 and later)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._typing import Attributes, DataLike, Keywords
from .._versions import ROUTES_TO_CALLBACKS


def has_callbacks(estimator: BaseEstimator) -> bool:
    """`set_callbacks` documents no way to ask."""
    return bool(getattr(estimator, "_skl_callbacks", None))


class _HookArguments(NamedTuple):
    """What the two hooks of every task of a fit are given."""

    begin: Keywords
    end: Keywords


class Task:
    """A piece of a fit, which begins when it is made."""

    def __init__(self, context: Any, arguments: _HookArguments) -> None:
        self.context, self.arguments = context, arguments
        context.call_on_fit_task_begin(**arguments.begin)

    def subtask(self, name: str, n_subtasks: int = 0) -> Task:
        context = self.context.subcontext(task_name=name, max_subtasks=n_subtasks)
        return Task(context, self.arguments)

    def end(self, attributes: Callable[[], Attributes] | Attributes | None = None) -> bool:
        """`attributes` make the model so far, if there is one. True means stop."""
        arguments = self.arguments.end | {"reconstruction_attributes": attributes}
        return bool(self.context.call_on_fit_task_end(**arguments))


class Callbacks:
    """Reports a fit as one task, and the work up to each certificate as a subtask."""

    def __init__(
        self,
        estimator: BaseEstimator,
        X: DataLike,
        y: DataLike | None,
        sample_weight: ArrayLike | None,
        routed: Keywords,
    ) -> None:
        self.root: Task | None = None
        self.listening = has_callbacks(estimator)
        if not self.listening:
            return
        if routed and ROUTES_TO_CALLBACKS:
            begin, end = routed["callback"].on_fit_task_begin, routed["callback"].on_fit_task_end
        else:
            begin = end = None if sample_weight is None else {"sample_weight": sample_weight}
        data = {"estimator": estimator, "X": X, "y": y}
        arguments = _HookArguments(data | {"metadata": begin}, data | {"metadata": end})
        self.root = Task(estimator._init_callback_context(max_subtasks=None), arguments)

    def check(self, attributes: Callable[[], Attributes] | None) -> bool:
        """Report a certificate; `attributes` builds the model so far. True means stop."""
        return self.root is not None and self.root.subtask("check").end(attributes)

    def finish(self) -> None:
        """Report the end of the fit, once the estimator has its attributes."""
        if self.root is not None:
            self.root.end({})
