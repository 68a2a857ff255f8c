"""What the operating system says about this process."""

import os
import sys
from functools import cache
from pathlib import Path, PurePosixPath

if sys.platform == "linux":
    import resource

#: Linux's flag on a process that was forked and has not run another program since.
_FORKED_WITHOUT_EXEC = 0x40
#: The memory that is assumed where the system does not tell.
_USUAL_MEMORY = 16 << 30


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def is_forked() -> bool:
    """Whether the process holds a copy of its parent's state. Only Linux tells."""
    fields = _read(Path("/proc/self/stat")).rpartition(")")[2].split()
    return len(fields) > 6 and bool(int(fields[6]) & _FORKED_WITHOUT_EXEC)


def cgroup_limit(root: Path = Path("/")) -> float:
    """The tightest memory limit of the process's control groups and their ancestors, in bytes."""
    limits = [float("inf")]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:  # version 2
            mount, file = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, file = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        # A container may see the host's name for its group, and have the group at the mount.
        group = PurePosixPath(name.lstrip("/"))
        texts = (_read(mount / folder / file).strip() for folder in (group, *group.parents))
        limits += [float(text) for text in texts if text.isdigit()]
    return min(limits)


def memory_limit() -> float:
    """The bytes that the machine, the container and the process's own limit all allow."""
    return min(_system_memory(), _free_address_space())


def _free_address_space() -> float:
    """What is left under RLIMIT_AS, as `ulimit -v` and batch schedulers set it."""
    if sys.platform != "linux":
        return float("inf")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    pages = _read(Path("/proc/self/statm")).partition(" ")[0] or "0"
    return max(float(limit - int(pages) * resource.getpagesize()), 0.0)


@cache
def _system_memory() -> float:
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        physical = _USUAL_MEMORY
    return min(float(physical), cgroup_limit())
