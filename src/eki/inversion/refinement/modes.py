"""Optima that are far apart are refined one at a time, and then mixed by their masses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eki.base import Array, Mask
from eki.inversion.refinement.descent import Descent
from eki.inversion.stages import State

_APART = 4  # Standard deviations of each, along the line between them.


def _border(own: Descent, other: Descent) -> tuple[Array, Array] | None:
    """Return a point and a normal of the plane between two optima, unless they may be joined."""
    line = other.point - own.point
    near, far = own.sd_along(line), other.sd_along(line)
    if line @ line <= _APART * (near + far):
        return None
    return own.point + line * np.clip(near / (near + far), 0.2, 0.8), line


def grouped(optima: Sequence[Descent]) -> list[list[Descent]]:
    """Put each optimum with the first of the earlier ones that it may be joined to."""
    groups: list[list[Descent]] = []
    for optimum in optima:
        joined = (g for g in groups if any(_border(own, optimum) is None for own in g))
        if group := next(joined, None):
            group.append(optimum)
        else:
            groups.append([optimum])
    return groups


class Territory:
    """What lies on a group's own side of its borders with other optima."""

    def __init__(self, group: Sequence[Descent], others: Sequence[Descent]) -> None:
        apart = [other for other in others if all(_border(own, other) for own in group)]
        nearest = [
            min(group, key=lambda own: float(np.sum((own.point - o.point) ** 2))) for o in apart
        ]
        self._borders = list(filter(None, map(_border, nearest, apart)))

    def holds(self, members: Array) -> Mask:
        inside = np.ones(len(members), dtype=bool)
        for point, normal in self._borders:
            inside &= (members - point) @ normal < 0
        return inside


@dataclass(frozen=True, eq=False)
class Mode(State):
    """A group of optima that has been refined."""

    draws: Array
    log_mass: float
    doubts: dict[str, str]  # By kind, so that each is told once.


def mixed(modes: Sequence[Mode], rng: np.random.Generator) -> tuple[Array, Array]:
    """Return draws from the whole posterior, in random order, and each mode's share."""
    masses = np.array([mode.log_mass for mode in modes])
    shares = np.exp(masses - masses.max())
    shares /= shares.sum()
    total = min(len(mode.draws) for mode in modes)
    parts = [
        rng.permutation(mode.draws)[: round(s * total)]
        for mode, s in zip(modes, shares, strict=True)
    ]
    return rng.permutation(np.vstack(parts)), shares
