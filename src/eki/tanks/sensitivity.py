"""How the readings answer a slight change in each patch of a tank."""

from dataclasses import dataclass

import numpy as np

from eki.base import Array
from eki.forward.eit import CompleteElectrodeModel
from eki.forward.mesh import Mesh

_PATCHES = {2: 240, 3: 480}
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Patches:
    """Parts of about equal size, which are smaller than what a rig resolves."""

    centres: Array  # (K, D)
    shares: Array  # (K,) of the tank's area or volume
    response: Array  # (K, electrodes, electrodes): the resistance matrix by log conductivity


def patches_of(model: CompleteElectrodeModel) -> Patches:
    mesh = model.mesh
    owner = _partition(mesh, min(_PATCHES[mesh.dimension], len(mesh.cells)))
    inside = owner == np.arange(owner.max() + 1)[:, None]
    water = model.resistance(np.ones((1, len(owner))))
    # In batches, since a fine mesh's fields are large.
    nudged = [model.resistance(1 + _NUDGE * part) for part in np.array_split(inside, 4)]
    measures = np.bincount(owner, mesh.measures)
    centres = np.transpose([np.bincount(owner, mesh.measures * x) for x in mesh.centroids.T])
    response = (np.concatenate(nudged) - water) / _NUDGE
    return Patches(centres / measures[:, None], measures / measures.sum(), response)


def _partition(mesh: Mesh, count: int) -> Array:
    """Start each new patch at the cell that is furthest from those so far."""
    owner, nearest = np.zeros(len(mesh.cells), dtype=int), np.full(len(mesh.cells), np.inf)
    axes = mesh.centroids.T.copy()
    for patch in range(count):
        distance = np.sum((axes - axes[:, [nearest.argmax()]]) ** 2, axis=0)
        owner[distance < nearest] = patch
        np.minimum(nearest, distance, out=nearest)
    return owner
