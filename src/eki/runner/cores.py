"""How many cores this process is allowed."""

import os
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
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, ceil(int(quota) / int(period)))
    return cores
