"""What the functions return."""

from __future__ import annotations

from dataclasses import dataclass

from .._typing import Array


@dataclass(eq=False)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    x : ndarray
        The last iterate.
    dual : ndarray
        The dual iterate y, with ``x = x0 + B^-1 A'y``.
    converged : bool
        Whether the residual met the tolerance. If not, a ConvergenceWarning has said why.
    n_iter : int
        The number of steps (block updates).
    history : dict of ndarray
        "time", "block_updates", "inner_iterations", "objective" (the dual's) and "residual" (its
        norm) at each check. :func:`average_consensus` adds "messages".
    message : str
        Why the solve ended.
    n_messages : int or None
        The messages that :func:`average_consensus` has sent.
    """

    x: Array
    dual: Array
    converged: bool
    n_iter: int
    history: dict[str, Array]
    message: str
    n_messages: int | None = None
