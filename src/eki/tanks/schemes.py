"""Current patterns and orders of readings, by name."""

import re
from typing import Literal

import numpy as np

from eki.base import Array, Mask, require
from eki.tanks.rig import Scheme

Order = Literal["fixed", "rotating"]


def _pairs(count: int, step: int) -> Array:
    return np.eye(count) - np.roll(np.eye(count), step, axis=1)


def _step(key: str, name: str, count: int) -> int | None:
    """Return how many electrodes apart the pairs of this name are."""
    if skip := re.fullmatch(r"skip[-_ ]?(\d+)", name):
        require(int(skip[1]) <= count - 2, key, name, f"at most skip-{count - 2}")
        return int(skip[1]) + 1
    require(name != "opposite" or count % 2 == 0, key, name, "another: the electrodes are odd")
    return {"adjacent": 1, "differences": 1, "opposite": count // 2}.get(name)


def named_patterns(name: str, count: int) -> Array | None:
    """Return (patterns, electrodes) currents of unit amplitude, or None for an unknown name."""
    if name == "trigonometric":
        angles = 2 * np.pi * np.outer(np.arange(1, count // 2 + 1), np.arange(count)) / count
        patterns = np.vstack([np.cos(angles), np.sin(angles)])[: count - 1]
        return np.where(np.abs(patterns) < 1e-12, 0, patterns)
    step = _step("patterns", name, count)
    return None if step is None else _pairs(count, step)


def named_channels(name: str, count: int) -> Array | None:
    """Return (channels, electrodes) weights, or None for an unknown name."""
    if name == "voltages":
        return np.eye(count)
    step = _step("measure", name, count)
    return None if step is None else _pairs(count, step)


def arrange(currents: Array, channels: Array, order: Order, driven: bool) -> Scheme:
    """List the readings pattern by pattern. A rotating order starts at each pattern's source."""
    pattern, chosen = [], []
    for index, own in enumerate(currents):
        sequence = np.roll(np.arange(len(channels)), -own.argmax() if order == "rotating" else 0)
        if not driven:
            sequence = sequence[~channels[sequence][:, own != 0].any(axis=1)]
        pattern += [index] * len(sequence)
        chosen += sequence.tolist()
    return Scheme(currents, np.array(pattern, dtype=int), channels[chosen])


def centred(scheme: Scheme, *readings: Array) -> tuple[Scheme, list[Array]]:
    """Voltages have no known ground, so take each pattern's from their mean."""
    if np.allclose(scheme.weights.sum(axis=1), 0):
        return scheme, list(readings)
    weights, results = scheme.weights.copy(), [values.copy() for values in readings]
    seen = np.isfinite(readings).all(axis=0)
    for index in np.unique(scheme.pattern[seen]):
        own = seen & (scheme.pattern == index)
        for values in (weights, *results):
            values[own] -= values[own].mean(axis=0)
    for values in results:
        values[~seen] = np.nan
    return Scheme(scheme.currents, scheme.pattern, weights), results


def readings_kept(scheme: Scheme, level: int) -> Mask:
    """A challenge level drops whatever drives or reads the first 2 (level - 1) electrodes."""
    currents, removed = scheme.currents[scheme.pattern], slice(2 * (level - 1))
    present = currents.any(axis=1) & scheme.weights.any(axis=1)
    return np.asarray(
        present & ~currents[:, removed].any(axis=1) & ~scheme.weights[:, removed].any(axis=1)
    )
