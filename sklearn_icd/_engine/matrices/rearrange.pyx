"""Bring the columns of a symmetric matrix into a new order, in place."""

from cython.parallel cimport prange

from ..base.runtime cimport PARALLEL_WORK, threads_if
from ..base.vectors cimport copy
from ..base.workspace cimport Index, doubles, indices

import numpy as np

cdef enum:
    PARTS = 8


cdef void _rearrange_row(
    double* row, Index own, double* store, const Index* sources, const Index* places,
    Index size, double* room,
) noexcept nogil:
    cdef Index j
    cdef double* source
    for j in range(size):
        source = row if places[j] >= 0 else store + own
        room[j] = source[sources[j]]
    copy(room, size, row)


def rearrange(store, slots, places):
    """Variable i has the row `slots[i]`, and has had the column `places[i]`.

    Where that is -1 the variable is new, and its row is already in order.
    """
    cdef Index part, i, size = len(slots), lead = store.shape[1]
    spare, offsets = np.empty((PARTS, size)), np.where(places >= 0, places, slots * lead)
    cdef double* values = doubles(store, 0)
    cdef double* rooms = doubles(spare, 0)
    cdef const Index* rows = indices(slots)
    cdef const Index* columns = indices(places)
    cdef const Index* sources = indices(offsets)
    cdef bint _large = size * size > 2 * PARALLEL_WORK
    for part in prange(PARTS, nogil=True, schedule="dynamic", num_threads=threads_if(_large)):
        for i in range(size * part // PARTS, size * (part + 1) // PARTS):
            if columns[i] >= 0:
                _rearrange_row(
                    values + rows[i] * lead, i, values, sources, columns, size, rooms + part * size
                )
