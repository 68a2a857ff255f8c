"""`check_every="adaptive"`: a round ends when its work is worth another certificate."""

from libc.math cimport sqrt

from ..base import cost_model

cdef double BLOCK_COST = cost_model.BLOCK_COST, VARIABLE_COST = cost_model.VARIABLE_COST
#: A round costs at least, and at most, so many certificates.
cdef double SHORTEST = 2, LONGEST = 40
cdef double EXPENSIVE = cost_model.CALL_COST
cdef Index CHEAP_GROWTH = 8


cdef class RoundLength:
    """With rounds of work r, a fit of work w pays for w / r certificates, and overshoots by r / 2.

    For certificates of cost c, the sum is least at r = sqrt(2 c w); the work so far stands in
    for w. Each `work` is the reading of a counter.
    """

    cdef void begin_round(self, double work, Index size, Index sweep, Index most) noexcept nogil:
        """It takes whole sweeps: at least one, and no more than make `most` updates.

        While it has cost less than an expensive certificate, it may take several times as many.
        """
        cdef double check = work - self.ended + BLOCK_COST + VARIABLE_COST * size
        self.budget = min(max(sqrt(2 * check * self.total), SHORTEST * check), LONGEST * check)
        self.cheap, self.started = check if check > EXPENSIVE else 0, work
        self.next_stop, self.sweep, self.most = sweep, sweep, most

    cdef bint _stops(self, Index count, double work) noexcept nogil:
        self.next_stop += self.sweep
        cdef Index most = self.most * (CHEAP_GROWTH if work - self.started < self.cheap else 1)
        if work - self.started < self.budget and self.next_stop <= most:
            return False
        self.total, self.ended = self.total + work - self.started, work
        return True
