"""How well outputs match the observations."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eki.base import Array, Mask
from eki.inversion.noise import Noise
from eki.inversion.noise_levels import NoiseLevels


@dataclass(frozen=True, eq=False)
class Likelihood:
    """If the noise's size is ``unknown``, then ``noise`` is that at its priors' medians."""

    y: Array  # (M,), NaN where missing
    noise: Noise  # Of the values that are not missing.
    unknown: NoiseLevels | None = field(default=None, kw_only=True)
    logarithmic: bool = field(default=False, kw_only=True)  # The noise acts on logarithms.

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.y)

    @cached_property
    def levels(self) -> NoiseLevels:
        return self.unknown or NoiseLevels(np.ones(self.noise.size))

    def residuals(self, outputs: Array) -> Array:
        """Whiten y - outputs, leaving out the missing observations."""
        y = self.y
        if not self.seen.all():
            y, outputs = y[self.seen], outputs[..., self.seen]
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return self.noise.whiten(np.log(y / outputs) if self.logarithmic else y - outputs)
