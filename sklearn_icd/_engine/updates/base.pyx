"""The interface of an update rule."""

from ..base.workspace cimport index_array
from ..linear.limits cimport as_tolerance


cdef class Update(Workspace):
    """Moves the block that has been chosen.

    Since the last `restart`, `cut_short` inner solves have ended at `inner_max_iter`, and a line
    search has shortened `damped_steps` steps.
    """

    cdef void restart(self) noexcept nogil:
        """The loop starts, maybe again and under another strength of the penalty."""
        self.cut_short = self.damped_steps = 0

    cdef int begin(self) except -1 nogil:
        """A round starts."""
        return 0

    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil:
        """Update the block; return the number of inner iterations."""

    cdef int end(self) except -1 nogil:
        """The round is over: the datafit must stand at the point."""
        return 0


cdef class PythonUpdate(Update):
    """The adapter for `step(units, tolerance)`, which returns the iterations that it took."""

    cdef object step

    def __init__(self, step):
        self.step = step

    cdef Index apply(self, Choice choice, const Limits* limits) except -1 nogil:
        with gil:
            units = index_array(choice.units, choice.count)
            return self.noted(self.step(units, as_tolerance(limits[0])), limits)
