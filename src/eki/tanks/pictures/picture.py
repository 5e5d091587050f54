"""What the final members of every seed say of one frame, in any dimension."""

import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eki.base import Array, Indices, Tree
from eki.results.reader import Run
from eki.tanks.pictures.objects import KINDS, Cells, TankObject

# A smooth field counts as an object where it differs from the water by this factor.
_CONTRAST = 2.0
_FAINT = 0.3  # The prior gives each kind a tenth of the votes.
_OUTLINE, _RIVAL = 0.6, 0.75  # Shares of the highest vote.
_SPECKLED = 6  # Objects.
_AMBIGUOUS = "its mirror image fits the readings as well"
_GHOST = "may be the mirror image of another object"


class Picture:
    """``votes`` is (2, cells): the share of members in which a cell is of each of ``KINDS``.

    ``by_element`` is the members' geometric mean conductivity. A subclass draws them.
    """

    def __init__(self, runs: list[Run], cells: Cells) -> None:
        self.run, self.cells = runs[0], cells
        self.tank: Tree = runs[0].read("data/tank")
        self.frame = int(self.tank.get("frame", 1))
        # Seeds give the same sentences with other figures.
        kinds = {re.sub(r"\d", "", doubt): doubt for run in runs for doubt in run.doubts}
        self.doubts = list(kinds.values())
        self.mirror: Tree | None = self.tank.get("mirror")
        self._levels: list[tuple[Array, Array]] = []
        logarithms = []
        for run in runs:
            members = run.read("members", -1)
            logarithm = np.log(members["field"])
            if "level_set" in members and members["thresholds"].shape[1] == 2:
                self._levels.append((members["level_set"], members["thresholds"]))
            else:
                self._levels.append((logarithm, np.log([[1 / _CONTRAST, _CONTRAST]])))
            logarithms.append(logarithm.mean(axis=0))
        self.by_element: Array = self.tank["conductivity"] * np.exp(np.mean(logarithms, axis=0))

    def figure(self) -> Figure:
        raise NotImplementedError

    def sketch(self, axes: Axes, reach: float) -> None:
        """Draw the conductivity from above, within this factor of the water's, for a series."""
        raise NotImplementedError

    def write_arrays(self, folder: Path) -> None:
        """Write the files from which other programs can draw it."""
        raise NotImplementedError

    def votes_at(self, read: Callable[[Array], Array], folded: bool = True) -> Array:
        """``read`` maps (cells, members) to (places, members).

        Where a place cannot be told from its mirror image, an object in either counts for both.
        """
        votes = []
        for level, cuts in self._levels:
            low = high = read(level.T)
            if folded and self.mirror and self.mirror["exact"]:
                other = read(level.T[self._mirrored])
                low, high = np.minimum(low, other), np.maximum(high, other)
            votes.append([(low <= cuts[:, 0]).mean(axis=1), (high > cuts[:, 1]).mean(axis=1)])
        return np.asarray(np.mean(votes, axis=0))

    @cached_property
    def votes(self) -> Array:
        return self.votes_at(np.asarray)

    @property
    def reach(self) -> float:
        """The largest factor between a conductivity and the water's."""
        logarithms = np.log(self.by_element / self.tank["conductivity"])
        return max(float(np.exp(np.abs(logarithms).max())), 1.25)

    @cached_property
    def thresholds(self) -> tuple[float, float]:
        """The votes that an object needs at its outline, and at its peak."""
        top = float(self.votes.max())
        # Members may agree that there is a small object, and yet too few on any one place.
        if self.tank.get("changed") and _FAINT < top < _RIVAL:
            return _OUTLINE * top, _RIVAL * top
        # Mild objects also take up a model's error, though with less conviction than real ones.
        return 0.5, _RIVAL * top * (self.tank.get("contrast") == "mild")

    @cached_property
    def pieces(self) -> list[tuple[int, Indices, str]]:
        """Each object's kind, its cells, and why it may be a ghost. Mirror images are there too."""
        found = []
        for kind, votes in enumerate(self.votes):
            outline, peak = self.thresholds
            own = [c for c in self.cells.pieces(votes > outline) if votes[c].max() >= peak]
            found += [(kind, cells, self._ghostliness(kind, cells, own)) for cells in own]
        return found

    @cached_property
    def objects(self) -> list[TankObject]:
        """Of two pieces that cannot be told apart, only the likelier is listed."""
        return [
            self._described(kind, cells, note)
            for kind, cells, note in self.pieces
            if note != _AMBIGUOUS or self._weight(kind, cells) > self._weight(kind, cells, True)
        ]

    @property
    def advice(self) -> str:
        if len(self.objects) < _SPECKLED or self.tank.get("contrast") == "mild":
            return ""
        return (
            "So many small objects may stand for a large one of mild contrast, such as foam or a "
            "vegetable. Try data.contrast=mild, or parameterisation=smooth."
        )

    @property
    def blindness(self) -> str:
        """What a deep tank's noise may have hidden."""
        if "faintest" not in self.tank:
            return ""
        size = f"{self.tank['faintest']:.2g} m across"
        return (
            f"Noise and the model's error could hide an insulating ball on the axis under {size}."
        )

    @cached_property
    def _mirrored(self) -> Indices:
        assert self.mirror
        return self.cells.nearest(self.cells.centres * self.mirror["signs"] + self.mirror["shift"])

    @cached_property
    def _own_votes(self) -> Array:
        return self.votes_at(np.asarray, folded=False)

    def _weight(self, kind: int, cells: Indices, mirrored: bool = False) -> tuple[float, ...]:
        """How much of the ensemble is in these cells. Their place settles a tie."""
        where = self._mirrored[cells] if mirrored else cells
        mass = self._own_votes[kind, where] @ self.cells.measures[cells]
        return round(float(mass), 9), *self.cells.centre(where)[::-1].round(2).tolist()

    def _ghostliness(self, kind: int, cells: Indices, alike: list[Indices]) -> str:
        if not self.mirror:
            return ""
        image = self._mirrored[self.cells.nearest(self.cells.centre(cells))]
        if image in cells:
            return ""
        if self.mirror["exact"]:
            return _AMBIGUOUS
        twins = [other for other in alike if np.isin(self._mirrored[cells], other).mean() > 0.25]
        stronger = [t for t in twins if self._weight(kind, t) > self._weight(kind, cells)]
        return _GHOST if stronger else ""

    def _described(self, kind: int, cells: Indices, note: str) -> TankObject:
        radius = float(self.tank["radius"])
        x, y, *height = (radius * self.cells.centre(cells)).tolist()
        inner = cells[self.votes[kind, cells] >= np.median(self.votes[kind, cells])]
        return TankObject(
            frame=self.frame,
            kind=KINDS[kind],
            x=x,
            y=y,
            z=height[0] if height else None,
            size=radius * self.cells.diameter(cells),
            probability=float(self.votes[kind, cells].max()) / (2 if note else 1),
            conductivity=float(np.median(self.by_element[inner])),
            note=note,
        )
