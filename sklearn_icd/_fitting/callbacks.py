"""scikit-learn's callbacks, in the versions that have them (1.9 and later)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._typing import Attributes, DataLike, Keywords

Method = TypeVar("Method", bound=Callable[..., object])


class _NoCallbacks:
    """Stands in for the mixin."""


def _unchanged(method: Method) -> Method:
    return method


CallbackMixin: Any = _NoCallbacks
with_callbacks = _unchanged
if not TYPE_CHECKING:
    try:
        from sklearn.callback import CallbackSupportMixin as CallbackMixin  # noqa: F401
        from sklearn.callback import with_callbacks  # noqa: F401
    except ImportError:
        pass


class Task:
    """A piece of a fit, which begins when it is made."""

    def __init__(self, context: Any, facts: Keywords) -> None:
        self.context, self.facts = context, facts
        context.call_on_fit_task_begin(**facts)

    def subtask(self, name: str, n_subtasks: int = 0) -> Task:
        return Task(self.context.subcontext(task_name=name, max_subtasks=n_subtasks), self.facts)

    def end(self, attributes: Callable[[], Attributes] | Attributes | None = None) -> bool:
        """`attributes` make the model so far, if there is one. True means stop."""
        return bool(
            self.context.call_on_fit_task_end(**self.facts, reconstruction_attributes=attributes)
        )


class Callbacks:
    """Reports a fit as one task, and the work up to each certificate as a subtask."""

    def __init__(
        self,
        estimator: BaseEstimator,
        X: DataLike,
        y: DataLike | None,
        sample_weight: ArrayLike | None,
    ) -> None:
        self.root: Task | None = None
        #: Whether the estimator has any callbacks; `set_callbacks` documents no way to ask.
        self.listening = bool(getattr(estimator, "_skl_callbacks", None))
        if self.listening:
            metadata = None if sample_weight is None else {"sample_weight": sample_weight}
            facts = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
            self.root = Task(estimator._init_callback_context(max_subtasks=None), facts)

    def check(self, attributes: Callable[[], Attributes]) -> bool:
        """Report a certificate; `attributes` builds the model so far. True means stop."""
        return self.root is not None and self.root.subtask("check").end(attributes)

    def finish(self) -> None:
        """Report the end of the fit, once the estimator has its attributes."""
        if self.root is not None:
            self.root.end({})
