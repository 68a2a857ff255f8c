"""The base of the stand-ins, which decides about `isinstance` and a program's subclasses."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from .records import journal

if TYPE_CHECKING:
    from .._typing import Unchecked


class StandIn:
    _original: ClassVar[Unchecked]
    #: Completion sets one of these: our class, or why it cannot serve.
    _ours: ClassVar[Unchecked] = None
    _obstacle: ClassVar[str | None] = None

    def __init_subclass__(cls, **kwargs: object) -> None:
        """A program's subclass may rely on any part of the namesake, so it derives from that."""
        if is_stand_in(cls):
            super().__init_subclass__(**kwargs)
            return
        originals = {base: vars(base)["_original"] for base in filter(is_stand_in, cls.__bases__)}
        cls.__bases__ = tuple(originals.get(base, base) for base in cls.__bases__)
        for original in originals.values():
            reason = f"a subclass of {original.__name__} may rely on scikit-learn's internals"
            journal.class_left(f"{cls.__module__}.{cls.__name__}", reason)
        before = cls.__mro__[min(map(cls.__mro__.index, originals.values())) - 1]
        super(before, cls).__init_subclass__(**kwargs)  # type: ignore[arg-type]

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        """So `isinstance` holds for subclasses, and for models from before the swap."""
        return cls._original in other.__mro__


def is_stand_in(kind: type) -> bool:
    return StandIn in kind.__bases__
