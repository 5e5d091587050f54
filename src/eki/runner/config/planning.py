"""Turning overrides into jobs: one for a run, and one for each distinct setting of a sweep."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.types import RunMode
from omegaconf import DictConfig

from eki.base import InputError, listing
from eki.runner.config.composer import Composer
from eki.runner.config.dimensions import priors_for_dimension
from eki.runner.config.job import Job
from eki.runner.config.naming import distinct, named, output_root
from eki.runner.config.overrides import key_of, parsed
from eki.runner.config.schema import GROUPS, check_ranges

log = logging.getLogger("eki")


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    root: Path
    hydra: DictConfig  # The whole command's config, for Hydra's launcher and callbacks.
    root_is_new: bool = False  # Nobody named it, so it must not be shared with another command.


def plan_runs(composer: Composer, overrides: list[str], multirun: bool) -> Plan:
    sweeps = multirun or any(parsed(override).is_sweep_override() for override in overrides)
    # Other keys may exist only in some of a sweep's jobs.
    shared = [o for o in overrides if is_shared(o)] if sweeps else with_rho(composer, overrides)[0]
    whole = composer.compose(shared)
    multirun = multirun or whole.hydra.mode == RunMode.MULTIRUN
    if not multirun:
        jobs = [_make_job(composer, overrides)]
    else:
        if "BasicSweeper" not in whole.hydra.sweeper._target_:
            raise InputError("hydra/sweeper must be basic: every job is checked before any starts")
        overrides = [f"{k}={v}" for k, v in (whole.hydra.sweeper.params or {}).items()] + overrides
        swept = [key_of(override) for override in overrides if parsed(override).is_sweep_override()]
        with composer.plain_errors():
            (batch,) = BasicSweeper.split_arguments([parsed(o) for o in overrides], None)
        jobs = distinct([named(_make_job(composer, own), own, swept) for own in batch])
    _warn_of_ignored_rho(jobs, overrides)
    root, is_new = output_root(composer, whole, jobs, multirun)
    return Plan([replace(job, folder=root / job.folder) for job in jobs], root, whole, is_new)


def is_shared(override: str) -> bool:
    key = key_of(override)
    return key.startswith("hydra") or (
        key == "experiment" and not parsed(override).is_sweep_override()
    )


def with_rho(composer: Composer, overrides: list[str]) -> tuple[list[str], DictConfig]:
    """Turn ``rho`` into ordinary overrides, and compose them."""
    own = [o for o in overrides if key_of(o).startswith("regulariser.")]
    overrides = [o for o in overrides if o not in own]
    config = composer.compose(overrides)
    wanted = config.rho is not None or "regulariser.rho" in map(key_of, own)
    named = "regulariser" in map(key_of, overrides)
    if wanted and not named and config.hydra.runtime.choices.regulariser == "dmc":
        overrides.append("regulariser=lm")
        config = composer.compose(overrides)
    if config.rho is not None and "rho" in config.regulariser:
        own.insert(0, f"regulariser.rho={config.rho}")
    return overrides + own, composer.compose(overrides + own) if own else config


def _make_job(composer: Composer, overrides: list[str]) -> Job:
    overrides, composed = with_rho(composer, overrides)
    if variant := priors_for_dimension(composer, composed):
        overrides, composed = overrides + variant, composer.compose(overrides + variant)
    choices = composed.hydra.runtime.choices
    names = {
        group: choices.get(group) or "custom" for group in ("experiment", "regulariser", "update")
    }
    config = settled(composer.resolved(composed))
    return Job(config, names, Path(), Path.cwd(), overrides=tuple(overrides))


def settled(config: dict[str, Any]) -> dict[str, Any]:
    """Check the ranges, and record the rho that the step rule really has."""
    check_ranges(config)
    for group in GROUPS:
        if not isinstance(config[group], dict) or "_target_" not in config[group]:
            raise InputError(f"{group} is {config[group]!r}, but must be a mapping with a _target_")
    return config | {"rho": config["regulariser"].get("rho"), "resume": None}


def _warn_of_ignored_rho(jobs: list[Job], overrides: list[str]) -> None:
    ignoring = {job.names["regulariser"] for job in jobs if job.config["rho"] is None}
    if ignoring and any(key_of(o) == "rho" and not o.endswith("=null") for o in overrides):
        log.warning("rho is ignored by regulariser=%s.", listing(sorted(ignoring)))
