"""A stand-in: one of our classes, which a program can take for its namesake.

It fits and predicts as ours does. Its constructor, and so `get_params` and `repr`, are the
namesake's, and it has the namesake's private methods and attributes.
"""

from __future__ import annotations

from abc import ABCMeta
from collections.abc import Callable
from functools import wraps
from inspect import getattr_static, isfunction, signature
from time import perf_counter
from typing import ClassVar, Self

from .._engine.planning.settings import FrozenSettings, Settings
from .._fitting.namesakes import hidden_names
from .._typing import Array, Keywords, MatrixLike, Unchecked
from .comparison import compare, summary
from .differences import translated_settings, why_fit_differs
from .records import LeftOver, OwnFit, journal

#: After one of these, scikit-learn gets the fit: it succeeds, or raises what the program expects.
#: Other errors, such as a timeout that a signal handler raises, are the program's own.
_REFUSALS = (ValueError, TypeError, ArithmeticError, MemoryError, Warning)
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


class StandIn:
    _ours: ClassVar[Unchecked]
    _original: ClassVar[Unchecked]
    _their_tol: ClassVar[float | None]

    def __init_subclass__(cls, **kwargs: object) -> None:
        """A program's subclass may rely on any part of the namesake, so it derives from that."""
        if StandIn in cls.__bases__:
            super().__init_subclass__(**kwargs)
            return
        originals = {base: vars(base)["_original"] for base in cls.__bases__ if _is_stand_in(base)}
        cls.__bases__ = tuple(originals.get(base, base) for base in cls.__bases__)
        for original in originals.values():
            journal.class_left(f"{cls.__module__}.{cls.__name__}", _derives_from(original))
        before = cls.__mro__[min(map(cls.__mro__.index, originals.values())) - 1]
        super(before, cls).__init_subclass__(**kwargs)  # type: ignore[arg-type]

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        """So `isinstance` holds for subclasses, and for models from before the swap."""
        return cls._original in other.__mro__

    def _solver_settings(self) -> Settings:
        changes = translated_settings(self, self._ours, self._their_tol)
        return FrozenSettings(self._ours._solver_settings(self), **changes)

    def _find_gamma(self, X: MatrixLike, weights: Array | None) -> float:
        """A kernel machine's "scale" takes no account of sample weights in scikit-learn."""
        return self._ours._find_gamma(self, X, None)

    def _fit_or_leave(self, *args: Unchecked, **kwargs: Unchecked) -> Self:
        name, start = self._original.__name__, perf_counter()
        given = dict(zip(("X", "y", "sample_weight"), args, strict=False)) | kwargs
        reason = why_fit_differs(self, given.get("X"), given.get("sample_weight"))
        if reason is None:
            try:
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


def _is_stand_in(kind: type) -> bool:
    return StandIn in kind.__bases__


def _derives_from(original: type) -> str:
    return f"a subclass of {original.__name__} may rely on scikit-learn's internals"


class _Method:
    """A subclass of the namesake may call it through the stand-in, as `Lasso.fit(self, X, y)`."""

    def __init__(self, ours: Unchecked, theirs: Callable[..., object]) -> None:
        self.ours, function = ours, ours.__get__(None, StandIn)

        @wraps(function)
        def unbound(self: object, *args: object, **kwargs: object) -> object:
            return (function if _is_stand_in(type(self)) else theirs)(self, *args, **kwargs)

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


def make_stand_in(ours: Unchecked, original: Unchecked, module: str) -> type:
    @wraps(original.__init__)
    def construct(self: object, *args: object, **kwargs: object) -> None:
        if _is_stand_in(type(self)):
            vars(self).update(vars(original(*args, **kwargs)))
        else:
            original.__init__(self, *args, **kwargs)

    @wraps(ours.fit)
    def fit(self: Unchecked, *args: object, **kwargs: object) -> object:
        method = StandIn._fit_or_leave if _is_stand_in(type(self)) else original.fit
        return method(self, *args, **kwargs)

    hidden, tol = hidden_names(ours), signature(original).parameters.get("tol")
    members: Keywords = {name: _Converted(name) for name in _PRIVATE_ATTRIBUTES}
    members |= {name: _Restored(getattr_static(original, name)) for name in hidden}
    for name in _methods(original) - hidden:
        members[name] = _Method(getattr_static(ours, name), getattr(original, name))
    members |= {
        "__init__": construct,
        "fit": fit,
        "__module__": module,
        "__doc__": original.__doc__,
    }
    members |= {"_ours": ours, "_original": original, "_their_tol": tol and tol.default}
    return ABCMeta(original.__name__, (StandIn, ours), members)


def _methods(original: type) -> set[str]:
    """The public ones. Metadata routing makes each class its own `set_fit_request` and the like."""
    return {"__sklearn_tags__"} | {
        name
        for name in dir(original)
        if not (name.startswith("_") or name.endswith("_request"))
        and isfunction(getattr(original, name, None))
        and not isinstance(getattr_static(original, name), staticmethod)
    }
