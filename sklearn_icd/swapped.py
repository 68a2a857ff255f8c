"""The classes that stand in for scikit-learn's under :func:`sklearn_icd.install`.

Each derives from this package's class of its name, and has the constructor of scikit-learn's.
Pickles that are made under the swap name this module.
"""

import sklearn_icd


def __getattr__(name: str) -> type:
    from ._fitting.namesakes import namesake_of
    from ._swap.classes import make_stand_in

    ours = getattr(sklearn_icd, name) if name in sklearn_icd.__all__ else None
    if not isinstance(ours, type) or (original := namesake_of(ours)) is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, make_stand_in(ours, original, __name__))
