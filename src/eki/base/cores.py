"""How many cores this process is allowed."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


def thread_settings() -> dict[str, str]:
    """We share the cores out ourselves, so a library gets one thread unless the user says more.

    These variables take effect only if they are set before the library is loaded.
    """
    return {name: os.environ.get(name) or "1" for name in _THREAD_COUNTS}


def allowed_cores() -> int:
    """Respect the affinity mask, a container's quota, and what Slurm has granted."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        limits += (ceil(quota / period) for quota, period in cgroup_limits("cpu", names))
    # Not every cluster holds a job to its cores.
    granted = (os.environ.get(f"SLURM_CPUS_{share}", "") for share in ("PER_TASK", "ON_NODE"))
    return max(min(limits + [int(count) for count in granted if count.isdecimal()]), 1)


def cgroup_limits(controller: str, names: list[str]) -> Iterator[list[int]]:
    """Yield the numbers in these files, for each of this process's groups that sets a limit."""
    for group in _groups(controller):
        with suppress(OSError):
            words = " ".join((group / name).read_text() for name in names).split()
            if words and all(map(str.isdecimal, words)):  # "max" and -1 mean no limit.
                yield list(map(int, words))


def _groups(controller: str) -> Iterator[Path]:
    """Version 2 has one tree, and version 1 has one for each set of controllers.

    The groups above count too. In a container, the process's own group is mounted as the top one.
    """
    own = {"": "/", controller: "/"}
    with suppress(OSError, ValueError):
        own |= dict(line.split(":", 2)[1:] for line in _OWN_GROUPS.read_text().splitlines())
    for controllers, path in own.items():
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (_ALL_GROUPS / controllers / above for above in (group, *group.parents))
