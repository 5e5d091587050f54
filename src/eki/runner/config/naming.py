"""The folders of a command and of its jobs."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from eki.base import listing
from eki.files.digests import digest
from eki.files.writing import safe_name
from eki.runner.config.built_in import BUILT_IN
from eki.runner.config.composer import Composer
from eki.runner.config.job import Job
from eki.runner.config.overrides import key_of
from eki.runner.config.schema import defines_result, flatten

log = logging.getLogger("eki")


def named(job: Job, overrides: list[str], swept: list[str]) -> Job:
    """Name a job's folder after the swept keys that define its result."""
    typed = {key_of(o): o.partition("=")[2] for o in overrides if defines_result(key_of(o))}
    keys = [key for key in typed if not key.startswith("hydra")]
    keys = [key for key in keys if key in swept] or [key for key in keys if key != "experiment"]
    words = []
    for key in keys:
        if key != "rho" or job.config["rho"] is not None:
            value = str(job.settings.get(key, typed[key]))
            words.append(f"{safe_name(key)}-{'m' * value.startswith('-')}{safe_name(value)}")
    return replace(job, folder=Path("_".join(words)[:150] or safe_name(job.names["regulariser"])))


def distinct(jobs: list[Job]) -> list[Job]:
    """Drop the jobs that come out the same, and keep the others' folders apart."""
    kept: dict[str, Job] = {}
    for job in jobs:
        identity = json.dumps(job.settings, sort_keys=True)
        if first := kept.get(identity):
            ours, theirs = flatten(job.config), flatten(first.config)
            if keys := [key for key in ours if ours[key] != theirs.get(key)]:
                log.warning("Dropped a job that differs only in execution (%s).", listing(keys))
            continue
        if str(job.folder).lower() in {str(other.folder).lower() for other in kept.values()}:
            job = replace(job, folder=Path(f"{job.folder}_{digest(identity.encode())[:6]}"))
        kept[identity] = job
    return list(kept.values())


def output_root(
    composer: Composer, whole: DictConfig, jobs: list[Job], multirun: bool
) -> tuple[Path, bool]:
    """Either of Hydra's two keys moves a run or a sweep, if the other is left alone."""
    usual = yaml.safe_load((BUILT_IN / "config.yaml").read_bytes())["hydra"]
    for kind in ("sweep", "run") if multirun else ("run", "sweep"):
        if OmegaConf.to_container(whole.hydra[kind])["dir"] != usual[kind]["dir"]:  # type: ignore[index, call-overload]
            with composer.plain_errors():
                # The folder's name may be interpolated from the job's keys, or from Hydra's.
                scope = OmegaConf.create(jobs[0].config | {"hydra": whole.hydra})
                HydraConfig.instance().set_config(scope)
                return Path(str(scope.hydra[kind].dir)).expanduser(), False
    experiments = {job.names["experiment"] for job in jobs}
    name = safe_name(experiments.pop()) if len(experiments) == 1 else "sweep"
    return Path("outputs", name, Path(whole.hydra.run.dir).name), True
