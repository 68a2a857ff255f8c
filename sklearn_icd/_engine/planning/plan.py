"""What the loop is told to do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

from ..._typing import Array

if TYPE_CHECKING:
    from ..subproblem.preconditioners import Preconditioner


class Plan(NamedTuple):
    """`Settings` for one problem, with nothing left at "auto". It does not change."""

    selection: str | Array
    blocks: str | list[Array]
    block_size: int | Literal["grow"]
    update: str
    step: str
    #: These six are None under an update that has no inner solver.
    inner_solver: str | None
    inner_alpha: float | None
    inner_beta: float | None
    inner_error: Literal["bound", "estimate"] | None
    inner_max_iter: int | Literal["adaptive"] | None
    preconditioner: str | Preconditioner | None
    tol: float
    max_iter: int
    max_time: float | None
    #: None means once an epoch.
    check_every: int | Literal["adaptive"] | None
    random_state: int | None
    n_jobs: int | None
    verbose: int
