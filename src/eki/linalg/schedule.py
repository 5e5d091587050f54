"""The tree of fronts, flattened into the index arrays that the kernel follows."""

from typing import NamedTuple

import numpy as np

from eki.inversion.checks import Array, Indices
from eki.linalg.elimination_tree import Front


class Terms(NamedTuple):
    """A symmetric matrix that is linear in its coefficients.

    Term t adds ``weight[t] * coefficients[coefficient[t]]`` at ``(row[t], column[t])``. Terms
    above the diagonal are ignored.
    """

    row: Indices
    column: Indices
    coefficient: Indices
    weight: Array


class Schedule(NamedTuple):
    """Fronts come children first, and the root last. Each is a lower triangle packed by rows."""

    pivots: Indices  # (fronts,) unknowns eliminated in the front
    size: Indices  # (fronts,) its rows
    offset: Indices  # (fronts,) where it lies in the work space
    parent: Indices  # (fronts,)
    opens: Indices  # (fronts,) 1 if it is a leaf, plus 2 if it is its parent's first child
    place_start: Indices  # (fronts,) where its part of ``places`` begins
    places: Indices  # for each of its rows, the row in the parent; unused for pivots
    term_start: Indices  # (fronts + 1,) where its terms begin
    term_entry: Indices
    term_coefficient: Indices
    term_weight: Array


LEAF, FIRST_CHILD = 1, 2


def make_schedule(root: Front, terms: Terms) -> Schedule:
    """Lay out the fronts. ``terms`` hold one triangle, and name unknowns as the tree does."""
    fronts, parent, offset = _children_first(root)
    sequence = [unknown for front in fronts for unknown in front.pivots] + sorted(root.rest)
    rank = np.argsort(sequence)
    rows = [np.sort(rank[[*front.pivots, *front.rest]]) for front in fronts]
    pivots = np.array([len(front.pivots) for front in fronts])
    size = np.array([len(own) for own in rows])
    row_start = np.cumsum(size) - size
    keys = np.repeat(np.arange(len(fronts)), size) * len(rank) + np.concatenate(rows)

    def place(front: Indices, unknown: Indices) -> Indices:
        found: Indices = np.searchsorted(keys, front * len(rank) + unknown) - row_start[front]
        return found

    earlier, later = np.sort([rank[terms.row], rank[terms.column]], axis=0)
    owner = np.searchsorted(np.cumsum(pivots[:-1]), earlier, side="right")
    row = place(owner, later)
    entry = row * (row + 1) // 2 + place(owner, earlier)
    # Terms of one coefficient stay together: those of one entry would wait for each other.
    by_front = np.lexsort((terms.coefficient, owner))
    opens = np.array([0 if front.children else LEAF for front in fronts])
    opens[np.unique(parent[:-1], return_index=True)[1]] += FIRST_CHILD
    return Schedule(
        pivots=pivots,
        size=size,
        offset=offset,
        parent=parent,
        opens=opens,
        place_start=row_start,
        places=place(np.repeat(parent, size), np.concatenate(rows)).astype(np.int32),
        term_start=np.searchsorted(owner[by_front], np.arange(len(fronts) + 1)),
        term_entry=entry[by_front].astype(np.int32),
        term_coefficient=terms.coefficient[by_front].astype(np.int32),
        term_weight=terms.weight[by_front],
    )


def _children_first(root: Front) -> tuple[list[Front], Indices, Indices]:
    """Return the fronts, their parents and their offsets. A child lies just after its parent."""
    visited: list[tuple[Front, int, int]] = []
    stack = [(root, 0, 0)]
    while stack:
        front, _, offset = entry = stack.pop()
        size = len(front.pivots) + len(front.rest)
        stack += [(child, len(visited), offset + size * (size + 1) // 2) for child in front.children]
        visited.append(entry)
    fronts, parents, offsets = zip(*reversed(visited), strict=True)
    return list(fronts), len(fronts) - 1 - np.array(parents), np.array(offsets)
