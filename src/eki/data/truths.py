"""True fields for synthetic data, built from ellipses or ellipsoids."""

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
            usable = set(feature) - {"angle"} in (needed, needed | {"z", "depth"})
            expected = "numbers for x, y, width, height, value, and perhaps angle, or z with depth"
            name = f"features[{index}]"
            require(usable and all(map(is_number, feature.values())), name, feature, expected)
            with under(name):
                sizes = [key for key in ("width", "height", "depth", "value") if key in feature]
                require_positive(**{key: feature[key] for key in sizes})
        self.background, self.features = background, features


def _radius_squared(feature: Feature, points: Array) -> Array:
    """In units of the feature's semi-axes, ``width`` and ``height``, turned by its ``angle``.

    ``depth`` is the semi-axis along z. In three dimensions, a feature without one is a column.
    """
    turn = np.exp(-1j * np.radians(feature.get("angle", 0)))
    offset = (points[:, 0] - feature["x"] + 1j * (points[:, 1] - feature["y"])) * turn
    squared: Array = (offset.real / feature["width"]) ** 2 + (offset.imag / feature["height"]) ** 2
    if "z" in feature:
        require(points.shape[1] == 3, "truth.features", feature, "without z, for a plane model")
        squared += ((points[:, 2] - feature["z"]) / feature["depth"]) ** 2
    return squared


class SmoothTruth(_Features):
    """A true field of Gaussian bumps in the logarithm. Each alone would peak at its ``value``.

    Parameters
    ----------
    background
        The value away from all features.
    features
        Mappings with a centre ``x`` and ``y``, semi-axes ``width`` and ``height``, and a ``value``.
        One may also have an ``angle`` in degrees, and ``z`` with the semi-axis ``depth``.
    """

    def __call__(self, points: Array) -> Array:
        field = np.full(len(points), float(self.background))
        for feature in self.features:
            bump = np.exp(-_radius_squared(feature, points) / 2)
            field *= (feature["value"] / self.background) ** bump
        return field


class PiecewiseTruth(_Features):
    """A true field of ellipses or ellipsoids of constant value.

    The arguments are those of ``SmoothTruth``. Where features overlap, the last one counts.
    """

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
