"""The classes that stand in for scikit-learn's under :func:`sklearn_icd.install`.

Each derives from this package's class of its name, and has the constructor of scikit-learn's.
Pickles that are made under the swap name this module.
"""

import sklearn_icd

from ._swap.stand_ins import stand_in_for


def __getattr__(name: str) -> type:
    from ._fitting.namesakes import namesake_of

    ours = getattr(sklearn_icd, name) if name in sklearn_icd.__all__ else None
    if not isinstance(ours, type) or (original := namesake_of(ours)) is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return stand_in_for(original)
