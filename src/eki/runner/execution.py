"""Carrying out a plan: check everything, claim the folders, run what is left, and sum up."""

import gc
import logging
import sys
import time
from contextlib import closing
from pathlib import Path

from eki.inversion.checks import InputError
from eki.runner import folders, interruption, launching, report
from eki.runner.config.composer import Composer
from eki.runner.config.job import Job
from eki.runner.config.planning import Plan
from eki.runner.problem import Problem, build_problems
from eki.runner.resources import check_disk, nearest_existing, seeds_that_fit
from eki.runner.scheduling import Scheduler

log = logging.getLogger("eki")


def execute(plan: Plan, composer: Composer, dry_run: bool = False) -> int:
    """Return the exit status."""
    started, root, launched = time.monotonic(), plan.root, launching.needs_hydra(plan.hydra)
    with closing(Scheduler(plan.jobs)) as scheduler:
        if not launched and not dry_run:
            scheduler.warm_up()
        problems = build_problems(plan.jobs)
        gc.freeze()
        gc.enable()
        if not plan.root_is_new:
            problems = folders.with_known_folders(problems, root)
        work = _work(problems, everything=plan.root_is_new)
        if not plan.root_is_new:
            folders.warn_of_changed_model(problems)
        room = seeds_that_fit(problems)
        disk = check_disk(work, root)
        if dry_run:
            log.info("%s to run, needing %s.", report.counted(len(work), "seed"), disk)
            return 0
        for problem in () if launched else {problem for problem, _ in work}:
            scheduler.executor(problem.job)

        existing = nearest_existing(root)
        if plan.root_is_new:
            root = folders.unused_root(root)
            problems = [
                folders.moved(p, root / p.job.folder.relative_to(plan.root)) for p in problems
            ]
        advice = _how_to_continue(plan, root)
        interruption.advice[:] = [advice]
        try:
            with folders.claimed(problems):
                if work := _work(problems):
                    _announce(work, scheduler.cores, disk, root)
                if work and not launched:
                    _run(scheduler, work, room, problems, existing)
                if not (work and launched):
                    seconds = time.monotonic() - started
                    return report.sum_up(problems, root, seconds, bool(work), advice)
        except OSError as error:
            log.error("%s. %s", error, advice)
            return 1
    unfinished = [problem.job for problem in dict(work)]
    try:
        launching.launch(composer, plan.hydra, root, unfinished, scheduler.cores, run_stored)
    except InputError:
        raise
    except Exception as error:  # Launchers raise all kinds, for a refusal or a time limit.
        log.error("the launcher failed: %s: %s\n%s", type(error).__name__, error, advice)
        return 1
    return report.sum_up(problems, root, time.monotonic() - started, True, advice)


def _how_to_continue(plan: Plan, root: Path) -> str:
    """Hydra's own settings are not stored, so a command that has some is repeated."""
    arguments = [f"resume={root}"]
    if launching.needs_hydra(plan.hydra):
        arguments = sys.argv[1:] + [f"hydra.run.dir={root}"] * plan.root_is_new
    wait = ", once the Slurm jobs have ended" * launching.is_remote(plan.hydra)
    return f"To continue{wait}:\n  {report.command_line('eki-run', *arguments)}"


def run_stored(folder: Path, cores: int | None) -> None:
    """Finish one job whose settings are in its folder. This is what a launcher runs."""
    job = Job.stored(folder)
    with closing(Scheduler([job], cores)) as scheduler:
        problems = build_problems([job])
        with folders.claimed(problems):
            scheduler.run(_work(problems), seeds_that_fit(problems))


def _work(problems: list[Problem], everything: bool = False) -> list[tuple[Problem, int]]:
    return [
        (p, seed)
        for p in problems
        for seed in (p.job.seeds if everything else folders.seeds_left(p))
    ]


def _announce(work: list[tuple[Problem, int]], cores: int, disk: str, root: Path) -> None:
    settings = len({problem for problem, _ in work})
    what = report.counted(len(work), "seed") + (f" of {settings} settings" if settings > 1 else "")
    log.info("Running %s on %s into %s.", what, report.counted(cores, "worker"), root)
    log.info("The results need %s.", disk)


def _run(
    scheduler: Scheduler,
    work: list[tuple[Problem, int]],
    room: int,
    problems: list[Problem],
    existing: Path,
) -> None:
    try:
        scheduler.run(work, room)
    except InputError:  # The model's first answers have shown that the set-up is wrong.
        scheduler.close()
        for problem in problems:
            folders.remove_if_unused(problem.job.folder, existing)
        raise
