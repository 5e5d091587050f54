"""A seed's random numbers, and their saved state."""

import numpy as np

from eki.base import require_count

RandomState = dict[str, object]


def random_streams(seed: int | None, count: int = 2) -> list[np.random.Generator]:
    """Return separate streams: for the initial ensemble, and then for each stage.

    None is ``default_rng(seed)``, from which a caller may well have drawn the ensemble.
    """
    if seed is not None:
        require_count("seed", seed, least=0)
    return list(map(np.random.default_rng, np.random.SeedSequence(seed).spawn(count)))


def state_of(rng: np.random.Generator) -> RandomState:
    return dict(rng.bit_generator.state)


def generator_at(state: RandomState) -> np.random.Generator:
    rng = np.random.Generator(np.random.PCG64(0))
    rng.bit_generator.state = state
    return rng
