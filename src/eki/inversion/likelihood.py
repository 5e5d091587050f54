"""How well outputs match the observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eki.base import Array, Mask
from eki.inversion.noise import Noise


@dataclass(frozen=True, eq=False)
class Likelihood:
    y: Array  # (M,), NaN where missing
    noise: Noise  # Of the values that are not missing.

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.y)

    def residuals(self, outputs: Array) -> Array:
        """Whiten y - outputs, leaving out the missing observations."""
        seen = self.seen
        with np.errstate(over="ignore", invalid="ignore"):
            difference = self.y - outputs if seen.all() else self.y[seen] - outputs[..., seen]
            return self.noise.whiten(difference)
