"""Saying what looks wrong with a recording, and what would mend it."""

import logging

import numpy as np

from eki.base import Array
from eki.tanks.baseline import NO_TANK, Baseline
from eki.tanks.calibration import Calibration
from eki.tanks.sizes import by_size, leading_basis, typical_size

log = logging.getLogger("eki")

_GOOD_CALIBRATION = 0.03  # The public rigs leave 0.5%.
_PLAUSIBLE_CONDUCTIVITY = 1e-3, 30  # In S/m: from rain water to brine.
_SMOOTHER = 0.7


def warn_of_reference(name: object, baseline: Baseline, depth: float) -> None:
    rig, left = baseline.fit.rig, baseline.residual
    if left > NO_TANK:
        log.warning(
            "No homogeneous tank explains %s: %.0f%% is left. That is as expected of a body, or if "
            "each reading has a gain of its own. Check the order of the readings (data.order), "
            "their signs (data.magnitudes), the patterns (data.patterns, data.measure) and "
            "forward.electrodes.",
            name,
            100 * left,
        )
        return
    if baseline.compare == "differences" and left > _GOOD_CALIBRATION:
        log.warning(
            "The calibration leaves %.0f%% of %s, where a good rig leaves about 1%%. Check that it "
            "is of the empty tank, and check the geometry, or give data.compare=ratios.",
            100 * left,
            name,
        )
    # Readings that all have one sign are as often saved without it.
    if rig.scale < 0 and np.nanmin(baseline.empty) < 0:
        log.warning(
            "The signs in %s are opposite to those of the patterns, so all readings are taken with "
            "their signs reversed.",
            name,
        )
    low, high = _PLAUSIBLE_CONDUCTIVITY
    if not low < (conductivity := 1 / abs(rig.scale) / depth) < high:
        log.warning(
            "%s implies a conductivity of about %.2g S/m, which is not like water's. Check the "
            "units: data.current is in amperes, and data.voltage_unit in volts.",
            name,
            conductivity,
        )


def warn_of_units(name: object, readings: Array, reference: Array) -> None:
    ratio = readings @ reference / (reference @ reference)
    if not 0.05 < ratio < 20:
        log.warning("%s is %.3g times its reference; check their units and signs.", name, ratio)


class Evenness:
    """How far readings are from those of plain water, whatever the rig's gains and contacts."""

    def __init__(self, fit: Calibration) -> None:
        scheme, expected = fit.rig.scheme, fit.readings / fit.rig.reading_gain
        self._size = typical_size(expected)
        shared = scheme.by_electrode(fit.rig.currents), scheme.by_pattern(expected)
        rig = np.hstack([part.toarray() for part in (*shared, scheme.by_channel(expected))])
        any_depth = np.hstack([rig, by_size(expected) * expected[:, None]])
        self._bases = [leading_basis(own / self._size[:, None], 1e-6) for own in (any_depth, rig)]

    def left(self, readings: Array) -> Array:
        """Return the share that is left by a tank of any depth, and by the model's own."""
        values = readings / self._size
        left = [np.linalg.norm(values - basis @ (basis.T @ values)) for basis in self._bases]
        return np.asarray(np.array(left) / np.linalg.norm(values))

    def looks_swapped(self, target: Array, reference: Array) -> bool:
        (deep, plane), (other_deep, other_plane) = self.left(target), self.left(reference)
        # Only the model's own tank tells a central object from deeper water.
        return bool(
            deep + 1e-3 < _SMOOTHER * other_deep or plane + 1e-3 < min(other_plane / 3, 0.02)
        )
