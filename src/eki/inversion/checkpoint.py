"""What an inversion carries between iterations, and how it starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eki.inversion.checks import Array, require_count


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that an inversion carries from one iteration to the next."""

    ensemble: Array
    random_state: dict[str, Any]
    initial_sd: Array
    earlier_mean: Array
    steps: tuple[float, ...] = ()
    dm1: tuple[float, ...] = ()
    failures: tuple[int, ...] = ()


def first_checkpoint(ensemble: Array, rng: np.random.Generator) -> Checkpoint:
    """Start from a (J, d) ensemble, with perturbations from a PCG64 generator."""
    mean = ensemble.mean(axis=0)
    variance = np.zeros_like(mean)
    for start in range(0, len(ensemble), 8):  # np.var would copy the whole ensemble.
        deviations = ensemble[start : start + 8] - mean
        variance += np.einsum("jd,jd->d", deviations, deviations) / (len(ensemble) - 1)
    sd = np.where(variance > 0, np.sqrt(variance), np.inf)
    return Checkpoint(ensemble, dict(rng.bit_generator.state), sd, mean)


def random_streams(seed: int | None) -> tuple[np.random.Generator, np.random.Generator]:
    """Return a seed's separate streams for the initial ensemble and for the perturbations.

    Neither is ``default_rng(seed)``, from which a caller may well have drawn the ensemble.
    """
    if seed is not None:
        require_count("seed", seed, least=0)
    first, second = np.random.SeedSequence(seed).spawn(2)
    return np.random.default_rng(first), np.random.default_rng(second)
