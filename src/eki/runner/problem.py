"""Wiring a job's config into the objects that a seed needs."""

import json
import sys
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eki.data.dataset import Dataset
from eki.files.digests import digest
from eki.forward.protocol import Simulator
from eki.inversion.checks import Array, InputError
from eki.inversion.iterate import Regulariser, Update
from eki.inversion.loop import check_method
from eki.parameterisations.blocks import one_member
from eki.parameterisations.protocol import Parameterisation
from eki.runner.config.building import Builder
from eki.runner.config.job import Job


@dataclass(frozen=True, eq=False)
class Model:
    """The map from members to outputs, and the data to fit. A sweep's jobs often share it."""

    forward: Any
    parameterisation: Parameterisation
    data: Dataset
    contents: dict[str, str]

    @property
    def is_simulator(self) -> bool:
        return isinstance(self.forward, Simulator)

    @property
    def version(self) -> str | None:
        return getattr(self.forward, "version", None)

    def __call__(self, ensemble: Array) -> Array:
        outputs: Array = self.forward(self.parameterisation(ensemble))
        return outputs

    def scalars(self, ensemble: Array) -> dict[str, Array]:
        return dict(getattr(self.parameterisation, "scalars", lambda _: {})(ensemble))

    def fields(self, ensemble: Array) -> dict[str, Array]:
        return dict(getattr(self.parameterisation, "fields", lambda _: {})(ensemble))


@dataclass(frozen=True, eq=False)
class Problem:
    job: Job
    model: Model
    regulariser: Regulariser
    update: Update


def build_problems(jobs: list[Job]) -> list[Problem]:
    """Build every job, so that any bad input is refused before any work."""
    models: dict[str, Model] = {}
    problems = []
    for job in jobs:
        try:
            problems.append(_build(job, models))
        except InputError:
            # A stored run may have been moved away from its files, which may be here instead.
            if job.base == Path.cwd():
                raise
            problems.append(_build(replace(job, base=Path.cwd()), models))
    return problems


def _build(job: Job, models: dict[str, Model]) -> Problem:
    config = job.config
    if not job.base.is_dir():
        raise InputError(f"{job.base} does not exist")
    if str(job.base) not in sys.path:
        sys.path.append(str(job.base))  # For a _target_ in the user's own module.
    with chdir(job.base):
        regulariser = Builder().build("regulariser", config["regulariser"])
        key = json.dumps(
            [str(job.base), *(config[k] for k in ("forward", "data", "parameterisation"))]
        )
        if key not in models:
            models[key] = _build_model(config)
        model = models[key]
        prior = {}
        if hasattr(model.parameterisation, "moments"):
            mean, variance = model.parameterisation.moments()
            prior = {"prior_mean": mean, "prior_sd": np.sqrt(variance)}
        update = Builder().build("update", config["update"], **prior)
    check_method(regulariser, update, config["J"], model.parameterisation.size)
    if hasattr(model.parameterisation, "check"):
        model.parameterisation.check(config["J"])
    return Problem(replace(job, contents=model.contents), model, regulariser, update)


def _build_model(config: dict[str, Any]) -> Model:
    builder = Builder()
    forward = builder.build("forward", config["forward"])
    data = builder.build("data", config["data"], forward=forward)
    forward = data.model or forward
    mesh = getattr(forward, "mesh", None)
    where = {} if mesh is None else {"points": mesh.centroids, "wall_distance": mesh.wall_distance}
    parameterisation = builder.build("parameterisation", config["parameterisation"], **where)
    model = Model(forward, parameterisation, data, builder.contents)

    # This also compiles what needs it, once, before any worker would.
    trial = parameterisation.sample(1, np.random.default_rng(0))
    if names := list(model.scalars(trial)):
        order = digest(json.dumps(names).encode())
        model.contents["parameterisation (order of names)"] = order
    inputs = parameterisation(trial)
    if model.is_simulator:
        getattr(forward, "check", lambda _: None)(one_member(inputs, 0))
        return model
    kinds = [config[group]["_target_"] for group in ("forward", "parameterisation", "data")]
    if not callable(forward):
        raise InputError(
            f"{kinds[0]} cannot be run with {kinds[2]}: a forward model must be callable or have "
            "a method named simulate, and forward=tank needs data=tank"
        )
    if mesh is not None and isinstance(inputs, dict):
        raise InputError(f"{kinds[0]} cannot go with {kinds[1]}: a mesh needs a field on it")
    if (count := np.shape(forward(inputs))[-1]) != len(data.y):
        raise InputError(
            f"the model gives {count} values, but there are {len(data.y)} observations"
        )
    return model
