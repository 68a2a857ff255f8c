"""A sparse copy of an array that is mostly zeros, as the dummies of a data frame are."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._sparse import compress_rows
from ..._typing import Array

#: Products are faster on a sparse matrix up to this share of nonzero entries.
_MOST_DENSITY = 0.2
#: A smaller array does not repay the copy's fixed cost. A larger one may not fit in memory.
_LEAST_ENTRIES, _MOST_ENTRIES = 30_000, 2**28
#: About so many rows tell whether the others are worth counting.
_SAMPLED_ROWS = 16


def sparse_copy(X: Array) -> sparse.csr_array | sparse.csc_array | None:
    """In the layout that follows X's own order. None unless it pays."""
    if not _LEAST_ENTRIES <= X.size <= _MOST_ENTRIES:
        return None
    sample = X[:: max(len(X) // _SAMPLED_ROWS, 2)]
    if np.count_nonzero(sample != 0) > _MOST_DENSITY * sample.size:
        return None
    lines = X.T if X.flags.f_contiguous else X
    is_stored = lines != 0
    if np.count_nonzero(is_stored) > _MOST_DENSITY * X.size:
        return None
    layout = sparse.csr_array if lines is X else sparse.csc_array
    return layout(compress_rows(lines, is_stored), shape=X.shape)
