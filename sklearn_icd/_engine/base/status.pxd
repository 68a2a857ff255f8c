cpdef enum Status:
    UNSOLVED  # no stage has ended yet, or one has moved the point since its last certificate
    CONVERGED
    SLOW  # the next stage is expected to cost less than going on
    STALLED  # no step makes progress
    ILL_CONDITIONED  # the gap is kept large by huge entries, a null space or a Gram matrix's errors
    OUT_OF_ITERATIONS
    OUT_OF_TIME
    OUT_OF_MEMORY
    INTERRUPTED  # by a callback, or by a failure in another thread
    UNBOUNDED  # the objective has no minimum
    INFEASIBLE
    INACCURATE  # the certificate holds, but rounding errors decide the solution
