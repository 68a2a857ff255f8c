"""An account of an inner solver's work."""

from libc.math cimport INFINITY


cdef class WorkCounter:
    """The solver adds to what is `spent`, and gives up a block when that passes the `limit`.

    It also does so if its rate predicts more work than the `horizon`, which it then notes as
    `predicted`.
    """

    def __init__(self):
        self.limit = self.horizon = INFINITY
