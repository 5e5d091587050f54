"""The contract of a parameterisation."""

from typing import NamedTuple

import numpy as np

from eki.base import Array, Inputs, Tree


class Marginal(NamedTuple):
    """One inferred scalar, as its own prior sees it."""

    scores: Array  # (J,) standard normal under the prior
    low: float
    high: float


class Parameterisation:
    """The prior of the vectors that are updated, and their map to a forward model's input."""

    size: int
    is_normal = False  # Whether the prior of these vectors is exactly N(0, I).
    is_named = False  # Whether they are a user's named parameters.

    def sample(self, members: int, seed: np.random.Generator, /) -> Array:
        """Draw a (members, size) ensemble from the prior."""
        raise NotImplementedError

    def __call__(self, ensemble: Array) -> Inputs:
        """Map (J, size) to an array, or to arrays by name, with members along the first axis."""
        raise NotImplementedError

    def scalars(self, ensemble: Array) -> dict[str, Array]:
        """Return each inferred scalar, (J,) in physical units, by name."""
        return {}

    def marginals(self, ensemble: Array) -> dict[str, Marginal]:
        """Return those of the scalars that keep to a prior of their own."""
        return {}

    def fields(self, ensemble: Array) -> dict[str, Array]:
        """Return the (J, points) ``field``, and any ``level_set``, that figures show."""
        return {}

    def summarise(self, ensemble: Array) -> Tree | None:
        """Return what else to store of the final ensemble."""
        return None

    def moments(self) -> tuple[Array, Array] | None:
        """Return the prior's mean and variance, each (size,), in the space that is updated."""
        return None

    def check(self, members: int) -> None:
        """Refuse an ensemble size."""
