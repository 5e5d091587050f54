"""What a run needs of the machine, and what the machine has."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from eki.cores import cgroup_limits
from eki.inversion.checks import InputError
from eki.runner.problem import Problem
from eki.runner.recording import kept_ensembles, most_bytes_held

_INTERPRETER_BYTES = 250_000_000


def usual_iterations(problem: Problem) -> int:
    """Guess a run's length from the paper's: it only serves the estimates of disk and time."""
    rho, cap = problem.job.config["rho"], problem.job.config["max_iterations"]
    guess = round(6 / (1 - rho)) if rho else getattr(problem.regulariser, "max_iterations", 14)
    return int(min(guess, 500 if cap is None else cap))


def disk_needed(problem: Problem, seed: int) -> int:
    members, unknowns, outputs = _sizes(problem)
    mesh = getattr(problem.model.forward, "mesh", None)
    field = 0 if mesh is None else 2 * len(mesh.triangles)
    ensemble = step = members * unknowns
    if problem.job.config["store"]["form"] == "compact" and getattr(
        problem.update, "recombines", True
    ):
        step = min(step, members * min(members, 2 * problem.model.data.noise.size))
    iterations = usual_iterations(problem)
    numbers = (iterations + 1) * (field + 8 * members) + 15 * field
    numbers += {
        "all": ensemble + iterations * step + (iterations + 1) * members * outputs,
        "final": ensemble + members * outputs,
        "none": 0,
    }[kept_ensembles(problem, seed)]
    return 8 * numbers


def memory_needed(problem: Problem) -> int:
    """Three ensembles (the first, held for writing, and two in the loop), and five of outputs."""
    members, unknowns, outputs = _sizes(problem)
    numbers = 3 * members * unknowns + 5 * members * outputs + 4 * min(members, outputs) ** 2
    held = min(most_bytes_held(members * unknowns), disk_needed(problem, problem.job.seeds[0]))
    return _INTERPRETER_BYTES + 8 * numbers + held


def _sizes(problem: Problem) -> tuple[int, int, int]:
    model = problem.model
    return problem.job.config["J"], model.parameterisation.size, len(model.data.y)


def seeds_that_fit(problems: list[Problem]) -> int:
    """Return how many seeds can be in memory at once, and refuse a J for which none can."""
    largest = max(problems, key=memory_needed)
    needed, available = memory_needed(largest), _available_memory()
    if needed > available:
        raise InputError(
            f"J is {largest.job.config['J']}, which needs about {size_text(needed)} of memory, "
            f"but only {size_text(available)} is available"
        )
    return available // needed


def check_disk(work: list[tuple[Problem, int]], root: Path) -> str:
    """Refuse work that would not fit, and describe what it needs."""
    needed = sum(disk_needed(problem, seed) for problem, seed in work)
    free = shutil.disk_usage(nearest_existing(root)).free
    if needed > free:
        raise InputError(
            f"the results need about {size_text(needed)} of disk, but {root} has {size_text(free)} "
            "free; lower J or seeds, or set store.ensembles to first, final or none"
        )
    return f"about {size_text(needed)} of disk ({size_text(free)} free)"


def nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.absolute().parents) if os.path.exists(folder))  # noqa: PTH110


def _available_memory() -> int:
    """psutil sees the whole machine, but a container or ulimit may allow less."""
    limits = [psutil.virtual_memory().available]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        limits += map(int, cgroup_limits(name))
    with suppress(AttributeError):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))


def size_text(count: float) -> str:
    for unit, size in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"
