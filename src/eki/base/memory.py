"""How much memory this process may take."""

from contextlib import suppress

import psutil

from eki.base.cores import cgroup_limits


def available_memory() -> int:
    """psutil sees the whole machine, but a container or ulimit may allow less."""
    limits = [psutil.virtual_memory().available]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += (limit for (limit,) in cgroup_limits("memory", [name]))
    with suppress(AttributeError):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))
