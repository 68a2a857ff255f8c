cdef enum:
    # Fewer multiply-adds than this are not worth waking a second thread.
    PARALLEL_WORK = 100000

cdef int threads_if(bint worthwhile) noexcept nogil
cdef int check_signals() except -1 nogil
