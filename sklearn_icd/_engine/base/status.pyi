from enum import IntEnum

class Status(IntEnum):
    UNSOLVED = 0
    CONVERGED = 1
    SLOW = 2
    STALLED = 3
    ILL_CONDITIONED = 4
    OUT_OF_ITERATIONS = 5
    OUT_OF_TIME = 6
    OUT_OF_MEMORY = 7
    INTERRUPTED = 8
    UNBOUNDED = 9
    INFEASIBLE = 10
    INACCURATE = 11
