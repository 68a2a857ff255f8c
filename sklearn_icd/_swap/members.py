"""What makes a stand-in one of our classes, and still lets it pass for its namesake."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import getattr_static, isfunction, signature
from time import perf_counter
from typing import ClassVar, Self

from .._engine.planning.settings import FrozenSettings, Settings
from .._fitting.namesakes import hidden_names
from .._typing import Array, Keywords, MatrixLike, Unchecked
from .base import StandIn, is_stand_in
from .comparison import compare
from .differences import translated_settings, why_fit_differs
from .records import LeftOver, OwnFit, journal, summary

#: After one of these, scikit-learn gets the fit: it succeeds, or raises what the program expects.
#: Other errors, such as a timeout that a signal handler raises, are the program's own.
_REFUSALS = (ValueError, TypeError, ArithmeticError, MemoryError, Warning)
#: The first arguments of `fit`.
_DATA = ("X", "y", "sample_weight")
#: What scikit-learn's warm starts read.
_WARM = ("coef_", "intercept_", "scale_")
#: Those of a fitted namesake, which exporters read.
_PRIVATE_ATTRIBUTES = (
    "_base_loss",
    "_dual_coef_",
    "_gamma",
    "_intercept_",
    "_label_binarizer",
    "_n_support",
    "_probA",
    "_probB",
    "_sparse",
)


class _Fitting:
    _ours: ClassVar[Unchecked]
    _original: ClassVar[Unchecked]
    _their_tol: ClassVar[float | None]

    def _solver_settings(self) -> Settings:
        changes = translated_settings(self, self._ours, self._their_tol)
        return FrozenSettings(self._ours._solver_settings(self), **changes)

    def _find_gamma(self, X: MatrixLike, weights: Array | None) -> float:
        """A kernel machine's "scale" takes no account of sample weights in scikit-learn."""
        return self._ours._find_gamma(self, X, None)

    def _fit_or_leave(self, *args: Unchecked, **kwargs: Unchecked) -> Self:
        name, start = self._original.__name__, perf_counter()
        given = dict(zip(_DATA, args, strict=False)) | kwargs
        try:
            reason = why_fit_differs(self, *map(given.get, _DATA))
            if reason is None:
                self._ours.fit(self, *args, **kwargs)
        except _REFUSALS as error:
            reason = f"sklearn_icd raised {summary(error)}"
        if reason is not None:
            self._leave(args, kwargs)
            journal.add(LeftOver(name, reason, perf_counter() - start))
            return self
        seconds = perf_counter() - start
        journal.add(OwnFit(name, seconds, bool(vars(self)["converged_"])))
        if journal.wants_comparison(name):
            journal.add(compare(self, self._original, seconds, args, kwargs))
        return self

    def _leave(self, args: tuple[Unchecked, ...], kwargs: Keywords) -> None:
        """Become an instance of the namesake for good, unless its fit fails."""
        kind, before = type(self), vars(self)
        kept = _WARM if before.get("warm_start") else ()
        self.__class__ = kind._original
        self.__dict__ = {
            name: value for name, value in before.items() if name in kept or name[-1] != "_"
        }
        try:
            kind._original.fit(self, *args, **kwargs)
        except BaseException:
            self.__class__, self.__dict__ = kind, before
            raise


class _Method:
    """A subclass of the namesake may call it through the stand-in, as `Lasso.fit(self, X, y)`."""

    def __init__(self, ours: Unchecked, theirs: Callable[..., object]) -> None:
        self.ours, function = ours, ours.__get__(None, StandIn)

        @wraps(function)
        def unbound(self: object, *args: object, **kwargs: object) -> object:
            return (function if is_stand_in(type(self)) else theirs)(self, *args, **kwargs)

        self.unbound = unbound

    def __get__(self, instance: object, owner: type) -> object:
        return self.unbound if instance is None else self.ours.__get__(instance, owner)


class _Restored:
    """A member of the namesake that our class hides. An instance's own attribute comes first."""

    def __init__(self, member: Unchecked) -> None:
        self.member = member

    def __get__(self, instance: object, owner: type) -> object:
        is_descriptor = hasattr(self.member, "__get__")
        return self.member.__get__(instance, owner) if is_descriptor else self.member


class _Converted:
    """A private attribute that a fit of the namesake would have set."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Unchecked, owner: type) -> object:
        if instance is not None and "converged_" in vars(instance):
            from .._export.counterparts import counterpart_attributes

            if self.name in (found := counterpart_attributes(instance)):
                return found[self.name]
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}")


def derive(kind: type[StandIn], ours: Unchecked) -> None:
    """What the program has set on the class by now, such as a mock, stays."""
    original = kind._original
    if original not in ours.__mro__:
        raise TypeError("its class of this name is another model")
    hidden, tol = hidden_names(ours), signature(original).parameters.get("tol")
    members: Keywords = {name: _Converted(name) for name in _PRIVATE_ATTRIBUTES}
    members |= {name: _Restored(getattr_static(original, name)) for name in hidden}
    for name in _methods(original) - hidden:
        members[name] = _Method(getattr_static(ours, name), getattr(original, name))
    members["_their_tol"] = tol and tol.default
    kind.__bases__ = StandIn, _Fitting, ours
    for name in members.keys() - vars(kind).keys():
        setattr(kind, name, members[name])


def _methods(original: type) -> set[str]:
    """The public ones. Metadata routing makes each class its own `set_fit_request` and the like."""
    return {"__sklearn_tags__"} | {
        name
        for name in dir(original)
        if not (name.startswith("_") or name.endswith("_request"))
        and isfunction(getattr(original, name, None))
        and not isinstance(getattr_static(original, name), staticmethod)
    }
