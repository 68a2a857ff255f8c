"""The threads that compiled code may start, and its check for Ctrl-C and for `max_time`."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter

cdef extern from * nogil:
    """
    #include <math.h>
    #ifdef _OPENMP
    #include <omp.h>
    #else
    #define omp_get_max_threads() 1
    #endif
    #ifdef _MSC_VER
    #define PER_THREAD static __declspec(thread)
    #else
    #define PER_THREAD static __thread
    #endif
    PER_THREAD int granted_threads = 1;
    PER_THREAD double last_check = 0;
    PER_THREAD double cut_off = INFINITY;
    """
    int omp_get_max_threads()
    int granted_threads
    double last_check, cut_off

#: Seconds between two checks for signals. Each has to wait for the GIL.
cdef double CHECK_INTERVAL = 0.05


class OutOfTimeError(Exception):
    """Ends a long step once the calling thread's cut-off has passed. See `Budget.attempt`."""


cdef int threads_if(bint worthwhile) noexcept nogil:
    """The threads that a parallel loop may start: one, unless `resources.threads` granted more.

    OpenMP's own count is not used, since a BLAS that is built on OpenMP shares it.
    """
    return granted_threads if worthwhile else 1


cdef int check_signals() except -1 nogil:
    """Run Python's signal handlers, unless that was done a moment ago; and heed the cut-off."""
    global last_check
    cdef double now = perf_counter()
    if now - last_check > CHECK_INTERVAL:
        last_check = now
        _run_handlers()
    if now > cut_off:
        with gil:
            raise OutOfTimeError
    return 0


def check_limits():
    """`check_signals`, for a long loop in Python."""
    check_signals()


def swap_cut_off(double time):
    """Set the calling thread's, by `perf_counter`, and return the previous one."""
    global cut_off
    previous, cut_off = cut_off, time
    return previous


cdef int _run_handlers() except -1 with gil:
    return PyErr_CheckSignals()


def swap_thread_count(int count):
    """Grant the calling thread's kernels so many threads, and return the previous count."""
    global granted_threads
    previous, granted_threads = granted_threads, count
    return previous


def openmp_limit():
    """The most threads that OpenMP allows the calling thread."""
    return omp_get_max_threads()
