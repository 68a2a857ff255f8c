"""Under a loss with a bounded slope, a huge target acts like a merely large one.

It would make any model's gap look small beside the objective, so it is clipped. The solution stays
the same for as long as the clipped target lies on the linear part of its loss.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array

#: Targets are clipped to this multiple of their median size.
_FAR = 1e4
#: That is looked into only if the largest makes up this share of their total size.
_DOMINANT = 1e-3


def clip_targets(y: Array) -> Array | None:
    """None if there is nothing to clip. The targets are centred."""
    sizes = np.abs(y)
    if not sizes.max() > _DOMINANT * sizes.sum():
        return None
    sizes = sizes[sizes > 0]
    limit = _FAR * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]
    return None if sizes.max() <= limit else np.clip(y, -limit, limit)
