"""The solver's hyperparameters, and the checks that do not need the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import FrozenInstanceError, dataclass, fields
from numbers import Integral
from operator import attrgetter, is_
from typing import NoReturn

import numpy as np
from sklearn.utils import check_random_state

from ..._arguments import ArgumentError, check_flag, check_number, check_option, is_named
from ..._typing import Array, Auto, Blocks, Seed, Unchecked
from ..inner import PROXIMAL_SOLVERS
from ..linear import LINEAR_SOLVERS
from ..linear.preconditioners import PRECONDITIONERS, BlockAngular, Preconditioner
from ..linear.preconditioners.builtin import BUILT_IN
from ..loop.settings import VARIABLE_BLOCKS
from ..selection import GREEDY_RULES, SAMPLED_RULES
from ..selection.partitions import PARTITIONS
from ..updates import STEPS, UPDATES

MAX_ITER = 10_000


@dataclass(kw_only=True, repr=False, eq=False)
class Settings:
    """The fields are documented in `_fitting.docs`. Estimators inherit them."""

    selection: str | Sequence[float] | Array | None = "auto"
    blocks: Blocks | None = "auto"
    block_size: float | str | None = "auto"
    update: str | None = "auto"
    step: str | None = "auto"
    inner_solver: str | None = "auto"
    inner_alpha: float | Auto | None = "auto"
    inner_beta: float | Auto | None = "auto"
    inner_error: str | None = "auto"
    inner_max_iter: int | str | None = "auto"
    preconditioner: str | Preconditioner | None = "auto"
    fallback: bool = True
    tol: float = 1e-8
    max_iter: int | None = MAX_ITER
    max_time: float | None = None
    check_every: int | str | None = "auto"
    random_state: Seed = None
    n_jobs: int | None = None
    verbose: int = 0


SETTING_NAMES = tuple(field.name for field in fields(Settings))
setting_values = attrgetter(*SETTING_NAMES)
_values_but_tol = attrgetter(*(name for name in SETTING_NAMES if name != "tol"))
_DEFAULTS_BUT_TOL = _values_but_tol(Settings)


class FrozenSettings(Settings):
    """The solver's settings alone, as a fit holds them. Nothing changes them on its way."""

    def __init__(self, settings: Settings, **changes: object) -> None:
        vars(self).update(zip(SETTING_NAMES, setting_values(settings), strict=True), **changes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise FrozenInstanceError(f"cannot assign to {name!r}")


def seeded(settings: Settings) -> FrozenSettings:
    """With a `random_state` that is an int if the settings are random, and else None."""
    rule, seed = "auto" if settings.selection is None else settings.selection, settings.random_state
    drawn = not isinstance(rule, str) or rule in ("shuffle", "random", "lipschitz")
    if not (drawn or is_named(settings.blocks, "random")):
        seed = None
    elif not isinstance(seed, Integral):
        seed = int(check_random_state(seed).randint(2**31 - 1))
    return FrozenSettings(settings, random_state=seed)


def lists_variables(settings: Settings) -> bool:
    """Whether blocks or probabilities are given that hold only for the problem as it was posed."""
    return not all(isinstance(value, str | None) for value in (settings.blocks, settings.selection))


def limits_epochs(settings: Settings) -> bool:
    """Whether `max_iter` is below the default."""
    return settings.max_iter is not None and 0 <= settings.max_iter < MAX_ITER


def is_open(value: object) -> bool:
    """Whether a setting is left to the plan."""
    return value is None or (isinstance(value, str) and value == "auto")


def check_settings(settings: Settings) -> None:
    """Raise for a value that no problem could take."""
    s = settings
    check_number("tol", s.tol)
    if all(map(is_, _values_but_tol(s), _DEFAULTS_BUT_TOL)):
        return
    check_flag("fallback", s.fallback)
    if s.selection is not None and np.ndim(s.selection) > 0:
        _check_probabilities(s.selection)
    elif not is_open(s.selection):
        rules = ("auto", *SAMPLED_RULES, *GREEDY_RULES)
        check_option("selection", s.selection, rules, "an array of probabilities")
    if not isinstance(s.blocks, list | tuple | np.ndarray | None):
        strategies = ("auto", *PARTITIONS, *VARIABLE_BLOCKS)
        check_option("blocks", s.blocks, strategies, "a list of index arrays")
    if isinstance(s.block_size, Integral):
        check_number("block_size", s.block_size, 1, integer=True)
    elif isinstance(s.block_size, float | np.floating):
        check_number("block_size, as a fraction,", s.block_size, 0, 1, above=True)
    elif s.block_size is not None:
        check_option("block_size", s.block_size, ("auto", "grow"), "an int or a fraction")
    if s.update is not None:
        check_option("update", s.update, ("auto", *UPDATES))
    if s.step is not None:
        check_option("step", s.step, ("auto", *STEPS))
    if s.inner_solver is not None:
        check_option("inner_solver", s.inner_solver, ("auto", *LINEAR_SOLVERS, *PROXIMAL_SOLVERS))
    for name in ("inner_alpha", "inner_beta"):
        if not is_open(getattr(s, name)):
            check_number(name, getattr(s, name))
    if s.inner_error is not None:
        check_option("inner_error", s.inner_error, ("auto", "bound", "estimate"))
    if not (is_open(s.inner_max_iter) or is_named(s.inner_max_iter, "adaptive")):
        check_number("inner_max_iter", s.inner_max_iter, 1, integer=True)
    if not (is_open(s.check_every) or is_named(s.check_every, "adaptive")):
        check_number("check_every", s.check_every, 1, integer=True)
    if s.preconditioner is not None and (
        isinstance(s.preconditioner, type) or not hasattr(s.preconditioner, "factorize")
    ):
        names = ("auto", *BUILT_IN, *PRECONDITIONERS)
        check_option("preconditioner", s.preconditioner, names, "None or an object with factorize")
    if not (s.max_iter is None or (isinstance(s.max_iter, Integral) and s.max_iter == -1)):
        check_number("max_iter", s.max_iter, 0, integer=True)
    if s.max_time is not None:
        check_number("max_time", s.max_time, above=True, infinite=True)
    if s.n_jobs is not None and (not isinstance(s.n_jobs, Integral) or s.n_jobs == 0):
        raise ArgumentError("n_jobs", s.n_jobs, "None or an int other than 0")
    if not isinstance(s.verbose, bool | np.bool_):
        check_number("verbose", s.verbose, integer=True)
    if not (s.random_state is None or isinstance(s.random_state, np.random.RandomState)):
        check_number("random_state", s.random_state, 0, 2**32 - 1, integer=True)


def _check_probabilities(selection: Unchecked) -> None:
    values = np.asarray(selection)
    valid = values.ndim == 1 and values.dtype.kind in "fiu" and (values > 0).all()
    if not (valid and abs(values.sum() - 1) < 1e-6):
        raise ArgumentError("selection", selection, "positive probabilities that sum to 1")


def is_block_angular(preconditioner: object) -> bool:
    return is_named(preconditioner, "block-angular") or isinstance(preconditioner, BlockAngular)
