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
#: Below this many stored entries nothing runs in parallel, so the thread pools are left alone.
_SMALL = 20_000

# Costs are counted in streamed multiply-adds, never in seconds, so that fits are reproducible.
SPARSE_COST = 3.0  #: a stored entry of a sparse matrix
BLAS3_COST = 0.25  #: a multiply-add inside a matrix-matrix product
CALL_COST = 1e5  #: a few dozen NumPy calls


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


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
        self.limiter: Any = None
        self.forked = False

    def acquire(self) -> int:
        """Return this fit's share of the threads that BLAS was allowed."""
        with self.lock:
            if self.fits == 0:
                counts = [library.num_threads for library in _blas().lib_controllers]
                self.allowed = min([_cores(), *counts])
                self.limiter = _blas().limit(limits=1)
            self.fits += 1
            return 1 if self.forked else max(1, self.allowed // self.fits)

    def release(self) -> None:
        with self.lock:
            self.fits -= 1
            if self.fits == 0:
                self.limiter.restore_original_limits()

    def after_fork(self) -> None:
        # GNU OpenMP hangs when a forked child wakes the pool of its parent.
        self.lock, self.forked = threading.Lock(), True


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.after_fork)


@contextmanager
def threads(n_jobs: int | None, entries: float) -> Iterator[None]:
    """Run the kernels on at most `n_jobs` threads, within the limits already in force."""
    large = entries >= _SMALL
    count = _serial_blas.acquire() if large else 1
    if n_jobs is not None:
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
