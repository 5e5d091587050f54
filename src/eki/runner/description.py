"""What a seed's file says about its problem, so that the file stands alone."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from eki.inversion.checks import Array
from eki.runner.problem import Problem

_PACKAGES = ("eki", "numpy", "scipy", "numba", "scikit-fem", "pymetis", "h5py", "hydra-core")


@cache
def _versions(model: str | None) -> str:
    found = {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES}
    return json.dumps(found | ({"model": model} if model else {}))


def attributes(problem: Problem, seed: int) -> dict[str, Any]:
    return {
        "seed": seed,
        "noise_level": np.sqrt(problem.model.data.noise.size),
        "config": json.dumps(problem.job.config),
        "settings": json.dumps(problem.job.settings | {"seed": seed}),
        "versions": _versions(problem.model.version),
    }


def constants(problem: Problem, ensemble: Array) -> dict[str, Any]:
    model, data = problem.model, problem.model.data
    noise_sd = np.full(len(data.y), np.nan)
    noise_sd[~np.isnan(data.y)] = data.noise.sd
    groups = {
        str(number): {"members": members, "inverse_factor": inverse_factor}
        for number, (members, inverse_factor) in enumerate(data.noise.groups)
    }
    return {
        "data": {
            "y": data.y,
            "noise_sd": noise_sd,
            "noise_groups": groups or None,
            "noise_projection": data.noise.projection,
            "names": list(data.names) if data.names else None,
            "truth": data.truth,
            **data.extras,
        },
        "mesh": _mesh(model.forward),
        "unknowns": ensemble.shape[1],
        "scalar_names": list(model.scalars(ensemble[:1])) or None,
    }


def _mesh(forward: Any) -> dict[str, Any] | None:
    if (mesh := getattr(forward, "mesh", None)) is None:
        return None
    owners = [np.full(len(edges), number) for number, edges in enumerate(mesh.electrodes)]
    return {
        "points": mesh.points,
        "triangles": mesh.triangles,
        "electrode_edges": np.concatenate(mesh.electrodes) if owners else None,
        "electrode_of_edge": np.concatenate(owners) if owners else None,
        "wells": getattr(forward, "wells", None),
        "quantity": getattr(forward, "quantity", "field"),
        "unit": getattr(forward, "unit", ""),
    }
