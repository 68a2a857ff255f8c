"""The installed scikit-learn, whose deprecations and defaults the estimators follow."""

import re
import warnings

import sklearn

SCIKIT_LEARN = tuple(int(part) for part in re.findall(r"\d+", sklearn.__version__)[:2])


def warn_of_deprecation(since: tuple[int, int], message: str) -> None:
    """From a public method or property, if the installed scikit-learn would warn too."""
    if since <= SCIKIT_LEARN:
        warnings.warn(f"{message} It stays in sklearn_icd.", FutureWarning, 3)
