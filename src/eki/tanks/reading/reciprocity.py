"""Telling the order of readings that no homogeneous tank explains, such as raw counts.

A reading's ratio to its reference stays the same when the driving and the reading pair are
exchanged, whatever the gains and whatever the body.
"""

import numpy as np

from eki.tanks.reading.layout import Layout
from eki.tanks.reading.sheet import Sheet

_FEWEST = 20


def asymmetry(layout: Layout, target: Sheet, reference: Sheet) -> float:
    """Return how far reciprocal ratios differ, as a share of how far all the ratios do."""
    (scheme, frames), (_, empty) = layout.frames(target), layout.frames(reference)
    if frames.shape[1] != empty.shape[1]:
        return np.inf
    with np.errstate(all="ignore"):
        ratios = np.log(np.abs(frames / empty[0]))
    usable = np.flatnonzero(np.isfinite(ratios).all(axis=0) & ~scheme.driven)
    pairs = {(scheme.driving[m].tobytes(), scheme.reading[m].tobytes()): m for m in usable}
    both = [(m, pairs[key[::-1]]) for key, m in pairs.items() if key[::-1] in pairs]
    if len(both) < _FEWEST:
        return np.inf
    first, second = (ratios[:, own] for own in np.transpose(both))
    spread = np.abs(first - np.median(first, axis=1, keepdims=True)).sum()
    return float(np.abs(first - second).sum() / spread) if spread else np.inf
