"""scikit-learn's callbacks, in the versions that have them (1.9 and later)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._typing import Attributes, DataLike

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


class Callbacks:
    """Reports a fit as one task, and the work up to each certificate as a subtask."""

    def __init__(
        self, estimator: BaseEstimator, X: DataLike, y: DataLike, sample_weight: ArrayLike | None
    ) -> None:
        self.root = None
        #: Whether the estimator has any callbacks; `set_callbacks` documents no way to ask.
        self.listening = bool(getattr(estimator, "_skl_callbacks", None))
        if self.listening:
            metadata = None if sample_weight is None else {"sample_weight": sample_weight}
            self.facts = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
            self.root = estimator._init_callback_context(max_subtasks=None)
            self.root.call_on_fit_task_begin(**self.facts)

    def check(self, attributes: Callable[[], Attributes]) -> bool:
        """Report a certificate; `attributes` builds the model so far. True means stop."""
        if self.root is None:
            return False
        task = self.root.subcontext(task_name="check")
        task.call_on_fit_task_begin(**self.facts)
        return bool(task.call_on_fit_task_end(**self.facts, reconstruction_attributes=attributes))

    def finish(self) -> None:
        """Report the end of the fit, once the estimator has its attributes."""
        if self.root is not None:
            self.root.call_on_fit_task_end(**self.facts, reconstruction_attributes={})
