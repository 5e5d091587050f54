"""What the runner needs of a parameterisation."""

from typing import Any, Protocol

import numpy as np

from eki.inversion.checks import Array


class Parameterisation(Protocol):
    """Maps the vectors that are updated to a forward model's input.

    It may also have ``scalars(ensemble)``, for values (J,) by name; ``fields(ensemble)``, for the
    (J, points) ``field`` and ``level_set`` that figures show; ``moments()``, for the prior's mean
    and variance; and ``check(members)``, to refuse a J.
    """

    size: int

    def sample(self, members: int, seed: np.random.Generator) -> Array:
        """Draw a (members, size) ensemble from the prior."""

    def __call__(self, ensemble: Array) -> Any:
        """Map (J, size) to an array, or to arrays by name, with members along the first axis."""
