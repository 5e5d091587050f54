"""How many cores this process is allowed."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""We share the cores out ourselves. These take effect only if set before NumPy is imported."""


def allowed_cores() -> int:
    """Respect the affinity mask, which Slurm and taskset set, and a container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for limit in cgroup_limits("cpu.max"):
        quota, period = map(int, limit.split())
        cores = min(cores, ceil(quota / period))
    return cores


def cgroup_limits(name: str) -> Iterator[str]:
    """Yield what Linux sets for this process's group and those above it, as Slurm and Docker do."""
    own = Path()
    with suppress(OSError, IndexError):
        own = Path(re.findall(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.M)[0])
    for group in (own, *own.parents):
        with suppress(OSError):
            if (limit := Path("/sys/fs/cgroup", group, name).read_text())[:1].isdigit():
                yield limit
