"""Noisy data from a known truth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eki.data.dataset import Dataset
from eki.inversion.checks import Array, InputError, require, require_count
from eki.inversion.noise import Noise


def synthetic_data(
    *,
    forward: Any,
    truth: Callable[[Array], Array],
    relative_noise: float = 0.01,
    range_noise: float = 0.001,
    seed: int = 0,
) -> Dataset:
    """Solve on the model's finer mesh, so that the inversion's own is not flattered, and add noise.

    The variance of reading m is (relative_noise V_m)^2 + (range_noise (max V - min V))^2.
    """
    if not hasattr(forward, "refined"):
        raise InputError(
            f"synthetic data need a forward model with a mesh, and {type(forward).__name__} has "
            "none to refine; for observations of your own, use data=file"
        )
    require_count("seed", seed, least=0)
    for name, share in ("relative_noise", relative_noise), ("range_noise", range_noise):
        require(0 <= share < np.inf, name, share, "zero or more")
    fine = forward.refined()
    true_field = truth(fine.mesh.centroids)
    exact = fine(true_field[None])[0]
    sd = np.hypot(relative_noise * exact, range_noise * np.ptp(exact))
    require(np.all(sd > 0), "range_noise", range_noise, "positive, or some readings have no noise")
    extras = {
        "data_mesh": {"points": fine.mesh.points, "triangles": fine.mesh.triangles},
        "true_scalars": getattr(truth, "scalars", {}),
    }
    y = exact + sd * np.random.default_rng(seed).standard_normal(len(exact))
    return Dataset(y, Noise(sd), truth=truth(forward.mesh.centroids), extras=extras)
