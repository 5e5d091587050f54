"""Finding dead and loose electrodes: nearly all that cannot be explained is in their readings."""

import numpy as np

from eki.base import Array, Mask
from eki.forward.eit import CompleteElectrodeModel
from eki.tanks.calibration import Calibration
from eki.tanks.measured_noise import Combinations, combinations_of
from eki.tanks.rig import Scheme
from eki.tanks.sensitivity import patches_of
from eki.tanks.sizes import by_size, typical_size

_MOST_FAULTS = 3
_CLEANER = 6  # Leaving the faults out must divide the mean squared error by this.
_CLEAN = 0.15  # And leave less than this share of the others, or the rig or a body is the cause.
# How wrong an electrode's readings must be, as a share of them. A misplaced one is no fault.
_IN_REFERENCE, _IN_FRAME = 0.2, 0.1


def involving(scheme: Scheme, electrodes: list[int]) -> Mask:
    """Return the readings that drive or read any of these electrodes, numbered from 0."""
    return np.asarray((scheme.driving | scheme.reading)[:, electrodes].any(axis=1))


def silent(scheme: Scheme, readings: Array) -> list[int]:
    """Return the electrodes that are read, but only ever give zero."""
    read, heard = scheme.reading[np.isfinite(readings)], scheme.reading[np.abs(readings) > 0]
    return np.flatnonzero(read.any(axis=0) & ~heard.any(axis=0)).tolist()


def faults_in_reference(start: Calibration, empty: Array) -> list[int]:
    """``start`` is the ideal rig on a homogeneous tank."""
    seen = np.isfinite(empty)
    scheme, expected = start.rig.scheme.only(seen), start.readings[seen]
    size = typical_size(expected)
    if not (scale := np.median(np.abs(empty[seen]) / size)):
        return []
    contacts = scheme.by_electrode(scheme.currents).toarray()
    columns = np.hstack([by_size(expected) * expected[:, None], contacts]) / size[:, None]
    values = empty[seen] / scale / size
    if not _culprits(scheme, columns, values, _IN_REFERENCE):
        return []
    # An object near the wall, in a reference that is not plain water, is no fault.
    model = CompleteElectrodeModel(start.mesh, start.impedance, scheme.currents)
    loud = combinations_of(start.rig.only(seen), patches_of(model), expected).loud
    return _culprits(scheme, np.hstack([columns, loud]), values, _IN_REFERENCE)


def faults_in_frame(scheme: Scheme, combinations: Combinations, change: Array) -> list[int]:
    return _culprits(scheme, combinations.loud, change / combinations.size, _IN_FRAME)


def _culprits(scheme: Scheme, columns: Array, values: Array, wrong: float) -> list[int]:
    """Leave out one electrode after another, until the columns explain the remaining values."""

    def left(electrodes: list[int]) -> tuple[float, int, int]:
        """Return the sum of squares, its degrees of freedom, and the count of readings."""
        kept = ~involving(scheme, electrodes)
        fitted, _, rank, _ = np.linalg.lstsq(columns[kept], values[kept], rcond=1e-6)
        residual = values[kept] - columns[kept] @ fitted
        return float(residual @ residual), int(kept.sum() - rank), int(kept.sum())

    found: list[int] = []
    first = now = left(found)
    counts = (scheme.driving | scheme.reading).sum(axis=0)
    while len(found) < _MOST_FAULTS and now[0] > wrong**2 * counts[counts > 0].min() / 2:
        trials = {e: left([*found, e]) for e in np.flatnonzero(counts).tolist() if e not in found}
        usable = {e: own for e, own in trials.items() if own[1] >= 20 and own[2] < now[2]}
        if not usable:
            break
        worst = min(usable, key=lambda e: usable[e][0] / usable[e][1])
        if now[0] - usable[worst][0] < wrong**2 * (now[2] - usable[worst][2]):
            break
        found, now = [*found, worst], usable[worst]
        if now[0] / now[1] < min(first[0] / first[1] / _CLEANER, _CLEAN**2):
            return sorted(found + _more(scheme, columns, values, wrong, found))
    return []


def _more(
    scheme: Scheme, columns: Array, values: Array, wrong: float, found: list[int]
) -> list[int]:
    """A gross fault may hide a lesser one."""
    kept = ~involving(scheme, found)
    return _culprits(scheme.only(kept), columns[kept], values[kept], wrong)
