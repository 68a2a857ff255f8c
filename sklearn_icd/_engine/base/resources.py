"""The threads that a fit may use."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import CDLL
from functools import cache, partial
from typing import NamedTuple

import joblib
from threadpoolctl import LibController, ThreadpoolController

from .process import is_forked
from .runtime import openmp_limit, running_threads, share_cores, swap_thread_count

#: Below this cost of a pass BLAS would not use its threads, so its pools are left alone.
_SMALL = 20_000
#: Below this cost of a pass, a second thread gains less than it loses when it has to wait for a
#: core, as it does while the threads of NumPy's last product are still spinning.
_SERIAL = 1e6
#: Where the idle cores can be counted, a fit between these costs takes only those.
_SHARING = (2e5, 2e7)


class _Libraries(NamedTuple):
    """The BLAS libraries that are loaded."""

    #: Those with one limit for the whole process.
    shared: list[LibController]
    #: For the others: sets the calling thread's limit. It returns how many threads there were, and
    #: the setting that brings them back.
    by_thread: list[Callable[[int], tuple[int, int]]]


def _swap_openmp(library: CDLL, setting: int) -> tuple[int, int]:
    count = library.omp_get_max_threads()
    library.omp_set_num_threads(setting)
    return count, count


def _swap_mkl(library: CDLL, setting: int) -> tuple[int, int]:
    return library.MKL_Get_Max_Threads(), library.MKL_Set_Num_Threads_Local(setting)


@cache
def _blas() -> _Libraries:
    """threadpoolctl's versions differ in which limit they set, so a thread's own is set here."""
    found = _Libraries([], [])
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        on_openmp = getattr(library, "threading_layer", None) == "openmp"
        if library.internal_api == "mkl":
            found.by_thread.append(partial(_swap_mkl, library.dynlib))
        elif (
            library.internal_api == "openblas"
            and on_openmp
            and hasattr(library.dynlib, "omp_set_num_threads")
        ):
            found.by_thread.append(partial(_swap_openmp, library.dynlib))
        else:
            found.shared.append(library)
    return found


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


@cache
def _counts_idle_cores() -> bool:
    """The system's count is of no use to a process that is confined to some of the cores."""
    return _cores() == os.cpu_count() and running_threads() > 0


class _Hold(NamedTuple):
    #: A fit's share of the threads that BLAS and OpenMP were allowed.
    share: int
    #: What brings back the limits of its own thread.
    settings: list[int]


class _SerialBlas:
    """Holds BLAS at one thread for as long as any fit runs.

    The kernels split their work into tasks that depend on the data alone and run them on
    OpenMP threads. So results do not depend on the thread count, and the pools of NumPy,
    SciPy and OpenMP do not compete for the cores.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.fits = 0
        self.counts: list[int] = []
        # GNU OpenMP hangs when a forked child wakes the pool of its parent.
        self.forked = is_forked()

    def hold(self) -> _Hold:
        """Until `release`."""
        allowed = openmp_limit()
        own = [swap(1) for swap in _blas().by_thread]
        with self.lock:
            if self.fits == 0:
                self.counts = [library.num_threads for library in _blas().shared]
                self._set([1] * len(self.counts))
            self.fits += 1
            allowed = (
                min(allowed, _cores(), *self.counts, *(count for count, _ in own)) // self.fits
            )
        return _Hold(1 if self.forked else max(1, allowed), [setting for _, setting in own])

    def release(self, hold: _Hold) -> None:
        for swap, setting in zip(_blas().by_thread[::-1], hold.settings[::-1], strict=True):
            swap(setting)
        with self.lock:
            self.fits -= 1
            if self.fits == 0:
                self._set(self.counts)

    def _set(self, counts: list[int]) -> None:
        for library, before, count in zip(_blas().shared, self.counts, counts, strict=True):
            if before != 1:
                # Recent threadpoolctl heeds only the thread that last set a limit, until that lets
                # go; but the first fit to start and the last to end may be on different threads.
                let_go = getattr(library, "clear_controlling_thread", lambda force: None)
                let_go(force=True)
                library.set_num_threads(count)
                let_go(force=False)

    def after_fork(self) -> None:
        self.lock, self.forked = threading.Lock(), True


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


@contextmanager
def threads(n_jobs: int | None, cost: float) -> Iterator[None]:
    """Run the kernels on at most `n_jobs` threads, within the limits already in force.

    Outside of this they run on one.
    """
    hold = _serial_blas.hold() if cost >= _SMALL else None
    shares = _SHARING[0] <= cost <= _SHARING[1] and _counts_idle_cores()
    count = hold.share if hold is not None and (shares or cost >= _SERIAL) else 1
    if count > 1 and n_jobs is not None:
        count = min(count, n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs))
    previous = swap_thread_count(count)
    share_cores(_cores() if shares else 0)
    try:
        yield
    finally:
        share_cores(0)
        swap_thread_count(previous)
        if hold is not None:
            _serial_blas.release(hold)


def thread_count() -> int:
    """The number of threads that the kernels have now."""
    count = swap_thread_count(1)
    swap_thread_count(count)
    return count
