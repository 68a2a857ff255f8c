"""The threads and the memory that a fit may use."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from .matrices.lines import swap_thread_count

#: "auto" forms no dense matrix above this order, unless X itself is several times larger.
DENSE_ORDER = 4096
#: What fixed blocks may keep between visits (Gram matrices, factors), in bytes.
BLOCK_CACHE_BYTES = 1 << 30
#: Below this cost of a pass BLAS would not use its threads, so its pools are left alone.
_SMALL = 20_000
#: Below this cost of a pass, a second thread gains less than it loses when it has to wait for a
#: core, as it does while the threads of NumPy's last product are still spinning.
_SERIAL = 1e6

# Costs are counted in streamed multiply-adds, never in seconds, so that fits are reproducible.
SPARSE_COST = 3.0  #: a stored entry of a sparse matrix
BLAS3_COST = 0.2  #: a multiply-add inside a matrix-matrix product
CALL_COST = 1e5  #: a few dozen NumPy calls


@cache
def _blas() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


class _SerialBlas:
    """Holds BLAS at one thread for as long as any fit runs.

    The kernels split their work into tasks that depend on the data alone and run them on
    OpenMP threads. So results do not depend on the thread count, and the pools of NumPy,
    SciPy and OpenMP do not compete for the cores.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.fits = 0
        self.allowed = 1
        self.counts: list[int] = []
        self.forked = False

    def acquire(self) -> int:
        """Return this fit's share of the threads that BLAS was allowed."""
        with self.lock:
            if self.fits == 0:
                self.counts = [library.num_threads for library in _blas()]
                self.allowed = min([_cores(), *self.counts])
                self._set([1] * len(self.counts))
            self.fits += 1
            return 1 if self.forked else max(1, self.allowed // self.fits)

    def release(self) -> None:
        with self.lock:
            self.fits -= 1
            if self.fits == 0:
                self._set(self.counts)

    def _set(self, counts: list[int]) -> None:
        for library, before, count in zip(_blas(), self.counts, counts, strict=True):
            # Recent threadpoolctl heeds only the thread that last set a limit, until that lets
            # go; but the first fit to start and the last to end may be on different threads.
            let_go = getattr(library, "clear_controlling_thread", lambda force: None)
            if before != 1:
                let_go(force=True)
                library.set_num_threads(count)
                let_go(force=False)

    def after_fork(self) -> None:
        # GNU OpenMP hangs when a forked child wakes the pool of its parent.
        self.lock, self.forked = threading.Lock(), True


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


@contextmanager
def threads(n_jobs: int | None, cost: float) -> Iterator[None]:
    """Run the kernels on at most `n_jobs` threads, within the limits already in force."""
    large = cost >= _SMALL
    count = _serial_blas.acquire() if large else 1
    if cost < _SERIAL:
        count = 1
    elif n_jobs is not None:
        count = min(count, n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs))
    previous = swap_thread_count(1)
    swap_thread_count(min(count, previous))
    try:
        yield
    finally:
        swap_thread_count(previous)
        if large:
            _serial_blas.release()


def thread_count() -> int:
    """The number of threads that the kernels have now."""
    count = swap_thread_count(1)
    swap_thread_count(count)
    return count


@cache
def physical_memory() -> float:
    """The machine's memory in bytes, or 16 GiB where the system does not tell."""
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return float(16 << 30)


def require_memory(n_bytes: float, setting: str, remedy: str) -> None:
    """Refuse, before allocating, what would take more than half of the memory."""
    if n_bytes > physical_memory() / 2:
        raise ValueError(
            f"{setting} needs {n_bytes / 2**30:.1f} GiB, and this machine has "
            f"{physical_memory() / 2**30:.1f} GiB of memory. {remedy}"
        )
