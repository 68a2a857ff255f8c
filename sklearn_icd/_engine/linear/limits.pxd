from ..base.workspace cimport Index


cdef struct Limits:
    # The loop's form of `Tolerance`.
    double alpha, beta
    Index max_iter, n_targets
    const double* noise
    const double* enough
    double block_cost  # what a new block would cost, if the sweeps may end by `Patience`
    double objective  # the size of F
    double deadline  # by `perf_counter`
    bint bound  # whether the error is to be bounded, where an estimate would be cheaper
    double best  # the largest decrease of the block's model, if it is known; else -1


cdef Limits as_limits(tolerance) except *
cdef object as_tolerance(Limits limits)
