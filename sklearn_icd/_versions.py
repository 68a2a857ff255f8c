"""All that differs between the supported versions of scikit-learn, 1.6 to 1.10.

The estimators take the arguments of every version. The installed one decides their defaults, their
deprecation warnings, and which of its mixins they have.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import sklearn

Function = TypeVar("Function", bound=Callable[..., object])

_INSTALLED = tuple(int(part) for part in re.findall(r"\d+", sklearn.__version__)[:2])


def _since(major: int, minor: int) -> bool:
    return (major, minor) <= _INSTALLED


def warn_of_deprecation(since: tuple[int, int], message: str) -> None:
    """From a public method or property, if the installed scikit-learn would warn too."""
    if _since(*since):
        warnings.warn(f"{message} It stays in sklearn_icd.", FutureWarning, 3)


# What scikit-learn's own classes do.

#: `solver="liblinear"` fits more than two classes, each against the rest.
LIBLINEAR_IS_MULTICLASS = not _since(1, 8)
#: The logistic models choose their penalty by `penalty`, and not by the L1 share alone.
LOGISTIC_NEEDS_PENALTY = not _since(1, 8)
#: The logistic models state the penalty's strength as `alpha`, and warn of `C`.
LOGISTIC_TAKES_ALPHA = _since(1, 10)
#: The logistic and generalised linear models have the solvers "auto" and "newton-cd*".
HAS_NEWTON_CD = _since(1, 10)
#: The elastic nets' CV classes take the length of their grid as `alphas`, and not as `n_alphas`.
ALPHAS_TAKES_LENGTH = _since(1, 7)
#: Callbacks request their metadata through routing. Before, they got `sample_weight` unasked.
ROUTES_TO_CALLBACKS = _since(1, 10)

# Defaults.

DEFAULT_SOLVER = "auto" if HAS_NEWTON_CD else "lbfgs"
DEFAULT_CS = "deprecated" if LOGISTIC_TAKES_ALPHA else 10
DEFAULT_L1_RATIOS = (0.0,) if _since(1, 10) else None
DEFAULT_LEGACY_ATTRIBUTES = not _since(1, 10)
DEFAULT_LOGISTIC_SCORING = "neg_log_loss" if _since(1, 11) else None
#: Tools such as econml copy `penalty` to scikit-learn's own class, which takes "deprecated" only
#: from 1.8 on. Before that, the default is an "l2" that its type tells from one that was passed.
DEFAULT_CV_PENALTY = np.str_("l2") if LOGISTIC_NEEDS_PENALTY else "deprecated"

# Mixins, with empty stand-ins for the versions that lack them.


class _NoCallbacks:
    pass


class _NoAutoRequests:
    pass


def _unchanged(method: Function) -> Function:
    return method


CallbackSupportMixin: Any = _NoCallbacks
AutoRequestMixin: Any = _NoAutoRequests
with_callbacks = _unchanged
if not TYPE_CHECKING:
    with suppress(ImportError):  # from 1.9 on
        from sklearn.callback import CallbackSupportMixin, with_callbacks  # noqa: F401
    with suppress(ImportError):  # from 1.10 on
        from sklearn.utils.metadata_routing import AutoRequestMixin  # noqa: F401
