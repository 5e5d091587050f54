"""A tank's picture: the vote of the final members of every seed, pixel by pixel."""

import numpy as np
from matplotlib.tri import Triangulation
from scipy import ndimage, sparse

from eki.base import Array
from eki.plots.canvas import Canvas, locate, pixel_centres
from eki.results.reader import Run

PIXELS = 256
EXTENT = (-1.0, 1.0, -1.0, 1.0)

# A smooth field counts as an object where it differs from the water by this factor.
_CONTRAST = 2.0
# Specks below this share of the picture are below what a rig resolves.
_SMALLEST_OBJECT = 0.0015


class TankImage:
    """All arrays cover the tank's bounding square as seen from above, with row 0 at the top.

    ``classes`` is 0 for background, 1 for resistive and 2 for conductive. ``probability`` holds
    one image for each of those two. ``conductivity`` is the members' geometric mean.
    """

    def __init__(self, runs: list[Run]) -> None:
        self.run, self.canvas = runs[0], Canvas(runs[0])
        self.tank = runs[0].read("data/tank")
        x, y = pixel_centres(PIXELS, EXTENT)
        self.inside = locate(self.canvas.triangulation, x, y) >= 0
        interpolate = self._interpolation(x[self.inside], y[self.inside])

        votes, logarithms = [], []
        for run in runs:
            members = run.read("members", -1)
            logarithm = np.log(members["field"])
            if "level_set" in members and members["thresholds"].shape[1] == 2:
                level, cuts = members["level_set"], members["thresholds"]
            else:
                level, cuts = logarithm, np.log([[1 / _CONTRAST, _CONTRAST]])
            level = interpolate @ level.T
            votes.append([(level <= cuts[:, 0]).mean(axis=1), (level > cuts[:, 1]).mean(axis=1)])
            logarithms.append(logarithm.mean(axis=0))
        self.by_element: Array = self.tank["conductivity"] * np.exp(np.mean(logarithms, axis=0))
        self.conductivity = np.zeros((PIXELS, PIXELS))
        self.conductivity[self.inside] = np.exp(interpolate @ np.log(self.by_element))
        self.probability = np.zeros((2, PIXELS, PIXELS))
        self.probability[:, self.inside] = np.mean(votes, axis=0)
        self.classes = np.zeros((PIXELS, PIXELS), dtype=np.uint8)
        for kind, probability in enumerate(self.probability, start=1):
            objects, _ = ndimage.label(probability > 0.5)
            large = np.bincount(objects.ravel()) >= _SMALLEST_OBJECT * PIXELS**2
            self.classes[(objects > 0) & large[objects]] = kind

    def _interpolation(self, x: Array, y: Array) -> sparse.csr_array:
        """Map values at centroids to pixels, linearly, so that no outline shows the mesh."""
        mesh = self.canvas.triangulation
        centres = np.column_stack([mesh.x[mesh.triangles].mean(1), mesh.y[mesh.triangles].mean(1)])
        dual = Triangulation(*centres.T)
        found = locate(dual, x, y)
        corners = dual.triangles[found]
        offsets = centres[corners] - np.column_stack([x, y])[:, None]
        after, before = np.roll(offsets, -1, axis=1), np.roll(offsets, 1, axis=1)
        weights = np.abs(after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0])
        # Beyond the outermost centroids, a pixel takes its own element's value.
        rim = found < 0
        corners[rim], weights[rim] = locate(mesh, x[rim], y[rim])[:, None], 1
        weights /= weights.sum(axis=1, keepdims=True)
        starts = 3 * np.arange(len(x) + 1)
        return sparse.csr_array(
            (weights.ravel(), corners.ravel(), starts), shape=(len(x), len(centres))
        )
