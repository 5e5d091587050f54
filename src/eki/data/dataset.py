"""What every source of observations provides."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from eki.forward.protocol import ForwardModel
from eki.inversion.checks import Array
from eki.inversion.noise import Noise


@dataclass(frozen=True, eq=False)
class Dataset:
    """Observations and their noise.

    ``extras`` are stored with the results: arrays, numbers and text, in nested dictionaries.
    """

    y: Array  # (M,), NaN where missing
    noise: Noise  # Of the values that are not missing.
    names: Sequence[str] | None = None
    truth: Array | None = None  # At the centroids of the forward model's mesh.
    model: ForwardModel | None = None  # Replaces the config's, if the data have calibrated it.
    final_members: int = 5  # How many members' fields are stored at the end.
    extras: dict[str, Any] = field(default_factory=dict)
