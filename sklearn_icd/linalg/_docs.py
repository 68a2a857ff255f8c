"""The documentation that the functions share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TypeVar

SHARED = {
    "stopping": """\
rtol, atol : float
    Stop when ``norm(b - A @ x) <= max(rtol * norm(b), atol)``. If b is zero, the first residual
    takes its place.
maxiter : int or None, default=None
    The most steps. None allows 10000 epochs.
callback : callable or None, default=None
    Called with the iterate x at each check.
check_every : int or "auto", default="auto"
    The number of steps between two checks. "auto" is 1 with a callback, and else an epoch.""",
    "inner": """\
inner_solver : {"cholesky", "cg", "minres", "lsqr", "lsmr", "kaczmarz", "cd"}
    Solves each step's small system, from zero. "cholesky" is exact.
inner_max_iter : int or None, default=None
    The most iterations that it takes.
inner_alpha, inner_beta : float
    Its tolerance, as for the estimators. The default `inner_alpha` is 0 if one of the other two
    limits is given, and else 0.01.
inner_error : {"auto", "bound", "estimate"}, default="auto"
    Whether that tolerance is proved, as it is by default if you set it. That takes a factor.
random_state : int, RandomState or None, default=None
    The seed.
n_jobs : int or None, default=None
    The most threads.""",
}

Function = TypeVar("Function", bound=Callable[..., object])


def documented(function: Function) -> Function:
    """Fill the `{name}` lines of the docstring."""
    function.__doc__ = inspect.cleandoc(function.__doc__ or "")
    for name, text in SHARED.items():
        function.__doc__ = function.__doc__.replace(f"{{{name}}}", text)
    return function
