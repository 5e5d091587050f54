"""What else a frame's noise holds in three dimensions, where an object's signal is faint."""

import numpy as np
from scipy import sparse

from eki.base import Array
from eki.tanks.calibration import Calibration
from eki.tanks.measured_noise import Combinations, measured_sizes
from eki.tanks.rig import Scheme
from eki.tanks.sensitivity import Patches
from eki.tanks.sizes import by_size

_OUTLIER = 3.3  # Standard deviations.
_RESTLESS = 2.5  # An electrode's median error, over that of the other readings.
_ROUNDS = 12
# What the calibration leaves is mostly crosstalk. It drifts by these shares: as one, among
# readings whose pairs are equally far apart, and in each alone.
_CROSSTALK, _CROSSTALK_ALIKE, _CROSSTALK_ALONE = 0.3, 0.15, 0.1
_LAYERING = 0.005  # Of the conductivity, from the floor to the surface.
_LEVEL = 0.1  # An object raises the water: by this share of the depth, for each of the change.


def deep_errors(
    fit: Calibration,
    patches: Patches,
    combinations: Combinations,
    values: Array,
    empty: Array,
    known_sd: Array,
) -> tuple[Array, list[sparse.csr_array]]:
    """Return each reading's own standard deviation, and columns of errors that readings share."""
    scheme, quiet = fit.rig.scheme, combinations.quiet / combinations.size[:, None]
    # A few wild readings must not pass for noise in all, which would hide the objects.
    for _ in range(_ROUNDS):
        sizes, precision = measured_sizes(scheme, quiet, values, empty, known_sd)
        weighted = quiet @ precision
        pull, firmness = weighted @ (quiet.T @ (values - empty)), np.sum(weighted * quiet, axis=1)
        if not (wild := _wild(scheme, pull, firmness, combinations.size)).any():
            break
        known_sd = np.hypot(known_sd, wild)
    # Reciprocity shows a pattern's gain over its channel's, but not which of them has moved.
    gain = max(sizes["current"], sizes["gain"]) / np.sqrt(2)

    heights = patches.centres[:, 2]
    heights = (heights - heights.min()) / max(np.ptp(heights), 1e-9)
    top, change = heights > 0.9, (values - empty) / combinations.size
    random = np.mean((change @ combinations.quiet) ** 2)
    level = _LEVEL * np.sqrt(np.maximum(np.mean(change**2) - random, 0))
    waters = np.array([_LAYERING * (heights - 0.5), level * top / (patches.shares @ top)])
    left = empty - fit.readings / fit.rig.reading_gain
    usual = np.quantile(np.abs(left) / combinations.size, 0.9) * combinations.size
    left_alike = by_size(empty - left) * np.abs(left).clip(max=usual)[:, None]
    shared = [
        gain * scheme.by_pattern(empty),
        gain * scheme.by_channel(empty),
        fit.rig.linear().readings(np.tensordot(waters, patches.response, 1)).T,
        _CROSSTALK * left.clip(-usual, usual)[:, None],
        _CROSSTALK_ALIKE * left_alike,
    ]
    return np.hypot(known_sd, _CROSSTALK_ALONE * left), list(map(sparse.csr_array, shared))


def _wild(scheme: Scheme, pull: Array, firmness: Array, size: Array) -> Array:
    """Return the errors of the readings of one restless electrode, or else of single outliers.

    ``pull / firmness`` is how far a reading is from what the others imply.
    """
    firmness = np.where(firmness > 0, firmness, np.inf)
    errors, scores = np.abs(pull) / firmness, np.abs(pull) / np.sqrt(firmness)
    groups = [own for own in (scheme.driving | scheme.reading).T if own.any()]
    worst = max(groups, key=lambda own: np.median(scores[own]))
    if not worst.all() and np.median(scores[worst]) > _RESTLESS * np.median(scores[~worst]) > 0:
        return np.asarray(worst * size * np.median((errors / size)[worst]) / 0.67)
    return np.asarray(errors * (scores > _OUTLIER))
