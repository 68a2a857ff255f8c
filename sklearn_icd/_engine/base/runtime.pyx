"""The threads that compiled code may start, and its check for Ctrl-C and for `max_time`."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter
from libc.stdio cimport FILE, fclose, fopen, fscanf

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
    PER_THREAD int granted_threads = 1, shared_cores = 0, idle_cores = 0, last_team = 1;
    PER_THREAD double shares_until = 0, next_count = 0, last_start = 0;
    PER_THREAD double last_check = 0;
    PER_THREAD double cut_off = INFINITY;
    """
    int omp_get_max_threads()
    int granted_threads, shared_cores, idle_cores, last_team
    double shares_until, next_count, last_start, last_check, cut_off

#: Seconds between two checks for signals. Each has to wait for the GIL.
cdef double CHECK_INTERVAL = 0.05
#: The idle cores are counted this often, and for this long. A BLAS spins for 0.1 to 0.2 s.
cdef double COUNT_INTERVAL = 0.002, SHARING_TIME = 0.25
#: For about so many seconds after a parallel loop has started, its own threads are still spinning.
cdef double OWN_SPIN = 0.02


class OutOfTimeError(Exception):
    """Ends a long step once the calling thread's cut-off has passed. See `Budget.attempt`."""


cdef int threads_if(bint worthwhile) noexcept nogil:
    """The threads that a parallel loop may start: one, unless `resources.threads` granted more.

    OpenMP's own count is not used, since a BLAS that is built on OpenMP shares it.
    """
    global last_team, last_start
    if not worthwhile or granted_threads == 1:
        return 1
    cdef double now = perf_counter()
    cdef int count = _on_idle_cores(now) if now < shares_until else granted_threads
    if count > 1:
        last_team, last_start = count, now
    return count


cdef int _on_idle_cores(double now) noexcept nogil:
    global idle_cores, next_count, shares_until
    if now >= next_count:
        idle_cores = shared_cores - running_threads()
        idle_cores += last_team if now < last_start + OWN_SPIN else 1
        next_count = now + COUNT_INTERVAL
    if idle_cores >= granted_threads:
        shares_until = 0
    return max(min(idle_cores, granted_threads), 1)


cpdef int running_threads() noexcept nogil:
    """Those of the whole machine that run or wait for a core; 0 unless Linux tells."""
    cdef FILE* file = fopen("/proc/loadavg", "r")
    cdef int count = 0
    if file != NULL:
        if fscanf(file, "%*s %*s %*s %d", &count) != 1:
            count = 0
        fclose(file)
    return count


def share_cores(int count):
    """For a moment, the calling thread's kernels take only those of so many cores that are idle.

    A count of 0 ends that.
    """
    global shared_cores, shares_until, next_count
    shared_cores, next_count = count, 0
    shares_until = perf_counter() + SHARING_TIME if count else 0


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
