"""Approximate leave-one-out (Rad and Maleki): one Newton step on the face, without each row.

Where that step cannot be trusted for a row, the model is fitted again without it.

References
----------
K. Rahnama Rad and A. Maleki, "A scalable estimate of the out-of-sample prediction error via
approximate leave-one-out cross-validation", Journal of the Royal Statistical Society B, 2020.
"""

from __future__ import annotations

import warnings

from ..._engine.base.budget import require_memory
from ..._engine.paths.solutions import Solutions
from ..._engine.penalties import Penalty, Separable
from ..._typing import Array

#: A model cannot be trusted if its degrees of freedom exceed this share of the rows.
MOST_DEGREES = 0.7
#: Within this of 1, a leverage leaves too few digits in `1 - leverage`.
SATURATED = 1e-6
#: A row is worth a refit if the likely error of its loss is this share of the loss of all rows.
NOTICEABLE = 0.002
REASON, TASK = 'cv="alo"', "finding the leverages"


def warn_if_unreliable(
    owner: str, name: str, values: Array, unreliable: Array, remedy: str
) -> None:
    if unreliable.any():
        least, most = values[unreliable].min(), values[unreliable].max()
        warnings.warn(
            f'In {owner}, cv="alo" cannot be trusted for {name} from {least:.3g} to {most:.3g}: '
            f"the support there nears the number of rows. {remedy}, or use folds.",
            stacklevel=2,
        )


def require_memory_for(order: int) -> None:
    require_memory(40.0 * order**2, f'cv="alo" on {order} features', "Use folds.")


def free_values(penalty: Penalty, found: Solutions) -> Array:
    """The table, with zeros for the variables that rest on a bound."""
    assert isinstance(penalty, Separable)
    terms = penalty.table
    lower, upper = (terms[found.used] if len(terms) > 1 else terms).T[2:]
    return found.table * ((lower < found.table) & (found.table < upper))
