cdef enum:
    # Fewer multiply-adds than this are not worth waking a second thread.
    PARALLEL_WORK = 100000
    MANY_VARIABLES = 100000

cdef int threads_if(bint worthwhile) noexcept nogil
cdef int check_signals() except -1 nogil


cdef inline int heed_limits(Py_ssize_t n_variables) except -1 nogil:
    """`check_signals`, between steps that are long only if they are on very many variables."""
    return check_signals() if n_variables > MANY_VARIABLES else 0
