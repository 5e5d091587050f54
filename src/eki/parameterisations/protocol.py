"""The contract of a parameterisation."""

import numpy as np

from eki.base import Array, Inputs, Tree


class Parameterisation:
    """The prior of the vectors that are updated, and their map to a forward model's input."""

    size: int

    def sample(self, members: int, seed: np.random.Generator, /) -> Array:
        """Draw a (members, size) ensemble from the prior."""
        raise NotImplementedError

    def __call__(self, ensemble: Array) -> Inputs:
        """Map (J, size) to an array, or to arrays by name, with members along the first axis."""
        raise NotImplementedError

    def scalars(self, ensemble: Array) -> dict[str, Array]:
        """Return each inferred scalar, (J,) in physical units, by name."""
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
