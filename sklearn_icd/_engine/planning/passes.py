"""Settings for data that are not in memory, where each block update is a pass over all of them."""

from __future__ import annotations

from ..._arguments import is_named
from ..base.cost_model import DENSE_ORDER
from ..certificates.flatness import wants_least_norm
from ..loop.settings import ACYCLIC_BLOCKS, LoopSettings
from ..problem import Problem
from .settings import Settings

#: The most block updates in an epoch: each is a pass or two over all the data.
_MOST_BLOCKS = 16
#: Beside a pass, a block is cheap to solve well; and so many variables need no working set.
_TIGHT_ALPHA, _ONE_BLOCK = 1e-3, 512


def preferred_for_passes(problem: Problem, settings: Settings) -> dict[str, str | float | None]:
    """Few, large blocks. Settings that would take a pass per coordinate are refused."""
    if is_named(settings.blocks, *ACYCLIC_BLOCKS):
        raise ValueError(
            f"blocks={settings.blocks!r} does not go with Dask input: its blocks may be single "
            'features, at a pass over the data each. Use blocks="auto".'
        )
    size = problem.datafit.size
    if not problem.penalty.smooth:
        if size > _ONE_BLOCK:
            return {"inner_alpha": _TIGHT_ALPHA}
        n_units = problem.penalty.n_units
        return {"inner_alpha": _TIGHT_ALPHA, "blocks": "order", "block_size": n_units}
    if size <= DENSE_ORDER:
        return {"inner_solver": "cholesky"}
    return {"inner_solver": "cg", "preconditioner": None if wants_least_norm(problem) else "jacobi"}


def check_passes(problem: Problem, settings: LoopSettings) -> None:
    """Refuse resolved settings whose epoch is many passes."""
    if not isinstance(settings.block_size, str):
        count = -(-problem.penalty.n_units // settings.block_size)
        count = count if isinstance(settings.blocks, str) else max(count, len(settings.blocks))
        if count > _MOST_BLOCKS or (settings.block_size == 1 and count > 1):
            raise ValueError(
                f"selection={settings.selection!r} with block_size={settings.block_size} does not "
                f"go with Dask input: each of the {count} blocks of an epoch would be a pass over "
                'all the data. Leave both at "auto", or use a block_size of 0.1 or more.'
            )
