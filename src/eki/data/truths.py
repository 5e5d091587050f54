"""True fields for synthetic data, built from elliptical features."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eki.base import Array, is_number, require, require_positive, under

Feature = Mapping[str, Any]


class Truth:
    """The contract of a true field, which is called on (points, D)."""

    @property
    def scalars(self) -> dict[str, float]:
        """The true values of the parameterisation's scalars, where they are known."""
        return {}


class _Features(Truth):
    def __init__(self, *, background: float, features: Sequence[Feature]) -> None:
        require_positive(background=background)
        needed = {"x", "y", "width", "height", "value"}
        for index, feature in enumerate(features):
            usable = needed <= set(feature) <= needed | {"angle"}
            expected = "numbers for x, y, width, height, value and perhaps angle"
            name = f"features[{index}]"
            require(usable and all(map(is_number, feature.values())), name, feature, expected)
            with under(name):
                require_positive(**{key: feature[key] for key in ("width", "height", "value")})
        self.background, self.features = background, features


def _radius_squared(feature: Feature, points: Array) -> Array:
    """In units of the feature's semi-axes, ``width`` and ``height``, turned by its ``angle``."""
    turn = np.exp(-1j * np.radians(feature.get("angle", 0)))
    offset = (points[:, 0] - feature["x"] + 1j * (points[:, 1] - feature["y"])) * turn
    return np.asarray(
        (offset.real / feature["width"]) ** 2 + (offset.imag / feature["height"]) ** 2
    )


class SmoothTruth(_Features):
    """Gaussian bumps in the logarithm, each of which alone would peak at its ``value``."""

    def __call__(self, points: Array) -> Array:
        field = np.full(len(points), float(self.background))
        for feature in self.features:
            bump = np.exp(-_radius_squared(feature, points) / 2)
            field *= (feature["value"] / self.background) ** bump
        return field


class PiecewiseTruth(_Features):
    """Ellipses of constant value."""

    def __call__(self, points: Array) -> Array:
        field = np.full(len(points), float(self.background))
        for feature in self.features:
            field[_radius_squared(feature, points) <= 1] = feature["value"]
        return field

    @property
    def scalars(self) -> dict[str, float]:
        """The true values of a three-region level set's scalars."""
        values = [feature["value"] for feature in self.features] + [self.background]
        return {"low": min(values), "background": self.background, "high": max(values)}
