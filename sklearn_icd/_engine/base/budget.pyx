"""The time and the memory that a fit may take."""

from .runtime cimport check_signals

from .cost_model import LARGEST_ORDER
from .process import memory_limit
from .runtime import OutOfTimeError, swap_cut_off

#: The seconds after the deadline in which a solve may end its step and certify the result.
GRACE = 0.2
#: Twice the bytes for each entry of a system and of its factor.
cdef double FACTOR_BYTES = 32


cdef class Budget:
    """The deadline of a fit, which all its stages and threads share. The clock starts now.

    A long loop in Python asks `is_spent`. A compiled one is given the `deadline`, for `is_past`,
    and calls `check_signals` itself. A step that cannot stop early, such as a factorisation, is
    cut off there if it runs within `attempt`.
    """

    def __init__(self, max_time=None):
        self.started = perf_counter()
        self.deadline = INFINITY if max_time is None else self.started + max_time

    def portion(self, double share):
        """A budget that ends after this share of the time, and is cancelled along with this one."""
        cdef Budget part = budget_until(self.started + share * (self.deadline - self.started))
        part.started, part.whole = self.started, self.whole or self
        return part

    def cancel(self):
        """Stop the solves of other threads at their next certificate."""
        self._cancelled = True

    def is_spent(self):
        """Whether the time is up or the fit is cancelled. It also lets Ctrl-C raise."""
        if is_past(self.deadline):
            return True
        check_signals()
        return self.is_cancelled()

    @property
    def is_overdue(self):
        """Whether nothing may begin any more."""
        return self.deadline < INFINITY and is_past(self.deadline + GRACE)

    def attempt(self, work):
        """`work()`; or None if the budget is overdue by the start, or at a check along the way."""
        if self.deadline == INFINITY:
            return work()
        if self.is_overdue:
            return None
        previous = swap_cut_off(self.deadline + GRACE)
        try:
            return work()
        except OutOfTimeError:
            return None
        finally:
            swap_cut_off(previous)

    @property
    def cancelled(self):
        return self.is_cancelled()

    @property
    def elapsed(self):
        """In seconds."""
        return perf_counter() - self.started

    @property
    def remaining(self):
        """In seconds."""
        return self.deadline - perf_counter()


cdef Budget budget_until(double deadline):
    cdef Budget budget = Budget()
    budget.deadline = deadline
    return budget


def can_factorise(order):
    """Whether there is the time and the memory for a dense system that nothing else will solve."""
    return order <= LARGEST_ORDER and FACTOR_BYTES * order**2 <= memory_limit()


def require_memory(double n_bytes, setting, advice):
    """Refuse, before allocating, what would take more than half of the memory."""
    if n_bytes > memory_limit() / 2:
        raise ValueError(
            f"{setting} needs {n_bytes / 2**30:.1f} GiB, and this process may use "
            f"{memory_limit() / 2**30:.1f} GiB of memory. {advice}"
        )
