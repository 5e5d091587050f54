"""Limits, from trees of files laid out as Linux does."""

import os

import pytest

from eki.base import cores
from eki.base.memory import available_memory

NO_LIMIT = 9223372036854771712
LAYOUTS = {
    "version 2": (
        "0::/job/step",
        {
            "job/step/cpu.max": "max 100000",
            "job/cpu.max": "250000 100000",
            "job/step/memory.max": "max",
            "job/memory.max": 5000,
        },
    ),
    "version 1 under Slurm": (
        "5:cpuset:/other\n4:cpu,cpuacct:/job/step\n3:memory:/slurm/job/step\n0::/",
        {
            "cpu,cpuacct/job/step/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/job/step/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/job/cpu.cfs_quota_us": 150000,
            "cpu,cpuacct/job/cpu.cfs_period_us": 50000,
            "memory/slurm/job/step/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job/memory.limit_in_bytes": 5000,
        },
    ),
    "version 1 in a container": (
        "4:cpuacct,cpu:/docker/1a2b\n3:memory:/docker/1a2b",
        {
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 5000,
        },
    ),
}


@pytest.fixture
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_ALL_GROUPS", tmp_path)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_group_sets_the_limits(large_machine, layout):
    own, files = LAYOUTS[layout]
    for name, content in {"own": own, **files}.items():
        (large_machine / name).parent.mkdir(parents=True, exist_ok=True)
        (large_machine / name).write_text(f"{content}\n")
    assert (cores.allowed_cores(), available_memory()) == (3, 5000)


def test_a_slurm_job_keeps_to_its_share_where_nothing_holds_it(large_machine, monkeypatch):
    assert cores.allowed_cores() == 64
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert cores.allowed_cores() == 4
